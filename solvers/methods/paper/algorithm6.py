"""Algorithm 6: ApproxLewis(A), the fixed-point iteration for l-infinity Lewis weights."""

import math

import numpy as np

from solvers.linalg import Prepared, Resistances

MARGIN = 1 + 1e-6  # over the rounding in a computed leverage score
_MOST_EXTENSIONS = 20  # of T rounds each; by then the sketch is what stands in the way


def approx_lewis(problem: Prepared, s: int | None, random: np.random.Generator) -> Resistances:
    """Overestimates w with d <= |w|_1 <= 2d. With s=None, the scores are exact and not sketched."""
    A, n, d = problem.matrix, problem.matrix.n, problem.space.rank

    w = total = A.full(d / n)  # line 3
    T = max(2, math.ceil(10 * math.log(n)))
    for k in range(1, _MOST_EXTENSIONS * T):  # line 4
        problem.solves["lewis"] += 1
        transform = Resistances.of(problem, w).whitener()  # lines 5 and 6: the root of inv(B'B)
        if s:
            # Line 7. Departure: B @ transform is orthonormal, so S times it is itself Gaussian.
            # That s x d matrix is drawn in the place of S, with the 1 / s of line 9.
            transform = transform @ random.normal(0, s**-0.5, (d, s))
        w = (w * A.squared_norms(transform)).stored()  # lines 8 and 9
        total = (total + w).stored()

        if (k + 1) % T == 0:
            # Line 10. Departure: the average sums to d, and is no overestimate. Any weights are
            # one when scaled by max_i leverage_i / w_i. If that sums to over 2d, the loop goes on.
            problem.solves["lewis"] += 1
            summed = Resistances.of(problem, total)
            overestimates = summed.times(MARGIN * A.squared_norms(summed.whitener()).max_abs())
            if overestimates.mass <= 2 * d:
                return overestimates
    raise ValueError(f"sketch_size={s} is too small to give overestimates; raise it")
