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
    # Departure: where solves are costly, T is only what it takes to come within a constant factor.
    checked = problem.system.has_inverse
    T = max(2, math.ceil(10 * math.log(n) if checked else 1 + math.log2(n / d)))
    for k in range(1, _MOST_EXTENSIONS * T):  # line 4
        B = Resistances.of(problem, w)  # line 5
        # Lines 6 and 7: the root of inv(B'B), or else inv(B'B) B'S' with the 1 / s of line 9.
        transform = B.sketched_whitener(s, random) if s else B.whitener()
        problem.solves["lewis"] += 1 if checked or not s else s
        w = (w * A.squared_norms(transform)).stored()  # lines 8 and 9
        total = (total + w).stored()

        if k + 1 == T and not checked:
            # Line 10. Departure: without an inverse the scores cannot be checked, so the average is
            # doubled. The weights set only the oracle's speed, and no proof rests on them.
            return Resistances.of(problem, (total * (2 * d / total.sum())).stored())
        if (k + 1) % T == 0:
            # Line 10. Departure: the average sums to d, and is no overestimate. Any weights are
            # one when scaled by max_i leverage_i / w_i. If that sums to over 2d, the loop goes on.
            problem.solves["lewis"] += 1
            summed = Resistances.of(problem, total)
            overestimates = summed.times(MARGIN * A.squared_norms(summed.whitener()).max_abs())
            if overestimates.mass <= 2 * d:
                return overestimates
    raise ValueError(f"sketch_size={s} is too small to give overestimates; raise it")
