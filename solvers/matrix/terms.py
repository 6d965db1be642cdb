"""The loss and weights of a block's rows, and what a pass asks of them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from solvers.common import Indices, Table, Vector
from solvers.losses.base import Loss

_NUMPY_ROWS = 2**15  # a loss's temporaries stay in cache
UNWEIGHTED: Vector = np.empty(0)  # no weights, so every row counts once
NO_HESSIAN: Table = np.empty((0, 0))
_NOT_ASKED: Vector = np.empty(0)


@dataclass(frozen=True, eq=False)
class Sampling:
    """Row i enters a Hessian with chance clip(f''_i sum_j scales_j A_ij^2, floor, 1), and is
    divided by that chance. So a row that is steep, long or alone in its column is not missed."""

    scales: Vector
    floor: float
    units: Vector = field(default_factory=lambda: _NOT_ASKED)
    """Unless it is empty, a kernel may multiply in float32, with the columns scaled by these."""

    @property
    def partial(self) -> bool:
        return self.floor < 1


ALL_ROWS = Sampling(np.empty(0), 1.0)


@dataclass(frozen=True)
class Terms:
    """The loss and sample weights of a block's rows."""

    loss: Loss
    weight: Vector

    @staticmethod
    def of(loss: Loss, data: Vector | None, weight: Vector) -> "Terms":
        return Terms(loss.with_data(data), weight)

    @staticmethod
    def joined(parts: "Sequence[Terms]") -> "Terms":
        loss = parts[0].loss
        data = None if loss.data is None else np.concatenate([part.loss.data for part in parts])
        return Terms.of(loss, data, np.concatenate([part.weight for part in parts]))

    def rows(self, chosen: slice | Indices) -> "Terms":
        data = None if self.loss.data is None else self.loss.data[chosen]
        return Terms.of(self.loss, data, self.weight[chosen] if self.weight.size else UNWEIGHTED)

    def weighted(self, values: Vector) -> Vector:
        return np.where(self.weight > 0, self.weight * values, 0.0) if self.weight.size else values

    def per_weight(self, values: Any) -> Any:
        """Zero in a row without weight."""
        return (
            values / np.where(self.weight > 0, self.weight, np.inf) if self.weight.size else values
        )

    def counted(self, values: Vector) -> Vector:
        """Those of the rows that have weight."""
        return values if self.weight.all() else values[self.weight > 0]

    def masked(self, values: Vector) -> Vector:
        """With zero in a row without weight, which may hold anything."""
        return values if self.weight.all() else np.where(self.weight > 0, values, 0.0)

    def escapes(self, n: int) -> Vector:
        """The loss's `escape_direction` in each of these n rows."""
        return np.broadcast_to(self.loss.escape_direction(), n).astype(float)

    def runs(self, n: int) -> Iterator[tuple[slice, "Terms"]]:
        for low in range(0, n, _NUMPY_ROWS):
            run = slice(low, low + _NUMPY_ROWS)
            yield run, self.rows(run)

    def evaluate(self, t: Vector) -> Table:
        """Unweighted f, f' and f'' in fresh memory: a user's loss may return t or a number."""
        values = np.empty((3, t.size))
        values[0], values[1], values[2] = self.loss.evaluate(t)
        return values


class Request(NamedTuple):
    """What a pass asks of one block."""

    b: Vector
    terms: Terms
    first: int  # the number in A of the block's first row
    x: Vector
    sampling: Sampling | None  # None if no Hessian is wanted
    basis: Table | None
    curvatures: Vector = UNWEIGHTED  # unless it is empty, it receives each row's weighted f''
    sizes: Table = NO_HESSIAN  # unless it is empty, it receives the two rows of `column_sizes`


Derivatives: TypeAlias = tuple[Vector, Vector, Table]  # the kernels' sums, gradient and Hessian
