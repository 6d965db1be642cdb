"""Algorithm 3: the trust-region method for h(x) = sum_i f((Ax - b)_i)."""

import math
from collections.abc import Callable, Iterator

from solvers.linalg import Model, Prepared
from solvers.methods.line_search import Ray
from solvers.methods.paper.residual_problem import BOX, Answer, ResidualProblem

E_SQUARED = math.e**2
PRINTED_LENGTH = 1 / E_SQUARED  # line 11
PROVED_LENGTH = 1 / (BOX * E_SQUARED)  # Lemma C.7
_LEAST_NU = 2.0**-30  # times lambda^2: a start for the grid where h - B has been rounded to zero

ResidualSolver = Callable[[ResidualProblem], Answer]  # Algorithm 4 or 5


def trust_region(
    problem: Prepared,
    start: Model,
    residual_solver: ResidualSolver,
    *,
    B: float,
    R: float | None,
    eps: float,
    length: float,
) -> Iterator[Model]:
    """Yield x(1), x(2), ..., each with its gradient and Hessian, until no step lowers h."""
    x: Model | None = start  # line 3
    C = problem.C

    # Lines 4 and 5. Departure: there is no T, and the early stop is printed with its sign
    # reversed. The caller stops as soon as the certificate proves a gap of eps.
    while x is not None:
        candidates: list[Ray] = []  # line 6

        # Lines 7 and 8. Departure: both loops halve, so they walk one grid, and each M is tried
        # once. The grid ends at eps / 8CR, as Lemma 4.3 needs, or lower once lambda^2 < eps.
        # Without R, it goes on until there is a step. nu has a floor, in case h - B rounds to 0.
        nu = max(x.point.value - B, _LEAST_NU * x.decrement)
        M = E_SQUARED * nu
        lowest = min(eps, x.decrement) / (8 * max(C * (R or 0.0), 1.0))
        while M > 0 and (lowest <= M or (R is None and not candidates)):
            delta = residual_solver(ResidualProblem(problem, x, M, C)).delta  # line 9
            # Line 10. Only the best candidate so far is kept, since each holds two n-vectors.
            # Departure: one that does not lower h is left out, and without any the method stops.
            if delta and delta.gain(length) > max((c.gain(length) for c in candidates), default=0):
                candidates = [delta]
            M /= 2

        # Line 11. Departure: `length` may be the 1 / 11e^2 for which Lemma C.7 is proved.
        x = Model.at(problem, candidates[0].at(length)) if candidates else None
        if x is not None:
            yield x
