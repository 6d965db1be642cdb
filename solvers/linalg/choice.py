"""The one place that chooses a back end: by cost and memory at first, and then by what happened."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from solvers.common import Vector, speaking, vocabulary
from solvers.linalg import costs
from solvers.linalg.dense import DenseSystem
from solvers.linalg.factor import WELL_CONDITIONED
from solvers.linalg.iterative import IterativeSystem
from solvers.linalg.memory import fits_in_memory, require_memory
from solvers.linalg.prepared import Prepared
from solvers.linalg.rank import is_wide, loses_nothing, on_independent_columns, reduce_rank
from solvers.linalg.routing import Routing
from solvers.linalg.row_space import RowSpaceSystem
from solvers.linalg.sparse import SparseSystem
from solvers.linalg.system import NormalSystem
from solvers.losses.square import LEAST_SQUARES
from solvers.matrix import ALL_ROWS, Matrix, Sampling
from solvers.problem import Objective, Penalty, as_polyhedral

_SAVED_SHARE = 2 / 3  # of the cost of factorising, if the proof needs one Hessian all the same
# Working in the span of the rows costs a QR and a product in each pass, so it pays only from here.
_MANY_COLUMNS, _FEW_ROWS = 200, 2
_PROOF_ROWS = 6  # for each column: a sampled factor is then within about three times the truth
_FOR_EACH_PRODUCT = 10  # times as costly a factor of the constraints, since inner solves are many
_FACTORED, _INNER = 1e-18, 1e-10  # on the squared residual, beside a factor and for multipliers
_PRODUCTS_ON_FACES = 200  # about what a solve with l1 or bounds takes, without Hessians
_CLOSE = 1e-8  # a relative gap
_UNSEEN = 1e-3  # of the gap, for a penalty that may be left out


Tolerance: TypeAlias = Callable[[float], float]  # on the gap, for a value of h


class Accepts(NamedTuple):
    """What a method can work with, beyond exact Hessians with an inverse."""

    products: float = math.inf  # conjugate gradients, if factors would cost more passes than this
    sparse_factors: bool = False
    sampled_hessians: bool = False


EXACT_IF_AFFORDABLE = Accepts(costs.MANY_PRODUCTS, sparse_factors=True)


class Shortfall(NamedTuple):
    """Where a solve on some back end ended without its proof."""

    problem: Prepared
    x: Vector | None
    gap: float


def choose(
    problem: Prepared,
    x: Vector | None = None,
    accepts: Accepts = Accepts(),  # noqa: B008 (it is immutable)
    tolerance: Tolerance = lambda value: 0.0,
) -> Prepared:
    """The problem on the back end that should be cheapest, in a space that holds x.

    A dense one still has its rank to be examined, since a method may know a quicker way.
    """
    if problem.objective.penalty.polyhedral:  # its method chooses for each model
        return problem
    if by_products := _with_products(problem, accepts, tolerance):
        return by_products
    if accepts.sparse_factors and (sparse := _with_sparse_factors(problem, tolerance)):
        return sparse
    problem, n, d = _without_free_shifts(problem, x), problem.matrix.n, problem.matrix.d
    wide = d >= max(_MANY_COLUMNS, _FEW_ROWS * n) and problem.objective.penalty.centred
    if wide and problem.system.free_columns:
        require_memory(problem, n)
        return Prepared.on(RowSpaceSystem.spanning(problem.system))
    return problem


def choose_again(problem: Prepared, accepts: Accepts, last: Shortfall) -> Prepared | None:
    """Another course, after one that fell short. None if no other is likely to do better."""
    system = last.problem.system
    penalty = problem.objective.penalty
    if last.problem.objective.penalty is not penalty or penalty.polyhedral:
        return None
    if isinstance(system, IterativeSystem):
        return _after_products(problem, accepts, system, last)
    if isinstance(system, SparseSystem) and not system.normal_equations.reliable:
        # Columns nearly cancel. Where routes prove, a dense basis is worth only a modest cost.
        most = costs.AT_A_KINK if isinstance(system.balancer, Routing) else math.inf
        return problem if costs.affordable_dense_cost(problem) < most else None
    return None if isinstance(system, RowSpaceSystem) else _without_unseen_penalty(last, accepts)


def has_cheap_hessians(problem: Prepared) -> bool:
    return costs.affordable_dense_cost(problem) <= _PRODUCTS_ON_FACES


def choose_for_changing_penalty(problem: Prepared, by_factors: bool) -> Prepared:
    """For a method that adds another quadratic penalty in each solve, so that the rank of A does
    not matter. `by_factors` says that its weights will be too uneven for products alone."""
    dense, objective = Prepared.on(problem.system.on(DenseSystem)), problem.objective
    if has_cheap_hessians(problem):
        return dense
    ridged = problem.with_penalty(Penalty(np.ones(problem.matrix.d)))
    if not by_factors:
        return Prepared.on(ridged.system.on(IterativeSystem)).like(objective)
    dense_cost, sparse_cost = costs.affordable_dense_cost(problem), costs.sparse_cost(ridged)
    if sparse_cost < dense_cost and objective.is_sum and not problem.constraints:
        return Prepared.on(problem.system.on(SparseSystem))
    coupled = as_polyhedral(objective.penalty).q.size
    if not coupled and dense_cost > min(sparse_cost, _FOR_EACH_PRODUCT * costs.AT_A_KINK):
        factored = sparse_cost < math.inf and objective.has_dual_step
        if iterative := _iterative(ridged, factored=factored):
            return iterative.like(objective)
    advice = "write A_ub as bounds, for which no dense factor is needed"
    with speaking(vocabulary()._replace(without_factor=advice)):
        require_memory(problem, None)
    return dense


def with_inverse(problem: Prepared) -> Prepared:
    """Chosen and examined, for work that has to whiten A."""
    return reduce_rank(choose(problem))


def with_factors(problem: Prepared) -> Prepared | None:
    """The same, for work that needs a factor that can prove. None if no such factor fits."""
    if not problem.constraints and (sparse := _with_sparse_factors(problem, lambda value: 0.0)):
        return sparse
    return with_inverse(problem) if fits_in_memory(problem) else None


def without_penalty(problem: Prepared) -> Prepared:
    """The problem of A alone, whose rank may be lower."""
    return with_inverse(problem.with_penalty(None)) if problem.objective.penalty else problem


def _with_products(problem: Prepared, accepts: Accepts, tolerance: Tolerance) -> Prepared | None:
    # Earlier solves of a kindred problem may have shown that products are slow.
    objective, most = problem.objective, max(accepts.products, problem.calls["hessian_products"])
    if (
        most == math.inf
        or costs.affordable_dense_cost(problem) <= most
        or _by_row_space(problem, most)
    ):
        return None
    if not objective.loss.smooth and costs.least_cost(problem) < costs.AT_A_KINK:
        return None
    if accepts.sparse_factors and costs.sparse_cost(problem, most) <= most:
        return None
    # Even if the rate misleads, giving up at the cost of the other way only doubles the time.
    budget = costs.more_steps(problem) * costs.least_cost(problem, at_stake=0.0)
    if proving := _iterative(problem, tolerance=tolerance, budget=budget):
        return proving
    # Otherwise the proof needs one factorisation, and a quadratic needs no more.
    if not (objective.by_rows and 0 < problem.C < math.inf) or problem.constraints:
        return None
    if is_wide(objective) or not most < _SAVED_SHARE * costs.least_cost(problem) < math.inf:
        return None
    return Prepared.on(problem.system.on(IterativeSystem, tolerance=tolerance, budget=budget))


def _by_row_space(problem: Prepared, most: float) -> bool:
    """Far wider than tall, a basis of the rows gives the minimiser of least norm."""
    if (cost := costs.row_space_cost(problem)) == math.inf or not problem.objective.penalty.centred:
        return False
    return not problem.objective.penalty or (cost <= most and bool(problem.system.free_columns))


def _iterative(problem: Prepared, **fields: Any) -> Prepared | None:
    """None unless it can prove a gap by itself."""
    system, space = problem.system, problem.system.space
    if not system.free_columns:
        if (routing := Routing.of(system.problem)) is None:
            return None
        space, fields["routing"] = space.without_basis(routing.dependent), routing
    if problem.constraints:
        fields["multipliers"] = _for_multipliers(problem)
    return Prepared.on(system.on(IterativeSystem, space, **fields))


def _for_multipliers(problem: Prepared) -> NormalSystem:
    """N inv(D) N' is the normal matrix of N', whose columns are independent."""
    assert problem.constraints is not None
    matrix = Matrix.of(problem.constraints.N.T, problem.matrix.engine.threads)
    transposed = Prepared(Objective.of(matrix, None, LEAST_SQUARES))
    dense, system = costs.dense_cost(transposed), transposed.system
    if (least := costs.least_cost(transposed)) > _FOR_EACH_PRODUCT * costs.MANY_PRODUCTS:
        return system.on(IterativeSystem, accuracy=_INNER, forest=matrix.row_depth == 2)
    return system if least == dense else system.on(SparseSystem)


def _with_sparse_factors(problem: Prepared, tolerance: Tolerance) -> Prepared | None:
    """If they cost less than dense ones, and the rank allows it."""
    if _by_row_space(problem, 0.0):
        return None
    sparse, by_rows = costs.sparse_cost(problem), costs.by_rows_cost(problem)
    if not min(sparse, by_rows) == costs.least_cost(problem) < math.inf:
        return None
    if (
        by_rows < sparse
        or problem.constraints
        or (problem.objective.has_dual_step and not problem.objective.is_sum)
    ):
        return _iterative(problem, tolerance=tolerance, factored=True, accuracy=_FACTORED)
    return on_independent_columns(problem.system.on(SparseSystem))


def _without_free_shifts(problem: Prepared, x: Vector | None) -> Prepared:
    """Under constraints that hold the objective's `free_shifts` at zero, or as they are in x."""
    objective, old = problem.objective, problem.constraints
    if objective.classes == 1 or not objective.penalty.free.any():
        return problem
    require_memory(problem, None)
    N = objective.free_shifts(old.N if old else None)
    v = np.zeros(N.shape[0]) if x is None else N @ x
    return problem.with_constraints(N, v) if v.size else problem


def _after_products(
    problem: Prepared, accepts: Accepts, system: IterativeSystem, last: Shortfall
) -> Prepared | None:
    x, spent = last.x, max(problem.calls["hessian_products"], costs.MANY_PRODUCTS)
    # If only rounding seems to be left, a factor would gain a digit or two, which is worth little.
    at_stake = spent if system.proves and not system.pace.gave_up and _is_close(last) else math.inf
    accepts = accepts._replace(sparse_factors=accepts.sparse_factors and not system.factored)
    if not costs.least_cost(problem, at_stake if accepts.sparse_factors else 0.0) < at_stake:
        return None
    direct = choose(problem, x, accepts._replace(products=math.inf), system.tolerance)
    if not (direct.system.examined or fits_in_memory(direct)) and system.proves:
        return Prepared.on(replace(system, last_resort=True)) if system.pace.gave_up else None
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
        return Prepared.on(replace(system, budget=budget))
    return direct


def _is_close(last: Shortfall) -> bool:
    value = math.inf if last.x is None else last.problem.evaluate(last.x, None).value
    return last.gap <= _CLOSE * abs(value) < math.inf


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
