"""The design of a filter, as a minimax problem with inequalities."""

import math
from typing import Any

import numpy as np

from qsc_datasets.dataset import DataError, Dataset, require_memory, whole_number

_NYQUIST = 0.5


def load_filter(
    taps: Any = 201,
    passband: Any = 0.2,
    stopband: Any = 0.215,
    ripple: Any = 0.01,
    grid: Any = 16,
    seed: int = 0,
) -> Dataset:
    """A symmetric low-pass FIR filter. Ax is its gain in the stopband, and the inequalities keep
    that in the passband within `ripple` of one. The edges are in cycles a sample, and the bands
    share `grid` frequencies for each tap. x holds the taps from the middle outwards."""
    taps, grid = whole_number("dataset.taps", taps, 3), whole_number("dataset.grid", grid, 2)
    numbers = all(type(value) in (int, float) for value in (passband, stopband, ripple))
    if not (numbers and 0 < passband < stopband < _NYQUIST and 0 < ripple < 1):
        raise DataError(
            "dataset=filter needs 0 < passband < stopband < 0.5, and a ripple between 0 and 1; "
            f"got {passband!r}, {stopband!r} and {ripple!r}"
        )
    require_memory(grid * taps, taps, copies=2)
    delays = np.arange(taps // 2, taps) - (taps - 1) / 2
    spacing = (passband + _NYQUIST - stopband) / (grid * taps)

    def gains(low: float, high: float) -> Any:
        frequencies = np.linspace(low, high, max(2, round((high - low) / spacing)))
        return np.where(delays, 2, 1) * np.cos(2 * math.pi * np.outer(frequencies, delays))

    passed, stopped = gains(0, passband), gains(stopband, _NYQUIST)
    return Dataset(
        "filter",
        "synthetic",
        stopped,
        np.zeros(len(stopped)),
        [f"tap {k}" for k in range(taps // 2, taps)],
        A_ub=np.vstack([passed, -passed]),
        b_ub=np.repeat([1 + ripple, ripple - 1], len(passed)),
    )
