"""One block's share of the objective: fused with the matrix where it can be, in NumPy otherwise."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from solvers.arrays import Indices, Table, Vector
from solvers.losses.base import Loss
from solvers.matrix import term_kernels
from solvers.matrix.block import UNWEIGHTED, Block

_NUMPY_ROWS = 2**15  # a loss's temporaries stay in cache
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

    def rows(self, chosen: slice | Indices) -> "Terms":
        data = None if self.loss.data is None else self.loss.data[chosen]
        return Terms.of(self.loss, data, self.weight[chosen] if self.weight.size else UNWEIGHTED)

    def weighted(self, values: Vector) -> Vector:
        return np.where(self.weight > 0, self.weight * values, 0.0) if self.weight.size else values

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


def derivatives(block: Block, *request: Any) -> tuple[Vector, Vector, Vector, Table]:
    """The sums of f, f'^2 and f''; the maxima of |f'| and f''; the gradient; the Hessian."""
    asked = Request(*request)
    sums, gradient, hessian = block.fused_derivatives(asked) or _from_products(block, asked)
    sums[term_kernels.VALUE] += sums[term_kernels.VALUE_CARRY]
    return sums[: term_kernels.VALUE_CARRY], sums[term_kernels.MAX_SLOPE :], gradient, hessian


def derivatives_and_sizes(block: Block, *request: Any) -> tuple[Any, ...]:
    """`derivatives`, then the columns' sums of squares and maxima, and the number of entries."""
    sizes = np.zeros((2, block.shape[1]))
    return *derivatives(block, *request, sizes), *sizes, block.entries


def keeping_curvatures(
    block: Block, task: Any, b: Vector, terms: Terms, x: Vector
) -> tuple[Any, Vector]:
    """One of those two tasks without a Hessian, and each row's f'' in its place."""
    curvatures = np.empty(b.size)
    return task(block, b, terms, 0, x, None, None, curvatures), curvatures


def _from_products(block: Block, request: Request) -> Derivatives:
    b, terms, first, x, sampling, basis, curvatures, column_sizes = request
    if column_sizes.size:
        column_sizes[:] = block.column_sizes()
    sums, floor = np.zeros(term_kernels.SUM_SLOTS), sampling.floor if sampling else 1.0
    slopes, curvatures = block.matvec(x)[0], curvatures if curvatures.size else np.empty(b.size)
    for run, part in terms.runs(b.size):
        f, f1, f2 = part.evaluate(slopes[run] - b[run])
        sizes = block.rows(run).row_sizes(sampling.scales) if sampling and floor < 1 else UNWEIGHTED
        term_kernels.finish_terms(part.weight, f, f1, f2, sizes, first + run.start, floor, sums)
        slopes[run], curvatures[run] = f1, f2
    return sums, block.rmatvec(slopes), block.gram(curvatures, basis) if sampling else NO_HESSIAN


def along(terms: Terms, t: Vector, u: Vector, length: float) -> Vector:
    """The sum of f(t + length u), and its first two derivatives in `length`."""
    sums, compiled = np.zeros(4), terms.loss.fused()
    if compiled:
        term_kernels.fused_along(*compiled, terms.weight, t, u, length, sums)
    else:
        for run, part in terms.runs(t.size):
            f, f1, f2 = part.evaluate(t[run] + length * u[run])
            term_kernels.finish_along(part.weight, u[run], f, f1, f2, sums)
    sums[0] += sums[3]
    return sums[:3]
