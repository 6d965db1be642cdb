"""Checks on the values in the data, and the sizes that the error bounds need."""

import math
import operator
from dataclasses import dataclass

import numpy as np

from solvers.common import Vector, name_columns
from solvers.losses import JointLoss
from solvers.matrix import Block, Terms, each
from solvers.matrix.term_kernels import range_of, sizes_of
from solvers.problem.objective import Objective
from solvers.problem.point import ColumnSizes

_SMALLEST, _LARGEST = 1e-140, 1e140  # squares, and sums of them, stay normal numbers
_LARGEST_SUM = 1e300  # a bound on the entries of A'WA that leaves room for f''
_MERGE_ROWS = each(*[operator.add] * 5, max, min)


@dataclass(frozen=True)
class DataSummary:
    norms: Vector  # of the columns of A
    maxima: Vector  # their largest magnitudes
    b_norm: float
    b_max: float
    lower_bound: float  # the paper's B
    lower_bound_size: float  # the sum of the magnitudes of its terms
    weight_sum: float
    least_weight: float  # among the positive ones
    entries: int
    rows: int


def summarize(objective: Objective, measured: ColumnSizes | None = None) -> DataSummary:
    """Raises ValueError on data that no method could work with.

    A is not read again if another pass has `measured` it, and found nothing amiss.
    """
    matrix, vectors = objective.matrix, (objective.b, objective.terms, objective.matrix.firsts)
    found = matrix.engine.reduce(_rows, *vectors, merge=_MERGE_ROWS)
    b_squares, lower, lower_size, weight_sum, unweighted_rows, b_max, least_weight = found
    if (
        measured is None
        or unweighted_rows
        or not math.isfinite(measured.squares.dot(measured.squares))
    ):
        merge = each(np.add, np.maximum, operator.add)
        measured = matrix.reduce(_columns, *vectors[1:], objective.names, merge=merge)
    squares, maxima, entries = measured
    if least_weight == math.inf:
        raise ValueError("sample_weight is zero in every row")
    least, largest = range_of(np.asarray(maxima, float))
    if largest > _LARGEST or least < _SMALLEST:
        extreme = np.flatnonzero((maxima > _LARGEST) | ((maxima > 0) & (maxima < _SMALLEST)))
        raise ValueError(
            f"A: {name_columns([extreme[0]], objective.names)} has size {maxima[extreme[0]]:.1e}, "
            f"whose square float64 cannot hold; rescale it to between {_SMALLEST:.0e} "
            f"and {_LARGEST:.0e}"
        )
    if not weight_sum * max(largest, 1.0) ** 2 < _LARGEST_SUM:
        raise ValueError("sample_weight is too large for float64's sums; divide it by a constant")
    weight_sum = weight_sum if objective.weighted else matrix.n
    if isinstance(objective.loss, JointLoss):
        lower = objective.loss.least_value(weight_sum)
        lower_size = abs(lower) + objective.loss.cancellation_scale
    return DataSummary(
        norms=np.sqrt(squares),
        maxima=maxima,
        b_norm=math.sqrt(b_squares),
        b_max=b_max,
        lower_bound=lower,
        lower_bound_size=lower_size,
        weight_sum=weight_sum,
        least_weight=least_weight,
        entries=int(entries),
        rows=objective.matrix.n,
    )


def _columns(
    block: Block, terms: Terms, first: int, names: list[str] | None
) -> tuple[Vector, Vector, int]:
    squares, maxima = block.column_sizes()
    if not math.isfinite(squares.sum()):
        for chunk in block.chunks(block.shape[1]):
            _require_finite("A", block.rows(chunk).dense(), first + chunk.start, names)
    if not terms.weight.all():  # rows without weight must not loosen the error bounds
        squares, maxima = np.zeros((2, block.shape[1]))
        for _, part in block.picked(np.flatnonzero(terms.weight)):
            more, higher = part.column_sizes()
            squares, maxima = squares + more, np.maximum(maxima, higher)
    return squares, maxima, block.entries


def _rows(b: Vector, terms: Terms, first: int) -> tuple[float, ...]:
    (b_squares, b_max), weight = sizes_of(b), terms.weight
    if not math.isfinite(b_squares):
        _require_finite("b", b, first)
    if terms.loss.data is not None:
        _require_finite("the loss's data", terms.loss.data, first)
        terms.loss.check_data()
    least_weight, weight_sum, unweighted_rows = 1.0, 0.0, 0
    if weight.size:
        _require_finite("sample_weight", weight, first)
        if weight.min() < 0:
            raise ValueError(f"sample_weight is negative in row {first + weight.argmin()}")
        least_weight, weight_sum = range_of(weight)[0], float(weight.sum())
        if unweighted_rows := weight.size - int(np.count_nonzero(weight)):
            b_squares, b_max = sizes_of(np.where(weight > 0, b, 0.0))
    bound, lower, lower_size = terms.loss.lower_bound(), 0.0, 0.0
    if not isinstance(bound, float) or bound:
        bounds = terms.weighted(np.broadcast_to(bound, b.shape))
        lower, lower_size = float(bounds.sum()), float(np.abs(bounds).sum())
    return b_squares, lower, lower_size, weight_sum, unweighted_rows, b_max, least_weight


def _require_finite(name: str, values: Vector, first: int, names: list[str] | None = None) -> None:
    if np.isfinite(values).all():
        return
    row, *column = place = np.argwhere(~np.isfinite(values))[0]
    kind = "NaN" if np.isnan(values[tuple(place)]) else "infinity"
    where = f"row {first + row}" + "".join(f", {name_columns([j], names)}" for j in column)
    raise ValueError(f"{name} contains {kind} in {where}")
