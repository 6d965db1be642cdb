"""The sizes of ordinary rows, in data where a few rows may hold a code such as 1e20.

Norms and maxima are then those of the code alone, so a test against them sees no other row.
"""

import math
from dataclasses import replace

import numpy as np

from solvers.common import Vector
from solvers.matrix import Block, Partitioned, RowVector, Terms, scaled_block
from solvers.problem.objective import Objective

FAR = 1e4
"""Times the median size, from which a row is not ordinary. Heavy tails rarely reach so far."""

_PROBES = 1000  # rows from which a median is read


def probes(objective: Objective, vector: Partitioned) -> Vector:
    """The entries of evenly spaced rows, among those that have weight."""
    stride = 1 + objective.matrix.n // _PROBES
    return objective.matrix.engine.reduce(_probes, objective.terms, vector, stride, merge=np.append)


def _probes(terms: Terms, vector: Vector, stride: int) -> Vector:
    return terms.counted(vector)[::stride]


def median_size(values: Vector) -> float:
    """Of those that are not zero, or zero if all are."""
    sizes = np.abs(values[values != 0])
    middle = (sizes.size - 1) // 2
    return float(np.partition(sizes, middle)[middle]) if sizes.size else 0.0


def ordinary_size(objective: Objective, vector: Partitioned) -> float:
    """The largest magnitude in a vector over the rows, but for those that are far out."""
    limit = FAR * median_size(probes(objective, vector)) or math.inf
    engine = objective.matrix.engine
    return float(engine.reduce(_largest_within, objective.terms, vector, limit, merge=max))


def _largest_within(terms: Terms, vector: Vector, limit: float) -> float:
    sizes = np.abs(terms.counted(vector))
    return sizes.max(where=sizes <= limit, initial=0.0)


def centre_and_spread(objective: Objective, vector: Partitioned) -> tuple[float, float]:
    """The median of a vector over the rows, and its median distance from that, ties aside."""
    if not (sample := probes(objective, vector)).size:
        return 0.0, 0.0
    centre = float(np.partition(sample, sample.size // 2)[sample.size // 2])
    return centre, median_size(sample - centre)


def farthest(objective: Objective, vector: RowVector, spreads: float) -> tuple[int, float] | None:
    """The row and the value of an entry that is over so many spreads out, if there is one."""
    centre, spread = centre_and_spread(objective, vector)
    distances = objective.masked(vector + -centre)
    if not distances.max_abs() > spreads * spread > 0:
        return None
    row = distances.argmax_abs()
    return row, vector.entry(row)


def farthest_target(objective: Objective, spreads: float = FAR) -> tuple[int, float] | None:
    """The same among the entries of b, or of a likelihood's own targets."""
    matrix = objective.matrix
    own = RowVector(matrix, matrix.engine.defer(_own_targets, objective.terms, objective.b))
    return farthest(objective, objective.b, spreads) or farthest(objective, own, spreads)


def _own_targets(terms: Terms, b: Vector) -> Vector:
    return np.zeros(b.size) if terms.loss.data is None else terms.loss.data


def heaviest(objective: Objective) -> tuple[int, float] | None:
    """The row and the value of a weight that is not ordinary, if there is one."""
    if not objective.weighted:
        return None
    weights = RowVector(objective.matrix, objective.weights())
    if not weights.max_abs() > FAR * FAR * median_size(probes(objective, weights)):
        return None
    return weights.argmax_abs(), weights.max_abs()


def farthest_entry(objective: Objective) -> tuple[int, int, float] | None:
    """The row, the column and the value of an entry of A that is not ordinary, if there is one."""
    scales = objective.masked(row_scales(objective))
    if not scales.max_abs() > FAR:
        return None
    matrix, row = objective.matrix, scales.argmax_abs()
    entries = matrix.rmatvec(matrix.full(0.0).plus_at(np.array([row]), np.ones(1)))
    column = int(np.argmax(np.abs(entries) / typical_entries(objective)))
    return row, column, float(entries[column])


def typical_entries(objective: Objective) -> Vector:
    """Each column's geometric mean, over the entries that are not zero."""
    total, count = objective.matrix.reduce(_exponents, objective.terms)
    return np.exp2(total / np.maximum(count, 1))


def _exponents(block: Block, terms: Terms) -> Vector:
    counted = block if terms.weight.all() else scaled_block(block, np.sign(terms.weight))
    return counted.column_exponents()


def may_have_far_entries(objective: Objective, maxima: Vector) -> bool:
    """A test of the columns' maxima against a few rows, which costs no pass."""
    if maxima.max() <= FAR:
        return False
    matrix = objective.matrix
    total, count = matrix.engine.reduce(_sampled_exponents, matrix.blocks)
    return bool(np.any(maxima > FAR * np.exp2(total / np.maximum(count, 1))))


def _sampled_exponents(block: Block) -> Vector:
    return block.some_rows().column_exponents()


def row_scales(objective: Objective, columns: Vector | float = 1.0) -> RowVector:
    """Each row's norm, with the columns in units of their typical entries. The median is one.
    `columns` is zero for those that are not to count."""
    norms = objective.matrix.row_norms(columns / typical_entries(objective))
    return norms * (1 / (median_size(probes(objective, norms)) or 1.0))


def with_even_rows(objective: Objective, scales: RowVector) -> Objective | None:
    """The objective on rows of about equal scale and weight, or None if they already are so.

    It has other minimisers. But scaling a row changes neither the null space of A nor which way a
    direction moves that row, and powers of two leave every digit as it is.
    """
    matrix = objective.matrix
    weight = median_size(probes(objective, objective.weights())) if objective.weighted else 1.0
    if not matrix.engine.reduce(_is_uneven, objective.terms, scales, weight, merge=max):
        return None
    if objective.weighted:
        objective = objective.with_weights(objective.row_weights().apply(np.sign) * weight)
    return replace(objective, matrix=matrix.scaled(scales.apply(_inverse_power)))


def _is_uneven(terms: Terms, scales: Vector, weight: float) -> bool:
    heavy = terms.weight.max(initial=0.0) > FAR * FAR * weight
    scales = terms.counted(scales)
    return bool(heavy or np.any((scales > FAR) | ((scales > 0) & (scales < 1 / FAR))))


def _inverse_power(scales: Vector) -> Vector:
    return np.ldexp(1.0, -np.frexp(scales)[1])
