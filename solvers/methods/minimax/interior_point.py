"""Mehrotra's predictor-corrector method for min_z max |Qz + t|, as rows come and go.

The program is min h subject to s = h -+ (Qz + t) >= 0. Slacks s and multipliers y have a line for
each of the two sides, which share one Gram matrix. An iterate keeps s and y positive, but need not
meet the equations, so a row can join at any step.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas, lapack

from solvers.common import ROUNDING, Table, Vector, max_abs, norm
from solvers.matrix import Block, Matrix

_SIDES = np.array([[1.0], [-1.0]])
_SPARE = 1.5  # times the rows, when their table grows: most later rows then need no copy
_TO_BOUNDARY = 0.99  # of the longest step; any closer, and a product s_i y_i can stick near zero
_ROOM = 1.5  # times the worst violation, by which h rises, so that no slack is left at zero
_LEAST_SLACK = 0.1  # of the gap, for a new row: with less, it would block the next step
_FAR_OUT = 1e3  # times the gap: the other slacks leave no room to mend a larger violation
_PROXIMAL = 0.5  # rows outside the program would add about this times gap / h^2 to the diagonal
_DAMPING_GROWTH = 1e2  # between attempts to factorise a matrix that rounding has left indefinite

# Gondzio's correctors reuse the factor, so each costs two products with Q instead of a Gram matrix.
_CORRECTORS = 2  # a third seldom lengthens the step
_LONG_STEP = 0.8  # needs no corrector
_AMBITION = 0.25  # by which a corrector tries to lengthen the step
_CENTRAL = 10.0  # a product s_i y_i within this factor of the target is left alone


class _Direction(NamedTuple):
    """Changes of (z, h), s and y, and the longest steps, up to one, that s and y allow."""

    move: Vector
    ds: Table
    dy: Table
    primal: float
    dual: float


class InteriorPoint:
    """An iterate. Q is the rows times `whitener`, and should have entries of about one, like t."""

    def __init__(self, whitener: Table, threads: int) -> None:
        self._whitener, self._threads = whitener, threads
        self._table = np.empty((0, whitener.shape[1]))  # Q, and room for more rows
        self._point = np.zeros(whitener.shape[1] + 1)  # [z, h]
        self.s, self.y = np.empty((2, 0)), np.empty((2, 0))
        self.excess = np.empty((2, 0))  # of s over h -+ (Qz + t)
        self.moved = np.empty((2, 0))  # how far the last step changed each slack

    @property
    def _rows(self) -> Table:
        return self._table[: self.s.shape[1]]

    @property
    def z(self) -> Vector:
        return self._point[:-1]

    @property
    def level(self) -> float:
        return float(self._point[-1])

    @property
    def gap(self) -> float:
        return float(np.vdot(self.s, self.y))

    @property
    def multipliers(self) -> Vector:
        """For each row, with the sign of its residual."""
        return self.y[0] - self.y[1]

    def imbalance(self) -> float:
        """The norm of Q' multipliers, which is zero at the optimum."""
        return norm(self.multipliers @ self._rows)

    def add(self, rows: Table, t: Vector) -> None:
        held = len(self._rows)
        if held + t.size > len(self._table):
            table = np.empty((int(_SPARE * (held + t.size)), self.z.size))
            table[:held] = self._rows
            self._table = table
        new, matrix = self._table[held : held + t.size], Matrix.of(rows, self._threads)
        matrix.reduce(_whiten, matrix.firsts, self._whitener, new)
        if not held:
            self._point[-1] = _ROOM * max(max_abs(t), 1.0)
            self.s, self.y = self.level - _SIDES * t, np.full((2, t.size), 0.5 / t.size)
            self.excess = np.zeros((2, t.size))
            return
        slack = self.level - _SIDES * (new @ self.z + t)
        if -slack.min() > _FAR_OUT * self.gap:
            slack += self._back_off(-_ROOM * slack.min())
        s = np.maximum(np.abs(slack), _LEAST_SLACK * self.gap)
        self.s, self.y = np.hstack([self.s, s]), np.hstack([self.y, self.gap / self.s.size / s])
        self.excess = np.hstack([self.excess, s - slack])

    def _back_off(self, rise: float) -> float:
        """Raise h, which widens every slack, and move y back towards the central path."""
        self._point[-1] += rise
        self.s += rise
        self.y = np.maximum(self.y, self.gap / self.s.size / _CENTRAL / self.s)
        return rise

    def keep(self, which: NDArray[np.bool_]) -> None:
        self._table[: np.count_nonzero(which)] = self._rows[which]
        self.s, self.y, self.excess, self.moved = (
            part.compress(which, axis=1) for part in (self.s, self.y, self.excess, self.moved)
        )

    def step(self) -> bool:
        """One iteration. Returns False, and leaves the iterate alone, if rounding prevents it."""
        if (root := self._factorize()) is None:
            return False
        affine = self._direction(root, np.zeros_like(self.s))
        predicted = self._products(affine, 0.0).sum()
        mean = (predicted / self.gap) ** 3 * self.gap / self.s.size
        move, ds, dy, _, _ = self._corrected(root, mean - affine.ds * affine.dy, mean)
        if not math.isfinite(np.vdot(ds, dy)):
            return False
        primal, dual = _longest(self.s, ds / _TO_BOUNDARY), _longest(self.y, dy / _TO_BOUNDARY)
        self._point += primal * move
        self.s, self.y = self.s + primal * ds, self.y + dual * dy
        self.excess, self.moved = (1 - primal) * self.excess, primal * np.abs(ds)
        return True

    def _corrected(self, root: Table, target: Table, mean: float) -> _Direction:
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

    def _products(self, along: _Direction, beyond: float) -> Table:
        primal, dual = min(along.primal + beyond, 1.0), min(along.dual + beyond, 1.0)
        return (self.s + primal * along.ds) * (self.y + dual * along.dy)

    def _direction(self, root: Table, target: Table) -> _Direction:
        """Newton's step for the equations and s_i y_i = target_i."""
        s, y = self.s, self.y
        pull = (target + y * self.excess) / s
        right = np.append((pull[1] - pull[0]) @ self._rows, pull.sum() - 1)
        move = blas.dtrsv(root, blas.dtrsv(root, right, lower=1), lower=1, trans=1)
        ds = move[-1] - _SIDES * (self._rows @ move[:-1]) - self.excess
        dy = (target - y * ds) / s - y
        return _Direction(move, ds, dy, _longest(s, ds), _longest(y, dy))

    def _factorize(self) -> Table | None:
        """The normal equations, damped so that they are definite even if the rows leave z free."""
        weights = self.y / self.s
        both, total = weights[0] + weights[1], np.empty((self._point.size,) * 2)
        matrix = Matrix.of(self._rows, self._threads)
        total[:-1, :-1] = matrix.gram(matrix.split(both))
        total[-1, :-1] = total[:-1, -1] = (weights[1] - weights[0]) @ self._rows
        diagonal = np.append(total.diagonal()[:-1], both.sum())
        damping = _PROXIMAL * self.gap / max(self.level, self.gap) ** 2
        while 0 < damping < math.inf:
            np.fill_diagonal(total, diagonal + damping)
            root, failed = lapack.dpotrf(total.T, lower=1, clean=0)
            if not failed:
                return root
            damping = max(_DAMPING_GROWTH * damping, ROUNDING * diagonal.max())
        return None


def _whiten(block: Block, first: int, whitener: Table, out: Table) -> int:
    np.matmul(block.dense(), whitener, out=out[first : first + block.shape[0]])
    return 0


def _longest(values: Table, change: Table) -> float:
    return float(1 / max(1.0, -(change / values).min()))
