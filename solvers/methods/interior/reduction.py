"""The interior-point method on as few rows as will do: solve a sample, merge, check and repair."""

import math
import operator
from collections.abc import Callable, Generator, Iterator

from solvers.certificates import Candidate
from solvers.common import Vector
from solvers.linalg import Prepared
from solvers.losses.conjugate import conjugate
from solvers.methods.driver import Monitor
from solvers.methods.interior.band import Band, sample, sides_at
from solvers.methods.interior.iterate import InteriorPoint
from solvers.problem import Point

_VALUE = operator.attrgetter("value")
# These affect speed and never the answer.
_FEWEST_ROWS = 5000  # below this, a step costs little more than its calls
_LARGEST_SHARE = 0.5  # of the rows, beyond which a sample or a band saves nothing
_SAMPLE = 0.7  # times (n d)^(2/3), which balances the sample's cost against the band's
_STANDARD_ERRORS = 3.5  # of the sample's fit, on each side of it, that the band covers
_SETTLED = 4  # undecided rows for each column, at which a sample's fit is as good as its noise
_TIES = 1.2  # times the sample's share of undecided rows, by which the band grows
_MARGIN = 0.1  # of the tolerance, for the band's own gap
_MAX_STEPS = 200  # several times what a hard sample or band takes
_TRIAL_STEPS = 8  # a band that is wide enough halves its imbalance by then, and then ever faster
_WIDENING = 2.5
_THINNING = 5  # a fit that few rows have crossed is so near the optimum that a thin band will do
_REPAIRS = 3  # before the band is widened instead
_MANY_CROSSED = 0.5  # of the band's rows: its fit is then too far off to repair


def worth_reducing(problem: Prepared) -> bool:
    n = problem.matrix.n
    return (
        problem.system.has_inverse
        and n >= _FEWEST_ROWS
        and 0 < _sample_size(problem) < _LARGEST_SHARE * n / 2
    )


def _sample_size(problem: Prepared) -> int:
    return int(_SAMPLE * (problem.matrix.n * problem.space.rank) ** (2 / 3))


def on_all_rows(problem: Prepared, start: Point, monitor: Monitor) -> Iterator[Candidate]:
    """A candidate for each step."""
    problem.system.expect_uneven_weights()
    iterate = InteriorPoint(problem, problem.objective, start.x)
    while True:
        x = problem.space.project(iterate.x)
        yield Candidate(x, iterate.value(), iterate.estimate, iterate.model())
        problem.system.expect_uneven_weights()
        if not iterate.step():
            return


def on_few_rows(problem: Prepared, start: Point, monitor: Monitor) -> Iterator[Candidate]:
    """A candidate for each step on the sample and on each band, until a band is too wide to pay.
    Only the last step on each is measured on all rows."""
    best, leverage, rank = (
        Candidate(start.x, start.value),
        problem.system.leverage,
        problem.space.rank,
    )
    yield best
    iterate = InteriorPoint(problem, sample(problem, leverage, _sample_size(problem)), start.x)
    x = yield from _steps(iterate, monitor, lambda it: it.undecided() <= _SETTLED * rank)
    yield (fit := Candidate(x, problem.evaluate(x, None).value))
    best, share = min(fit, best, key=_VALUE), _share_in_doubt(iterate)
    while share < _LARGEST_SHARE:
        sides, thin = sides_at(problem, leverage, best.x, share), False
        for repair in range(_REPAIRS + 1):
            band = Band.of(problem, sides)
            iterate = InteriorPoint(problem, band.objective, best.x, band.width(best.x))
            x = yield from _steps(iterate, monitor, _is_too_narrow)
            value, hidden, crossed, sides = band.checked(x)
            fit = Candidate(x, value, iterate.estimate + hidden, band.lifted(iterate.model()))
            yield fit
            narrow, best = _is_too_narrow(iterate), min(fit, best, key=_VALUE)
            if not (crossed or narrow):
                return
            hopeless = narrow or crossed > _MANY_CROSSED * band.objective.matrix.n
            if hopeless and not thin:
                break
            thin = not repair and share * problem.matrix.n > _THINNING * _FEWEST_ROWS / 2
            if thin or hopeless:
                sides = sides_at(problem, leverage, best.x, share / _THINNING if thin else share)
        share *= _WIDENING


def _share_in_doubt(fitted: InteriorPoint) -> float:
    """Of all rows, once a sample's fit is as good as its noise."""
    (low, high), drawn = conjugate(fitted.objective.loss).slopes, fitted.objective.matrix.n
    spread = math.sqrt(
        -low / (high - low) * high / (high - low) * fitted.problem.space.rank / drawn
    )
    return 2 * _STANDARD_ERRORS * spread + _TIES * fitted.undecided() / drawn


def _is_too_narrow(iterate: InteriorPoint) -> bool:
    """Whether the band's rows are too few to balance the merged ones, or to hold x."""
    trials = iterate.steps / _TRIAL_STEPS
    unbalanced = iterate.infeasibility > 0.5 ** (trials * trials)
    return trials >= 1 and (unbalanced or iterate.gap > iterate.first_gap)


def _steps(
    iterate: InteriorPoint, monitor: Monitor, enough: Callable[[InteriorPoint], bool]
) -> Generator[Candidate, None, Vector]:
    """Step until the iterate is good enough, or can do no more, and return its x."""
    project = iterate.problem.space.project
    while iterate.step() and iterate.steps < _MAX_STEPS and not enough(iterate):
        if iterate.estimate <= _MARGIN * monitor.tolerance(value := iterate.value()):
            break
        yield Candidate(project(iterate.x), value, rough=True)
    return project(iterate.x)
