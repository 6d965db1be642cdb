"""How far rounding can have moved what a pass computed. docs/certificate.md derives each term."""

import math

import numpy as np

from solvers.common import ROUNDING, Vector, lazy
from solvers.linalg import Factor, Prepared
from solvers.problem import Point

_LARGEST_EXPONENT = 700  # e^710 overflows
_NOTICEABLE = 0.1  # the share of a gradient's norm from which more precision is worth a slow pass


def safe_exp(x: float) -> float:
    return math.exp(x) if x < _LARGEST_EXPONENT else math.inf


class Allowances:
    """The errors at one point.

    The proofs are made at the feasible point x - shift, with its exact residuals.

    Attributes:
        residual_error: the most by which an exact residual differs from the one used for f'.
        hessian_residual_error: the same for f'', which always comes from the ordinary pass.
        growth: the most by which those errors can change f'', as a factor.
    """

    def __init__(self, problem: Prepared, point: Point) -> None:
        self.problem, self.point = problem, point
        loss, constraints = problem.objective.loss, problem.constraints
        self._inside_loss = ROUNDING * loss.rounding * loss.cancellation_scale
        self._second_order, self._relative = (
            ROUNDING * problem.matrix.n,
            ROUNDING * (loss.rounding + 2),
        )
        self._shift = constraints.correction(point.x) if constraints else None
        self.residual_error = self.hessian_residual_error = problem.residual_error(point.x)
        if point.accuracy:
            self.residual_error *= self._second_order
            self.residual_error += self._relative * point.accuracy.sensitivity_max
        self.residual_error += self._inside_loss
        if self._shift is not None:
            self.residual_error += problem.width_bound(self._shift)
        self.growth = safe_exp(problem.C * (self.residual_error + self.hessian_residual_error))

    @lazy
    def gradient_error(self) -> Vector:
        """In each entry of the gradient, from f' and from summing."""
        point, data = self.point, self.problem.summary
        if not point.accuracy:
            return self._summing_error
        columns = data.norms if point.slope_sum is None else data.maxima
        return self._summing_error + point.accuracy.slope_error * columns

    def gradient_error_in(self, normal: Factor) -> float:
        """Its dual norm for the normal equations. Errors in f' are a vector over the rows, whose
        product with A cancels as the columns do, so there they need no bound entry by entry."""
        by_entry = normal.box_norm(self.gradient_error)
        if not self.point.accuracy:
            return by_entry
        by_row = self.point.accuracy.slope_error / math.sqrt(self.problem.summary.least_weight)
        return min(by_entry, normal.box_norm(self._summing_error) + 2 * by_row)

    @lazy
    def _summing_error(self) -> Vector:
        problem, point, d = self.problem, self.point, self.point.x.size
        depth = problem.system.sum_depths + problem.objective.loss.rounding
        depth = self._second_order * problem.matrix.n if point.accuracy else depth
        error = ROUNDING * depth * point.slope_norm * problem.summary.norms
        if point.slope_sum is not None:
            error = np.minimum(error, ROUNDING * depth * point.slope_sum * problem.summary.maxima)
        if point.accuracy:
            error += point.accuracy.gradient_error
        elif penalty := problem.objective.penalty:
            error += penalty.gradient_error(point.x)
        error += 2 * ROUNDING * d * np.abs(point.gradient)  # in the products with a factor
        if constraints := problem.constraints:
            error += ROUNDING * d * constraints.reaction(point.gradient)
        return error

    @lazy
    def noise(self) -> float:
        """The f''-weighted norm of the residuals' errors, which adds to lambda."""
        point = self.point
        column_norms, b_norm = self.problem.weighted_norms(point)
        noise = (
            ROUNDING
            * (self.problem.matrix.row_depth + 1)
            * (column_norms.dot(np.abs(point.x)) + b_norm)
        )
        if point.accuracy:
            noise = self._second_order * noise + self._relative * point.accuracy.sensitivity_norm
        noise += self._inside_loss * math.sqrt(point.curvature_sum)
        if self._shift is not None:
            noise += column_norms @ np.abs(self._shift) + self.shift_in_penalty
        if self._shift is None and self.problem.objective.has_dual_step:  # tighter if A is sparse
            noise = min(noise, self.residual_error * math.sqrt(point.curvature_sum))
        return self.growth * float(noise)

    @lazy
    def shift_in_penalty(self) -> float:
        """The norm of the shift in P, which is that of the change of the ridge's pull in inv(P)."""
        return 0.0 if self._shift is None else self.problem.objective.penalty.norm(self._shift)

    @lazy
    def shift_cost(self) -> float:
        """The most by which h(x) exceeds h(x - shift)."""
        if self._shift is None:
            return 0.0
        uncertain = self.gradient_error @ np.abs(self._shift) + self.noise * self.noise
        return max(float(self.point.gradient @ self._shift + uncertain), 0.0)

    @lazy
    def value_error(self) -> float:
        """A bound on the rounding error in the point's objective."""
        point, problem = self.point, self.problem
        offset = self.residual_error + self.hessian_residual_error
        moved = offset * math.sqrt(problem.matrix.n) * point.slope_norm
        moved += offset * offset * point.curvature_sum * self.growth
        depth = problem.matrix.sum_depth + problem.objective.loss.rounding
        depth += point.x.size if problem.objective.penalty else 0
        return ROUNDING * depth * (abs(point.value) + 2 * problem.summary.lower_bound_size) + moved

    @property
    def above_floor(self) -> float:
        """h(x) - B, which always bounds the gap. B is the sum of the terms' own lower bounds."""
        above, error = self.point.value - self.problem.summary.lower_bound, self.value_error
        return above + (error if error < math.inf else abs(above))

    def dominate(self, factor: Factor) -> bool:
        """Whether the allowances are a noticeable part of the bounds from this factor, or else of
        those from the ridge."""
        gradient = self.point.gradient
        system = self.problem.system
        if factor.reliable or system.balancer is not system.free_columns:
            allowance = factor.box_norm(self.gradient_error) + self.noise
            return allowance + math.sqrt(self.shift_cost) > _NOTICEABLE * factor.dual_norm(gradient)
        if self.problem.system.free_columns is None:  # only the level set's bound is left
            return self.problem.system.direct and self.problem.has_level_set
        cost = self.problem.objective.penalty.conjugate
        allowance = math.sqrt(2 * cost(self.gradient_error)) + self.noise
        return allowance > _NOTICEABLE * math.sqrt(2 * cost(gradient))
