"""The interior-point method on as few rows as will do: solve a sample, merge, check and repair."""

import math
from collections.abc import Iterator

import numpy as np

from solvers.arrays import Vector
from solvers.certificates.duality import DualityBound
from solvers.losses.conjugate import conjugate
from solvers.matrix.engine import Partitioned
from solvers.methods.monitor import Monitor
from solvers.methods.primal_dual.band import Band, sample, sides_at
from solvers.methods.primal_dual.candidate import Candidate
from solvers.methods.primal_dual.interior import InteriorPoint
from solvers.problem.problem import Problem

# These affect speed and never the answer.
_FEWEST_ROWS = 5000  # below this, a step costs little more than its calls
_LARGEST_SHARE = 0.5  # of the rows, beyond which a sample or a band saves nothing
_SAMPLE = 0.7  # times (n d)^(2/3), which balances the sample's cost against the band's
_STANDARD_ERRORS = 3.5  # of the sample's fit, on each side of it, that the band covers
_SETTLED = 4  # undecided rows for each column, at which a sample's fit is as good as its noise
_TIES = 1.2  # times the sample's share of undecided rows, by which the band grows
_MARGIN = 0.1  # of the tolerance, for the band's own gap
_REPAIRS = 3  # before the band is widened instead
_MANY_CROSSED = 0.5  # of the band's rows: its fit is then too far off to repair


def worth_reducing(problem: Problem) -> bool:
    n = problem.matrix.n
    return n >= _FEWEST_ROWS and 0 < _sample_size(problem) < _LARGEST_SHARE * n / 2


def _sample_size(problem: Problem) -> int:
    return int(_SAMPLE * (problem.matrix.n * problem.space.rank) ** (2 / 3))


def on_all_rows(bound: DualityBound, x: Vector, monitor: Monitor) -> Iterator[Candidate]:
    """A candidate for each step."""
    problem = bound.problem
    iterate = InteriorPoint(problem, problem.objective, x)
    while True:
        x = problem.space.project(iterate.x)
        yield Candidate(x, iterate.value(), iterate.estimate, iterate.model())
        if not iterate.step():
            return


def on_few_rows(bound: DualityBound, x: Vector, monitor: Monitor) -> Iterator[Candidate]:
    """A candidate for the start, the sample and each band, until the band is too wide to pay."""
    problem = bound.problem
    best = Candidate(x, problem.evaluate(x, None).value, math.inf)
    yield best
    iterate = InteriorPoint(problem, sample(problem, bound.leverage, _sample_size(problem)), x)
    rank, drawn = problem.space.rank, iterate.objective.matrix.n
    while iterate.undecided > _SETTLED * rank and _goes_on(iterate, monitor):
        pass
    x = problem.space.project(iterate.x)
    best = Candidate(x, problem.evaluate(x, None).value, math.inf)
    yield best

    low, high = conjugate(problem.objective.loss).slopes
    spread = math.sqrt(-low / (high - low) * high / (high - low) * rank / drawn)
    share = 2 * _STANDARD_ERRORS * spread + _TIES * iterate.undecided / drawn
    while share < _LARGEST_SHARE:
        sides = sides_at(problem, bound.leverage, best.x, share)
        for _ in range(_REPAIRS + 1):
            candidate, crossed, sides = _solve_band(problem, sides, best.x, monitor)
            best = min(candidate, best, key=lambda each: each.value)
            yield (
                best
                if crossed and not candidate.estimate <= monitor.tolerance(best.value)
                else candidate
            )
            if not crossed:
                return
            if crossed > _MANY_CROSSED * share * problem.matrix.n:
                break
        share *= 2


def _solve_band(
    problem: Problem, sides: Partitioned, x: Vector, monitor: Monitor
) -> tuple[Candidate, int, Partitioned]:
    band = Band.of(problem, sides)
    objective = band.objective
    sizes = np.abs(objective.matrix.matvec(x, objective.b).to_array())
    sizes *= objective.matrix.engine.join(objective.weights(), objective.matrix.sizes)
    iterate = InteriorPoint(problem, objective, x, sizes[:-2].sum() / len(sizes))
    while _goes_on(iterate, monitor):
        pass
    x = problem.space.project(iterate.x)
    value, hidden, crossed, sides = band.checked(x)
    return (
        Candidate(x, value, iterate.estimate + hidden, band.lifted(iterate.model())),
        crossed,
        sides,
    )


def _goes_on(iterate: InteriorPoint, monitor: Monitor) -> bool:
    """Take a step, unless the iterate is good enough, or can do no more."""
    near = iterate.estimate <= _MARGIN * monitor.tolerance(iterate.value())
    return not (near or monitor.out_of_time) and iterate.step()
