"""The quadratic penalties that stand in for a polyhedral one, in a step and in a proof."""

import math
from typing import Any

import numpy as np
import scipy.sparse

from solvers.common import ROUNDING, Table, Vector, lazy
from solvers.matrix import as_block, exact_product
from solvers.problem.penalty import Penalty


class Coupled(Penalty):
    """A ridge plus G' diag(row_weights) G. It serves only to be factorised."""

    def __init__(self, curvature: Vector, G: Any, row_weights: Vector) -> None:
        super().__init__(curvature, present=True)
        self.G, self.row_weights = G, row_weights

    def added_to_hessian(self, hessian: Table, basis: Table | None) -> Table:
        total = super().added_to_hessian(hessian, basis)
        if self.row_weights.size:
            total += as_block(self.G).gram(self.row_weights, basis)
        return total

    def sparse_hessian(self) -> Any:
        G = scipy.sparse.csr_array(self.G)
        return super().sparse_hessian() + G.T @ scipy.sparse.diags_array(self.row_weights) @ G


class Tilted(Penalty):
    """A ridge plus height + slope'(x - anchor) + sum_j added_j (x_j - anchor_j)^2 / 2.

    Args:
        ridge: its weights.
        added: the curvature about the anchor.
        anchor: where a proof is to be made.
        height: the value there, beyond the ridge's.
        parts: rows whose exact sum is within `error` of the slope.
        error: for each entry.
    """

    centred = False

    def __init__(
        self,
        ridge: Vector,
        added: Vector,
        anchor: Vector,
        height: float,
        parts: Table,
        error: Vector,
    ) -> None:
        super().__init__(ridge + added, present=True)
        self.ridge, self.added, self.anchor, self.height = ridge, added, anchor, height
        self.parts, self.error, self.slope = parts, error, parts.sum(axis=0)

    def value(self, x: Vector) -> float:
        move = x - self.anchor
        rise = (self.slope + self.added * move / 2) @ move
        return float(self.ridge * x @ x / 2 + self.height + rise)

    def gradient(self, x: Vector) -> Vector:
        return self.ridge * x + self.slope + self.added * (x - self.anchor)

    def gradient_error(self, x: Vector) -> Vector:
        terms = np.abs(self.ridge * x) + self.added * np.abs(x - self.anchor)
        return ROUNDING * (len(self.parts) + 2) * (terms + self._sizes) + self.error

    def exact_gradient(self, x: Vector, shift: Vector) -> tuple[Table, Vector | float]:
        assert x is self.anchor
        pulls = [exact_product(self.ridge, x), exact_product(self.curvature, shift), self.parts]
        return np.vstack(pulls), self.error

    def slope_norm(self, x: Vector) -> float:
        if self.leans.any():
            return math.inf
        return math.sqrt(2 * self.conjugate(np.abs(self.gradient(x)) + self.gradient_error(x)))

    @lazy
    def _sizes(self) -> Vector:
        return np.abs(self.parts).sum(axis=0)

    @property
    def sloped(self) -> np.ndarray:
        return self._sizes > 0

    @lazy
    def leans(self) -> np.ndarray:
        """Where it has a slope but no curvature. A direction that A maps to zero may then change h,
        and cannot be left out."""
        return self.free & self.sloped
