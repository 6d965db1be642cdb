"""The row-space back end, for a wide A with a ridge.

At the minimiser, ridge * x = -A'f'. So its penalised part is a combination of A's rows, each
divided by the ridge, and n coordinates serve for d.
"""

from dataclasses import replace

import numpy as np

from solvers.common import Vector
from solvers.linalg.dense import WhitenedSystem
from solvers.linalg.factor import Factor
from solvers.linalg.system import NormalSystem
from solvers.problem import Point


class RowSpaceSystem(WhitenedSystem):
    @staticmethod
    def spanning(system: NormalSystem) -> "RowSpaceSystem":
        objective, free = system.problem.checked().objective, system.free_columns
        assert free is not None
        scales = np.sqrt(objective.penalty.inverse)
        rows = objective.matrix.root(objective.weights()) * scales
        penalized = scales > 0
        span = np.zeros((scales.size, len(rows)))
        span[penalized] = scales[penalized, None] * np.linalg.qr(rows[:, penalized].T)[0]
        basis = np.hstack([span, free.basis()])
        return system.on(RowSpaceSystem, replace(system.space, reduced_basis=basis))

    @property
    def rank(self) -> int:
        return self.problem.matrix.d

    def nearest(self, x: Vector) -> Vector:
        """It has the same Ax, and no more ridge."""
        penalty, space = self.problem.objective.penalty, self.space
        return np.where(penalty.free, x, space.lift(space.pull(penalty.gradient(x))))

    def _factor_at(self, point: Point, least_squares: bool = False) -> Factor:
        factor = super()._factor_at(point, least_squares)
        vars(factor)["reliable"] = False  # it sees only a subspace, so the ridge gives the proof
        return factor
