"""The p-IRLS algorithm of Adil, Peng and Sachdeva, in their symbols."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from solvers.certificates import Candidate
from solvers.common import ROUNDING, Vector
from solvers.linalg import EXACT_IF_AFFORDABLE, Accepts, Prepared, least_squares_fit
from solvers.losses import Lp
from solvers.matrix import Terms
from solvers.methods.driver import Monitor
from solvers.methods.primal_dual.method import PrimalDualMethod
from solvers.methods.primal_dual.step import WeightedStep
from solvers.problem import Point
from solvers.result import UnsuitableMethod

_EXACT = 1e-2  # of the first slope, at which the line search has all but 1e-4 of the gain


@dataclass(frozen=True)
class PIRLS(PrimalDualMethod):
    """Reweighted least squares for `Lp` with p >= 2. The weights |t|^(p - 2) are padded by an
    amount that shrinks with i, a bound on the gap over 16 p.

    Departure: it stops on the duality gap, as our other methods do, and not on i.

    Example:
        >>> from solvers.losses import Lp
        >>> minimize(A, b, Lp(8), method=solvers.methods.PIRLS(), rtol=1e-10).status
        'optimal'

    References:
        D. Adil, R. Peng and S. Sachdeva, Fast, Provably Convergent IRLS Algorithm for p-norm
        Linear Regression, NeurIPS 2019.
    """

    needs = ()  # `check` asks for more, and says so

    def check(self, problem: Prepared) -> None:
        objective, loss = problem.objective, problem.objective.loss
        if not (isinstance(loss, Lp) and loss.p >= 2):
            raise UnsuitableMethod(
                f"p-IRLS is for the loss Lp with p >= 2, not {loss!r}", ("fast",)
            )
        if objective.penalty or objective.weighted:
            raise UnsuitableMethod("p-IRLS takes no ridge or sample_weight", ("fast",))

    def accepts(self, problem: Prepared) -> Accepts:
        return EXACT_IF_AFFORDABLE

    def candidates(self, problem: Prepared, start: Point, monitor: Monitor) -> Iterator[Candidate]:
        loss, n = problem.objective.loss, problem.matrix.n
        assert isinstance(loss, Lp)
        p, x = loss.p, start.x
        # Least squares bounds the optimum below, by Hölder's inequality.
        t = problem.matrix.matvec(least_squares_fit(problem), problem.objective.b)
        floor = n * np.power(t.dot(t) / n, p / 2)
        i = max(start.value - floor, ROUNDING * start.value) / (16 * p)
        while True:
            s = (i / n) ** ((p - 2) / p) / 2
            step = WeightedStep(problem, x, _padded, p * (p - 1) * s)
            yield step.candidate(monitor.tolerance(step.value))
            if not (step.descends and i > ROUNDING**2 * step.value):
                return
            length = step.length(_EXACT)
            x, value = step.end(length), step.line.at(length)[0]
            if not value < step.value or _is_insufficient(step, p, i, s):
                i /= 2
            i = min(i, max(value - floor, ROUNDING * value) / (16 * p))


def _padded(
    terms: Terms, t: Vector, slope: Vector, curvature: Vector, padding: float
) -> tuple[Vector, Vector]:
    """p (p - 1) (R + s), where R = |t|^(p - 2)."""
    return slope, curvature + padding


def _is_insufficient(step: WeightedStep, p: float, i: float, s: float) -> bool:
    """Their progress check, on the multiple Delta of the step with g'A Delta = i / 2."""
    u, lambda_ = step.line.image, 16 * p
    scale, width = i / (2 * step.decrement), u.max_abs()
    norm = scale * width * (abs(u) * (1 / width)).apply(np.power, p).sum() ** (1 / p)
    padded = scale * i / (2 * p * (p - 1))  # Delta'A'(R + s)A Delta
    plain = padded - s * scale * scale * u.dot(u)
    k = p * norm * np.power(norm / (2 * p * padded), 1 / (p - 1))  # theirs, to the 1 / (p - 1)
    alpha = min(1 / (16 * lambda_), 1 / ((16 * lambda_) ** (1 / (p - 1)) * k))
    gamma = alpha * i / 2 - 2 * (p * alpha) ** 2 * plain - np.power(p * alpha * norm, p)
    return bool(gamma <= alpha * i / 4 or padded >= lambda_ * i)
