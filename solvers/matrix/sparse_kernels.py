"""Compiled passes over CSR rows with sorted columns. Indices are made unsigned, which spares
Numba its test for negative ones."""

import numpy as np

from solvers.compiled.accurate import add_compensated, add_product
from solvers.compiled.jit import In, InIndex, InTable, Out, OutTable, helper, kernel
from solvers.matrix.term_kernels import RUN


@helper
def _span(starts: InIndex, i: int) -> tuple[np.uint64, np.uint64]:
    return np.uint64(starts[i]), np.uint64(starts[i + 1])


@kernel
def matvec(starts: InIndex, columns: InIndex, values: In, x: In, out: Out) -> None:
    for i in range(out.size):
        low, high = _span(starts, i)
        total = 0.0
        for k in range(low, high):
            total += values[k] * x[np.uint64(columns[k])]
        out[i] = total


@kernel
def add_accurate_product(starts: InIndex, columns: InIndex, values: In, x: In, out: Out) -> None:
    for i in range(out.size):
        low, high = _span(starts, i)
        total, carry = out[i], 0.0
        for k in range(low, high):
            total, carry = add_product(total, carry, values[k], x[np.uint64(columns[k])])
        out[i] = total + carry


@kernel
def rmatvec(starts: InIndex, columns: InIndex, values: In, y: In, out: Out) -> None:
    part, carry = np.zeros(out.size), np.zeros(out.size)
    run = max(RUN, out.size)  # closing a run visits every column, so it must have as many rows
    for first in range(0, y.size, run):
        for i in range(first, min(first + run, y.size)):
            (low, high), factor = _span(starts, i), y[i]
            for k in range(low, high):
                part[np.uint64(columns[k])] += values[k] * factor
        for j in range(out.size):
            out[j], carry[j] = add_compensated(out[j], carry[j], part[j])
            part[j] = 0.0
    for j in range(out.size):
        out[j] += carry[j]


@kernel
def gram_matvec(starts: InIndex, columns: InIndex, values: In, weight: In, v: In, out: Out) -> None:
    for i in range(weight.size):
        low, high = _span(starts, i)
        total = 0.0
        for k in range(low, high):
            total += values[k] * v[np.uint64(columns[k])]
        total *= weight[i]
        for k in range(low, high):
            out[np.uint64(columns[k])] += values[k] * total


@kernel
def weighted_gram(starts: InIndex, columns: InIndex, values: In, weight: In, out: OutTable) -> None:
    """Fills the lower triangle. An empty `weight` stands for ones."""
    for i in range(starts.size - 1):
        scale = weight[i] if weight.size else 1.0
        if scale == 0.0:
            continue
        low, high = _span(starts, i)
        for k in range(low, high):
            row, factor = np.uint64(columns[k]), scale * values[k]
            for other in range(low, k + np.uint64(1)):
                out[row, np.uint64(columns[other])] += factor * values[other]


@kernel
def quadratic_forms(starts: InIndex, columns: InIndex, values: In, form: InTable, out: Out) -> None:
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
def column_sizes(columns: InIndex, values: In, squares: Out, maxima: Out) -> None:
    for k in range(values.size):
        j = np.uint64(columns[k])
        squares[j] += values[k] * values[k]
        maxima[j] = max(maxima[j], abs(values[k]))
