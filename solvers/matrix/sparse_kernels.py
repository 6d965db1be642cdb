"""Compiled passes over CSR rows with sorted columns. Indices are made unsigned, which spares
Numba its test for negative ones. The values may be float32; all arithmetic is in float64."""

import numpy as np

from solvers.compiled import simd
from solvers.compiled.accurate import add_compensated, add_product
from solvers.compiled.jit import In, InIndex, InTable, InValues, Out, OutTable, helper, kernel
from solvers.compiled.simd import LANES
from solvers.matrix.term_kernels import RUN, evaluate_tile, sample_rows

_AHEAD, _CACHE_LINE = 8, 8  # in entries of A, and of a table


@helper
def _span(starts: InIndex, i: int) -> tuple[np.uint64, np.uint64]:
    return np.uint64(starts[i]), np.uint64(starts[i + 1])


@helper
def _row_product(values: InValues, starts: InIndex, columns: InIndex, i: int, x: In) -> float:
    """In four sums, since each addition to one sum would wait for the last."""
    (k, high), one = _span(starts, i), np.uint64(1)
    s0 = s1 = s2 = s3 = 0.0
    while k + np.uint64(4) <= high:
        k1, k2, k3 = k + one, k + np.uint64(2), k + np.uint64(3)
        s0 += values[k] * x[np.uint64(columns[k])]
        s1 += values[k1] * x[np.uint64(columns[k1])]
        s2 += values[k2] * x[np.uint64(columns[k2])]
        s3 += values[k3] * x[np.uint64(columns[k3])]
        k = k3 + one
    while k < high:
        s0 += values[k] * x[np.uint64(columns[k])]
        k += one
    return (s0 + s1) + (s2 + s3)


@helper
def _multiply(values: InValues, starts: InIndex, columns: InIndex, x: In, out: Out) -> None:
    for i in range(out.size):
        out[i] = _row_product(values, starts, columns, i, x)


@helper
def _add_transposed(values: InValues, starts: InIndex, columns: InIndex, y: In, part: Out) -> None:
    for i in range(y.size):
        (low, high), factor = _span(starts, i), y[i]
        for k in range(low, high):
            part[np.uint64(columns[k])] += values[k] * factor


@helper
def _close_run(part: Out, total: Out, carry: Out) -> None:
    for j in range(total.size):
        total[j], carry[j] = add_compensated(total[j], carry[j], part[j])
        part[j] = 0.0


@helper
def _row_sizes(values: InValues, starts: InIndex, columns: InIndex, scales: In, out: Out) -> None:
    for i in range(out.size):
        low, high = _span(starts, i)
        total = 0.0
        for k in range(low, high):
            total += scales[np.uint64(columns[k])] * values[k] * values[k]
        out[i] = total


@helper
def _add_gram(
    values: InValues, starts: InIndex, columns: InIndex, weight: In, out: OutTable
) -> None:
    for i in range(starts.size - 1):
        scale = weight[i] if weight.size else 1.0
        if scale == 0.0:
            continue
        low, high = _span(starts, i)
        for k in range(low, high):
            row, factor = out[np.uint64(columns[k])], scale * values[k]
            for other in range(low, k + np.uint64(1)):
                row[np.uint64(columns[other])] += factor * values[other]


@kernel
def matvec(values: InValues, starts: InIndex, columns: InIndex, x: In, out: Out) -> None:
    _multiply(values, starts, columns, x, out)


@kernel
def row_sizes(values: InValues, starts: InIndex, columns: InIndex, scales: In, out: Out) -> None:
    _row_sizes(values, starts, columns, scales, out)


@kernel
def add_accurate_product(
    values: InValues, starts: InIndex, columns: InIndex, x: In, out: Out
) -> None:
    for i in range(out.size):
        low, high = _span(starts, i)
        total, carry = out[i], 0.0
        for k in range(low, high):
            total, carry = add_product(
                total, carry, np.float64(values[k]), x[np.uint64(columns[k])]
            )
        out[i] = total + carry


@kernel
def rmatvec(values: InValues, starts: InIndex, columns: InIndex, y: In, out: Out) -> None:
    part, carry = np.zeros(out.size), np.zeros(out.size)
    run = max(RUN, out.size)  # closing a run visits every column, so it must have as many rows
    for first in range(0, y.size, run):
        _add_transposed(values, starts[first:], columns, y[first : first + run], part)
        _close_run(part, out, carry)
    for j in range(out.size):
        out[j] += carry[j]


@helper
def _fetch_ahead(table: In, columns: InIndex, k: int, width: int) -> None:
    """A table with a line for each column is seldom in the cache, and is read in no order."""
    at = np.int64(columns[min(k + _AHEAD, columns.size - 1)]) * width
    for j in range(0, width + _CACHE_LINE - 1, _CACHE_LINE):
        simd.prefetch(table, at + j)


@helper
def _add_line(factor: float, source: In, at: int, target: OutTable, to: int) -> None:
    width, scale = target.shape[1], simd.splat(factor)
    for j in range(0, width, LANES):
        total = simd.load_first(target, to + j, width - j)
        line = simd.load_first(source, at + j, width - j)
        simd.store_first(target, to + j, width - j, simd.multiply_add(scale, line, total))


