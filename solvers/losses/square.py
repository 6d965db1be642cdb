"""Least squares, which gives starts, ranks and leverage scores."""

from solvers.compiled.callback import formula
from solvers.compiled.jit import In, Out
from solvers.losses.compiled import CompiledLoss


@formula
def _half_square(constants: In, data: In, t: In, f: Out, f1: Out, f2: Out) -> None:
    for i in range(t.size):
        f[i], f1[i], f2[i] = 0.5 * t[i] * t[i], t[i], 1.0


class HalfSquare(CompiledLoss):
    """t^2 / 2, whose Hessian is the Gram matrix of A."""

    formula = _half_square
    C = 0.0
    strong_convexity = 1.0
    cancellation_scale = 0.0


LEAST_SQUARES = HalfSquare()
