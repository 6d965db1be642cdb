"""Algorithm 4: ResidualSolver(x, M), from Lewis weights."""

import numpy as np

from solvers.linalg import Resistances
from solvers.methods.paper.residual_problem import Answer, Delta, ResidualProblem


def residual_solver(residual: ResidualProblem, w: Resistances, d: int) -> Answer:
    """`w` holds Lewis weight overestimates of A, whose rank is d."""
    C, box = residual.C, residual.over_C(11)  # 11 / C
    S = box * d ** (1 / 3)

    r = w.plus(d / residual.problem.matrix.n)  # line 1
    W = w.mass + d  # |w|_1 + d
    t_prime, v = 0, np.zeros_like(residual.g)  # line 2; `residual` has g = -A'f' / M and s = f''
    while r.mass <= 2 * W:  # line 3
        # Line 4: p = 2W s + (M C^2 / 2) r, and delta = argmin <p, (A delta)^2> over g'delta = -1.
        delta = residual.argmin(2 * W, r)
        # Line 5: <s + (M C^2 / 2) r / |r|_1, (A delta)^2> >= 13 M.
        if residual.energy_over_M(delta, r) >= 13:
            return Answer("energy", r)
        if delta.within(box):  # line 6
            return Answer("step", r, delta)

        if delta.width > S:  # line 7: Case 1
            r = r.plus_one_at(delta.image.argmax_abs())  # lines 8 and 9
        else:  # line 10: Case 2
            t_prime, v = t_prime + 1, v + delta.y  # line 11
            average = Delta(residual, v / t_prime) if t_prime > 1 else delta
            if average.within(box):  # line 12
                return Answer("average", r, average)
            r = r.scaled(delta.image, at_least=10 / C, by=lambda u: (C * u) ** 2 / 52)  # line 13
    return Answer("mass", r)  # line 15
