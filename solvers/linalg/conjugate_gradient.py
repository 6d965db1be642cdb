"""A Gram matrix that is never formed: products with it, and preconditioned conjugate gradients."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas

from solvers.common import Vector
from solvers.linalg.factor import Factor
from solvers.linalg.preconditioner import Preconditioner
from solvers.linalg.space import Space
from solvers.matrix import RowVector
from solvers.problem import Problem

_TIGHT = 1e-6  # on the squared residual, for a step that a proof will use
_MOST_PRODUCTS = 1000  # for such a step; a worse one only loosens the bound


@dataclass(frozen=True)
class GramOperator:
    """A' diag(weights) A + diag(diagonal). A product with it is one pass."""

    problem: Problem
    weights: RowVector
    diagonal: Vector | float = 0.0
    __array_ufunc__ = None  # so that NumPy leaves `y @ self` to this class

    def __add__(self, other: "GramOperator") -> "GramOperator":
        weights = (self.weights + other.weights).stored()
        return GramOperator(self.problem, weights, self.diagonal + other.diagonal)

    def __mul__(self, factor: float) -> "GramOperator":
        return GramOperator(self.problem, self.weights * factor, self.diagonal * factor)

    def __truediv__(self, divisor: float) -> "GramOperator":
        return self * np.reciprocal(float(divisor))

    def __matmul__(self, v: Vector) -> Vector:
        self.problem.calls["hessian_products"] += 1
        product = self.problem.matrix.gram_matvec(self.weights, v)
        product += self.diagonal * v
        return product

    __rmul__, __rmatmul__ = __mul__, __matmul__


@dataclass
class ConjugateGradients(Factor):
    space: Space
    gram: GramOperator
    preconditioner: Preconditioner
    truncated: Callable[["ConjugateGradients"], Vector] | None = None  # Newton's step, if it is one
    sketch: Factor | None = None  # a factorised Hessian of a few rows, which preconditions better
    purpose = "conjugate_gradient"

    def step(self, gradient: Vector) -> Vector:
        return self.truncated(self) if self.truncated else self.solve(gradient)

    def guess(self, gradient: Vector) -> float:
        return self.preconditioner.ridge_norm(gradient)

    def solve_within(self, y: Vector) -> Vector:
        return self.solve_until(y, _TIGHT, _MOST_PRODUCTS)[0]

    def solve_until(
        self, gradient: Vector, shrinkage: float, most: float, enough: float = 0.0
    ) -> tuple[Vector, int]:
        """Iterate until the squared residual has shrunk by a factor, its `guess` is small `enough`,
        or the `most` products are spent. Returns the solution, and the number of products."""
        precondition = self.sketch.solve if self.sketch else self.preconditioner.apply
        solution, residual = np.zeros_like(gradient), gradient.copy()
        direction = precondition(residual)
        size = first_size = residual @ direction
        products = 0
        while size > shrinkage * first_size:
            image = self.gram @ direction
            products += 1
            if not (curvature := direction @ image) > 0:  # f'' has underflowed
                return solution if products > 1 else direction, products
            # In place: with a million columns, fresh vectors would cost as much as the product.
            blas.daxpy(direction, solution, a=size / curvature)
            blas.daxpy(image, residual, a=-size / curvature)
            if products >= most or (enough and self.guess(residual) <= enough):
                break
            preconditioned = precondition(residual)
            last, size = size, residual @ preconditioned
            direction = blas.daxpy(direction, preconditioned, a=size / last)
        return solution, products
