"""The iterates that a solver hands over, with a clock that stops while it does so."""

import math
import numbers
import time
from typing import Any, NamedTuple

import numpy as np

from experiments.settings import HISTORY_KEYS

MOST_ITERATES = 128  # each costs a pass over A afterwards


class OutOfTime(Exception):
    """Stops a solver at its first iterate past the limit, so that its history is not lost."""


class Recorded(NamedTuple):
    x: Any
    numbers: dict[str, float]  # the iteration, the seconds and the solver's own counters


class Recorder:
    """Of a long run it keeps evenly spaced iterates, with the first and the last."""

    def __init__(self) -> None:
        self.start(active=False)

    def start(self, active: bool, time_limit: float | None = None) -> None:
        self.time_limit = time_limit or math.inf
        self.active, self.paused, self.started = active, 0.0, time.perf_counter()
        self._kept: list[Recorded] = []
        self._last: Recorded | None = None
        self._calls, self._stride = 0, 1

    def add(self, x: Any, counters: dict[str, Any]) -> None:
        if not self.active:
            return
        called = time.perf_counter()
        for name, value in counters.items():
            if name in HISTORY_KEYS or not isinstance(value, numbers.Real):
                raise TypeError(
                    f"instance.record takes numbers, under names other than "
                    f"{', '.join(HISTORY_KEYS)}; got {name}={value!r:.40}"
                )
        clock = {"iteration": self._calls, "seconds": called - self.started - self.paused}
        self._last = Recorded(np.array(x, dtype=float), clock | counters)
        if self._calls % self._stride == 0:
            self._kept.append(self._last)
        if len(self._kept) >= MOST_ITERATES:
            self._kept, self._stride = self._kept[::2], 2 * self._stride
        self._calls += 1
        self.paused += time.perf_counter() - called
        if clock["seconds"] > self.time_limit:
            raise OutOfTime

    def iterates(self) -> list[Recorded]:
        if self._last is None or self._last is self._kept[-1]:
            return self._kept
        return [*self._kept, self._last]
