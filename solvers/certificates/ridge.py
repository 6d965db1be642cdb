"""A duality gap that needs no d x d matrix, where a ridge covers all but a few columns.

For any y = f' - s u with A'y = 0 in the unpenalised columns, the gap is at most
omega(C max |u|) <s, u^2> + sum_j (A'y + ridge x)_j^2 / 2 ridge_j.
"""

import math

import numpy as np

from solvers.certificates.base import Certificate, Cost
from solvers.certificates.hessian import omega
from solvers.certificates.rounding import Allowances
from solvers.common.arrays import ROUNDING, Vector, norm
from solvers.linalg.base import Curvature
from solvers.linalg.problem import Problem
from solvers.matrix.rows import RowVector
from solvers.problem.point import Point


class RidgeBound(Certificate):
    """u starts as the image of Newton's `step`, which makes the bound tight, or else as zero. A
    move of the unpenalised coefficients is then added, to clear their part of A'y."""

    def __init__(self, step: bool) -> None:
        self.step, self.cost = step, Cost.SOLVE if step else Cost.PASSES

    def applies(self, problem: Problem, point: Point, curvature: Curvature) -> bool:
        # Beside a sampled or stale factor, one more step is cheaper than these passes.
        exact = curvature.factorized is None or curvature.cholesky.is_exact_at(point)
        return exact and problem.free_columns is not None

    def bound(
        self, problem: Problem, point: Point, curvature: Curvature, errors: Allowances
    ) -> float:
        free, matrix, maxima = problem.free_columns, problem.matrix, problem.summary.maxima
        s = point.curvatures or problem.objective.evaluate_by_row(point.x).curvatures
        assert free is not None and s is not None
        # `gradient` is A'y + ridge x for the u so far, to within `error` in each entry.
        gradient, error = point.gradient, errors.gradient_error
        leak = 0.0  # a further error, in the norm that the ridge gives
        size = width = 0.0  # bounds on <s, u^2>^(1/2) and max |u|
        # Centring over the classes leaves an error that scales with the width, not with the size.
        centring = math.sqrt(point.curvature_sum) * (problem.objective.classes > 1)
        if self.step:
            u = problem.objective.centred(s, matrix.matvec(curvature.solve(gradient)))
            size, width = math.sqrt((s * u).dot(u) * (1 + ROUNDING * (matrix.n + 2))), u.max_abs()
            gradient, error = _without(
                problem, point, s * u, size + centring * width, gradient, error
            )

        if free.columns:
            factor, numbers = free.factorize(s), free.numbers
            if not factor.reliable:
                return math.inf
            move = factor.solve(gradient[numbers])
            decrement = factor.dual_norm_bound(gradient[numbers], error[numbers])
            # How far, in the norm of s, the computed image is from that of the exact move.
            miss = 2 * (factor.box_norm(error[numbers]) + factor.error * decrement)
            magnitude = float(np.sqrt(factor.gram.diagonal()) @ np.abs(move))
            miss += ROUNDING * (numbers.size + 1) * magnitude
            image = s * problem.objective.centred(s, free.image(move))
            extent = decrement + miss + centring * float(maxima[numbers] @ np.abs(move))
            gradient, error = _without(problem, point, image, extent, gradient, error)
            # The classes' copies of A are apart, so one of them bounds the norm of all.
            scaled = problem.weighted_norms(point)[0] * np.sqrt(free.inverse_ridge)
            leak = miss * norm(scaled[:: problem.objective.classes])
            size += decrement
            width += decrement * factor.box_norm(maxima[numbers]) / math.sqrt(1 - factor.error)

        theta = errors.growth * errors.growth
        rho = problem.C * theta * (width + errors.residual_error)
        if not rho < 1:
            return math.inf
        root = errors.growth * (size + errors.noise)
        penalized = norm((np.abs(gradient) + error) * np.sqrt(free.inverse_ridge)) + leak
        return root * root * omega(rho) + penalized * penalized / 2 * (1 + ROUNDING * gradient.size)


def _without(
    problem: Problem, point: Point, su: RowVector, size: float, gradient: Vector, error: Vector
) -> tuple[Vector, Vector]:
    """gradient - A'(s u), and its error, given that <s, u^2>^(1/2) <= size."""
    summing = (problem.matrix.sum_depth + 2) * size * problem.weighted_norms(point)[0]
    rest = gradient - problem.matrix.rmatvec(su)
    return rest, error + ROUNDING * (summing + np.abs(rest))
