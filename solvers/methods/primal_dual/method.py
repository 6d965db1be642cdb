"""Which streams of candidates solve a problem whose loss is not quasi-self-concordant."""

import itertools
from collections.abc import Iterator
from typing import ClassVar

from solvers.certificates import Candidate
from solvers.common import Vector
from solvers.linalg import Model, Prepared
from solvers.methods.base import CONJUGATE, Method, Need
from solvers.methods.driver import Monitor, Stage, drive
from solvers.methods.interior.reduction import on_all_rows, on_few_rows, worth_reducing
from solvers.methods.primal_dual.newton import newton
from solvers.methods.start import first_point
from solvers.problem import Point

_TIGHTER = 0.1  # than the caller's tolerance, for the solve whose dual proves another's point
_BRIEF = 25  # steps; with linear tails, Newton's method takes more only if few rows are curved
_FEW_CURVED = 10  # such rows for each column, below which a band of rows is quicker


class PrimalDualMethod(Method):
    """A method for `Lp`, `Huber` or `Quantile`. Write its `candidates`; `WeightedStep` makes both
    a candidate and a direction.

    Example:
        >>> isinstance(solvers.methods.PIRLS(), solvers.methods.PrimalDualMethod)
        True
    """

    needs: ClassVar[tuple[Need, ...]] = (CONJUGATE,)
    external = False


def stages(problem: Prepared, start: Point, shortcut: bool = True) -> list[Stage]:
    """Newton's method where f' is continuous, and an interior-point method where it is not. With
    `shortcut`, a loss that is nearly a kink goes straight to the latter."""
    loss = problem.objective.loss
    if loss.linear_tails() is None:
        return [newton]
    interior: list[Stage] = [on_few_rows, on_all_rows] if worth_reducing(problem) else [on_all_rows]
    curved = start.curvature_sum / (start.curvature_max or 1.0)  # rows, roughly
    few = _FEW_CURVED * problem.space.rank if worth_reducing(problem) else 1
    return interior if not loss.smooth or (shortcut and curved < few) else [_brief, *interior]


def _brief(problem: Prepared, start: Point, monitor: Monitor) -> Iterator[Candidate]:
    return itertools.islice(newton(problem, start, monitor), _BRIEF)


def with_evidence(problem: Prepared, x: Vector, monitor: Monitor) -> Candidate:
    """Another solver's point as a candidate: with its Hessian, or else with the dual vector of a
    solve of our own.

    Example:
        >>> class Zero(solvers.methods.Method):
        ...     needs = ()
        ...     def candidates(self, problem, start, monitor):
        ...         yield with_evidence(problem, np.zeros(1), monitor)
        >>> minimize([[1], [1]], [-3, 3], solvers.losses.Huber(), method=Zero()).status
        'optimal'
    """
    qsc = problem.objective.loss.qsc
    point = problem.evaluate(x) if qsc else problem.evaluate(x, None)
    if qsc or not point.finite:
        return Candidate(x, point.value, 0.0, Model(problem, point) if point.finite else None)
    inner = Monitor(_TIGHTER * monitor.tolerance(point.value), time_limit=monitor.time_limit)
    start, inner.started = first_point(problem, x), monitor.started
    return Candidate(x, point.value, 0.0, drive(stages(problem, start), problem, start, inner).dual)
