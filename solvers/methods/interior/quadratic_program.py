"""Mehrotra's method for a quadratic plus a polyhedral penalty."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from solvers.common import Vector
from solvers.linalg import Factor
from solvers.methods.interior import mehrotra
from solvers.methods.interior.barrier import Barrier
from solvers.problem import Penalty

_MAX_STEPS, _PATIENCE = 150, 12  # most programs take 10 to 25 steps
_FIRMER, _FIRMEST = 30.0, 1e10
_SHARE_OF_THE_GAIN = 1e-12  # a gap that the next model will not notice


@dataclass
class QuadraticProgram:
    """Args:
    gradient: of the quadratic, at the barrier's start.
    times: multiplies by its Hessian, without the `ridge`.
    factorize: factorises that Hessian plus a penalty's.
    ridge: a further diagonal.
    firmest: as for `Barrier.linearize`.
    """

    gradient: Vector
    times: Callable[[Vector], Vector]
    factorize: Callable[[Penalty], Factor]
    ridge: Vector
    firmest: Vector | None = None

    def solve(self, barrier: Barrier, accuracy: float) -> Vector:
        """The move from the start to a point within this gap, or as near as rounding allows."""
        move, slope, left = np.zeros(self.gradient.size), self.gradient, barrier.gap
        least, idle, firmness, missed = math.inf, 0, 1.0, barrier.misses
        for _ in range(_MAX_STEPS):
            firmest = None if self.firmest is None else firmness * self.firmest
            penalty, pull = barrier.linearize(self.ridge, firmest)
            solve, pull = self.factorize(penalty).solve, slope + pull
            if not barrier.pairs:
                return -solve(pull)
            sums, pulls, rates = barrier.predict(-solve(pull))
            mean, trust, share = mehrotra.aim(barrier.gap, barrier.pairs, sums, rates, True)
            step = -solve(pull + trust * pulls[0] + mean * pulls[1])
            if not math.isfinite((rates := barrier.correct(step, trust, mean)).sum() + step.sum()):
                break
            length = mehrotra.lengths(rates, share, together=True)[0]
            barrier.advance(length, length)
            move, left = move + length * step, (1 - length) * left  # of the first imbalance
            # Rows that are nearly parallel give way for longer than the step has promised.
            if barrier.misses > (1 - length / 2) * missed and barrier.infeasibility > accuracy:
                firmness = min(_FIRMER * firmness, _FIRMEST)
            missed = barrier.misses
            slope = self.gradient + self.times(move) + self.ridge * move
            error = max(barrier.gap, left)
            gain = abs(float(self.gradient @ move))
            enough = max(accuracy, _SHARE_OF_THE_GAIN * gain)
            least, idle = (error, 0) if error < least / 2 else (least, idle + 1)
            if error <= enough and (barrier.infeasibility <= enough or error < enough / 1e6):
                break
            if idle == _PATIENCE and error < _SHARE_OF_THE_GAIN**0.5 * gain:
                break
        return move
