"""The losses that ship with the library. Their formulas are in `kernels`."""

import math
import numbers
from typing import Any

import numpy as np

from solvers.arrays import Vector
from solvers.losses import kernels
from solvers.losses.base import Loss

NO_DATA: Vector = np.empty(0)


class CompiledLoss(Loss):
    """A loss that the matrix layer can fuse into its passes."""

    form: Vector

    def evaluate(self, t: Vector) -> tuple[Vector, Vector, Vector]:
        shape = np.shape(t)
        flat = np.ascontiguousarray(t, dtype=float).ravel()
        data = NO_DATA
        if self.data is not None:
            data = np.ascontiguousarray(np.broadcast_to(self.data, shape), dtype=float).ravel()
        f, f1, f2 = np.empty((3, flat.size))
        kernels.evaluate_loss(self.form, data, flat, f, f1, f2)
        return f.reshape(shape), f1.reshape(shape), f2.reshape(shape)

    def value(self, t: Vector) -> Vector:
        return CompiledLoss.evaluate(self, t)[0]

    def derivative(self, t: Vector) -> Vector:
        return CompiledLoss.evaluate(self, t)[1]

    def second_derivative(self, t: Vector) -> Vector:
        return CompiledLoss.evaluate(self, t)[2]

    def __init_subclass__(cls) -> None:
        # A user's subclass that rewrites a formula must not be bypassed by the compiled one.
        if {"value", "derivative", "second_derivative"} & vars(cls).keys():
            cls.evaluate = vars(cls).get("evaluate", Loss.evaluate)  # type: ignore[method-assign]


def is_compiled(loss: Loss) -> bool:
    return type(loss).evaluate is CompiledLoss.evaluate


class LpL2(CompiledLoss):
    """|t|^p + mu t^2, for p = 2 or any real p >= 3."""

    cancellation_scale = 0.0

    def __init__(self, p: float = 8, mu: float = 1.0) -> None:
        self.p, self.mu = _positive("p", p), _positive("mu", mu)
        if p != 2 and p < 3:
            raise ValueError(f"p must be 2 or at least 3 for a quasi-self-concordant loss; got {p}")
        self.form = np.array([kernels.LP_L2, self.p, self.mu])
        self.C = 0.0 if p == 2 else self.p / self.mu ** (1 / (self.p - 2))
        if self.C > 1e150:
            raise ValueError(f"mu is too small for float64; got {mu!r}")
        self.strong_convexity = 2 * self.mu + (2 if p == 2 else 0)
        self.rounding = 16 + self.p + (256 if 2 * self.p % 1 else 0)

    def __repr__(self) -> str:
        return f"LpL2(p={self.p:g}, mu={self.mu:g})"


class Logistic(CompiledLoss):
    """log(1 + e^t). With 0/1 `labels` y it is log(1 + e^t) - y t, the negative log-likelihood."""

    C = 1.0
    coercive = False
    form = np.array([kernels.LOGISTIC, 0.0, 0.0])

    def __init__(self, labels: Any = None) -> None:
        self.data = labels

    def check_data(self) -> None:
        if self.data is not None and np.any((self.data != 0) & (self.data != 1)):
            raise ValueError("labels must be 0 or 1")

    def escape_direction(self) -> float | Vector:
        return -1.0 if self.data is None else 2.0 * self.data - 1.0

    def start_target(self) -> float | Vector:
        return 2.0 * self.escape_direction()  # the Newton step from t = 0

    def cvx_terms(self, t: Any) -> Any:
        import cvxpy as cp

        return cp.logistic(cp.multiply(-self.escape_direction(), t))

    def __repr__(self) -> str:
        return "Logistic()" if self.data is None else "Logistic(labels)"


class Exponential(CompiledLoss):
    """e^(t / temperature): softmax regression. `two_sided` adds e^(-t / temperature)."""

    def __init__(self, temperature: float = 1.0, two_sided: bool = False) -> None:
        self.temperature = _positive("temperature", temperature)
        self.two_sided = self.coercive = bool(two_sided)
        self.C = 1 / self.temperature
        self.form = np.array([kernels.EXPONENTIAL, self.C, self.two_sided])
        self.strong_convexity = 2 * self.C**2 * self.two_sided

    def log_sum_exp(self, objective: float) -> float:
        """The smooth maximum of t (of |t| if two-sided) at a point with this objective."""
        return self.temperature * math.log(objective) if objective else -math.inf

    def lower_bound(self) -> float:
        return 2.0 * self.two_sided

    def escape_direction(self) -> float:
        return 0.0 if self.two_sided else -1.0

    def cvx_terms(self, t: Any) -> Any:
        import cvxpy as cp

        return cp.exp(self.C * t) + cp.exp(-self.C * t) if self.two_sided else cp.exp(self.C * t)

    def __repr__(self) -> str:
        return f"Exponential(temperature={self.temperature:g}, two_sided={self.two_sided})"


class LogCosh(CompiledLoss):
    """log cosh(t / scale): quadratic within about `scale` of zero and linear beyond."""

    cancellation_scale = 0.0

    def __init__(self, scale: float = 1.0) -> None:
        self.scale = _positive("scale", scale)
        self.C = 2 / self.scale
        self.form = np.array([kernels.LOG_COSH, 1 / self.scale, 0.0])

    def cvx_terms(self, t: Any) -> Any:
        import cvxpy as cp

        return cp.logistic(self.C * t) - t / self.scale - math.log(2)

    def __repr__(self) -> str:
        return f"LogCosh(scale={self.scale:g})"


class Poisson(CompiledLoss):
    """e^t - y t for `counts` y. An exposure E enters as b = -log E."""

    C = 1.0
    coercive = False
    form = np.array([kernels.POISSON, 0.0, 0.0])

    def __init__(self, counts: Any) -> None:
        if counts is None:
            raise ValueError("counts must hold a number for each row; got None")
        self.data = counts

    def check_data(self) -> None:
        if np.any(self.data < 0):
            raise ValueError("counts must not be negative")

    def lower_bound(self) -> Vector:
        counts = np.asarray(self.data, dtype=float)
        return counts * (1 - np.log(np.where(counts > 0, counts, 1.0)))

    def escape_direction(self) -> Vector:
        return np.where(np.asarray(self.data) > 0, 0.0, -1.0)

    def start_target(self) -> Vector:
        return np.log(self.data + 0.5)

    def cvx_terms(self, t: Any) -> Any:
        import cvxpy as cp

        return cp.exp(t) - cp.multiply(self.data, t)

    def __repr__(self) -> str:
        return "Poisson(counts)"


def _positive(name: str, value: float) -> float:
    if not isinstance(value, numbers.Real) or not 0 < float(value) < math.inf:
        raise ValueError(f"{name} must be a positive, finite number; got {value!r}")
    return float(value)
