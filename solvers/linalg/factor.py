"""What every back end makes of a matrix G = A'DA + P: something to solve with."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from solvers.common import Table, Vector, lazy
from solvers.linalg.space import Space
from solvers.matrix import RowVector

Gram: TypeAlias = Any
"""G in the coordinates of a space. It adds, scales and multiplies vectors as a matrix does."""

WELL_CONDITIONED = 1e8  # for a Gram matrix with unit diagonal: half of float64's digits survive
DAMPING_GROWTH = 1e3  # between attempts to factorise a matrix that rounding has left indefinite
_LARGEST_ERROR = 0.5  # up to here, the exact matrix is at least half of the factorised one


class Balance(NamedTuple):
    """Bounds on a correction u over the rows which, with the penalty's help, cancels an imbalance:
    A'Du + Pz = r. Every proof needs one, to make its dual vector exactly feasible."""

    size: float = math.inf  # of u in the norm of D, together with z unless `rest` covers that
    width: float = math.inf  # max |u|
    rest: float = 0.0  # of a z that is bounded apart, in the norm of P


class Balancer(ABC):
    """Cancels an imbalance without a factor of the whole matrix, for any row weights s."""

    @abstractmethod
    def balance(self, s: RowVector, norms: Vector, residual: Vector, error: Vector) -> Balance:
        """For any imbalance within residual +- error. `norms` bound those of A's columns in s."""

    @abstractmethod
    def flow(self, s: RowVector, residual: Vector) -> RowVector | float:
        """A y over the rows of a sum, with A'y = residual in the unpenalised columns."""


class Correction(NamedTuple):
    """A solve, and the flow that cancels what an inexact one leaves, if that is wanted."""

    move: Vector
    flow: Callable[[], RowVector | float] = lambda: 0.0


class Factor(ABC):
    """G, ready to solve with. The defaults are those of a factor that can prove nothing."""

    space: Space
    gram: Gram
    definite = True  # False if G had to be damped
    proof_is_free = False  # whether `error` and the bounds cost little
    purpose = "newton"  # under which its steps are counted

    @abstractmethod
    def solve_within(self, y: Vector) -> Vector:
        """inv(G) y, in the coordinates of the space."""

    def solve(self, gradient: Vector) -> Vector:
        """inv(G) times a gradient, as a move of x within the space."""
        return self.space.lift(self.solve_within(self.space.pull(gradient)))

    def step(self, gradient: Vector) -> Vector:
        """The same, but only as accurate as a step of Newton's method needs to be."""
        return self.solve(gradient)

    def correction(self, residual: Vector) -> Correction:
        """The same, as accurate as a proof needs it to be."""
        return Correction(self.solve(residual))

    def guess(self, gradient: Vector) -> float | None:
        """About the squared `dual_norm`, where that would cost far more than a guess."""
        return None

    def dual_norm(self, gradient: Vector) -> float:
        return math.sqrt(abs(gradient @ self.solve(gradient)))

    def step_norm(self, gradient: Vector, step: Vector) -> float:
        """The same, as far as a `step` that is at hand has found it."""
        return self.dual_norm(gradient)

    def box_norm(self, sizes: Vector) -> float:
        """A bound on the dual norm of any vector whose entries are at most `sizes`."""
        return math.inf

    def product(self, y: Vector) -> tuple[Vector, Vector]:
        """G times a move, and its error, both in the coordinates of the space."""
        return self.gram @ y, np.full(y.size, math.inf)

    @lazy
    def inverse_root(self) -> Table:
        """T with T T' = inv(G), in the coordinates of the space."""
        raise NotImplementedError("only a system that `has_inverse` can whiten")

    @lazy
    def whitener(self) -> Table:
        return self.space.lift(self.inverse_root)

    @lazy
    def condition(self) -> float:
        """The factor by which relative errors in G's entries grow once it is whitened."""
        return math.inf

    @lazy
    def error(self) -> float:
        """The exact G is at least (1 - error) times the one that was factorised."""
        return math.inf

    @lazy
    def reliable(self) -> bool:
        """Whether a proof may rest on it."""
        return self.space.complete and self.error < _LARGEST_ERROR

    def dual_norm_bound(self, gradient: Vector, errors: Vector) -> float:
        """A bound on the norm of gradient +- errors in the exact inverse of G. It may be inf."""
        if not self.reliable:
            return math.inf
        return (self.dual_norm(gradient) + self.box_norm(errors)) / math.sqrt(1 - self.error)

    def longest_row(self, maxima: Vector) -> float:
        """The same for every row of a matrix with these column maxima."""
        return self.box_norm(maxima) / math.sqrt(1 - self.error) if self.reliable else math.inf
