"""Algorithm 2: the subsolver of l-infinity regression, for one guess M."""

import math
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from solvers.common import Vector
from solvers.linalg import Resistances, WeightedFit


class Round(NamedTuple):
    """One linear solve. Its event is the exit that was taken, or else the case."""

    event: Literal["energy", "step", "average", "mass", "wide", "narrow"]
    r: Resistances
    fit: WeightedFit  # x(t), as a move from the anchor
    move: Vector  # to the narrowest point of the round: x(t), or the average
    width: float  # of the residual there

    @property
    def lower_bound(self) -> float:
        """sqrt(E(r) / |r|_1), which the optimum is never below."""
        return math.sqrt(self.fit.energy / self.r.mass)


def initial_resistances(w: Resistances, d: int) -> Resistances:
    """Line 2: r(0) = w + d/n, for Lewis weight overestimates w."""
    return w.plus(d / w.problem.matrix.n)


def is_dual_answer(energy: float, r: Resistances, eps: float, M: float) -> bool:
    return energy / r.mass >= (M / (1 + eps)) ** 2


def subsolver(r0: Resistances, eps: float, M: float, lewis: bool) -> Iterator[Round]:
    """Yield each round. The last has a point of width <= (1 + eps) M, or else its resistances
    show that the optimum is at least M / (1 + eps).

    Departure, for comparison and for n <= d: without `lewis`, this is the method of Ene and Vladu
    (2019) that the paper improves on. Then r(0) = 1, n takes the place of d, and Case 1 scales r
    as Case 2 does.
    """
    problem = r0.problem
    d = problem.space.rank if lewis else problem.matrix.n
    # Departure: Case 1 keeps the invariant only if S^2 >= 2 M^2, which d^(1/3) M misses for d <= 2.
    S = max(d ** (1 / 3), math.sqrt(2)) * M

    r = r0  # line 2: `initial_resistances` above, made once for all the guesses
    t_prime, s, As = 0, np.zeros(problem.matrix.d), problem.matrix.full(0.0)  # line 3
    while True:
        problem.solves["irls"] += 1
        fit = r.least_squares()  # line 5
        x, Ax, width = fit.move, fit.residual, fit.residual.max_abs()

        # Lines 4 and 16. Departure: tested after the solve, which gives the bound its value.
        if r.mass > r0.mass / eps:
            yield Round("mass", r, fit, x, width)
            return
        if is_dual_answer(fit.energy, r, eps, M):  # line 6
            yield Round("energy", r, fit, x, width)
            return
        if width <= (1 + eps) * M:  # line 7
            yield Round("step", r, fit, x, width)
            return

        if width > S:  # line 8: Case 1
            yield Round("wide", r, fit, x, width)
            if lewis:
                r = r.plus_one_at(Ax.argmax_abs())  # lines 9 and 10
                continue
        else:  # line 11: Case 2
            t_prime, s, As = t_prime + 1, s + x, (As + Ax).stored()  # line 12
            if As.max_abs() / t_prime < width:
                x, width = s / t_prime, As.max_abs() / t_prime
            if width <= (1 + eps) * M:  # line 13
                yield Round("average", r, fit, x, width)
                return
            yield Round("narrow", r, fit, x, width)
        r = r.scaled(Ax, at_least=math.sqrt(1 + eps) * M, by=lambda u: (u / M) ** 2)  # line 14
