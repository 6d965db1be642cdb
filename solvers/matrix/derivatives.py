"""One block's share of the objective: fused with the matrix where it can be, in NumPy otherwise."""

from typing import Any

import numpy as np

from solvers.common import Vector
from solvers.matrix import term_kernels
from solvers.matrix.block import Block
from solvers.matrix.terms import NO_HESSIAN, UNWEIGHTED, Derivatives, Request, Terms


def derivatives(block: Block, by_row: bool, measure: bool, *request: Any) -> Any:
    """The sums of f, f'^2 and f''; the maxima of |f'| and f''; the gradient; and the Hessian. To
    `measure` adds the columns' sums of squares, their maxima and the number of entries. With
    `by_row`, each row's f'' is returned beside all that."""
    curvatures = np.empty(block.shape[0]) if by_row else UNWEIGHTED
    sizes = np.zeros((2, block.shape[1])) if measure else NO_HESSIAN
    asked = Request._make((*request, curvatures, sizes))
    sums, gradient, hessian = block.fused_derivatives(asked) or _from_products(block, asked)
    sums[term_kernels.VALUE] += sums[term_kernels.VALUE_CARRY]
    found = sums[: term_kernels.VALUE_CARRY], sums[term_kernels.MAX_SLOPE :], gradient, hessian
    summary = (*found, *sizes, block.entries) if measure else found
    return (summary, curvatures) if by_row else summary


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
