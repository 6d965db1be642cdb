"""Problem (7), which Algorithms 4 and 5 solve for a guess M:

    minimise <s, (A delta)^2> + (M C^2 / 2) |A delta|_inf^2  subject to  g'delta = -1.

The answer is a step with |A delta|_inf <= 11 / C, or resistances that show the minimum to be at
least 13 M. A ridge adds its own curvature to the first term.
"""

import math
from typing import Literal, NamedTuple

from solvers.common import Vector
from solvers.linalg import Model, Prepared, Resistances
from solvers.methods.line_search import Ray

BOX = 11.0  # a step has |A delta|_inf <= BOX / C


class Delta(Ray):
    """A step delta, as the ray x - length * delta. `y` is delta in the space's coordinates."""

    def __init__(self, residual: "ResidualProblem", y: Vector) -> None:
        problem = residual.problem
        super().__init__(problem, residual.x.point, -problem.space.lift(y))
        self.y, self._hessian = y, residual.hessian

    @property
    def curvature(self) -> float:
        """<s, (A delta)^2>."""
        return float(self.y @ self._hessian @ self.y)


class Answer(NamedTuple):
    exit: Literal["step", "average", "energy", "mass"]
    r: Resistances
    delta: Delta | None = None  # None for a dual answer


class ResidualProblem:
    """Line 2 of both algorithms. Energies are divided by M, which may be near overflow."""

    def __init__(self, problem: Prepared, x: Model, M: float, C: float) -> None:
        problem.solves_by_call.append(0)
        self.problem, self.x, self.C = problem, x, C
        self.g = -problem.space.pull(x.point.gradient) / M
        # A' diag(s) A, for an exact model. Departure: s is f''(Ax - b), not the printed f''(Ax).
        self.hessian = x.factor.gram
        self._s = self.hessian / M

    def over_C(self, value: float) -> float:
        """value / C. A quadratic has C = 0, and no box."""
        return value / self.C if self.C else math.inf

    def argmin(self, weight: float, r: Resistances) -> Delta:
        """Minimise <p, (A delta)^2> over g'delta = -1, for p = weight s + (M C^2 / 2) r."""
        self.problem.solves["oracle"] += 1
        self.problem.solves_by_call[-1] += 1
        factor = self.problem.system.factorize(weight * self._s + self.C * self.C / 2 * r.gram)
        y = factor.solve_within(self.g)
        return Delta(self, -y / abs(self.g @ y))

    def energy_over_M(self, delta: Delta, r: Resistances) -> float:
        """<s + (M C^2 / 2) r / |r|_1, (A delta)^2> / M, or inf if that overflows."""
        y = delta.y
        energy = float(y @ self._s @ y + self.C * self.C / 2 * (y @ r.gram @ y) / r.mass)
        return math.inf if math.isnan(energy) else energy
