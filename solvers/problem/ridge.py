"""The penalty sum_j ridge_j x_j^2 / 2."""

import numpy as np

from solvers.common.arrays import Table, Vector
from solvers.problem.point import Point

SHARE_IN_LEAST_SQUARES = 0.25
"""The start and the rank come from least squares with this share of the ridge. Any positive share
makes that problem definite wherever h is; a small one keeps the start close to the data."""


class Ridge:
    def __init__(self, weights: Vector) -> None:
        self.weights = weights

    def value(self, x: Vector) -> float:
        return float(self.weights * x @ x) / 2

    def along(self, x: Vector, direction: Vector) -> Vector:
        """The value at x, and its first two derivatives in this direction."""
        pull = self.weights * direction
        return np.array([self.value(x), pull @ x, pull @ direction])

    def added_to_hessian(self, hessian: Table, basis: Table | None) -> Table:
        """With a basis, the Hessian is in its coordinates."""
        if basis is not None:
            rows = np.sqrt(self.weights)[:, None] * basis
            return hessian + rows.T @ rows
        total = hessian.copy()
        total.flat[:: len(total) + 1] += self.weights
        return total

    def added_to(self, point: Point, basis: Table | None) -> Point:
        hessian = None if point.hessian is None else self.added_to_hessian(point.hessian, basis)
        sizes = point.hessian_sizes
        return point._replace(
            hessian_sizes=None if sizes is None or hessian is None else sizes + hessian.diagonal(),
            value=point.value + self.value(point.x),
            gradient=point.gradient + self.weights * point.x,
            hessian=hessian,
        )

    def root(self) -> Table:
        """A short R with R'R = diag(weights)."""
        columns = np.flatnonzero(self.weights)
        root = np.zeros((columns.size, self.weights.size))
        root[np.arange(columns.size), columns] = np.sqrt(self.weights[columns])
        return root
