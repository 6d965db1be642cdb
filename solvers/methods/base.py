"""What a method of `minimize` offers."""

import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar

from solvers.certificates.prover import Prover
from solvers.common.arrays import Vector
from solvers.linalg.choice import Accepts
from solvers.linalg.model import Model
from solvers.linalg.prepared import Prepared
from solvers.linalg.rank import reduce_rank
from solvers.methods.driver import loop
from solvers.methods.driver.monitor import Monitor
from solvers.methods.driver.termination import Outcome, conclude
from solvers.methods.newton.continuation import follow_path
from solvers.methods.start import first_point
from solvers.problem.point import Point
from solvers.result import Status


class Method(ABC):
    """A way to minimise h. Its options are the fields of a frozen dataclass.

    A method holds no state, so one object can serve many solves. Most are an `IterativeMethod`;
    subclass this one to hand the whole problem to another solver, as `Cvx` does.

    Example:
        >>> from solvers.methods import Method, Ours
        >>> isinstance(Ours(start_weights="uniform"), Method)
        True
    """

    default_max_iter: ClassVar[int] = 500

    def check(self, problem: Prepared) -> None:
        """Raise ValueError, saying why, if this method cannot take the problem."""
        return

    def accepts(self, problem: Prepared) -> Accepts:
        """What it can take from the normal system, beyond exact Hessians with an inverse."""
        return Accepts()

    def prepare(self, problem: Prepared, x0: Vector | None) -> tuple[Prepared, Point]:
        """Examine the rank, and choose a start. h is finite there if that is possible."""
        problem = reduce_rank(problem)
        return problem, first_point(problem, x0)

    @abstractmethod
    def solve(self, problem: Prepared, start: Point, monitor: Monitor) -> Outcome:
        """End with `termination.conclude`, so that the status rests on a proof."""


class IterativeMethod(Method):
    """A step rule. The driver evaluates, certifies, reports and decides when to stop.

    Whatever a rule remembers between steps is its `state`, which the driver hands back to it.

    Example:
        >>> from solvers.methods import IterativeMethod, Model
        >>> class DampedNewton(IterativeMethod):
        ...     def step(self, problem, model, state):
        ...         length = 1 / (1 + model.decrement**0.5)
        ...         return Model.at(problem, model.point.x + length * model.newton_step), state
        >>> minimize(A, None, Logistic(b > 0), method=DampedNewton()).status
        'optimal'
    """

    patience: ClassVar[int] = 4
    """The steps in a row that may improve neither h nor lambda^2. A descent method makes such steps
    only at the level of rounding, and a few suffice to tell; one with momentum needs more."""

    def begin(self, problem: Prepared, start: Point, monitor: Monitor) -> tuple[Model, Any]:
        """The model at the start, and the first state."""
        return Model(problem, start), None

    @abstractmethod
    def step(self, problem: Prepared, model: Model, state: Any) -> tuple[Model | None, Any]:
        """The model at the next iterate, or None if there is no descent; and the next state."""

    def after_no_progress(self, model: Model, state: Any) -> Any:
        """The state with which to go on after a step that improved nothing."""
        return state

    def follow_path(
        self, problem: Prepared, start: Point, monitor: Monitor
    ) -> tuple[Point, Status | None]:
        """A better start, where the objective is too sharp for the one given."""
        return follow_path(self, problem, start, monitor)

    def solve(self, problem: Prepared, start: Point, monitor: Monitor) -> Outcome:
        start, limit = self.follow_path(problem, start, monitor)
        if limit:
            return conclude(Prover(problem), Outcome(start, math.inf, limit), monitor)
        return loop.run(self, problem, start, monitor)
