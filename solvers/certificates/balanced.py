"""A duality gap that needs no d x d matrix, where a ridge covers all but a few columns.

For any y = f' - s u with A'y = 0 in the unpenalised columns, the gap is at most
omega(C max |u|) <s, u^2> + sum_j (A'y + ridge x)_j^2 / 2 ridge_j.
"""

import math

from solvers.certificates.hessian import omega
from solvers.certificates.rounding import Allowances
from solvers.common import ROUNDING
from solvers.linalg import Model, Prepared, less_image


def ridge_bound(problem: Prepared, model: Model, errors: Allowances, step: bool) -> float:
    """u starts as the image of Newton's `step`, which makes the bound tight, or else as zero. A
    move of the unpenalised coefficients is then added, to clear their part of A'y."""
    # Beside a sampled or stale factor, one more step is cheaper than these passes.
    if not model.exact or (free := problem.system.free_columns) is None:
        return math.inf
    objective, point = problem.objective, errors.point
    s = point.curvatures or objective.evaluate_by_row(point.x).curvatures
    assert s is not None
    gradient, error = point.gradient, errors.gradient_error
    norms = problem.weighted_norms(point)[0]
    size = width = 0.0  # bounds on <s, u^2>^(1/2) and max |u|
    if step:
        u = objective.centred(s, problem.matrix.matvec(model.factor.solve(gradient)))
        size = math.sqrt((s * u).dot(u) * (1 + ROUNDING * (problem.matrix.n + 2)))
        width = u.max_abs()
        gradient, rounding = less_image(objective, s, u, gradient, (size, width), norms)
        error = error + rounding
    balance = free.balance(s, problem.summary.maxima, norms, gradient, error)
    rho = (
        problem.C * errors.growth * errors.growth * (width + balance.width + errors.residual_error)
    )
    if not rho < 1:
        return math.inf
    root = errors.growth * (size + balance.size + errors.noise)
    return root * root * omega(rho) + balance.rest * balance.rest / 2
