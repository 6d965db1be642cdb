"""What is settled for a peer before the clock starts."""

import bisect
import functools
import itertools
import math
import time
import timeit
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import threadpoolctl

from experiments.contenders import Solve
from experiments.instances import Instance
from experiments.settings import UserError

_TOLERANCES = [10.0**-k for k in range(15)]
_NOISY = 1.0  # seconds; a shorter solve is timed again before it is judged


def calibrated(
    instance: Instance,
    solve: Callable[[float], Any],
    exhausted: Callable[[], bool] = lambda: False,
    first: float = 1.0,
) -> functools.partial[Any]:
    """The loosest tolerance at which the answer is accepted, or else that comes nearest.

    `exhausted` says whether the last solve hit its limit, so that a tighter one would too. The
    search goes either way from the `first` tolerance, so a good guess spares a slow peer solves.
    """

    @functools.cache
    def bound(tolerance: float) -> float:
        answer = solve(tolerance)
        return instance.gap_bound(getattr(answer, "x", answer))

    looser = [tolerance for tolerance in _TOLERANCES if tolerance > first]
    tried = []
    for tolerance in _TOLERANCES[len(looser) :]:
        tried.append(tolerance)
        if bound(tolerance) <= instance.tolerance or exhausted():
            break
    chosen = min(tried, key=bound)
    if chosen == tried[0] or bound(chosen) > instance.tolerance:
        while looser and bound(looser[-1]) <= instance.tolerance:
            chosen = looser.pop()
    return functools.partial(solve, chosen)


def first_accepted(instance: Instance, iterates: Callable[[], Iterator[Any]]) -> Solve:
    """Stop at the first iterate that is accepted, or else that comes nearest."""
    misses = []
    for x in iterates():
        misses.append(_miss(instance, x))
        if misses[-1][0] <= instance.tolerance:
            break
    skipped = misses.index(min(misses))
    return lambda: next(itertools.islice(iterates(), skipped, None))


def fewest_iterations(instance: Instance, solve: Callable[[int], Any], most: int) -> Solve:
    """The least limit on iterations at which the answer is accepted, or else the `most`."""

    def accepted(limit: int) -> bool:
        return _miss(instance, solve(limit))[0] <= instance.tolerance

    low, high = 0, 1
    while high < most and not accepted(high):
        low, high = high, min(2 * high, most)
    return functools.partial(solve, bisect.bisect_left(range(high), True, low + 1, key=accepted))


def quickest(instance: Instance, solves: Iterable[Solve]) -> Solve:
    """Of a peer's calibrated variants, the quickest that is accepted, or else the nearest. BLAS
    gets one thread if that is quicker, as it may be on vectors alone."""

    def cost(solve: Solve) -> tuple[float, float]:
        start, answer = time.perf_counter(), solve()
        seconds = [time.perf_counter() - start]
        seconds += timeit.repeat(solve, number=1, repeat=2) if seconds[0] < _NOISY else []
        return max(instance.gap_bound(getattr(answer, "x", answer)), instance.tolerance), min(
            seconds
        )

    def on_one_thread() -> Any:
        with libraries.limit(limits=1, user_api="blas"):
            return best()

    libraries = threadpoolctl.ThreadpoolController()
    with libraries.limit(limits=1, user_api="blas"):  # or spinning threads would blur the ranking
        best = min(solves, key=cost)
    return min(on_one_thread, best, key=cost)


def _miss(instance: Instance, answer: Any) -> tuple[float, float]:
    """The bound and the gap. No proof is spent on a point that is plainly too far."""
    x = getattr(answer, "x", answer)
    gap = instance.gap(x) if np.isfinite(x).all() else math.inf
    return instance.gap_bound(x) if gap <= instance.tolerance else math.inf, gap


class Deferred:
    """An answer whose x is worked out once the clock has stopped, since the peer's users would not
    need it in our form."""

    def __init__(self, work_out: Callable[[], Any]) -> None:
        self._work_out = work_out

    @functools.cached_property
    def x(self) -> Any:
        return self._work_out()


def required_loss(instance: Instance, *names: str) -> Any:
    if instance.case.loss["name"] not in names or instance.data.N is not None:
        raise UserError(f"this peer solves loss={' or '.join(names)} without constraints")
    if instance.case.start is not None:
        raise UserError("this peer takes no start")
    return instance.loss


@contextmanager
def installed(package: str, lacking: str) -> Iterator[None]:
    """Around the imports of a peer that has no wheels for the platforms in `lacking`."""
    try:
        yield
    except ModuleNotFoundError as error:
        raise UserError(
            f"{package} is not installed ({error}), so this peer was not timed. It comes with this "
            f"project's `benchmark` extra, but not on {lacking}, for which it has no wheels"
        ) from None
