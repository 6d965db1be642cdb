"""The losses that ship with the library. Their formulas are in `kernels`."""

import math
import numbers
from typing import Any, ClassVar, Self

import numpy as np

from solvers.arrays import Vector
from solvers.losses import kernels
from solvers.losses.base import Loss

NO_DATA: Vector = np.empty(0)
_DATA = property(lambda loss: loss.data, lambda loss, data: setattr(loss, "data", data))


class CompiledLoss(Loss):
    """A loss that the matrix layer can fuse into its passes."""

    form: Vector
    parameters: ClassVar[tuple[str, ...]] = ()

    def derived(self, *values: Any) -> dict[str, Any]:
        """Check values for the `parameters`. Returns them, with all that follows from them."""
        return {}

    def __setattr__(self, name: str, value: Any) -> None:
        if name in self.parameters and "form" in vars(self):
            values = (value if key == name else getattr(self, key) for key in self.parameters)
            vars(self).update(self.derived(*values))
        else:
            super().__setattr__(name, value)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """In an old pickle, a parameter may have been assigned without its `form`."""
        vars(self).update(state)
        if self.parameters and "form" in state:
            derived = self.derived(*(state[key] for key in self.parameters))
            if not np.array_equal(derived["form"], state["form"]):
                vars(self).update(derived)

    def __copy__(self) -> Self:
        other = object.__new__(type(self))
        vars(other).update(vars(self))
        return other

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

    parameters = ("p", "mu")
    p: float
    mu: float

    def __init__(self, p: float = 8, mu: float = 1.0) -> None:
        vars(self).update(self.derived(p, mu))

    def derived(self, *values: Any) -> dict[str, Any]:
        p, mu = map(_positive, self.parameters, values)
        if p != 2 and p < 3:
            raise ValueError(
                f"p must be 2 or at least 3 for a quasi-self-concordant loss; got {p:g}"
            )
        C = 0.0 if p == 2 else p / mu ** (1 / (p - 2))
        if C > 1e150:
            raise ValueError(f"mu is too small for float64; got {mu!r}")
        return {
            "p": p,
            "mu": mu,
            "C": C,
            "form": np.array([kernels.LP_L2, p, mu]),
            "strong_convexity": 2 * mu + (2 if p == 2 else 0),
            "rounding": 16 + p + (256 if 2 * p % 1 else 0),
        }

    def __repr__(self) -> str:
        return f"LpL2(p={self.p:g}, mu={self.mu:g})"


class Logistic(CompiledLoss):
    """log(1 + e^t). With `labels` y it is log(1 + e^t) - y t, the negative log-likelihood.

    A label is 0 or 1, or a proportion of successes, with the trials as its sample weight.
    """

    C = 1.0
    coercive = False
    form = np.array([kernels.LOGISTIC, 0.0, 0.0])
    labels = _DATA

    def __init__(self, labels: Any = None) -> None:
        self.data = labels

    def check_data(self) -> None:
        if self.data is not None and not 0 <= np.min(self.data) <= np.max(self.data) <= 1:
            raise ValueError("labels must be 0 or 1, or proportions between them")

    def _has_proportions(self) -> bool:
        return self.data is not None and bool(np.any((self.data > 0) & (self.data < 1)))

    def lower_bound(self) -> float | Vector:
        if not self._has_proportions():
            return 0.0
        import scipy.special

        return scipy.special.entr(self.data) - scipy.special.xlog1py(1 - self.data, -self.data)

    def escape_direction(self) -> float | Vector:
        return -1.0 if self.data is None else 1.0 * (self.data == 1) - (self.data == 0)

    def start_target(self) -> float | Vector:
        return -2.0 if self.data is None else 4.0 * self.data - 2.0  # the Newton step from t = 0

    def cvx_terms(self, t: Any) -> Any:
        import cvxpy as cp

        if self._has_proportions():
            return cp.logistic(t) - cp.multiply(self.data, t)
        return cp.logistic(cp.multiply(-self.escape_direction(), t))

    def __repr__(self) -> str:
        return "Logistic()" if self.data is None else "Logistic(labels)"


class Exponential(CompiledLoss):
    """e^(t / temperature): softmax regression. `two_sided` adds e^(-t / temperature)."""

    parameters = ("temperature", "two_sided")
    temperature: float
    two_sided: bool

    def __init__(self, temperature: float = 1.0, two_sided: bool = False) -> None:
        vars(self).update(self.derived(temperature, two_sided))

    def derived(self, *values: Any) -> dict[str, Any]:
        temperature, two_sided = _positive("temperature", values[0]), bool(values[1])
        C = 1 / temperature
        return {
            "temperature": temperature,
            "two_sided": two_sided,
            "coercive": two_sided,
            "C": C,
            "form": np.array([kernels.EXPONENTIAL, C, two_sided]),
            "strong_convexity": 2 * C**2 * two_sided,
        }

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

    parameters = ("scale",)
    scale: float

    def __init__(self, scale: float = 1.0) -> None:
        vars(self).update(self.derived(scale))

    def derived(self, *values: Any) -> dict[str, Any]:
        scale = _positive("scale", values[0])
        return {"scale": scale, "C": 2 / scale, "form": np.array([kernels.LOG_COSH, 1 / scale, 0])}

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
    counts = _DATA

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
