"""A duality gap that needs no factor of the Hessian.

For any y = f' - s u with A'y = N'z in the unpenalised columns, the gap is at most
omega(C max |u|) <s, u^2> + sum_j (A'y + ridge x - N'z)_j^2 / 2 ridge_j.
"""

import math

import numpy as np

from solvers.certificates.hessian import omega
from solvers.certificates.rounding import Allowances
from solvers.common import ROUNDING
from solvers.linalg import Model, Prepared, less_image


def balanced_bound(problem: Prepared, model: Model, errors: Allowances, step: bool) -> float:
    """u starts as the image of Newton's `step`, which makes the bound tight, or else as zero. The
    system's balancer then clears what is left of A'y in the unpenalised columns."""
    # Beside a sampled or stale factor, one more step is cheaper than these passes.
    system, objective, point = problem.system, problem.objective, errors.point
    if not model.exact or (balancer := system.balancer) is None:
        return math.inf
    s = point.curvatures or objective.evaluate_by_row(point.x).curvatures
    assert s is not None
    gradient, error = point.gradient, errors.gradient_error
    norms, move = problem.weighted_norms(point)[0], np.zeros(gradient.size)
    size = width = 0.0  # bounds on <s, u^2>^(1/2) and max |u|
    # A ridge takes a gradient as it is, but routes would stretch it.
    if (step or not system.free_columns) and objective.has_dual_step:
        move = model.factor.correction(model.along_constraints(gradient)).move
        u = objective.centred(s, problem.matrix.matvec(move))
        size = math.sqrt((s * u).dot(u) * (1 + ROUNDING * (problem.matrix.n + 2)))
        width = u.max_abs()
        gradient, rounding = less_image(
            objective, s, u, gradient, (size, width), norms, system.sum_depths
        )
        error = error + rounding
    if constraints := problem.constraints:
        held = gradient - objective.penalty.curvature * move
        gradient = gradient - constraints.multipliers(held) @ constraints.N
        error = error + constraints.rounding_of_reaction(held) + ROUNDING * np.abs(gradient)
    balance = balancer.balance(s, norms, gradient, error)
    root = errors.growth * (size + balance.size + errors.noise)
    rest, kept = balance.rest + errors.shift_in_penalty, 1.0
    if moved := objective.mean_move(root):
        rest, kept = rest + moved * objective.penalty.slope_norm(point.x), 1 - moved
    widths = width + balance.width + errors.residual_error
    if not (rho := problem.C * errors.growth * errors.growth * widths) < kept:
        return math.inf
    return (root * root * omega(rho / kept) + rest * rest / 2) / (kept * kept) + errors.shift_cost
