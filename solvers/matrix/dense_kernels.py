"""Compiled passes over a dense block whose rows, or whose columns, are contiguous.

Its entries may be float32. They are widened, so a proof is for the matrix as given.

Rows are taken a tile at a time, so each pass reads the block from memory once. Vectors of length
d are padded with zeros to `padded(d)`, and a Gram matrix fills only its lower triangle.
"""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from solvers.compiled import simd
from solvers.compiled.accurate import add_compensated
from solvers.compiled.jit import (
    In,
    InMatrix,
    InStrided,
    InTable,
    Out,
    OutTable,
    allocator,
    helper,
    kernel,
)
from solvers.compiled.simd import LANES, Register
from solvers.matrix.term_kernels import RUN, evaluate_tile, sample_rows

PANEL = 2 * LANES  # the register tile is 4 x PANEL
GRAM_DEPTH = 64  # rows packed before each rank update
_TILE_ENTRIES = 3072  # 24 kB, so a tile is still in the first cache for its second use
_LONG_ROW, _LONG_ROWS_IN_A_TILE = 512, 8  # so that a tile of long rows stays in the second cache
_SHORT_ROW = 12  # it fits three registers, and to pack it would cost as much as its products
_FLUSH = 2.0**-8  # adding and subtracting it clears what would make a slow, subnormal product
Singles: TypeAlias = NDArray[np.float32]
_CACHE_LINE = 8  # in entries


