"""How far rounding can have moved what a pass computed. docs/certificate.md derives each term."""

import math

import numpy as np

from solvers.arrays import ROUNDING, norm
from solvers.lazy import lazy
from solvers.problem.factor import Factor
from solvers.problem.point import Point
from solvers.problem.problem import Problem

_LARGEST_EXPONENT = 700  # e^710 overflows
_NOTICEABLE = 0.1  # the share of a gradient's norm from which more precision is worth a slow pass


def safe_exp(x: float) -> float:
    return math.exp(x) if x < _LARGEST_EXPONENT else math.inf


class Allowances:
    """The errors at one point.

    The proofs are made at the feasible point x - shift, with its exact residuals.

    Attributes:
        gradient_error: in each entry of the gradient, from f' and from summing.
        residual_error: the most by which an exact residual differs from the one used for f'.
        hessian_residual_error: the same for f'', which always comes from the ordinary pass.
        growth: the most by which those errors can change f'', as a factor.
        noise: the f''-weighted norm of the residuals' errors, which adds to lambda.
        shift_cost: the most by which h(x) exceeds h(x - shift).
    """

    def __init__(self, problem: Problem, point: Point) -> None:
        self.problem, self.point = problem, point
        loss, ridge, x = problem.objective.loss, problem.objective.ridge, point.x
        column_norms, b_norm = problem.weighted_norms(point)
        magnitudes = np.abs(x)

        depth = problem.matrix.sum_depth + loss.rounding + x.size
        self.gradient_error = ROUNDING * depth * point.slope_norm * problem.summary.norms
        self.residual_error = self.hessian_residual_error = problem.residual_error(x)
        noise = ROUNDING * (x.size + 1) * (column_norms @ magnitudes + b_norm)
        if accuracy := point.accuracy:
            second_order, relative = ROUNDING * problem.matrix.n, ROUNDING * (loss.rounding + 2)
            self.gradient_error *= second_order * problem.matrix.n / depth
            self.gradient_error += accuracy.gradient_error
            self.gradient_error += ROUNDING * x.size * np.abs(point.gradient)
            self.residual_error *= second_order
            self.residual_error += relative * accuracy.sensitivity_max
            noise = second_order * noise + relative * accuracy.sensitivity_norm
        elif ridge:
            self.gradient_error += ROUNDING * (x.size + 2) * ridge.weights * magnitudes

        inside_loss = ROUNDING * loss.rounding * loss.cancellation_scale
        self.residual_error += inside_loss
        noise += inside_loss * math.sqrt(point.curvature_sum)
        if constraints := problem.space.constraints:
            shift = constraints.correction(x)
            self.residual_error += problem.width_bound(shift)
            noise += column_norms @ np.abs(shift)
            noise += norm(np.sqrt(ridge.weights) * shift) if ridge else 0.0

        self.growth = safe_exp(problem.C * (self.residual_error + self.hessian_residual_error))
        self.noise, self.shift_cost = self.growth * float(noise), 0.0
        if constraints:
            self.gradient_error += ROUNDING * x.size * constraints.reaction(point.gradient)
            uncertain = self.gradient_error @ np.abs(shift) + self.noise * self.noise
            self.shift_cost = max(float(point.gradient @ shift + uncertain), 0.0)

    @lazy
    def value_error(self) -> float:
        """A bound on the rounding error in the point's objective."""
        point, problem, offset = self.point, self.problem, self.hessian_residual_error
        moved = (self.residual_error + offset) * math.sqrt(problem.matrix.n) * point.slope_norm
        moved += offset * offset * point.curvature_sum * self.growth
        depth = problem.matrix.sum_depth + problem.objective.loss.rounding
        depth += point.x.size if problem.objective.ridge else 0
        summed = ROUNDING * depth * (abs(point.value) + 2 * problem.summary.lower_bound_size)
        return summed + moved + self.noise * self.noise

    def dominate(self, factor: Factor | None) -> bool:
        """Whether the allowances are a noticeable part of the bounds from this factor, or else of
        those from the ridge."""
        gradient = self.point.gradient
        if factor and factor.reliable:
            allowance = factor.box_norm(self.gradient_error) + self.noise
            return allowance + math.sqrt(self.shift_cost) > _NOTICEABLE * factor.dual_norm(gradient)
        if (free := self.problem.free_columns) is None:
            return False
        scales = np.sqrt(free.inverse_ridge)
        return norm(scales * self.gradient_error) + self.noise > _NOTICEABLE * norm(
            scales * gradient
        )
