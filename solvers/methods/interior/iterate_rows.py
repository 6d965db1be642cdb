"""What an interior-point step does in each row, compiled so that it reads the row's state once.

A state has the four rows over, under, headroom = w (high - y) and legroom = w (y - low). A change
has the three rows over, under and w y. A row without weight has no curvature, so x never feels it.
"""

from typing import Annotated

from numba import types

from solvers.compiled.jit import Floats, In, Out, OutTable, kernel
from solvers.compiled.simd import from_bits, to_bits

InRows = Annotated[Floats, types.Array(types.float64, 2, "C", readonly=True, aligned=False)]

# Maxima are taken over the bits, which order positive numbers and let the loops use SIMD.


@kernel
def advance(state: InRows, change: InRows, primal: float, dual: float, out: OutTable) -> None:
    for k in range(4):
        length = primal if k < 2 else -dual if k == 2 else dual
        before, step, after = state[k], change[min(k, 2)], out[k]
        for i in range(after.size):
            after[i] = before[i] + length * step[i]


@kernel
def linearize(
    state: InRows, weight: In, low: float, high: float, softness: float, curvature: Out, pull: Out
) -> None:
    """The weighted curvature, and the w y at which each row would have zero products."""
    over, under, headroom, legroom = state[0], state[1], state[2], state[3]
    for i in range(pull.size):
        w = weight[i]
        curvature[i] = w / (w * (over[i] / headroom[i] + under[i] / legroom[i]) + softness)
        y = w * high - headroom[i] if headroom[i] < legroom[i] else w * low + legroom[i]
        curvature[i] = curvature[i] if w else 0.0
        pull[i] = y + curvature[i] * (over[i] - under[i]) if w else 0.0


@kernel
def predict(
    state: InRows, curvature: In, u: In, crossed: OutTable, out: OutTable
) -> tuple[float, float]:
    """The step towards zero products, for the image u of a move.

    Fills `crossed` with its second-order terms, and `out` with the changes of w y and of
    under - over, and the pulls of the second-order and the centring terms. Returns the largest
    shares of their room that the primal and the dual variables use up.
    """
    over, under, headroom, legroom = state[0], state[1], state[2], state[3]
    primal = dual = 0
    for i in range(u.size):
        dy = curvature[i] * (u[i] + over[i] - under[i])
        above, below = 1 / headroom[i], 1 / legroom[i]
        rise, fall = dy * above, -dy * below
        d_over, d_under = over[i] * (rise - 1), under[i] * (fall - 1)
        crossed[0, i], crossed[1, i] = d_over * rise, d_under * fall
        out[0, i], out[1, i] = dy, d_under - d_over
        out[2, i] = curvature[i] * (d_under * fall - d_over * rise)
        out[3, i] = curvature[i] * (below - above)
        primal = max(primal, to_bits(1 - rise), to_bits(1 - fall))
        dual = max(dual, to_bits(rise), to_bits(fall))
    return from_bits(primal), from_bits(dual)


@kernel
def correct(
    state: InRows,
    curvature: In,
    u: In,
    crossed: InRows,
    trust: float,
    mean: float,
    change: OutTable,
) -> tuple[float, float]:
    """The step towards products of `mean`, with this share of the second-order terms."""
    over, under, headroom, legroom = state[0], state[1], state[2], state[3]
    primal = dual = 0
    for i in range(u.size):
        above, below = 1 / headroom[i], 1 / legroom[i]
        aim_over = mean * above + trust * crossed[0, i] - over[i]
        aim_under = mean * below + trust * crossed[1, i] - under[i]
        dy = curvature[i] * (u[i] - aim_over + aim_under)
        rise, fall = dy * above, -dy * below
        d_over, d_under = aim_over + over[i] * rise, aim_under + under[i] * fall
        change[0, i], change[1, i], change[2, i] = d_over, d_under, dy
        primal = max(primal, to_bits(-d_over / over[i]), to_bits(-d_under / under[i]))
        dual = max(dual, to_bits(rise), to_bits(fall))
    return from_bits(primal), from_bits(dual)
