"""The loop of every method that steps from one quadratic model to the next."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, ClassVar

from solvers.certificates import Candidate
from solvers.linalg import Model, Prepared
from solvers.methods.base import Method
from solvers.methods.driver import Monitor
from solvers.methods.line_search import Progress
from solvers.methods.newton.continuation import Path
from solvers.problem import Point


class IterativeMethod(Method, ABC):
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

    external = False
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

    def models(self, problem: Prepared, start: Point, monitor: Monitor) -> Iterator[Model]:
        """At the start and after each step, until the steps lead nowhere."""
        model: Model | None
        model, state = self.begin(problem, start, monitor)
        progress = Progress()
        while model:
            yield model
            progress = progress.after(model.point.value, model.decrement)
            if progress.idle >= self.patience or not problem.space.rank:
                return
            if progress.idle:
                state = self.after_no_progress(model, state)
            model, state = self.step(problem, model, state)

    def path(self, monitor: Monitor) -> Path:
        """How a start is found where the objective is too sharp for the one given."""
        return Path(self.models, monitor)

    def candidates(self, problem: Prepared, start: Point, monitor: Monitor) -> Iterator[Candidate]:
        start = yield from self.path(monitor).follow(problem, start)
        yield from map(Candidate.of, self.models(problem, start, monitor))
