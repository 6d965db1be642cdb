"""What a method is given: a problem, with the normal system that has been chosen for it."""

from dataclasses import replace

from solvers.common import Vector, lazy
from solvers.linalg.dense import DenseSystem
from solvers.linalg.factor import Factor
from solvers.linalg.space import Space
from solvers.linalg.system import NormalSystem
from solvers.matrix import ALL_ROWS, Sampling
from solvers.problem import Objective, Point, Problem


class Prepared(Problem):
    """A problem made from this one, as by `related`, starts afresh, and needs its own choice."""

    start: Point | None = None  # if the choice of the system has already evaluated one

    @staticmethod
    def on(system: NormalSystem) -> "Prepared":
        prepared = object.__new__(Prepared)
        vars(prepared).update(vars(system.problem), system=system, space=system.space)
        return prepared

    @lazy
    def system(self) -> NormalSystem:
        """Until one is chosen, the dense one, with its rank still to be examined."""
        twin = object.__new__(type(self))  # a copy, so that no cycle keeps A's vectors alive
        vars(twin).update(vars(self))
        return DenseSystem.of(twin)

    @lazy
    def space(self) -> Space:
        return self.system.space

    def like(self, objective: Objective, facts: bool = True) -> "Prepared":
        """The same space, back end and summary for a kindred objective, such as a smoothed one.
        With `facts`, the normal equations are the same too."""
        known = self.facts if facts else {"summary": self.summary}
        return Prepared.on(
            replace(self.system, problem=replace(self, objective=objective, facts=known))
        )

    def evaluate(self, x: Vector, sampling: Sampling | None = ALL_ROWS) -> Point:
        """One pass: the value and gradient at x, and the Hessian unless `sampling` is None."""
        return self.system.evaluate(x, sampling)

    @property
    def unweighted_factor(self) -> Factor:
        """A'A, with a share of the ridge."""
        return self.system.unweighted_factor


def least_squares_fit(problem: Prepared, refine: bool = False) -> Vector:
    """The fit from which every method starts."""
    return problem.system.least_squares_fit(refine)