@kernel
def matmat(values: InValues, starts: InIndex, columns: InIndex, X: In, out: OutTable) -> None:
    """X is flat, with a line as wide as `out` for each column."""
    width = out.shape[1]
    for i in range(out.shape[0]):
        for j in range(0, width, 3 * LANES):
            s0 = s1 = s2 = simd.splat(0.0)
            left = width - j
            for k in range(np.int64(starts[i]), np.int64(starts[i + 1])):
                _fetch_ahead(X, columns, k, width)
                at, value = np.int64(columns[k]) * width + j, simd.splat_at(values, k)
                s0 = simd.multiply_add(value, simd.load_first(X, at, left), s0)
                s1 = simd.multiply_add(value, simd.load_first(X, at + LANES, left - LANES), s1)
                s2 = simd.multiply_add(
                    value, simd.load_first(X, at + 2 * LANES, left - 2 * LANES), s2
                )
            simd.store_first(out, i * width + j, left, s0)
            simd.store_first(out, i * width + j + LANES, left - LANES, s1)
            simd.store_first(out, i * width + j + 2 * LANES, left - 2 * LANES, s2)


@kernel
def rmatmat(values: InValues, starts: InIndex, columns: InIndex, Y: In, out: OutTable) -> None:
    """Y is flat, with a line as wide as `out` for each row."""
    width, flat = out.shape[1], out.reshape(-1)
    for i in range(starts.size - 1):
        for k in range(np.int64(starts[i]), np.int64(starts[i + 1])):
            _fetch_ahead(flat, columns, k, width)
            _add_line(np.float64(values[k]), Y, i * width, out, np.int64(columns[k]) * width)


@kernel
def gram_matvec(
    values: InValues, starts: InIndex, columns: InIndex, weight: In, v: In, out: Out
) -> None:
    for i in range(weight.size):
        low, high = _span(starts, i)
        if high - low == 2:  # an edge of a graph, for which the loops would cost the most
            last = low + np.uint64(1)
            tail, head = np.uint64(columns[low]), np.uint64(columns[last])
            total = weight[i] * (values[low] * v[tail] + values[last] * v[head])
            out[tail] += values[low] * total
            out[head] += values[last] * total
            continue
        total = weight[i] * _row_product(values, starts, columns, i, v)
        for k in range(low, high):
            out[np.uint64(columns[k])] += values[k] * total


@kernel
def gram_diagonal(
    values: InValues, starts: InIndex, columns: InIndex, weight: In, out: Out
) -> None:
    for i in range(weight.size):
        low, high = _span(starts, i)
        for k in range(low, high):
            out[np.uint64(columns[k])] += weight[i] * values[k] * values[k]


@kernel
def weighted_gram(
    values: InValues, starts: InIndex, columns: InIndex, weight: In, out: OutTable
) -> None:
    """Fills the lower triangle. An empty `weight` stands for ones."""
    _add_gram(values, starts, columns, weight, out)


@kernel
def fused_derivatives(
    values: InValues,
    starts: InIndex,
    columns: InIndex,
    b: In,
    weight: In,
    formula: int,
    constants: In,
    data: In,
    x: In,
    first: int,
    scales: In,
    floor: float,
    sums: Out,
    gradient: Out,
    hessian: OutTable,
    curvatures: Out,
) -> None:
    """As for a dense block. Only the Hessian's lower triangle is filled."""
    part, carry, scratch = np.zeros(x.size), np.zeros(x.size), np.empty((4, RUN))
    tiles_in_a_run = max(1, x.size // RUN)
    for low in range(0, b.size, RUN):
        high = min(low + RUN, b.size)
        size, rows = high - low, starts[low : high + 1]
        t, f, f1, f2 = scratch[0, :size], scratch[1, :size], scratch[2, :size], scratch[3, :size]
        _multiply(values, rows, columns, x, t)
        evaluate_tile(formula, constants, data, b, weight, low, t, f, f1, f2, sums, curvatures)
        _add_transposed(values, rows, columns, f1, part)
        if (low // RUN + 1) % tiles_in_a_run == 0 or high == b.size:
            _close_run(part, gradient, carry)
        if hessian.size:
            if floor < 1.0:
                _row_sizes(values, rows, columns, scales, t)
                sample_rows(f2, t, first + low, floor)
            _add_gram(values, rows, columns, f2, hessian)
    for j in range(x.size):
        gradient[j] += carry[j]


@kernel
def quadratic_forms(
    values: InValues, starts: InIndex, columns: InIndex, form: InTable, out: Out
) -> None:
    """out[i] = a_i' form a_i, for a symmetric form."""
    for i in range(out.size):
        low, high = _span(starts, i)
        total = 0.0
        for k in range(low, high):
            row = np.uint64(columns[k])
            inner = 0.5 * form[row, row] * values[k]
            for other in range(low, k):
                inner += form[row, np.uint64(columns[other])] * values[other]
            total += 2.0 * inner * values[k]
        out[i] = total


@kernel
def column_sizes(values: InValues, columns: InIndex, squares: Out, maxima: Out) -> None:
    for k in range(values.size):
        j, value = np.uint64(columns[k]), np.float64(values[k])
        squares[j] += value * value
        maxima[j] = max(maxima[j], abs(value))