def padded(d: int) -> int:
    return -(-d // PANEL) * PANEL


@helper
def _steps(A: InMatrix) -> tuple[int, int]:
    return A.strides[0] // A.itemsize, A.strides[1] // A.itemsize


@helper
def _by_rows(A: InMatrix) -> bool:
    return A.strides[1] == A.itemsize and (A.strides[0] != A.itemsize or A.shape[1] > 1)


@helper
def _tile_rows(A: InMatrix) -> int:
    if not _by_rows(A):
        return RUN
    if A.shape[1] > _LONG_ROW:
        return _LONG_ROWS_IN_A_TILE
    return min(RUN, max(32, _TILE_ENTRIES // A.shape[1] // 32 * 32))


@allocator
def _aligned_zeros(rows: int, columns: int) -> OutTable:
    """Registers that straddle cache lines load at half speed."""
    buffer = np.zeros(rows * columns + _CACHE_LINE)
    skip = -np.int64(buffer.ctypes.data // 8) % _CACHE_LINE
    return buffer[skip : skip + rows * columns].reshape(rows, columns)


@allocator
def _pack(columns: int) -> OutTable:
    """Each row takes an odd number of cache lines, or a column would crowd a few cache sets."""
    return _aligned_zeros(GRAM_DEPTH, (-(-columns // _CACHE_LINE) | 1) * _CACHE_LINE)


@helper
def _short_product(A: InMatrix, at: int, x: tuple[Register, ...]) -> Register:
    d = A.shape[1]
    total = simd.multiply(simd.load_first(A, at, d), x[0])
    total = simd.multiply_add(simd.load_first(A, at + LANES, d - LANES), x[1], total)
    return simd.multiply_add(simd.load_first(A, at + PANEL, d - PANEL), x[2], total)


@helper
def _multiply_short_rows(A: InMatrix, low: int, x: In, out: Out) -> None:
    """Rows that fit three registers need no inner loop, which would cost more than they do."""
    held = simd.load(x, 0), simd.load(x, LANES), simd.load_first(x, PANEL, x.size - PANEL)
    step = _steps(A)[0]
    at, ahead = low * step, out.size * step
    for i in range(0, out.size, 4):
        for k in range(4):
            simd.prefetch(A, at + ahead + k * step)
        s0, s1 = _short_product(A, at, held), _short_product(A, at + step, held)
        at += 2 * step
        s2, s3 = _short_product(A, at, held), _short_product(A, at + step, held)
        at += 2 * step
        simd.store_totals(out, i, 4, (s0, s1, s2, s3))


@helper
def _multiply(A: InMatrix, low: int, x: In, out: Out) -> None:
    """out = A[low : low + out.size] @ x."""
    d, (row_step, column_step), last = A.shape[1], _steps(A), out.size - 1
    if not _by_rows(A):
        for i in range(out.size):
            out[i] = 0.0
        for j in range(0, d, 2):
            other = min(j + 1, d - 1)
            left, right = low + j * column_step, low + other * column_step
            x0, x1 = simd.splat(x[j]), simd.splat(x[other] if other > j else 0.0)
            for i in range(0, out.size, LANES):
                count = out.size - i
                total = simd.load_first(out, i, count)
                total = simd.multiply_add(simd.load_first(A, left + i, count), x0, total)
                total = simd.multiply_add(simd.load_first(A, right + i, count), x1, total)
                simd.store_first(out, i, count, total)
        return
    if d <= 3 * LANES and out.size % 4 == 0:
        _multiply_short_rows(A, low, x, out)
        return
    ahead, tail = (low + out.size) * row_step, (d - 1) // LANES * LANES
    last_factor = simd.load(x, tail)
    for i in range(0, out.size, 4):
        i1, i2, i3 = min(i + 1, last), min(i + 2, last), min(i + 3, last)
        r0, r1 = (low + i) * row_step, (low + i1) * row_step
        r2, r3 = (low + i2) * row_step, (low + i3) * row_step
        s0 = simd.multiply(simd.load_first(A, r0 + tail, d - tail), last_factor)
        s1 = simd.multiply(simd.load_first(A, r1 + tail, d - tail), last_factor)
        s2 = simd.multiply(simd.load_first(A, r2 + tail, d - tail), last_factor)
        s3 = simd.multiply(simd.load_first(A, r3 + tail, d - tail), last_factor)
        simd.prefetch(A, ahead)
        ahead += LANES
        for j in range(0, tail, LANES):
            simd.prefetch(A, ahead)
            simd.prefetch(A, ahead + LANES)
            ahead += 2 * LANES
            factor = simd.load(x, j)
            s0 = simd.multiply_add(simd.load(A, r0 + j), factor, s0)
            s1 = simd.multiply_add(simd.load(A, r1 + j), factor, s1)
            s2 = simd.multiply_add(simd.load(A, r2 + j), factor, s2)
            s3 = simd.multiply_add(simd.load(A, r3 + j), factor, s3)
        simd.store_totals(out, i, last + 1 - i, (s0, s1, s2, s3))


@helper
def _row_sizes(A: InMatrix, low: int, scales: In, out: Out) -> None:
    """out = A[low : low + out.size]**2 @ scales."""
    d, (row_step, column_step), last = A.shape[1], _steps(A), out.size - 1
    if not _by_rows(A):
        for i in range(0, out.size, LANES):
            size = simd.splat(0.0)
            for j in range(d):
                entries = simd.load_first(A, low + i + j * column_step, out.size - i)
                size = _add_square(entries, simd.splat_at(scales, j), size)
            simd.store_first(out, i, out.size - i, size)
        return
    tail, zero = (d - 1) // LANES * LANES, simd.splat(0.0)
    for i in range(0, out.size, 4):
        r0, r1 = (low + i) * row_step, (low + min(i + 1, last)) * row_step
        r2, r3 = (low + min(i + 2, last)) * row_step, (low + min(i + 3, last)) * row_step
        scale = simd.load(scales, tail)
        s0 = _add_square(simd.load_first(A, r0 + tail, d - tail), scale, zero)
        s1 = _add_square(simd.load_first(A, r1 + tail, d - tail), scale, zero)
        s2 = _add_square(simd.load_first(A, r2 + tail, d - tail), scale, zero)
        s3 = _add_square(simd.load_first(A, r3 + tail, d - tail), scale, zero)
        for j in range(0, tail, LANES):
            scale = simd.load(scales, j)
            s0 = _add_square(simd.load(A, r0 + j), scale, s0)
            s1 = _add_square(simd.load(A, r1 + j), scale, s1)
            s2 = _add_square(simd.load(A, r2 + j), scale, s2)
            s3 = _add_square(simd.load(A, r3 + j), scale, s3)
        simd.store_totals(out, i, out.size - i, (s0, s1, s2, s3))


@helper
def _add_square(entries: Register, scale: Register, total: Register) -> Register:
    return simd.multiply_add(simd.multiply(entries, scale), entries, total)


@helper
def _add_panel(
    A: InMatrix, at: int, count: int, factor: Register, sums: tuple[Register, Register]
) -> tuple[Register, Register]:
    left = simd.multiply_add(simd.load_first(A, at, count), factor, sums[0])
    return left, simd.multiply_add(simd.load_first(A, at + LANES, count - LANES), factor, sums[1])


@helper
def _add_transposed(A: InMatrix, low: int, y: In, part: Out, sums: OutTable) -> None:
    """Add y @ A[low : low + y.size] to the compensated sums[0] + sums[1]; fetch the next tile."""
    d, (row_step, column_step) = A.shape[1], _steps(A)
    if _by_rows(A):
        whole, ahead = y.size - y.size % 2, (low + y.size + y.size // 2) * row_step
        for j in range(0, d, PANEL):  # four sums at once, since each addition waits for the last
            even = odd = (simd.splat(0.0), simd.splat(0.0))
            for i in range(0, whole, 2):
                at = (low + i) * row_step + j
                simd.prefetch(A, ahead)
                ahead += PANEL
                even = _add_panel(A, at, d - j, simd.splat_at(y, i), even)
                odd = _add_panel(A, at + row_step, d - j, simd.splat_at(y, i + 1), odd)
            if whole < y.size:
                at = (low + whole) * row_step + j
                even = _add_panel(A, at, d - j, simd.splat_at(y, whole), even)
            simd.store(part, j, simd.add(even[0], odd[0]))
            simd.store(part, j + LANES, simd.add(even[1], odd[1]))
    else:
        for j in range(d):
            base, dot = low + j * column_step, simd.splat(0.0)
            for i in range(0, y.size, LANES):
                simd.prefetch(A, base + y.size + i)
                entries = simd.load_first(A, base + i, y.size - i)
                dot = simd.multiply_add(entries, simd.load_first(y, i, y.size - i), dot)
            part[j] = simd.total(dot)
    total, carry = sums[0], sums[1]
    for j in range(d):
        total[j], carry[j] = add_compensated(total[j], carry[j], part[j])


@helper
def _register_tile(
    X: InTable, at: tuple[int, ...], step: int, Y: InTable, column: int, depth: int
) -> tuple[Register, ...]:
    """Eight registers: X[at[r] + k step] Y[k, column : column + PANEL], summed over k < depth."""
    a0 = a1 = b0 = b1 = c0 = c1 = d0 = d1 = simd.splat(0.0)
    width = Y.strides[0] // 8
    for k in range(depth):
        y0, y1 = simd.load(Y, k * width + column), simd.load(Y, k * width + column + LANES)
        x = simd.splat_at(X, at[0] + k * step)
        a0, a1 = simd.multiply_add(x, y0, a0), simd.multiply_add(x, y1, a1)
        x = simd.splat_at(X, at[1] + k * step)
        b0, b1 = simd.multiply_add(x, y0, b0), simd.multiply_add(x, y1, b1)
        x = simd.splat_at(X, at[2] + k * step)
        c0, c1 = simd.multiply_add(x, y0, c0), simd.multiply_add(x, y1, c1)
        x = simd.splat_at(X, at[3] + k * step)
        d0, d1 = simd.multiply_add(x, y0, d0), simd.multiply_add(x, y1, d1)
    return a0, a1, b0, b1, c0, c1, d0, d1


@helper
def _rank_update(pack: OutTable, depth: int, d: int, gram: OutTable) -> None:
    width = pack.shape[1]
    for column in range(0, d, PANEL):
        for j in range(column, d, 4):
            tile = _register_tile(pack, (j, j + 1, j + 2, j + 3), width, pack, column, depth)
            for k in range(8):
                at = (j + k // 2) * gram.shape[1] + column + k % 2 * LANES
                simd.store(gram, at, simd.add(simd.load(gram, at), tile[k]))


@helper
def _add_outer(
    x: tuple[Register, ...], y: Register, sums: tuple[Register, ...]
) -> tuple[Register, ...]:
    first, second = simd.multiply_add(x[0], y, sums[0]), simd.multiply_add(x[1], y, sums[1])
    return first, second, simd.multiply_add(x[2], y, sums[2])


@helper
def _add_gram_of_short_rows(A: InMatrix, low: int, s: In, gram: OutTable) -> None:
    """Three rows of the Gram matrix at a time, up to the diagonal, from A as it lies."""
    d, step, zero = A.shape[1], _steps(A)[0], simd.splat(0.0)
    for high in range(d - 1, -1, -3):
        j = max(high - 2, 0), max(high - 1, 0), high
        left = middle = right = (zero, zero, zero)
        for i in range(s.size):
            at, w = (low + i) * step, simd.splat_at(s, i)
            x = (
                simd.splat_at(A, at + j[0]),
                simd.splat_at(A, at + j[1]),
                simd.splat_at(A, at + j[2]),
            )
            left = _add_outer(x, simd.multiply(simd.load_first(A, at, d), w), left)
            if high >= LANES:
                y = simd.multiply(simd.load_first(A, at + LANES, d - LANES), w)
                middle = _add_outer(x, y, middle)
            if high >= PANEL:
                y = simd.multiply(simd.load_first(A, at + PANEL, d - PANEL), w)
                right = _add_outer(x, y, right)
        tile = (left, middle, right)
        for k in range(max(2 - high, 0), 3):
            for part in range(high // LANES + 1):
                at = j[k] * gram.shape[1] + part * LANES
                simd.store(gram, at, simd.add(simd.load(gram, at), tile[part][k]))


@helper
def _all_positive(s: In) -> bool:
    count = 0
    for i in range(s.size):
        count += s[i] > 0.0
    return count == s.size


@helper
def _add_gram(A: InMatrix, low: int, s: Out, pack: OutTable, depth: int, gram: OutTable) -> int:
    """Pack the rows with s > 0, times sqrt(s), and flush full packs. Returns the rows left."""
    d, width, row_step, by_rows = A.shape[1], pack.shape[1], _steps(A)[0], _by_rows(A)
    if by_rows and d <= _SHORT_ROW and _all_positive(s):  # a row without weight may hold anything
        for first in range(0, s.size, GRAM_DEPTH):  # so the sums are as deep as a pack's
            _add_gram_of_short_rows(A, low + first, s[first : first + GRAM_DEPTH], gram)
        return depth
    for i in range(s.size):
        if s[i] == 0.0:
            continue
        scale = math.sqrt(s[i])
        if by_rows:
            root = simd.splat(scale)
            for j in range(0, d, LANES):
                entries = simd.load_first(A, (low + i) * row_step + j, d - j)
                simd.store(pack, depth * width + j, simd.multiply(entries, root))
        else:
            row, packed = A[low + i], pack[depth]
            for j in range(d):
                packed[j] = scale * row[j]
        depth += 1
        if depth == GRAM_DEPTH:
            _rank_update(pack, depth, d, gram)
            depth = 0
    return depth


@helper
def _add_multiples(
    pack: Singles, at: int, y0: Register, y1: Register, left: Register, right: Register
) -> tuple[Register, Register]:
    return simd.add_multiple(pack, at, y0, left), simd.add_multiple(pack, at, y1, right)


@helper
def _rank_update_singles(pack: Singles, depth: int, d: int, gram: OutTable) -> None:
    """The tile is 4 x 2 registers. One of 8 x 1 would spill on AVX2, at under half the speed."""
    width = pack.shape[1]
    for column in range(0, d, 2 * PANEL):
        for j in range(column, d, 4):
            a0 = a1 = b0 = b1 = c0 = c1 = d0 = d1 = simd.zero_singles()
            for k in range(depth):
                y0, at = simd.load_singles(pack, k * width + column), k * width + j
                y1 = simd.load_singles(pack, k * width + column + PANEL)
                a0, a1 = _add_multiples(pack, at, y0, y1, a0, a1)
                b0, b1 = _add_multiples(pack, at + 1, y0, y1, b0, b1)
                c0, c1 = _add_multiples(pack, at + 2, y0, y1, c0, c1)
                d0, d1 = _add_multiples(pack, at + 3, y0, y1, d0, d1)
            tile = (a0, a1, b0, b1, c0, c1, d0, d1)
            for k in range(8):
                at = (j + k // 2) * gram.shape[1] + column + k % 2 * PANEL
                simd.add_widened(gram, at, tile[k])


@helper
def _in_units(entries: Register, root: Register, units: In, j: int) -> Register:
    scaled = simd.multiply(entries, root)
    raised = simd.multiply_add(scaled, simd.load(units, j), simd.splat(_FLUSH))
    return simd.add(raised, simd.splat(-_FLUSH))


@helper
def _add_gram_singles(
    A: InMatrix, low: int, s: Out, units: In, pack: Singles, depth: int, gram: OutTable
) -> int:
    """`_add_gram` in float32, of the columns times `units`. Each pack is added in float64."""
    d, width, row_step, by_rows = A.shape[1], pack.shape[1], _steps(A)[0], _by_rows(A)
    tail = (d - 1) // LANES * LANES
    for i in range(s.size):
        if s[i] == 0.0:
            continue
        scale = math.sqrt(s[i])
        if by_rows:
            root, at, to = simd.splat(scale), (low + i) * row_step, depth * width
            for j in range(0, tail, LANES):
                simd.store_narrowed(pack, to + j, _in_units(simd.load(A, at + j), root, units, j))
            entries = simd.load_first(A, at + tail, d - tail)
            simd.store_narrowed(pack, to + tail, _in_units(entries, root, units, tail))
        else:
            row, packed = A[low + i], pack[depth]
            for j in range(d):
                packed[j] = (scale * row[j] * units[j] + _FLUSH) - _FLUSH
        depth += 1
        if depth == GRAM_DEPTH:
            _rank_update_singles(pack, depth, d, gram)
            depth = 0
    return depth


@helper
def _add_column_sizes(A: InMatrix, first: int, last: int, squares: Out, maxima: Out) -> None:
    d, (row_step, column_step) = A.shape[1], _steps(A)
    if not _by_rows(A):
        for j in range(d):
            square = highest = simd.splat(0.0)
            for i in range(first, last, LANES):
                entries = simd.load_first(A, j * column_step + i, last - i)
                square = simd.multiply_add(entries, entries, square)
                highest = simd.max_abs(highest, entries)
            squares[j] += simd.total(square)
            maxima[j] = max(maxima[j], simd.largest(highest))
        return
    for low in range(first, last, 32):
        ahead = low * row_step + _TILE_ENTRIES
        for j in range(0, d, PANEL):
            s0, s1 = simd.load(squares, j), simd.load(squares, j + LANES)
            m0, m1 = simd.load(maxima, j), simd.load(maxima, j + LANES)
            for i in range(low, min(low + 32, last)):
                simd.prefetch(A, ahead)
                ahead += PANEL
                left = simd.load_first(A, i * row_step + j, d - j)
                right = simd.load_first(A, i * row_step + j + LANES, d - j - LANES)
                s0, s1 = simd.multiply_add(left, left, s0), simd.multiply_add(right, right, s1)
                m0, m1 = simd.max_abs(m0, left), simd.max_abs(m1, right)
            simd.store(squares, j, s0)
            simd.store(squares, j + LANES, s1)
            simd.store(maxima, j, m0)
            simd.store(maxima, j + LANES, m1)


@kernel
def matvec(A: InMatrix, X: OutTable, out: OutTable) -> None:
    """out[k] = A @ X[k], for a few padded vectors at once."""
    tile = _tile_rows(A)
    for low in range(0, A.shape[0], tile):
        for k in range(X.shape[0]):
            _multiply(A, low, X[k], out[k, low : low + tile])


@kernel
def row_sizes(A: InMatrix, scales: In, out: Out) -> None:
    _row_sizes(A, 0, scales, out)


@kernel
def rmatvec(A: InMatrix, y: In, sums: OutTable) -> None:
    tile, part = _tile_rows(A), np.zeros(sums.shape[1])
    for low in range(0, A.shape[0], tile):
        _add_transposed(A, low, y[low : low + tile], part, sums)


@helper
def _gram_matvec_long_rows(A: InMatrix, weight: In, v: In, out: Out) -> None:
    """Four rows are read from memory while the four before them are added from the cache."""
    (n, d), row_step = A.shape, _steps(A)[0]
    earlier = (0, 0, 0, 0)
    u0 = u1 = u2 = u3 = simd.splat(0.0)
    for i in range(0, n + 4, 4):
        rows = (min(i, n - 1), min(i + 1, n - 1), min(i + 2, n - 1), min(i + 3, n - 1))
        at = (rows[0] * row_step, rows[1] * row_step, rows[2] * row_step, rows[3] * row_step)
        s0 = s1 = s2 = s3 = simd.splat(0.0)
        for j in range(0, d, LANES):
            factor, total, left = simd.load(v, j), simd.load(out, j), d - j
            for k in range(4):
                simd.prefetch(A, at[k] + 4 * row_step + j)
            s0 = simd.multiply_add(simd.load_first(A, at[0] + j, left), factor, s0)
            s1 = simd.multiply_add(simd.load_first(A, at[1] + j, left), factor, s1)
            s2 = simd.multiply_add(simd.load_first(A, at[2] + j, left), factor, s2)
            s3 = simd.multiply_add(simd.load_first(A, at[3] + j, left), factor, s3)
            total = simd.multiply_add(simd.load_first(A, earlier[0] + j, left), u0, total)
            total = simd.multiply_add(simd.load_first(A, earlier[1] + j, left), u1, total)
            total = simd.multiply_add(simd.load_first(A, earlier[2] + j, left), u2, total)
            total = simd.multiply_add(simd.load_first(A, earlier[3] + j, left), u3, total)
            simd.store(out, j, total)
        earlier = at
        u0 = simd.splat(weight[i] * simd.total(s0) if i < n else 0.0)
        u1 = simd.splat(weight[i + 1] * simd.total(s1) if i + 1 < n else 0.0)
        u2 = simd.splat(weight[i + 2] * simd.total(s2) if i + 2 < n else 0.0)
        u3 = simd.splat(weight[i + 3] * simd.total(s3) if i + 3 < n else 0.0)


@kernel
def gram_matvec(A: InMatrix, weight: In, v: In, sums: OutTable) -> None:
    """A' (weight * A v), in one read of A."""
    if _by_rows(A) and A.shape[1] > _LONG_ROW:
        _gram_matvec_long_rows(A, weight, v, sums[0])
        return
    tile, part, scratch = _tile_rows(A), np.zeros(v.size), np.empty(RUN)
    for low in range(0, A.shape[0], tile):
        u = scratch[: min(tile, A.shape[0] - low)]
        _multiply(A, low, v, u)
        for i in range(u.size):
            u[i] *= weight[low + i]
        _add_transposed(A, low, u, part, sums)


@kernel
def weighted_gram(A: InMatrix, weight: In, gram: OutTable) -> None:
    """An empty `weight` stands for ones."""
    pack, scratch, depth = _pack(gram.shape[1]), np.empty(RUN), 0
    for low in range(0, A.shape[0], RUN):
        s = scratch[: min(RUN, A.shape[0] - low)]
        for i in range(s.size):
            s[i] = weight[low + i] if weight.size else 1.0
        depth = _add_gram(A, low, s, pack, depth, gram)
    _rank_update(pack, depth, A.shape[1], gram)


@kernel
def fused_derivatives(
    A: InMatrix,
    b: In,
    weight: In,
    formula: int,
    constants: In,
    data: In,
    x: InStrided,
    first: int,
    scales: In,
    floor: float,
    units: In,
    sums: Out,
    gradient: Out,
    hessian: OutTable,
    curvatures: Out,
    sizes: OutTable,
) -> None:
    """A compiled loss's objective and gradient. Also its Hessian, each f'' and the columns' sizes,
    unless those are empty. No argument is padded."""
    (n, d), tile, scratch = A.shape, _tile_rows(A), _aligned_zeros(4, RUN)
    width = -(-d // PANEL) * PANEL
    wide = _aligned_zeros(8, width)
    for j in range(d):
        wide[0, j], wide[1, j] = x[j], scales[j] if scales.size else 0.0
        wide[2, j] = units[j] if units.size else 1.0
    part, summed, squares, maxima = wide[3], wide[4:6], wide[6], wide[7]
    panel = 2 * PANEL if units.size else PANEL
    side = -(-d // panel) * panel if hessian.size else 0
    gram, pack, depth = _aligned_zeros(side, side), _pack(side // 2 if units.size else side), 0
    singles = pack.reshape(-1).view(np.float32).reshape(GRAM_DEPTH, 2 * pack.shape[1])
    for low in range(0, n, tile):
        size = min(tile, n - low)
        t, f, f1, f2 = scratch[0, :size], scratch[1, :size], scratch[2, :size], scratch[3, :size]
        _multiply(A, low, wide[0], t)
        evaluate_tile(formula, constants, data, b, weight, low, t, f, f1, f2, sums, curvatures)
        _add_transposed(A, low, f1, part, summed)
        if sizes.size:
            _add_column_sizes(A, low, low + size, squares, maxima)
        if side and floor < 1.0:
            _row_sizes(A, low, wide[1], t)
            sample_rows(f2, t, first + low, floor)
        if side and units.size:
            depth = _add_gram_singles(A, low, f2, wide[2], singles, depth, gram)
        elif side:
            depth = _add_gram(A, low, f2, pack, depth, gram)
    if side and units.size:
        _rank_update_singles(singles, depth, d, gram)
    elif side:
        _rank_update(pack, depth, d, gram)
    for j in range(d):
        gradient[j] = summed[0, j] + summed[1, j]
        for k in range(j + 1 if side else 0):
            hessian[j, k] = hessian[k, j] = gram[j, k] / wide[2, j] / wide[2, k]
        if sizes.size:
            sizes[0, j], sizes[1, j] = squares[j], maxima[j]


@kernel
def squared_norms(A: InMatrix, upper: InTable, width: int, out: Out) -> None:
    """out[i] = |A[i] @ upper|^2, for an upper-triangular matrix; width = padded(d)."""
    (n, d), (row_step, column_step) = A.shape, _steps(A)
    factor = _aligned_zeros(d, width)
    for j in range(d):
        for k in range(j, d):
            factor[j, k] = upper[j, k]
    for i in range(0, n, 4):
        rows = (i, min(i + 1, n - 1), min(i + 2, n - 1), min(i + 3, n - 1))
        at = (rows[0] * row_step, rows[1] * row_step, rows[2] * row_step, rows[3] * row_step)
        s0 = s1 = s2 = s3 = simd.splat(0.0)
        for column in range(0, width, PANEL):
            if column_step == 1:  # this panel's share of the rows to come
                for k in range(0, 4 * PANEL, _CACHE_LINE):
                    simd.prefetch(A, (i + 16) * row_step + 4 * column + k)
            elif i % _CACHE_LINE == 0:
                for j in range(column, min(d, column + PANEL)):
                    simd.prefetch(A, i + 4 * _CACHE_LINE + j * column_step)
            depth = min(d, column + PANEL)
            y = _register_tile(A, at, column_step, factor, column, depth)
            s0 = simd.multiply_add(y[0], y[0], simd.multiply_add(y[1], y[1], s0))
            s1 = simd.multiply_add(y[2], y[2], simd.multiply_add(y[3], y[3], s1))
            s2 = simd.multiply_add(y[4], y[4], simd.multiply_add(y[5], y[5], s2))
            s3 = simd.multiply_add(y[6], y[6], simd.multiply_add(y[7], y[7], s3))
        simd.store_totals(out, i, n - i, (s0, s1, s2, s3))


@kernel
def column_sizes(A: InMatrix, squares: Out, maxima: Out) -> None:
    """Each column's sum of squares, which a NaN or an infinity spoils, and largest magnitude."""
    _add_column_sizes(A, 0, A.shape[0], squares, maxima)
