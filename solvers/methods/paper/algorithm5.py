"""Algorithm 5: ResidualSolver(x, M) for n <= d, from uniform resistances."""

import numpy as np

from solvers.linalg import Resistances
from solvers.methods.paper.residual_problem import Answer, Delta, ResidualProblem


def residual_solver(residual: ResidualProblem) -> Answer:
    n, C, box = residual.problem.matrix.n, residual.C, residual.over_C(11)  # 11 / C
    S = box * n ** (1 / 3)

    r = Resistances.uniform(residual.problem, 1.0)  # line 1
    t_prime, v = 0, np.zeros_like(residual.g)  # line 2; `residual` has g = -A'f' / M and s = f''
    while r.mass <= 2 * n:  # line 3
        # Line 4: p = 2n s + (M C^2 / 2) r, and delta = argmin <p, (A delta)^2> over g'delta = -1.
        delta = residual.argmin(2 * n, r)
        # Line 5: <s + (M C^2 / 2) r / |r|_1, (A delta)^2> >= 13 M.
        if residual.energy_over_M(delta, r) >= 13:
            return Answer("energy", r)
        if delta.within(box):  # line 6
            return Answer("step", r, delta)

        if delta.width <= S:  # line 7
            t_prime, v = t_prime + 1, v + delta.y  # line 8
            average = Delta(residual, v / t_prime) if t_prime > 1 else delta
            if average.within(box):  # line 9
                return Answer("average", r, average)
        # Line 10. Departure: it is printed under line 7, where a wide step would change nothing
        # and the loop would never end.
        r = r.scaled(delta.image, at_least=10 / C, by=lambda u: (C * u) ** 2 / 52)
    return Answer("mass", r)  # line 12
