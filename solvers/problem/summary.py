"""One pass that checks the data and measures what the error bounds need."""

import math
from dataclasses import dataclass

import numpy as np

from solvers.arrays import Vector, max_abs, name_columns
from solvers.matrix.block import Block
from solvers.matrix.engine import each
from solvers.matrix.terms import Terms
from solvers.problem.objective import Objective

_SMALLEST, _LARGEST = 1e-140, 1e140  # squares, and sums of them, stay normal numbers
_LARGEST_SUM = 1e300  # a bound on the entries of A'WA that leaves room for f''


@dataclass(frozen=True)
class DataSummary:
    norms: Vector  # of the columns of A
    maxima: Vector  # their largest magnitudes
    b_norm: float
    b_max: float
    lower_bound: float  # the paper's B
    lower_bound_size: float  # the sum of the magnitudes of its terms
    least_weight: float  # among the positive ones
    entries: int
    rows: int


def summarize(objective: Objective) -> DataSummary:
    """Raises ValueError on data that no method could work with."""
    squares, maxima, sums, b_max, least_weight = objective.matrix.reduce(
        _summarize,
        objective.b,
        objective.terms,
        objective.matrix.firsts,
        objective.names,
        merge=each(np.add, np.maximum, np.add, max, min),
    )
    if least_weight == math.inf:
        raise ValueError("sample_weight is zero in every row")
    extreme = np.flatnonzero((maxima > _LARGEST) | ((maxima > 0) & (maxima < _SMALLEST)))
    if extreme.size:
        raise ValueError(
            f"A: {name_columns([extreme[0]], objective.names)} has size {maxima[extreme[0]]:.1e}, "
            f"whose square float64 cannot hold; rescale it to between {_SMALLEST:.0e} "
            f"and {_LARGEST:.0e}"
        )
    b_squares, lower, lower_size, entries, weight_sum = sums.tolist()
    if not weight_sum * max(maxima.max(), 1.0) ** 2 < _LARGEST_SUM:
        raise ValueError("sample_weight is too large for float64's sums; divide it by a constant")
    return DataSummary(
        norms=np.sqrt(squares),
        maxima=maxima,
        b_norm=math.sqrt(b_squares),
        b_max=float(b_max),
        lower_bound=lower,
        lower_bound_size=lower_size,
        least_weight=float(least_weight),
        entries=int(entries),
        rows=objective.matrix.n,
    )


def _summarize(
    block: Block, b: Vector, terms: Terms, first: int, names: list[str] | None
) -> tuple[Vector, Vector, Vector, float, float]:
    squares, maxima = block.column_sizes()
    if not math.isfinite(squares.sum()):
        for chunk in block.chunks(block.shape[1]):
            _require_finite("A", block.rows(chunk).dense(), first + chunk.start, names)
    b_squares, weight = b @ b, terms.weight
    if not math.isfinite(b_squares):
        _require_finite("b", b, first)
    if terms.loss.data is not None:
        _require_finite("the loss's data", terms.loss.data, first)
        terms.loss.check_data()
    least_weight = 1.0
    if weight.size:
        _require_finite("sample_weight", weight, first)
        if weight.min() < 0:
            raise ValueError(f"sample_weight is negative in row {first + weight.argmin()}")
        least_weight = weight.min(where=weight > 0, initial=math.inf)
        if not weight.all():  # rows without weight must not loosen the error bounds
            b = np.where(weight > 0, b, 0.0)
            b_squares = b @ b
            squares, maxima = np.zeros((2, block.shape[1]))
            for _, part in block.picked(np.flatnonzero(weight)):
                more, higher = part.column_sizes()
                squares, maxima = squares + more, np.maximum(maxima, higher)
    bound, lower = terms.loss.lower_bound(), np.zeros(1)
    if np.any(bound):
        lower = terms.weighted(np.broadcast_to(bound, b.shape))
    sums = np.array([b_squares, lower.sum(), np.abs(lower).sum(), block.entries, weight.sum()])
    return squares, maxima, sums, max_abs(b), least_weight


def _require_finite(name: str, values: Vector, first: int, names: list[str] | None = None) -> None:
    if np.isfinite(values).all():
        return
    row, *column = place = np.argwhere(~np.isfinite(values))[0]
    kind = "NaN" if np.isnan(values[tuple(place)]) else "infinity"
    where = f"row {first + row}" + "".join(f", {name_columns([j], names)}" for j in column)
    raise ValueError(f"{name} contains {kind} in {where}")
