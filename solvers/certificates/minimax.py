"""Proved upper and lower bounds on min max |Ax - b|."""

import math
from dataclasses import replace

import numpy as np

from solvers.common import ROUNDING, Table, Vector, max_abs
from solvers.compiled.accurate import accurate_residual
from solvers.linalg import Prepared, Resistances, WeightedFit, inverse_root, with_inverse
from solvers.matrix import Block, ChosenRows, Partitioned, RowVector, each
from solvers.problem import Objective, ordinary_size

_ROUNDINGS = 4  # no float64 x can be expected to close the bounds further
_REFINEMENTS = 2


def is_exact_fit(problem: Prepared, x: Vector, upper: float) -> bool:
    """Whether the residuals are no more than the rounding of x and b leaves."""
    return is_at_rounding(problem, 0.0, upper, x)


def is_at_rounding(problem: Prepared, lower: float, upper: float, x: Vector | None = None) -> bool:
    """Whether the bounds differ only by the rounding of b, and of x if that is given. It is the
    rounding in an ordinary row, since a huge or heavy one would excuse any fit of the others."""
    objective = problem.objective
    excess = (upper - lower) / (_ROUNDINGS * (1 + objective.rounded))
    terms = 0.0 if x is None else problem.width_bound(x)
    if not excess <= ROUNDING * (problem.summary.b_max + terms):  # which needs no pass
        return False
    excess -= ROUNDING * ordinary_size(objective, objective.b)
    return excess <= 0 or (x is not None and excess <= problem.resolution(x))


def upper_bound(problem: Prepared, x: Vector) -> float:
    """max |Ax - b| to the last bits, however much cancels."""
    error = problem.residual_error(x)
    return problem.matrix.reduce(_accurate_width, problem.objective.b, x, error, merge=max)


def _accurate_width(block: Block, b: Vector, x: Vector, error: float) -> float:
    sizes = np.abs(block.residual(x, b))
    rivals = np.flatnonzero(sizes >= sizes.max() - 2 * error)
    residuals = (part.accurate_residual(x, b[rows]) for rows, part in block.picked(rivals))
    return float(max(map(max_abs, residuals), default=math.inf))


def _lower_bound(
    problem: Prepared,
    x: Vector,
    width: float,
    dot: float,
    size: float,
    moment: Vector,
    error: Vector,
) -> float:
    """Weak duality, from a point x with residuals t, max |t| <= width, and a vector y with
    y't >= dot, |y|_1 = size and A'y = moment +- error.

    At the optimum, |y|_1 opt >= y't - moment'(x - x*), and |A(x - x*)|_2 <= 2 width sqrt(n).
    """
    factor, constraints = problem.unweighted_factor, problem.constraints
    if not (factor.reliable and size > 0):
        return 0.0
    value, error = dot, error + ROUNDING * x.size * np.abs(moment)
    if problem.objective.rounded:  # by half a ROUNDING, which moves the upper bound as much
        value -= size * ROUNDING * (problem.width_bound(x) + problem.summary.b_max)
        error += size * ROUNDING / 2 * problem.summary.maxima
    if constraints:
        shift = constraints.correction(x)
        error += ROUNDING * x.size * constraints.reaction(moment)
        value -= float(moment @ shift + error @ np.abs(shift))
        width += problem.width_bound(shift)
    imbalance = factor.dual_norm_bound(moment, error)
    return max(float(value - imbalance * 2 * width * math.sqrt(problem.matrix.n)) / size, 0.0)


