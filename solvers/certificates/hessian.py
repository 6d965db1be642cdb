"""The gap is at most lambda^2 omega(rho), where rho = C max |A step| < 1 for Newton's step."""

import math

from solvers.certificates.rounding import Allowances, safe_exp
from solvers.linalg import Model, Prepared

_SERIES_BELOW = 1e-2  # there the closed form cancels, and its series is good to 1e-5
_LOOSE = 0.1  # a share of rho's limit for which it is worth a pass to measure the rows


def omega(rho: float) -> float:
    """((1 - rho) log(1 - rho) + rho) / rho^2, which rises from 1/2 to 1 on [0, 1]."""
    if rho < _SERIES_BELOW:
        return 0.5 + rho / 6 + rho * rho / 10  # above the whole series
    return ((1 - rho) * math.log1p(-rho) + rho) / (rho * rho)


def hessian_bound(problem: Prepared, model: Model, errors: Allowances, measure: bool) -> float:
    """The Hessian may be sampled, or from an earlier point. With `measure`, passes find the widths
    max |A move| that are otherwise bounded by the columns' maxima."""
    if not ((measure or model.factor.proof_is_free) and model.factor.reliable):
        return math.inf
    point, width_of = errors.point, problem.measured_width if measure else problem.width_bound
    factor, source, system, C = model.factor, model.source, problem.system, problem.C
    # No row's weight in the Hessian exceeds theta times its true f''.
    theta = errors.growth * errors.growth * model.inflation
    if source.x is not point.x:
        moved = width_of(point.x - source.x) + problem.residual_error(source.x)
        theta *= safe_exp(C * moved)

    decrement = factor.dual_norm_bound(point.gradient, errors.gradient_error)
    longest_row = system.longest_row(factor)
    # The width of Newton's step is at most `measured` plus the longest row times `unknown`.
    measured, unknown = 0.0, decrement
    if measure and problem.objective.has_dual_step:
        image = width_of(factor.solve(point.gradient))
        uncertain = 2 * (factor.box_norm(errors.gradient_error) + factor.error * decrement)
        measured, unknown = image, uncertain
    if measure and C * theta * measured < 1 and C * theta * longest_row * unknown > _LOOSE:
        longest_row = system.longest_row(factor, measure=system.ill_conditioned)
    width = min(longest_row * decrement, measured + longest_row * unknown)
    rho = C * (theta * width + errors.growth * errors.growth * errors.residual_error)
    if not rho < 1:
        return math.inf
    root = math.sqrt(theta) * decrement + errors.growth * errors.noise
    return root * root * omega(rho) + errors.shift_cost
