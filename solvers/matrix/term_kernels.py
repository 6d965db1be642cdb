"""Compiled work on runs of loss terms: weighting, summing, and sampling rows for a Hessian."""

import numpy as np

from solvers.compiled import simd
from solvers.compiled.accurate import add_compensated
from solvers.compiled.callback import call_formula
from solvers.compiled.jit import In, Out, helper, kernel
from solvers.compiled.simd import LANES

# The slots of a `sums` array: three sums, the carry of the compensated first, and two maxima.
VALUE, SLOPE_SQUARES, CURVATURE, VALUE_CARRY, MAX_SLOPE, MAX_CURVATURE = range(6)
SUM_SLOTS = 6
RUN = 256  # terms that are summed plainly before a compensated addition
_GOLDEN = 0x9E3779B97F4A7C15  # 2^64 over the golden ratio, which mixes bits well


@helper
def weigh(weight: In, f: Out, f1: Out, f2: Out) -> None:
    """Scale by the sample weights, if any. A zero weight also silences an overflow."""
    for i in range(weight.size):
        f[i] = weight[i] * f[i] if weight[i] else 0.0
        f1[i] = weight[i] * f1[i] if weight[i] else 0.0
        f2[i] = weight[i] * f2[i] if weight[i] else 0.0


@helper
def accumulate(f: In, f1: In, f2: In, sums: Out) -> None:
    value = squares = curvature = steepest = highest = simd.splat(0.0)
    for i in range(0, f.size, LANES):
        slope, bend = simd.load_first(f1, i, f.size - i), simd.load_first(f2, i, f.size - i)
        value = simd.add(value, simd.load_first(f, i, f.size - i))
        squares, steepest = simd.multiply_add(slope, slope, squares), simd.max_abs(steepest, slope)
        curvature, highest = simd.add(curvature, bend), simd.max_abs(highest, bend)
    sums[VALUE], sums[VALUE_CARRY] = add_compensated(
        sums[VALUE], sums[VALUE_CARRY], simd.total(value)
    )
    sums[SLOPE_SQUARES] += simd.total(squares)
    sums[CURVATURE] += simd.total(curvature)
    sums[MAX_SLOPE] = max(sums[MAX_SLOPE], simd.largest(steepest))
    sums[MAX_CURVATURE] = max(sums[MAX_CURVATURE], simd.largest(highest))


@helper
def evaluate_tile(
    formula: int,
    constants: In,
    data: In,
    b: In,
    weight: In,
    low: int,
    t: Out,
    f: Out,
    f1: Out,
    f2: Out,
    sums: Out,
    curvatures: Out,
) -> None:
    """From Ax in `t`, for the rows from `low`: their weighted terms, which are added to `sums`."""
    high = low + t.size
    offset, kept = b[low:high], curvatures[low:high]
    for i in range(t.size):
        t[i] -= offset[i]
    call_formula(formula, constants, data[low:high], t, f, f1, f2)
    weigh(weight[low:high], f, f1, f2)
    accumulate(f, f1, f2, sums)
    for i in range(kept.size):
        kept[i] = f2[i]


@helper
def sample_rows(f2: Out, sizes: In, first: int, floor: float) -> None:
    """Keep row i with chance clip(f2_i sizes_i, floor, 1), and divide by it; zero the others.

    The draw is a hash of the row's number, so it does not depend on how rows are split.
    """
    if floor >= 1.0:
        return
    for i in range(f2.size):
        bits = np.uint64(first + i) * np.uint64(_GOLDEN)
        bits = (bits ^ (bits >> np.uint64(32))) * np.uint64(_GOLDEN)
        draw = np.int64(bits >> np.uint64(11)) * 2.0**-53
        chance = min(max(f2[i] * sizes[i], floor), 1.0)
        f2[i] = f2[i] / chance if draw < chance else 0.0


@helper
def accumulate_along(u: In, f: In, f1: In, f2: In, sums: Out) -> None:
    """Add to (value, slope, curvature, carry of the value) along the direction u."""
    value = slope = curvature = simd.splat(0.0)
    for i in range(0, u.size, LANES):
        left = u.size - i
        step = simd.load_first(u, i, left)
        value = simd.add(value, simd.load_first(f, i, left))
        slope = simd.multiply_add(simd.load_first(f1, i, left), step, slope)
        bend = simd.multiply(simd.load_first(f2, i, left), step)
        curvature = simd.multiply_add(bend, step, curvature)
    sums[0], sums[3] = add_compensated(sums[0], sums[3], simd.total(value))
    sums[1] += simd.total(slope)
    sums[2] += simd.total(curvature)


@kernel
def sizes_of(values: In) -> tuple[float, float]:
    """The sum of squares, which a NaN or an infinity spoils, and the largest magnitude."""
    squares = largest = simd.splat(0.0)
    for i in range(0, values.size, LANES):
        some = simd.load_first(values, i, values.size - i)
        squares, largest = simd.multiply_add(some, some, squares), simd.max_abs(largest, some)
    return simd.total(squares), simd.largest(largest)


@kernel
def range_of(sizes: In) -> tuple[float, float]:
    """The least that is positive, or inf; and the largest, or zero."""
    least, largest = np.inf, 0.0
    for size in sizes:
        least, largest = min(least, size) if size > 0 else least, max(largest, size)
    return least, largest


@kernel
def finish_terms(
    weight: In, f: Out, f1: Out, f2: Out, sizes: In, first: int, floor: float, sums: Out
) -> None:
    """What the fused pass does between the loss and the matrix, for passes that are not fused."""
    weigh(weight, f, f1, f2)
    for low in range(0, f.size, RUN):
        accumulate(f[low : low + RUN], f1[low : low + RUN], f2[low : low + RUN], sums)
    sample_rows(f2, sizes, first, floor)


@kernel
def finish_along(weight: In, u: In, f: Out, f1: Out, f2: Out, sums: Out) -> None:
    weigh(weight, f, f1, f2)
    accumulate_along(u, f, f1, f2, sums)


@kernel
def fused_along(
    formula: int, constants: In, data: In, weight: In, t: In, u: In, length: float, sums: Out
) -> None:
    """A built-in loss and its two derivatives along u, at t + length u."""
    scratch = np.empty((4, RUN))
    for low in range(0, t.size, RUN):
        high = min(low + RUN, t.size)
        size, start, step = high - low, t[low:high], u[low:high]
        moved, f = scratch[0, :size], scratch[1, :size]
        f1, f2 = scratch[2, :size], scratch[3, :size]
        for i in range(size):
            moved[i] = start[i] + length * step[i]
        call_formula(formula, constants, data[low:high], moved, f, f1, f2)
        weigh(weight[low:high], f, f1, f2)
        accumulate_along(step, f, f1, f2, sums)