def lower_bound_from_rows(
    problem: Prepared,
    rows: ChosenRows,
    y: Vector,
    whitener: Table,
    x: Vector,
    width: float,
    limits: int = 0,
) -> float:
    """From a linear program's multipliers, refined until A'y vanishes to working accuracy. The last
    rows may be `limits`, whose residuals are at most zero.

    Each is refined in proportion to its size, so that the tiny ones do not change sign.
    """
    fitted = (np.arange(y.size) < y.size - limits)[y != 0]
    support, y = rows[y != 0], y[y != 0]
    if not fitted.any():
        return 0.0
    first, roots = y, np.sqrt(np.abs(y))
    scaled = roots[:, None] * np.column_stack([support.rows @ whitener, np.sign(y) * fitted])
    gram = scaled.T @ scaled
    gram[np.diag_indices_from(gram)] += ROUNDING * gram.trace()  # the rows may leave x free
    root = inverse_root(gram)
    for _ in range(_REFINEMENTS):
        imbalance = np.append(accurate_residual(support.rows.T, y) @ whitener, 0.0)
        y = y - roots * (scaled @ (root @ (imbalance @ root)))
    t, size = accurate_residual(support.rows, x, support.values), np.abs(y[fitted]).sum()
    dot = y @ t - ROUNDING * (y.size + 2) * (np.abs(y) @ np.abs(t))
    error = (ROUNDING * y.size) ** 2 * (np.abs(y) @ np.abs(support.rows))
    moment = accurate_residual(support.rows.T, y)
    if not limits:
        return _lower_bound(problem, x, width, dot, size, moment, error)
    if not (np.all(2 * y[~fitted] >= first[~fitted]) and size <= 2 * np.abs(first[fitted]).sum()):
        return 0.0
    slacks = 2 * float(y[~fitted] @ np.abs(t[~fitted])) / size
    return min(_lower_bound(problem, x, width + slacks, dot, size, moment, error), width)


def lower_bound_within(
    problem: Prepared,
    rows: ChosenRows,
    y: Vector,
    limits: ChosenRows,
    z: Vector,
    x: Vector,
    width: float,
) -> float:
    """The same under inequalities with the multipliers z. Their
    slacks at the optimum count in its favour, by more than they can add to the distance from x."""
    limits, z = limits[z > 0], z[z > 0]
    if not y.any():
        return 0.0
    scales = math.sqrt(problem.matrix.n) * z / (4 * np.abs(y).sum())
    stacked = with_rows_below(problem, limits.rows, scales)
    whitener = math.sqrt(problem.matrix.n) * stacked.unweighted_factor.whitener
    return lower_bound_from_rows(
        stacked, rows + limits, np.append(y, z), whitener, x, width, z.size
    )


def with_rows_below(problem: Prepared, rows: Table, scales: Vector) -> Prepared:
    """With its rank examined. Each row is scaled by a power of two, which is at most its scale."""
    if not len(rows):
        return with_inverse(problem)
    old = problem.objective
    matrix = old.matrix.above(np.ldexp(rows, np.frexp(scales)[1][:, None] - 1))
    objective = Objective.of(matrix, None, old.loss)
    b = RowVector(matrix, Partitioned([*old.b.pieces, objective.b.pieces[-1]]))
    return with_inverse(
        problem.related(replace(objective, b=b, names=old.names, rounded=old.rounded))
    )


def lower_bound_from_fit(anchor: Vector, r: Resistances, fit: WeightedFit, *_: object) -> float:
    """From y = r t, which gives at least sqrt(energy / mass) if the solve was exact. It is
    taken at the fit's own point."""
    problem, matrix, x = r.problem, r.problem.matrix, anchor + fit.move
    y = (r.values * fit.residual).stored()
    (dot, doubt), width = matrix.reduce(
        _dot_and_width, problem.objective.b, y, x, merge=each(np.add, max)
    )
    error = ROUNDING * (matrix.sum_depth + 1) * y.dot(y) ** 0.5 * problem.summary.norms
    return _lower_bound(problem, x, width, dot - doubt, abs(y).sum(), matrix.rmatvec(y), error)


def _dot_and_width(block: Block, b: Vector, y: Vector, x: Vector) -> tuple[Vector, float]:
    """y't with its error, and a bound on max |t|. A large offset in b costs them no digits."""
    t, error = block.residual_with_error(x, b)
    sizes = np.abs(t) + error
    doubt = np.abs(y) @ (error + 2 * ROUNDING * t.size * sizes)
    return np.array([y @ t, doubt]), sizes.max()
