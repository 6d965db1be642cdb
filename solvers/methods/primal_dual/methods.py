"""What "fast", "newton" and "cvx" mean for a loss that is not quasi-self-concordant."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from solvers.certificates.duality import DualityBound
from solvers.common.arrays import ROUNDING, Vector
from solvers.linalg.prepared import Prepared, least_squares_fit
from solvers.linalg.rank import reduce_rank
from solvers.losses import Huber, Loss, Lp, Quantile
from solvers.losses.conjugate import conjugate
from solvers.methods.base import Method
from solvers.methods.driver.monitor import Monitor
from solvers.methods.driver.termination import Outcome
from solvers.methods.fast.method import Fast
from solvers.methods.interior.reduction import on_all_rows, on_few_rows, worth_reducing
from solvers.methods.newton.method import Newton
from solvers.methods.primal_dual.candidate import Candidate
from solvers.methods.primal_dual.driver import Stage, concluded, run
from solvers.methods.primal_dual.newton import newton
from solvers.methods.rivals.cvx import Cvx, solve_with_clarabel
from solvers.methods.start import first_point
from solvers.problem.point import Point
from solvers.result import UnsuitableMethod

_HUBER_STEPS = 25  # Newton's method takes more only if few rows are within delta
_FEW_WITHIN = 10  # rows within delta for each column, below which a band of rows is quicker
_TIGHTER = 0.1  # than the caller's tolerance, for the solve whose dual proves another's point


class PrimalDualMethod(Method):
    """A method for `Lp`, `Huber` or `Quantile`. It offers candidates, and a driver proves them,
    reports and decides when to stop. `WeightedStep` makes both a candidate and a direction.

    Example:
        >>> isinstance(solvers.methods.PIRLS(), solvers.methods.PrimalDualMethod)
        True
    """

    def check(self, problem: Prepared) -> None:
        if (loss := problem.objective.loss).qsc:
            raise ValueError(f"{type(self).__name__} is for Lp, Huber or Quantile; got {loss!r}")

    def prepare(self, problem: Prepared, x0: Vector | None) -> tuple[Prepared, Point]:
        problem = reduce_rank(problem)
        return problem, _start(problem, x0)

    def candidates(self, problem: Prepared, start: Point, monitor: Monitor) -> Iterator[Candidate]:
        """One for each iteration, and at least one."""
        raise NotImplementedError

    def stages(self, problem: Prepared, start: Point) -> list[Stage]:
        """Each takes over where the one before gives up."""
        return [lambda bound, start, monitor: self.candidates(bound.problem, start, monitor)]

    def solve(self, problem: Prepared, start: Point, monitor: Monitor) -> Outcome:
        if monitor.floor is not None:
            rounded = problem.residual_error(start.x) * np.array([-1.0, 1.0])
            monitor.noise = problem.summary.weight_sum * problem.objective.loss.value(rounded).max()
        proof, shortfall = run(DualityBound(problem), self.stages(problem, start), start, monitor)
        return concluded(problem.evaluate(proof.x, None), proof.gap, shortfall, monitor)


@dataclass(frozen=True)
class PrimalDual(PrimalDualMethod):
    """Newton's method where f' is continuous, and an interior-point method where it is not.

    Args:
        shortcut: whether to go straight to the latter for a Huber loss that is nearly a kink.
    """

    shortcut: bool = True

    def stages(self, problem: Prepared, start: Point) -> list[Stage]:
        return _stages(problem, start, self.shortcut)


@dataclass(frozen=True)
class ProvedCvx(PrimalDual):
    """CVXPY and Clarabel. Their point is returned as it is, and our dual vector judges it."""

    def solve(self, problem: Prepared, start: Point, monitor: Monitor) -> Outcome:
        x, shortfall, iterations = solve_with_clarabel(problem, start, monitor)
        point = problem.evaluate(x, None)
        inner = Monitor(_TIGHTER * monitor.tolerance(point.value))
        inner.time_limit, inner.started = monitor.time_limit, monitor.started
        gap = _gap_at(problem, point, inner)
        monitor.report(iterations, point, gap, problem.solves.total())
        return concluded(point, gap, shortfall, monitor)


def method_for(method: Method, loss: Loss) -> Method:
    """The method that stands in for the chosen one. Raises ValueError if there is none."""
    _require_conjugate(loss)
    smooth = conjugate(loss).smooth
    if isinstance(method, PrimalDualMethod):
        return method
    if type(method) is Cvx:
        return ProvedCvx()
    if type(method) is Fast or (type(method) is Newton and smooth):
        return PrimalDual(shortcut=type(method) is Fast)
    if type(method) is Newton:
        raise UnsuitableMethod(
            f"Newton's method needs curvature, and {loss!r} is linear on each side of its kink",
            ("fast", "cvx"),
        )
    raise UnsuitableMethod(
        f"{type(method).__name__} needs a quasi-self-concordant loss, such as LpL2 or LogCosh. "
        f"{loss!r} has no C with |f'''| <= C f'', so there is no box on which its Hessian is "
        "stable",
        ("fast", "newton", "cvx") if smooth else ("fast", "cvx"),
    )


def certify(problem: Prepared, x: Vector) -> float:
    """A bound on h(x) - h*, from the dual vector of a solve that goes as far as rounding allows.
    The problem's rank must have been examined."""
    _require_conjugate(problem.objective.loss)
    constraints, point = problem.constraints, problem.evaluate(x, None)
    if constraints and not constraints.holds(x):
        return math.inf
    return _gap_at(problem, point, Monitor(eps=0.0, rtol=ROUNDING / 4))


def _require_conjugate(loss: Loss) -> None:
    if not isinstance(loss, Lp | Huber | Quantile) or loss.fused() is None:
        raise ValueError(
            f"loss: {type(loss).__name__} is not quasi-self-concordant, so its gap must be proved "
            "from its conjugate. That is known only for the formulas of Lp, Huber and Quantile"
        )


def _gap_at(problem: Prepared, point: Point, monitor: Monitor) -> float:
    if not point.finite:
        return math.inf
    bound, start = DualityBound(problem), _start(problem, point.x)
    proof, _ = run(bound, _stages(problem, start, shortcut=True), start, monitor)
    return bound.gap(proof.dual, point.x, accurate=True).bound


def _start(problem: Prepared, x0: Vector | None) -> Point:
    """The better of x0 and least squares, or else the minimax fit if h overflows at both."""
    point = problem.evaluate(least_squares_fit(problem), None)
    if x0 is not None:
        given = problem.evaluate(problem.system.nearest(x0), None)
        point = given if given.finite and given.value <= point.value else point
    return point if point.finite else first_point(problem, None)


def _stages(problem: Prepared, start: Point, shortcut: bool) -> list[Stage]:
    loss = problem.objective.loss
    if isinstance(loss, Lp) and loss.smooth:
        return [newton]
    interior: list[Stage] = [on_few_rows, on_all_rows] if worth_reducing(problem) else [on_all_rows]
    if not isinstance(loss, Huber):
        return interior
    within = start.curvature_sum / (start.curvature_max or 1.0)  # rows, roughly
    few = _FEW_WITHIN * problem.space.rank if worth_reducing(problem) else 1
    return interior if shortcut and within < few else [_brief_newton, *interior]


def _brief_newton(bound: DualityBound, start: Point, monitor: Monitor) -> Iterator[Candidate]:
    return itertools.islice(newton(bound, start, monitor), _HUBER_STEPS)
