"""Smooth objectives and their derivatives, as a careful NumPy user writes them.

Powers and exponentials are taken once for each point, and Hessians go through syrk.
"""

import functools
import math
import timeit
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse

from experiments.contenders.calibration import required_loss
from experiments.instances import Instance
from experiments.settings import UserError

_BLOCK_ROWS = 4096
_LEAST_RESIDUAL = 1e-12  # of the root mean square of b: below p = 2, f'' is infinite at zero
_COOLING = 4.0  # the ratio of one temperature to the next
_LEAST_EXPONENT = -100.0  # lower ones add nothing, and would end in slow subnormal numbers
_LEAST_SHARE = 1e-12  # of the sum of exponentials, for a row to enter the Hessian
_SHIFT = 1e-12  # of its diagonal, for a Hessian in which fewer than d rows may count


def raised(base: Any, exponent: float) -> Any:
    """For a small whole exponent, products are quicker than `**`."""
    if exponent in range(1, 8):
        return functools.reduce(np.multiply, [base] * int(exponent))
    return base**exponent


class Objective(ABC):
    """A loss of t = Ax - b, and any ridge. `state` is whatever the derivatives reuse of a value."""

    def __init__(self, instance: Instance, A: Any, block_rows: int) -> None:
        self.loss: Any = instance.loss
        self.A, self.ridge = A, instance.ridge
        self.b = np.zeros(len(A)) if instance.b is None else np.asarray(instance.b)
        self.scaled = np.empty_like(A[:block_rows])

    @abstractmethod
    def loss_value(self, t: Any) -> tuple[float, Any]:
        """The loss, and the state."""

    @abstractmethod
    def slopes(self, t: Any, state: Any) -> Any: ...

    @abstractmethod
    def loss_hessian(self, state: Any) -> Any: ...

    def least_squares(self) -> tuple[Any, Any]:
        """The fit, and the Cholesky factor of A'A."""
        root = np.linalg.cholesky(self.A.T @ self.A).T
        return np.linalg.solve(root, np.linalg.solve(root.T, self.b @ self.A)), root

    def start(self) -> Any:
        return self.least_squares()[0]

    def stages(self, t: Any) -> Iterator[float]:
        """Set up each problem on the way, and give the Newton decrement at which to leave it."""
        yield 0.0

    def value(self, x: Any, t: Any) -> tuple[float, Any]:
        value, state = self.loss_value(t)
        return float(value if self.ridge is None else value + self.ridge @ (x * x) / 2), state

    def gradient(self, x: Any, t: Any, state: Any) -> Any:
        gradient = self.slopes(t, state) @ self.A
        return gradient if self.ridge is None else gradient + self.ridge * x

    def hessian(self, state: Any) -> Any:
        hessian = self.loss_hessian(state)
        return hessian if self.ridge is None else hessian + np.diag(self.ridge)

    def gram(self, weights: Any) -> Any:
        """A' diag(weights) A, by blocks, so that the scaled rows need not leave the cache."""
        total, rows = 0.0, len(self.scaled)
        for low in range(0, len(self.A), rows):
            roots = np.sqrt(weights[low : low + rows, None])
            scaled = np.multiply(self.A[low : low + rows], roots, out=self.scaled[: len(roots)])
            total = total + scaled.T @ scaled
        return total


class _Power(Objective):
    """|t|^p + mu t^2. The state is |t|^(p - 2)."""

    def __init__(self, instance: Instance, A: Any, block_rows: int) -> None:
        super().__init__(instance, A, block_rows)
        self.p, self.mu = self.loss.p, getattr(self.loss, "mu", 0.0)
        if self.p == 1:
            raise UserError("this peer needs a smooth loss, so p must be above 1")
        self.least_square = _LEAST_RESIDUAL**2 * (np.mean(self.b**2) or 1.0)

    def loss_value(self, t: Any) -> tuple[float, Any]:
        square = t * t
        base = np.maximum(square, self.least_square) if self.p < 2 else square
        power = raised(base, self.p / 2 - 1)
        return power @ square + self.mu * (t @ t), power

    def slopes(self, t: Any, state: Any) -> Any:
        return (self.p * state + 2 * self.mu) * t

    def loss_hessian(self, state: Any) -> Any:
        return self.gram(self.p * (self.p - 1) * state + 2 * self.mu)


