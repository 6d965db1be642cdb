"""A feasible start, or else the constraints that conflict."""

import numpy as np
import scipy.sparse

from solvers.common import ROUNDING, Vector, name_columns
from solvers.linalg import Curvature, Prepared, choose_for_changing_penalty, has_cheap_hessians
from solvers.methods.proximal.model import is_feasible, is_separable, proposal
from solvers.problem import Point, Polyhedral, Problem, as_polyhedral, positive

_PART = 1e-7  # a multiplier from which a row takes part in a conflict
_LISTED = 6
_TIGHT = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
_CLOSE = 1e-6  # of the sum of squares, for a start
_ATTEMPTS: tuple[tuple[str, dict[str, float]], ...] = (
    ("highs-ds", _TIGHT),
    ("highs-ipm", {}),
    ("highs-ds", {"presolve": False}),
)
_NO_ROOM = (
    "the constraints cannot be met, or leave so little room that no x was found that meets them in "
    "float64. Loosen them, and give any that are meant as equalities as N and v"
)


def loss_at(problem: Prepared, x: Vector, by_row: bool = False) -> Point:
    """Without the penalty, so that the last one serves the next point of a path too."""
    known: Point | None = problem.facts.get("last point")
    if not (known and np.array_equal(known.x, x) and (known.curvatures or not by_row)):
        loss = problem.objective.without_penalty()
        # The first pass measures the columns too.
        known = loss.evaluate_by_row(x) if by_row else problem.system.evaluate(x, None, loss)
    problem.facts["last point"] = known
    return known


def first_point(problem: Prepared, x0: Vector | None) -> Point:
    """x0 or zero, moved within the limits. Without x0, least squares within them is tried too."""
    objective, penalty = problem.objective, as_polyhedral(problem.objective.penalty)
    x = penalty.clipped(np.zeros(problem.matrix.d) if x0 is None else x0)
    if feasible := is_feasible(problem, penalty, x):
        point = penalty.added_to(loss_at(problem, x)._replace(hessian=None), None)
        sparse = penalty.l1.any() and not objective.loss.coercive
        if point.finite and (x0 is not None or sparse or not has_cheap_hessians(problem)):
            return point
    fit = _least_squares(problem, x, nearest=x0 is not None and not feasible)
    if not is_feasible(problem, penalty, fit):
        fit = x if feasible else by_linear_program(problem, penalty)
    fitted = problem.evaluate(fit, None)
    return point if feasible and point.value <= fitted.value else fitted


def _least_squares(problem: Prepared, x: Vector, nearest: bool) -> Vector:
    """The fit to the loss's start target, or else to the residuals at x."""
    penalty, constraints = (
        as_polyhedral(problem.objective.penalty).without_l1(),
        problem.constraints,
    )
    chosen = choose_for_changing_penalty(problem, not is_separable(penalty, constraints))
    there = chosen.space.project(x)
    squares = problem.objective.without_penalty().least_squares()
    point = chosen.system.evaluate(there, objective=squares)
    curvature = Curvature.at(chosen.system, point)
    gradient = curvature.times(there - x) if nearest else point.gradient + penalty.gradient(there)
    return proposal(curvature, gradient, there, penalty, ROUNDING * point.value, _CLOSE).x


def by_linear_program(problem: Problem, penalty: Polyhedral) -> Vector:
    """A feasible x, from the least t for which every row holds to within t. Raises ValueError if
    there is none, with the rows whose multipliers prove that."""
    from scipy.optimize import linprog

    (rows, sides), constraints = penalty.inequalities(), problem.constraints
    units = scipy.sparse.diags_array(1 / positive(problem.summary.maxima))
    rows = rows @ units
    sizes = positive(abs(rows).max(axis=1).toarray().ravel())
    rows = scipy.sparse.hstack([rows.multiply(1 / sizes[:, None]), -np.ones((sizes.size, 1))])
    equalities = {}
    if constraints:
        N = scipy.sparse.csr_array(constraints.N) @ units
        padded = scipy.sparse.hstack([N, np.zeros((N.shape[0], 1))])
        equalities = {"A_eq": padded, "b_eq": constraints.v}
    d = problem.matrix.d
    limits = [(None, None)] * d + [(0, None)]
    program = (np.eye(1, d + 1, d)[0], rows, sides / sizes)
    for method, options in _ATTEMPTS:
        found = linprog(*program, bounds=limits, method=method, options=options, **equalities)
        if found.x is not None:
            break
    else:
        raise ValueError(_NO_ROOM)
    x = units @ found.x[:d]
    x = penalty.clipped(constraints.project(x) if constraints else x)
    if is_feasible(problem, penalty, x):
        return x
    if found.fun <= _PART * np.abs(sides / sizes).max():
        raise ValueError(_NO_ROOM)
    equal = bool(constraints) and np.abs(found.eqlin.marginals).max() > _PART
    raise ValueError(_conflict(problem, penalty, np.abs(found.ineqlin.marginals) > _PART, equal))


def _conflict(problem: Problem, penalty: Polyhedral, involved: np.ndarray, equal: bool) -> str:
    low, high = np.flatnonzero(penalty.lower > -np.inf), np.flatnonzero(penalty.upper < np.inf)
    rows, lower, upper = np.split(involved, [penalty.q.size, penalty.q.size + low.size])
    parts, objective = [], problem.objective
    if numbers := np.flatnonzero(rows).tolist():
        listed = ", ".join(map(str, numbers[:_LISTED])) + (", ..." if numbers[_LISTED:] else "")
        parts.append(f"{'rows' if numbers[1:] else 'row'} {listed} of A_ub")
    for name, entries in (("lower", low[lower]), ("upper", high[upper])):
        if columns := np.unique(entries // objective.classes).tolist():
            parts.append(f"the {name} bound on {name_columns(columns, objective.names)}")
    parts += ["Nx = v"] if equal else []
    return f"the constraints cannot be met: no x satisfies {', together with '.join(parts)}"
