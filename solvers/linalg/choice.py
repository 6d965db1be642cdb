"""The one place that chooses a back end: by cost and memory at first, and then by what happened."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from solvers.common import Vector
from solvers.linalg import costs
from solvers.linalg.dense import DenseSystem
from solvers.linalg.factor import WELL_CONDITIONED
from solvers.linalg.iterative import IterativeSystem
from solvers.linalg.memory import fits_in_memory, require_memory
from solvers.linalg.prepared import Prepared
from solvers.linalg.rank import is_wide, loses_nothing, on_independent_columns, reduce_rank
from solvers.linalg.row_space import RowSpaceSystem
from solvers.linalg.sparse import SparseSystem
from solvers.matrix import ALL_ROWS, Sampling

_SAVED_SHARE = 2 / 3  # of the cost of factorising, if the proof needs one Hessian all the same
# Working in the span of the rows costs a QR and a product in each pass, so it pays only from here.
_MANY_COLUMNS, _FEW_ROWS = 200, 2
_PROOF_ROWS = 6  # for each column: a sampled factor is then within about three times the truth
_UNSEEN = 1e-3  # of the gap, for a penalty that may be left out


class Accepts(NamedTuple):
    """What a method can work with, beyond exact Hessians with an inverse."""

    products: float = math.inf  # conjugate gradients, if factors would cost more passes than this
    sparse_factors: bool = False
    sampled_hessians: bool = False


class Shortfall(NamedTuple):
    """Where a solve on some back end ended without its proof."""

    problem: Prepared
    x: Vector | None
    gap: float


def choose(
    problem: Prepared,
    x: Vector | None = None,
    accepts: Accepts = Accepts(),  # noqa: B008 (it is immutable)
    tolerance: Callable[[float], float] = lambda value: 0.0,
) -> Prepared:
    """The problem on the back end that should be cheapest, in a space that holds x.

    A dense one still has its rank to be examined, since a method may know a quicker way.
    """
    accepts = accepts if problem.objective.loss.qsc else Accepts()
    if _products_may_pay(problem, accepts):
        # Even if the rate misleads, giving up at the cost of the other way only doubles the time.
        budget = costs.dense_cost(problem) if fits_in_memory(problem) else math.inf
        return Prepared.on(problem.system.on(IterativeSystem, tolerance=tolerance, budget=budget))
    if accepts.sparse_factors and (sparse := _with_sparse_factors(problem)):
        return sparse
    problem, n, d = _without_free_shifts(problem, x), problem.matrix.n, problem.matrix.d
    if d >= max(_MANY_COLUMNS, _FEW_ROWS * n) and problem.system.free_columns:
        require_memory(problem, n)
        return Prepared.on(RowSpaceSystem.spanning(problem.system))
    return problem


def choose_again(problem: Prepared, accepts: Accepts, last: Shortfall) -> Prepared | None:
    """Another course, after one that fell short. None if no other is likely to do better."""
    system = last.problem.system
    if last.problem.objective.penalty is not problem.objective.penalty:
        return None
    if isinstance(system, IterativeSystem):
        return _after_products(problem, accepts, system, last.x)
    if isinstance(system, SparseSystem) and not system.normal_equations.reliable:
        return problem if fits_in_memory(problem) else None  # columns nearly cancel
    return None if isinstance(system, RowSpaceSystem) else _without_unseen_penalty(last, accepts)


def with_inverse(problem: Prepared) -> Prepared:
    """Chosen and examined, for work that has to whiten A."""
    return reduce_rank(choose(problem))


def without_penalty(problem: Prepared) -> Prepared:
    """The problem of A alone, whose rank may be lower."""
    return with_inverse(problem.with_penalty(None)) if problem.objective.penalty else problem


def _products_may_pay(problem: Prepared, accepts: Accepts) -> bool:
    """Without a ridge, the proof needs one factorisation, and a quadratic needs no more."""
    if not problem.objective.by_rows or problem.constraints or accepts.products == math.inf:
        return False
    if costs.dense_cost(problem) <= accepts.products:
        return False
    if problem.system.free_columns is not None:
        return True
    if not problem.C or is_wide(problem.objective):
        return False
    return accepts.products < _SAVED_SHARE * costs.least_cost(problem) < math.inf


def _with_sparse_factors(problem: Prepared) -> Prepared | None:
    """If that is the cheaper way, and the rank allows it."""
    # Far wider than tall, a basis of the rows is cheap, and it gives the minimiser of least norm.
    if 2 * problem.matrix.n < problem.matrix.d and problem.system.free_columns is None:
        return None
    if (cost := costs.sparse_cost(problem)) == math.inf or cost > costs.least_cost(problem):
        return None
    sparsity = costs.sparsity(problem)
    assert sparsity is not None
    return on_independent_columns(problem.system.on(SparseSystem, longest=sparsity.longest_row))


def _without_free_shifts(problem: Prepared, x: Vector | None) -> Prepared:
    """Under constraints that hold the objective's `free_shifts` at zero, or as they are in x."""
    objective, old = problem.objective, problem.constraints
    if objective.classes == 1 or not objective.penalty.free.any():
        return problem
    require_memory(problem, None)
    N = objective.free_shifts(old.N if old else None)
    return (
        problem.with_constraints(N, np.zeros(len(N)) if x is None else N @ x) if len(N) else problem
    )


def _after_products(
    problem: Prepared, accepts: Accepts, system: IterativeSystem, x: Vector | None
) -> Prepared | None:
    if costs.least_cost(problem) == math.inf:
        return None
    direct = choose(problem, x, accepts._replace(products=math.inf))
    if x is None or direct.system.examined or not fits_in_memory(direct):
        return direct
    # If the Hessian at x is well conditioned, the rank needs no pass of its own.
    n, d, rows = problem.matrix.n, problem.matrix.d, ALL_ROWS
    if accepts.sampled_hessians and not system.proves and problem.entries == n * d:
        rows = Sampling(np.zeros(d), _PROOF_ROWS * d / n) if 2 * _PROOF_ROWS * d < n else rows
    dense = Prepared.on(direct.system.on(DenseSystem))
    dense.start = dense.evaluate(dense.space.project(x), rows)
    if dense.system.hessian(dense.start).condition < WELL_CONDITIONED:
        return dense
    # The estimate was too low, since in a whitened basis each class costs a Hessian of its own.
    budget = problem.objective.classes * costs.dense_cost(problem)
    if system.proves and budget > system.budget:
        return Prepared.on(system.on(IterativeSystem, tolerance=system.tolerance, budget=budget))
    return direct


def _without_unseen_penalty(last: Shortfall, accepts: Accepts) -> Prepared | None:
    """Beside a huge loss, float64 cannot see the ridge in the Hessian. If columns are dependent,
    nothing then holds x along their null direction. Without the ridge, that direction is left out.
    """
    problem, penalty = last.problem, last.problem.objective.penalty
    if not penalty or not problem.objective.loss.coercive or last.x is None:
        return None
    if not penalty.value(problem.system.least_squares_fit()) < _UNSEEN * last.gap:
        return None
    alone = reduce_rank(
        choose(problem.with_penalty(None), None, accepts._replace(products=math.inf))
    )
    return alone if alone.space.dropped > problem.space.dropped and loses_nothing(alone) else None
