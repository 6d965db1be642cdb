"""When to stop, and which shortcuts the driver may take."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from solvers.result import Iterate


@dataclass(frozen=True)
class Shortcuts:
    """`method="fast"` is `ours` with all of these. None of them weakens the certificate."""

    subsample_start: bool = True
    """Start from the solution on a sample of the rows, not from least squares on all."""

    sampled_hessian: bool = True
    """Form Hessians from rows sampled by their curvature."""

    hessian_reuse: bool = True
    """Near the optimum, keep one Hessian and correct it by BFGS."""

    unit_step: bool = True
    """Try the full step before paying for a line search."""

    lazy_oracle: bool = True
    """Call the oracle, and compute Lewis weights, only if Newton's step gains too little."""


_FULL_SIZE = 100.0  # an objective that needs no smaller eps; so 1e-10 means 12 digits or more
NO_SHORTCUTS = Shortcuts(False, False, False, False, False)


@dataclass
class Limits:
    eps: float
    rtol: float = 0.0
    max_iter: int = 500
    time_limit: float | None = None
    callback: Callable[[Iterate], Any] | None = None
    floor: float | None = None  # B, if eps is to shrink with an objective that is close to it
    started: float = field(default_factory=time.perf_counter)

    def tolerance(self, objective: float) -> float:
        """The gap that counts as optimal. An objective that has overflowed earns no slack."""
        if not objective < float("inf"):
            return self.eps
        scale = 1.0 if self.floor is None else min(1.0, abs(objective - self.floor) / _FULL_SIZE)
        return max(scale * self.eps, self.rtol * abs(objective))

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self.started

    @property
    def out_of_time(self) -> bool:
        return self.time_limit is not None and self.seconds >= self.time_limit

    def call_back(self, iterate: Iterate) -> bool:
        """Whether the callback asks to stop. The clock does not run while it does."""
        if self.callback is None:
            return False
        paused = time.perf_counter()
        stop = bool(self.callback(iterate))
        self.started += time.perf_counter() - paused
        return stop
