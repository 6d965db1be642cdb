"""Preconditioners from a factor of A'DA + P, for what the direct back ends cannot take as it is:
constraints, a Hessian that is not a sum, and a sparse A that is far wider than tall."""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse

from solvers.common import Indices, Vector
from solvers.linalg import costs
from solvers.linalg.dense_factor import DenseFactor
from solvers.linalg.elimination import LDL
from solvers.linalg.factor import Gram
from solvers.linalg.space import Space
from solvers.linalg.sparse import damped, independent_columns, unit_diagonal
from solvers.linalg.sparsity import FEW_CONSTRAINTS
from solvers.matrix import Block, SparseBlock, stacked
from solvers.problem import Problem

Solve: TypeAlias = Callable[[Vector], Vector]

_DAMPING = 1e-14  # of a unit diagonal
_SADDLE_DAMPING = 1e-9  # pivots are taken in any order, so errors may grow by its inverse
_LOOSE = 1e-6  # of a unit diagonal
_LEAST_RIDGE = 1e-8  # of its column's squared norm, for an unpenalised one


def factored_solver(problem: Problem, gram: Gram, redundant: Indices | None) -> Solve | None:
    """For the `weights` and the `diagonal` of a Gram matrix. None if the factor breaks down."""
    d, K = problem.matrix.d, problem.objective.classes
    diagonal = np.broadcast_to(gram.diagonal, d)
    if costs.by_rows_cost(problem) < costs.sparse_cost(problem):
        return _by_rows(problem, gram, diagonal)
    summed = problem.matrix.reduce(Block.sparse_gram, gram.weights, merge=operator.add)
    unit, scales = unit_diagonal(summed + scipy.sparse.diags_array(diagonal))
    if redundant is not None:  # or the damping would magnify the rounding in the null space
        held = np.isin(np.arange(d), np.append(redundant, redundant // K * K))
        unit = unit + scipy.sparse.diags_array(1.0 * held)
    solve: Solve | None
    if not problem.constraints:
        solve = damped(costs.elimination(problem), unit, _DAMPING).solve
    else:
        N = scipy.sparse.csr_array(problem.constraints.N) @ scipy.sparse.diags_array(scales)
        N = scipy.sparse.diags_array(1 / np.sqrt(N.power(2).sum(axis=1))) @ N
        solve = (
            _by_multipliers(problem, unit, N) if N.shape[0] <= FEW_CONSTRAINTS else _saddle(unit, N)
        )
    return solve and (lambda y: scales * solve(scales * y))


def forest_solver(problem: Problem, gram: Gram) -> Solve:
    """Keeps the diagonal of a Laplacian and its heaviest spanning forest, which has no fill. Unlike
    the diagonal alone, it is not misled by a few edges that outweigh all the others."""
    from scipy.sparse.csgraph import minimum_spanning_tree

    summed = problem.matrix.reduce(Block.sparse_gram, gram.weights, merge=operator.add)
    unit, scales = unit_diagonal(summed)
    forest = minimum_spanning_tree(-abs(scipy.sparse.triu(summed, 1))).astype(bool)
    kept = unit.multiply(forest + forest.T + scipy.sparse.eye_array(scales.size, dtype=bool))
    solve = damped(LDL, kept.tocsr(), _DAMPING).solve
    return lambda y: scales * solve(scales * y)


def _by_multipliers(problem: Problem, unit: Any, N: Any) -> Solve:
    """The paper's two solves, with G and with N inv(G) N'. Only the constraints may fix some
    directions, and those get a weight of their own, which costs a product each."""
    kind = costs.elimination(problem)
    loose = np.ones(unit.shape[0])
    loose[problem.fact("independent", lambda: _independent(problem))] = 0.0
    factor = damped(kind, unit + scipy.sparse.diags_array(_LOOSE * loose), _DAMPING)
    moves = np.array([factor.solve(row) for row in N.toarray()])
    inner = DenseFactor(Space.feasible(len(moves), None), N @ moves.T)
    return lambda y: factor.solve(y) - inner.solve(moves @ y) @ moves


def _independent(problem: Problem) -> Indices:
    summed = problem.matrix.reduce(Block.sparse_gram, problem.row_weights, merge=operator.add)
    found = independent_columns(summed, costs.elimination(problem))
    return np.empty(0, np.intp) if found is None else found


def _saddle(unit: Any, N: Any) -> Solve | None:
    saddle, zeros, d = (
        scipy.sparse.block_array([[unit, N.T], [N, None]]),
        np.zeros(N.shape[0]),
        N.shape[1],
    )
    for damping in (_DAMPING, _SADDLE_DAMPING):
        both = LDL(saddle, np.repeat([damping, -_SADDLE_DAMPING], N.shape[::-1]))
        if both.positive_pivots == d:
            break
    return (lambda y: both.solve(np.append(y, zeros))[:d]) if both.usable else None


def _by_rows(problem: Problem, gram: Gram, diagonal: Vector) -> Solve:
    """By the Woodbury identity, with an n x n factor."""
    rows = stacked([rows for rows, _, _ in problem.objective.gather()])
    rows = scipy.sparse.diags_array(np.sqrt(np.asarray(gram.weights.to_array()))) @ rows
    least = _LEAST_RIDGE * rows.power(2).sum(axis=0)
    inverse = np.divide(
        1, ridge := np.where(diagonal > 0, diagonal, least), out=0 * ridge, where=ridge > 0
    )
    n = rows.shape[0]
    inner = DenseFactor(Space.feasible(n, None), SparseBlock.of(rows.T).gram(inverse) + np.eye(n))
    return lambda y: inverse * (y - inner.solve(rows @ (inverse * y)) @ rows)
