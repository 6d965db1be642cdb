"""What a method of `minimize` offers."""

from collections.abc import Callable, Iterator
from typing import ClassVar, NamedTuple

from solvers.certificates import Candidate
from solvers.common import Vector
from solvers.linalg import Accepts, Prepared, reduce_rank
from solvers.losses import Loss
from solvers.methods.driver import Monitor, Outcome, Stage, drive
from solvers.methods.start import first_point
from solvers.problem import Point


class Need(NamedTuple):
    """Something that a method needs of the loss, and what to say if it is missing."""

    holds: Callable[[Loss], bool]
    lack: str


STABLE_HESSIAN = Need(
    lambda loss: loss.qsc,
    "{method} needs a quasi-self-concordant loss, such as LpL2 or LogCosh. {loss!r} has no C with "
    "|f'''| <= C f'', so there is no box on which its Hessian is stable",
)
CURVATURE = Need(
    lambda loss: loss.smooth,
    "Newton's method needs curvature, and {loss!r} is linear on each side of its kink",
)
CONJUGATE = Need(lambda loss: not loss.qsc, "{method} is for Lp, Huber or Quantile; got {loss!r}")


class Method:
    """A way to minimise h: a stream of `candidates`, which the driver proves and reports.

    Its options are the fields of a frozen dataclass. It holds no state, so one object can serve
    many solves. Most are an `IterativeMethod`; subclass this one to hand the whole problem to
    another solver, as `Cvx` does.

    Example:
        >>> from solvers.methods import Candidate, Method
        >>> class LeastSquares(Method):
        ...     def candidates(self, problem, start, monitor):
        ...         yield Candidate(start.x, start.value)
        >>> minimize(A, b, LpL2(p=2), method=LeastSquares()).status
        'optimal'
    """

    default_max_iter: ClassVar[int] = 500
    needs: ClassVar[tuple[Need, ...]] = (STABLE_HESSIAN,)

    external: ClassVar[bool] = True
    """Whether another solver does the work. It keeps its own time, and its x is judged as it is."""

    def check(self, problem: Prepared) -> None:
        """Raise ValueError, saying why, if it cannot take a problem that meets its `needs`."""
        return

    def for_polyhedral(self) -> "Method | None":
        """What takes its place under an l1 norm, bounds or inequalities. None refuses those."""
        return None

    def accepts(self, problem: Prepared) -> Accepts:
        """What it can take from the normal system, beyond exact Hessians with an inverse."""
        return Accepts()

    def prepare(self, problem: Prepared, x0: Vector | None) -> tuple[Prepared, Point]:
        """Examine the rank, and choose a start. h is finite there if that is possible."""
        problem = reduce_rank(problem)
        return problem, first_point(problem, x0)

    def candidates(self, problem: Prepared, start: Point, monitor: Monitor) -> Iterator[Candidate]:
        """One for each iteration, and at least one."""
        raise NotImplementedError

    def stages(self, problem: Prepared, start: Point) -> list[Stage]:
        """Streams of candidates, of which each takes over where the one before gives up."""
        return [self.candidates]

    def solve(self, problem: Prepared, start: Point, monitor: Monitor) -> Outcome:
        return drive(self.stages(problem, start), problem, start, monitor, not self.external)
