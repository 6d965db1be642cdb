"""What a primal-dual method offers in each iteration, and the linear algebra that they share."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from solvers.common.arrays import Table, Vector
from solvers.linalg.factor import Factor
from solvers.linalg.problem import Problem
from solvers.matrix.block import Block
from solvers.matrix.engine import Partitioned
from solvers.matrix.matrix import Matrix
from solvers.matrix.terms import Terms

_ILL_CONDITIONED = 1e13  # from here, a solve has too few digits for refinement to build on


class Linearization(NamedTuple):
    """Near the residuals `target`, the dual vector is y + stiffness * (t - target)."""

    y: Partitioned
    target: Partitioned
    stiffness: Partitioned
    factor: Factor  # of A'W diag(stiffness) A + P


class Candidate(NamedTuple):
    x: Vector
    value: float
    estimate: float  # of the gap. It only decides when a proof is worth trying
    model: Linearization | None = None


def residuals(block: Block, terms: Terms, x: Vector, b: Vector | None = None) -> Vector:
    """Ax - b, and zero in a row without weight, which may hold anything."""
    t = block.matvec(x)[0]
    if b is not None:
        t -= b
    return t if terms.weight.all() else np.where(terms.weight > 0, t, 0.0)


def factorized(
    problem: Problem,
    matrix: Matrix,
    terms: Partitioned,
    stiffness: Partitioned,
    summed: Table,
    damping: float = 0.0,
) -> Factor:
    """A'W diag(stiffness) A + P, from that sum over the rows of `matrix`.

    Rows at a kink are stiffer than the rest by many orders. If they leave some direction free, the
    sum is formed again in the coordinates that its first factor whitens, with `damping` times the
    mean stiffness added to each row's.
    """
    space, ridge = problem.space, problem.objective.ridge
    factor = Factor(
        space, ridge.added_to_hessian(summed, space.pass_basis) if ridge else summed, 0, None
    )
    if not space.rank or factor.condition < _ILL_CONDITIONED:
        return factor
    basis = np.asarray(factor.whitener)
    floor = damping * matrix.engine.reduce(np.sum, stiffness) / matrix.n
    summed = matrix.reduce(_gram, terms, stiffness, floor, basis)
    space = replace(space, reduced_basis=basis, explicit=True)
    return Factor(space, ridge.added_to_hessian(summed, basis) if ridge else summed, 0, None)


def _gram(block: Block, terms: Terms, stiffness: Vector, floor: float, basis: Table) -> Table:
    return block.gram(terms.weighted(stiffness + floor), basis)
