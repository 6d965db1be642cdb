"""A Gram matrix that is never formed: products with it, and preconditioned conjugate gradients."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from scipy.linalg import blas

from solvers.common import Vector
from solvers.linalg.factor import Balancer, Correction, Factor, Gram
from solvers.linalg.preconditioner import Preconditioner
from solvers.linalg.routing import Routing
from solvers.linalg.space import Space
from solvers.matrix import RowVector
from solvers.problem import Problem

TIGHT = 1e-6  # on the squared residual, for a solve that is to stand for an exact one
_CLOSE = 1e-3  # of a solve's own energy: what its residual may add to a bound
_LOST = 1e-7  # a residual that has shrunk by its square, and grows by its inverse, is only noise
_NOISE = 1e-26  # on the squared residual: beyond it, the recurrence no longer follows the true one


@dataclass(frozen=True)
class GramOperator:
    """A' diag(weights) A + diag(diagonal). A product with it is one pass.

    The Hessian of an objective that is not a sum has a `product` of its own, in the place of the
    first term. The weights then only describe it to the preconditioner.
    """

    problem: Problem
    weights: RowVector
    diagonal: Vector | float = 0.0
    product: Callable[[Vector], Vector] | None = None
    __array_ufunc__ = None  # so that NumPy leaves `y @ self` to this class

    def _by_rows(self, v: Vector) -> Vector:
        self.problem.calls["hessian_products"] += 1
        return self.product(v) if self.product else self.problem.matrix.gram_matvec(self.weights, v)

    def __add__(self, other: "GramOperator") -> "GramOperator":
        weights, diagonal = (self.weights + other.weights).stored(), self.diagonal + other.diagonal
        both = partial(_sum, self._by_rows, other._by_rows)
        return GramOperator(
            self.problem, weights, diagonal, (self.product or other.product) and both
        )

    def __mul__(self, factor: float) -> "GramOperator":
        product = self.product and partial(_multiple, factor, self.product)
        return GramOperator(self.problem, self.weights * factor, self.diagonal * factor, product)

    def __truediv__(self, divisor: float) -> "GramOperator":
        return self * np.reciprocal(float(divisor))

    def __matmul__(self, v: Vector) -> Vector:
        product = self._by_rows(v)
        if isinstance(self.diagonal, np.ndarray):
            product += self.diagonal * v
        return product

    __rmul__, __rmatmul__ = __mul__, __matmul__


def _sum(left: Callable[[Vector], Vector], right: Callable[[Vector], Vector], v: Vector) -> Vector:
    return left(v) + right(v)


def _multiple(factor: float, product: Callable[[Vector], Vector], v: Vector) -> Vector:
    return factor * product(v)


class Run:
    """Conjugate gradients for one right side. They can be taken further later."""

    def __init__(
        self, gram: Gram, precondition: Callable[[Vector], Vector], gradient: Vector
    ) -> None:
        self.gram, self.precondition, self.gradient = gram, precondition, gradient
        self.solution, self.residual = np.zeros_like(gradient), gradient.copy()
        self.direction = precondition(self.residual)
        self.size = self.first_size = self._least = float(self.residual @ self.direction)
        self.products, self.ended = 0, False

    def advance(
        self, shrinkage: float, most: float, is_enough: Callable[[], bool] | None = None
    ) -> None:
        """Until the squared residual has shrunk by this factor since the start, or it `is_enough`,
        or the `most` products are spent."""
        while not self.ended and self.size > max(shrinkage, _NOISE) * self.first_size:
            image = self.gram @ self.direction
            self.products += 1
            if not (curvature := self.direction @ image) > 0:  # f'' has underflowed
                self.solution = self.solution if self.products > 1 else self.direction
                self.ended = True
                return
            # In place: with a million columns, fresh vectors would cost as much as the product.
            blas.daxpy(self.direction, self.solution, a=self.size / curvature)
            blas.daxpy(image, self.residual, a=-self.size / curvature)
            preconditioned = self.precondition(self.residual)
            last, self.size = self.size, float(self.residual @ preconditioned)
            self.direction = blas.daxpy(self.direction, preconditioned, a=self.size / last)
            self._least = min(self._least, self.size)
            self.ended = self._least < _LOST * min(self.size, self.first_size * _LOST)
            if self.products >= most or (is_enough and is_enough()):
                return


@dataclass
class ConjugateGradients(Factor):
    space: Space
    gram: GramOperator
    preconditioner: Preconditioner
    balancer: Balancer | None = None
    accuracy: float = TIGHT
    truncated: Callable[["ConjugateGradients", Vector], Vector] | None = None  # Newton's step
    negligible: float = 0.0  # a squared dual norm that a proof can afford to add
    most_products: int = 2000  # in one solve; a worse one only loosens a bound
    _latest: tuple[Vector, Run] | None = field(default=None, init=False)
    purpose = "conjugate_gradient"

    def _reduced(self, gradient: Vector) -> Vector:
        constraints = self.space.constraints
        return constraints.reduced(gradient) if constraints else gradient

    def run(self, gradient: Vector, rough: bool = False) -> Run:
        """The last one, if that was for the same gradient. A `rough` one stays above rounding."""
        right = gradient = self._reduced(gradient)
        if not (self._latest and np.array_equal(self._latest[0], gradient)):
            if isinstance(self.balancer, Routing) and not rough:
                right = self.balancer.consistent(right)
            self._latest = gradient, Run(self.gram, self.preconditioner.apply, right)
        return self._latest[1]

    def size_left(self, run: Run) -> float:
        """A guess of the residual's squared dual norm: by the ridge, if that is to prove it."""
        if isinstance(self.balancer, Routing):
            return self.preconditioner.scale * run.size
        return self.preconditioner.norm(run.residual)

    def size_of(self, gradient: Vector, rough: bool) -> float:
        """The same before any product."""
        if isinstance(self.balancer, Routing):
            return self.preconditioner.scale * self.run(gradient, rough).first_size
        return self.preconditioner.norm(gradient)

    def step(self, gradient: Vector) -> Vector:
        return self.truncated(self, gradient) if self.truncated else self.solve(gradient)

    def guess(self, gradient: Vector) -> float | None:
        """A proof by routes needs the step anyway, and a diagonal's guess would be far too low."""
        return None if isinstance(self.balancer, Routing) else self.preconditioner.norm(gradient)

    def solve_within(self, y: Vector) -> Vector:
        (run := self.run(y)).advance(self.accuracy, run.products + self.most_products)
        return run.solution.copy()

    def step_norm(self, gradient: Vector, step: Vector) -> float:
        return math.sqrt(abs(self._reduced(gradient) @ step))

    def box_norm(self, sizes: Vector) -> float:
        if isinstance(self.balancer, Routing):
            return self.balancer.box_norm(self.gram.weights, sizes)
        return math.inf

    def _energy(self, residual: Vector) -> float:
        if isinstance(self.balancer, Routing):
            return self.balancer.energy(self.gram.weights, residual)
        return self.preconditioner.norm(residual)

    def correction(self, residual: Vector) -> Correction:
        """The products go on until the balancer can cancel what they leave at little cost."""
        run, s, balancer = self.run(residual), self.gram.weights, self.balancer
        most = run.products + self.most_products
        while run.products < most:
            energy, before = self._energy(self._reduced(run.residual)), run.products
            enough = max(self.negligible, _CLOSE * abs(float(run.gradient @ run.solution)))
            if math.isnan(energy):  # these weights leave the balancer no routes
                run.advance(self.accuracy, most)
            if not energy > enough:
                break
            run.advance(max(enough / energy / 2, _CLOSE) * run.size / run.first_size, most)
            if run.products == before:
                break
        rest = self._reduced(run.residual)
        return Correction(run.solution.copy(), lambda: balancer.flow(s, rest) if balancer else 0.0)
