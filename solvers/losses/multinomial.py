"""The negative log-likelihood of logistic regression with any number of classes."""

import math
from typing import Any

import numpy as np

from solvers.common import Table, Vector, count
from solvers.compiled.elementary import exp, log, log1p
from solvers.compiled.jit import In, Out, OutTable, helper, kernel
from solvers.losses.base import Loss
from solvers.losses.compiled import data_alias, required_data
from solvers.losses.joint import JointLoss

_NEGLIGIBLE = -300.0  # an exponent below which a share is zero, so that no product is subnormal


class Multinomial(JointLoss):
    """sum_i w_i (log sum_k e^(t_ik) - t_i,label), with C = 2.

    For K classes, x is d x K, and t and b are n x K. Adding one number to a row of x changes
    nothing, so without a ridge that row's entries sum to zero, or to what they did in x0.

    Args:
        labels: a whole number from 0 to K - 1 for each row.
        classes: K. By default the largest label plus one.

    Example:
        >>> x = minimize(np.ones((4, 1)), None, Multinomial([0, 1, 2, 2])).x
        >>> (np.exp(x) / np.exp(x).sum()).round(4)
        array([[0.25, 0.25, 0.5 ]])
    """

    C = 2.0
    coercive = False
    labels = data_alias("The class of each row.")

    def __init__(self, labels: Any, classes: int | None = None) -> None:
        self.data = required_data("labels", labels)
        self.classes = None if classes is None else count("classes", classes, 2)

    def check_data(self) -> None:
        wrong = (self.data < 0) | (self.data % 1 != 0) | (self.data >= (self.classes or math.inf))
        if wrong.any():
            last = f"{self.classes - 1}" if self.classes else "K - 1"
            raise ValueError(
                f"labels must be whole numbers from 0 to {last}; got {self.data[wrong.argmax()]:g}"
            )

    def _evaluate(self, t: Table) -> tuple[Vector, Table, Table]:
        t = np.asarray(t, float)
        values, slopes, shares = ByClass.of(self.data, t.shape[1]).softmax(t.ravel(), np.empty(0))
        return values, slopes.reshape(t.shape), shares.reshape(t.shape)

    def value(self, t: Table) -> Any:
        return float(self._evaluate(t)[0].sum())

    def gradient(self, t: Table) -> Table:
        return self._evaluate(t)[1]

    def hessian_product(self, t: Table, u: Table) -> Table:
        shares = self._evaluate(t)[2]
        return shares * (u - (shares * u).sum(axis=1, keepdims=True))

    def __repr__(self) -> str:
        return "Multinomial(labels)"


class ByClass(Multinomial):
    """The same loss on a flat t, with an entry for each row and class. Its data is one-hot."""

    classes: int

    def __init__(self, indicators: Vector | None, classes: int) -> None:
        self.data, self.classes = indicators, classes
        self.rounding = Loss.rounding + classes
        self.cancellation_scale = -_NEGLIGIBLE / self.rounding  # rounding an exponent moves t

    @staticmethod
    def of(labels: Any, classes: int) -> "ByClass":
        return ByClass(1.0 * (np.asarray(labels)[:, None] == np.arange(classes)).ravel(), classes)

    def softmax(self, t: Vector, weight: Vector) -> tuple[Vector, Vector, Vector]:
        """Each row's loss, and each entry's slope and share, all times the weights, if any."""
        values, slopes, shares = (
            np.empty(t.size // self.classes),
            np.empty(t.size),
            np.empty(t.size),
        )
        _softmax(t, self.data, weight, self.classes, values, slopes, shares)
        return values, slopes, shares

    def check_data(self) -> None:
        return

    def least_value(self, weight_sum: float) -> float:
        return 0.0

    def start_target(self) -> Vector:
        return self.classes * self.data - 1  # the Newton step from t = 0

    def escape_direction(self) -> float:
        return 1.0  # of the margins, by which the label's entry exceeds each other

    def cvx_objective(self, A: Any, y: Any, t: Vector, weight: Vector, unit: float) -> Any:
        import cvxpy as cp

        table = cp.reshape(A @ y + t, (t.size // self.classes, self.classes), order="C")
        return (
            weight[:: self.classes] @ cp.log_sum_exp(table, axis=1) - (weight * self.data) @ A @ y
        )


@helper
def _exponents(t: In, classes: int, out: Out) -> None:
    """t less the largest entry of its row."""
    for first in range(0, t.size, classes):
        row, shifted, top = t[first:], out[first:], -math.inf
        for k in range(classes):
            top = max(top, row[k])
        for k in range(classes):
            shifted[k] = row[k] - top


@helper
def _normalize(y: In, weight: In, classes: int, slopes: Out, shares: Out, by_row: OutTable) -> None:
    """From exponents in `slopes` and their terms in `shares`. Leaves in `by_row` the label's
    exponent, the sum of the terms less the top one's 1, and the weight."""
    for i in range(by_row.shape[1]):
        first = i * classes
        hot, slope, share = y[first:], slopes[first:], shares[first:]
        own = own_exponent = others = 0.0
        for k in range(classes):
            own += hot[k] * share[k]
            own_exponent += hot[k] * slope[k]
            others += (1.0 - hot[k]) * share[k]
        w = weight[first] if weight.size else 1.0
        by_row[0, i], by_row[1, i], by_row[2, i] = own_exponent, others + (own - 1.0), w
        scale = w / (own + others)
        # The label's slope is minus the others' shares, since its own share less one would cancel.
        for k in range(classes):
            share[k] = scale * share[k] if w else 0.0
            slope[k] = -scale * others if hot[k] and w else share[k]


@kernel
def _softmax(t: In, y: In, weight: In, classes: int, values: Out, slopes: Out, shares: Out) -> None:
    by_row = np.empty((3, values.size))
    _exponents(t, classes, slopes)
    for j in range(t.size):
        term = exp(_NEGLIGIBLE if slopes[j] < _NEGLIGIBLE else slopes[j])
        shares[j] = 0.0 if slopes[j] < _NEGLIGIBLE else term
    _normalize(y, weight, classes, slopes, shares, by_row)
    own_exponent, excess, w = by_row[0], by_row[1], by_row[2]
    for i in range(values.size):
        small, large = log1p(min(excess[i], 1.0)), log(1.0 + excess[i])
        loss = (small if excess[i] <= 1.0 else large) - own_exponent[i]
        values[i] = w[i] * loss if w[i] else 0.0
