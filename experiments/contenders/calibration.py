"""What is settled for a peer before the clock starts."""

import functools
import itertools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from experiments.contenders import Solve
from experiments.instances import Instance
from experiments.settings import UserError

_TOLERANCES = [10.0**-k for k in range(15)]


def calibrated(
    instance: Instance, solve: Callable[[float], Any], exhausted: Callable[[], bool] = lambda: False
) -> Solve:
    """The loosest tolerance at which the answer is accepted, or else that comes nearest.

    `exhausted` says whether the last solve hit its limit, so that a tighter one would too.
    """
    bounds = []
    for tolerance in _TOLERANCES:
        answer = solve(tolerance)
        bounds.append(instance.gap_bound(getattr(answer, "x", answer)))
        if bounds[-1] <= instance.tolerance or exhausted():
            break
    return functools.partial(solve, _TOLERANCES[int(np.argmin(bounds))])


def first_accepted(instance: Instance, iterates: Callable[[], Iterator[Any]]) -> Solve:
    """Stop at the first iterate that is accepted, or else that comes nearest."""
    bounds = []
    for x in iterates():
        bounds.append(instance.gap_bound(x))
        if bounds[-1] <= instance.tolerance:
            break
    skipped = int(np.argmin(bounds))
    return lambda: next(itertools.islice(iterates(), skipped, None))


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