class _Logistic(Objective):
    """The state is e^-|t|, which cannot overflow."""

    def __init__(self, instance: Instance, A: Any, block_rows: int) -> None:
        super().__init__(instance, A, block_rows)
        self.centred_labels = np.asarray(self.loss.data) - 0.5

    def start(self) -> Any:
        return np.zeros(self.A.shape[1])

    def loss_value(self, t: Any) -> tuple[float, Any]:
        size = np.abs(t)
        decay = np.exp(-size)
        return size.sum() / 2 - self.centred_labels @ t + np.log1p(decay).sum(), decay

    def slopes(self, t: Any, state: Any) -> Any:
        return np.copysign(1 / (1 + state) - 0.5, t) - self.centred_labels

    def loss_hessian(self, state: Any) -> Any:
        return self.gram(state / (1 + state) ** 2)


class _LogSumExp(Objective):
    """The state is the difference and the sum of each row's shares, one for each side."""

    temperature: float  # of the present stage

    def stages(self, t: Any) -> Iterator[float]:
        """From afar a cold problem is nearly piecewise linear, so each starts from a warmer one."""
        final = self.loss.temperature
        warmer = math.log(max(t.std(), final) / final, _COOLING)
        for stage in range(int(warmer), -1, -1):
            self.temperature = final * _COOLING**stage
            yield self.temperature if stage else 0.0

    def loss_value(self, t: Any) -> tuple[float, Any]:
        exponents = np.multiply.outer([1, -1] if self.loss.two_sided else [1], t / self.temperature)
        top = exponents.max()
        terms = np.exp(np.maximum(exponents - top, _LEAST_EXPONENT))
        total = terms.sum()
        up, down = terms / total if self.loss.two_sided else (terms[0] / total, 0.0)
        return self.temperature * (top + math.log(total)), (up - down, up + down)

    def slopes(self, t: Any, state: Any) -> Any:
        return state[0]

    def loss_hessian(self, state: Any) -> Any:
        signed, shares = state
        rows = np.flatnonzero(shares > _LEAST_SHARE)
        if 2 * rows.size > shares.size:
            gram = self.gram(shares)
        else:
            scaled = self.A[rows] * np.sqrt(shares[rows, None])
            gram = scaled.T @ scaled
        gram.flat[:: len(gram) + 1] *= 1 + _SHIFT
        mean = signed @ self.A
        return (gram - np.outer(mean, mean)) / self.temperature


_OBJECTIVES: dict[str, type[Objective]] = {
    "lp_l2": _Power,
    "lp": _Power,
    "logistic": _Logistic,
    "logsumexp": _LogSumExp,
}


def quickest_objective(instance: Instance, *losses: str) -> Objective:
    """In the quickest layout of A, and of blocks. Row scaling in NumPy can be several times quicker
    on short rows in Fortran order, and BLAS may need all the rows at once to use its threads."""
    required_loss(instance, *(losses or _OBJECTIVES))
    if instance.weight is not None:
        raise UserError("this peer takes no dataset.weight")
    kind = _OBJECTIVES[instance.case.loss["name"]]
    A = instance.A.toarray() if scipy.sparse.issparse(instance.A) else instance.A
    weights, x = np.ones(len(A)), np.ones(A.shape[1])

    def seconds(model: Objective) -> float:
        def iteration() -> Any:
            return model.gram(weights), weights @ model.A, model.A @ x

        return min(timeit.repeat(iteration, number=1, repeat=3))

    layouts = (np.asarray(A, float, order=order) for order in ("C", "F"))
    blocks = {min(_BLOCK_ROWS, len(A)), len(A)}
    return min((kind(instance, layout, rows) for layout in layouts for rows in blocks), key=seconds)
