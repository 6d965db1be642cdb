"""Mehrotra's predictor-corrector method for min_z max_i (q_i'z + t_i), as rows come and go.

The program is min h subject to s = h - Qz - t >= 0. Its multipliers y >= 0 have Q'y = 0 and sum to
one. An iterate keeps s and y positive, but need not meet the equations, so a row can join at any
step.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas, lapack

from solvers.arrays import ROUNDING, Table, Vector, norm
from solvers.matrix.workers import run_all

_TO_BOUNDARY = 0.99  # of the longest step; any closer, and a product s_i y_i can jam near zero
_ROOM = 1.5  # times the worst violation, by which h rises, so that no slack is left at zero
_LEAST_SLACK = 0.1  # of the gap, for a new row: with less, it would block the next step
_JAM = 1e3  # times the gap: a larger violation is more than the other slacks leave room to mend
_PROXIMAL = 0.5  # rows outside the program would add about this times gap / h^2 to the diagonal
_DAMPING_GROWTH = 1e2  # between attempts to factorise a matrix that rounding has left indefinite
_THREADED_FLOPS = 1e7  # for each thread; below this, handing work over costs what it saves

# Gondzio's correctors reuse the factor, so each costs two products with Q instead of a Gram matrix.
_CORRECTORS = 2  # a third seldom lengthens the step
_LONG_STEP = 0.8  # needs no corrector
_AMBITION = 0.25  # by which a corrector tries to lengthen the step
_CENTRAL = 10.0  # a product s_i y_i within this factor of the target is left alone


class _Direction(NamedTuple):
    """Changes of (z, h), s and y, and the longest steps, up to one, that s and y allow."""

    move: Vector
    ds: Vector
    dy: Vector
    primal: float
    dual: float


class InteriorPoint:
    """An iterate. Q is the rows times `whitener`, and should have entries of about one, like t."""

    def __init__(self, whitener: Table, threads: int) -> None:
        self._negated, self._threads = -whitener, threads
        self._rows = np.empty((0, whitener.shape[1] + 1))  # [-Q, 1]
        self._point = np.zeros(whitener.shape[1] + 1)  # [z, h]
        self.s, self.y = np.empty(0), np.empty(0)
        self.excess = np.empty(0)  # of s over h - Qz - t
        self.moved = np.empty(0)  # how far the last step changed each slack

    @property
    def z(self) -> Vector:
        return self._point[:-1]

    @property
    def level(self) -> float:
        return float(self._point[-1])

    @property
    def gap(self) -> float:
        return float(self.s @ self.y)

    def imbalance(self) -> float:
        """|Q'y|, which is zero for exact multipliers."""
        return norm((self.y @ self._rows)[:-1])

    def add(self, rows: Table, t: Vector) -> None:
        held = self.s.size
        grown = np.empty((held + len(rows), self._point.size))
        grown[:held], grown[held:, -1] = self._rows, 1.0

        def whiten(run: slice) -> None:
            np.matmul(rows[run], self._negated, out=grown[held:][run, :-1])

        run_all(whiten, self._runs(len(rows)), self._threads)
        self._rows, slack = grown, grown[held:] @ self._point - t
        if not held:
            self._point[-1] = _ROOM * max(t.max(), 1.0)
            self.s, self.y = self.level - t, np.full(t.size, 1 / t.size)
            self.excess = np.zeros(t.size)
            return
        if -slack.min() > _JAM * self.gap:
            slack += self._back_off(-_ROOM * slack.min())
        s = np.maximum(np.abs(slack), _LEAST_SLACK * self.gap)
        self.s, self.y = np.append(self.s, s), np.append(self.y, self.gap / held / s)
        self.excess = np.append(self.excess, s - slack)

    def _back_off(self, rise: float) -> float:
        """Raise h, which widens every slack, and move y back towards the central path."""
        self._point[-1] += rise
        self.s += rise
        self.y = np.maximum(self.y, self.gap / self.s.size / _CENTRAL / self.s)
        return rise

    def keep(self, which: NDArray[np.bool_]) -> None:
        self._rows, self.s, self.y = self._rows[which], self.s[which], self.y[which]
        self.excess, self.moved = self.excess[which], self.moved[which]

    def step(self) -> bool:
        """One iteration. Returns False, and leaves the iterate alone, if rounding prevents it."""
        if (root := self._factorize()) is None:
            return False
        affine = self._direction(root, np.zeros(self.s.size))
        predicted = self._products(affine, 0.0).sum()
        mean = (predicted / self.gap) ** 3 * self.gap / self.s.size
        move, ds, dy, _, _ = self._corrected(root, mean - affine.ds * affine.dy, mean)
        if not math.isfinite(ds @ dy):
            return False
        primal, dual = _longest(self.s, ds / _TO_BOUNDARY), _longest(self.y, dy / _TO_BOUNDARY)
        self._point += primal * move
        self.s, self.y = self.s + primal * ds, self.y + dual * dy
        self.excess, self.moved = (1 - primal) * self.excess, primal * np.abs(ds)
        return True

    def _corrected(self, root: Table, target: Vector, mean: float) -> _Direction:
        """Lengthen the step by pulling the outlying products s_i y_i towards their mean."""
        best = self._direction(root, target)
        for _ in range(_CORRECTORS):
            if min(best.primal, best.dual) > _LONG_STEP:
                break
            products = self._products(best, _AMBITION)
            pull = np.clip(products, mean / _CENTRAL, mean * _CENTRAL) - products
            target = target + np.maximum(pull, -mean * _CENTRAL)
            trial = self._direction(root, target)
            if not trial.primal + trial.dual > best.primal + best.dual:
                break
            best = trial
        return best

    def _products(self, along: _Direction, beyond: float) -> Vector:
        primal, dual = min(along.primal + beyond, 1.0), min(along.dual + beyond, 1.0)
        return (self.s + primal * along.ds) * (self.y + dual * along.dy)

    def _direction(self, root: Table, target: Vector) -> _Direction:
        """Newton's step for the equations and s_i y_i = target_i."""
        s, y = self.s, self.y
        right = ((target + y * self.excess) / s) @ self._rows
        right[-1] -= 1
        move = blas.dtrsv(root, blas.dtrsv(root, right, lower=1), lower=1, trans=1)
        ds = self._rows @ move - self.excess
        dy = (target - y * ds) / s - y
        return _Direction(move, ds, dy, _longest(s, ds), _longest(y, dy))

    def _factorize(self) -> Table | None:
        """The normal equations, damped so that they are definite even if the rows leave z free."""
        roots = np.sqrt(self.y / self.s)

        def gram(run: slice) -> Table:
            scaled = self._rows[run] * roots[run, None]
            return scaled.T @ scaled  # NumPy calls syrk, and lets go of the GIL meanwhile

        total, *others = run_all(gram, self._runs(roots.size), self._threads)
        for other in others:
            total += other
        diagonal = total.diagonal().copy()
        damping = _PROXIMAL * self.gap / max(self.level, self.gap) ** 2 + ROUNDING * diagonal.max()
        while 0 < damping < math.inf:
            np.fill_diagonal(total, diagonal + damping)
            root, failed = lapack.dpotrf(total.T, lower=1, clean=0)
            if not failed:
                return root
            damping *= _DAMPING_GROWTH
        return None

    def _runs(self, count: int) -> list[tuple[slice]]:
        parts = max(1, min(self._threads, int(count * self._point.size**2 / _THREADED_FLOPS)))
        return [(slice(count * k // parts, count * (k + 1) // parts),) for k in range(parts)]


def _longest(values: Vector, change: Vector) -> float:
    return float(1 / max(1.0, -(change / values).min()))
