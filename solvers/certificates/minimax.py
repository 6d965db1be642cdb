"""Proved upper and lower bounds on min max |Ax - b|."""

import math

import numpy as np

from solvers.common import ROUNDING, Table, Vector, max_abs
from solvers.compiled.accurate import accurate_residual
from solvers.linalg import Prepared, Resistances, WeightedFit, inverse_root
from solvers.matrix import Block, ChosenRows, each
from solvers.problem import ordinary_size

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
    problem: Prepared, rows: ChosenRows, y: Vector, whitener: Table, x: Vector, width: float
) -> float:
    """From a linear program's multipliers, refined until A'y vanishes to working accuracy.

    Each is refined in proportion to its size, so that the tiny ones do not change sign.
    """
    support, y = rows[y != 0], y[y != 0]
    if not y.size:
        return 0.0
    roots = np.sqrt(np.abs(y))
    scaled = roots[:, None] * np.column_stack([support.rows @ whitener, np.sign(y)])
    gram = scaled.T @ scaled
    gram[np.diag_indices_from(gram)] += ROUNDING * gram.trace()  # the rows may leave x free
    root = inverse_root(gram)
    for _ in range(_REFINEMENTS):
        imbalance = np.append(accurate_residual(support.rows.T, y) @ whitener, 0.0)
        y = y - roots * (scaled @ (root @ (imbalance @ root)))
    t = accurate_residual(support.rows, x, support.values)
    dot = y @ t - ROUNDING * (y.size + 2) * (np.abs(y) @ np.abs(t))
    error = (ROUNDING * y.size) ** 2 * (np.abs(y) @ np.abs(support.rows))
    moment = accurate_residual(support.rows.T, y)
    return _lower_bound(problem, x, width, dot, np.abs(y).sum(), moment, error)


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
