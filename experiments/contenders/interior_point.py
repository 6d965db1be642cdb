"""A peer for l-infinity regression: Mehrotra's interior-point method, in NumPy.

It is written as a careful user would write it. One QR makes the columns orthonormal, the two sides
of a row share one syrk, and the start is the least-squares fit. It proves nothing.
"""

import functools
import timeit
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse
import threadpoolctl
from scipy.linalg import blas, lapack

from experiments.contenders import Solve
from experiments.contenders.calibration import first_accepted
from experiments.instances import Instance
from experiments.settings import UserError

_MAX_ITERATIONS = 100  # it needs 15 to 30
_TO_BOUNDARY = 0.99  # of the longest step, as is usual
_START = 1.1  # the first level, relative to the least-squares fit's
_FINEST = 1e-15  # the relative gap at which float64 has nothing more to give
_ROWS_PER_COLUMN = 10  # that may join the working set in a round
_SIDES = np.array([[1.0], [-1.0]])


def numpy_interior_point(instance: Instance) -> Solve:
    """Before the clock starts it gets A in Fortran order, the first iteration at which its answer
    is accepted, the quicker of all rows and a working set, and the quicker of one BLAS thread and
    all that are allowed."""
    instance.require_linf()
    if instance.data.N is not None or instance.A.shape[0] <= instance.A.shape[1]:
        raise UserError("this peer needs more rows than columns, and takes no constraints")
    A = instance.A.toarray() if scipy.sparse.issparse(instance.A) else instance.A
    A, b = np.asfortranarray(A), np.asarray(instance.b)
    libraries = threadpoolctl.ThreadpoolController()
    with libraries.limit(limits=1):
        ways = [
            first_accepted(instance, functools.partial(iterates, A, b))
            for iterates in (mehrotra, on_working_set)
        ]
        accepted = [way for way in ways if instance.gap_bound(way()) <= instance.tolerance]

    def solve(way: Solve, threads: int | None) -> Any:
        with libraries.limit(limits=threads):
            return way()

    forms = [
        functools.partial(solve, way, threads)
        for way in accepted or ways[:1]
        for threads in (1, None)
    ]
    return min(forms, key=lambda form: timeit.timeit(form, number=1))


def on_working_set(A: Any, b: Any) -> Iterator[Any]:
    """Constraint generation: solve on the worst rows so far, until no other row is worse."""
    x = lapack.dposv(blas.dsyrk(1.0, A, trans=1), blas.dgemv(1.0, A, b, trans=1))[1]
    yield x
    working, count = np.zeros(b.size, bool), min(_ROWS_PER_COLUMN * x.size, b.size)
    while True:
        sizes = np.abs(blas.dgemv(1.0, A, x) - b)
        worst = np.argpartition(sizes, -count)[-count:]
        if not (joining := worst[sizes[worst] > sizes[working].max(initial=-1.0)]).size:
            return
        working[joining] = True
        for x in mehrotra(A[working], b[working]):
            yield x


def mehrotra(A: Any, b: Any) -> Iterator[Any]:
    """The iterates x for min h subject to |Ax - b| <= h. A must have full column rank.

    Every product goes through SciPy's BLAS, whose threads would otherwise fight with NumPy's.
    """
    Q, R = scipy.linalg.qr(A, mode="economic", check_finite=False)
    R, z, scaled = np.asfortranarray(R), blas.dgemv(1.0, Q, b, trans=1), np.empty_like(Q)
    t = blas.dgemv(1.0, Q, z) - b
    h = _START * np.abs(t).max()
    s, y = h - _SIDES * t, np.full((2, b.size), 0.5 / b.size)
    for _ in range(_MAX_ITERATIONS):
        yield blas.dtrsv(R, z)
        gap = (s * y).sum()
        if not gap > _FINEST * h or (root := _factorize(Q, y / s, scaled)) is None:
            return
        _, ds, dy = _direction(Q, root, s, y, None)
        predicted = ((s + _longest(s, ds) * ds) * (y + _longest(y, dy) * dy)).sum()
        move, ds, dy = _direction(Q, root, s, y, (predicted / gap) ** 3 * gap / s.size - ds * dy)
        primal, dual = _longest(s, ds / _TO_BOUNDARY), _longest(y, dy / _TO_BOUNDARY)
        z, h, s, y = z + primal * move[:-1], h + primal * move[-1], s + primal * ds, y + dual * dy


def _factorize(Q: Any, weights: Any, scaled: Any) -> Any:
    """The Cholesky factor of the normal equations in (z, h), or None if rounding prevents it."""
    d = Q.shape[1]
    np.multiply(Q, np.sqrt(weights.sum(axis=0))[:, None], out=scaled)
    normal = np.zeros((d + 1, d + 1), order="F")
    normal[:d, :d] = blas.dsyrk(1.0, scaled, trans=1, lower=1)
    normal[d, :d] = blas.dgemv(1.0, Q, weights[1] - weights[0], trans=1)
    normal[d, d] = weights.sum()
    root, failed = lapack.dpotrf(normal, lower=1, overwrite_a=1, clean=0)
    return None if failed else root


def _direction(Q: Any, root: Any, s: Any, y: Any, target: Any) -> tuple[Any, Any, Any]:
    """Newton's step towards s y = target. The predictor's, None, spares a product with Q."""
    right, pull = np.append(np.zeros(Q.shape[1]), -1.0), 0.0
    if target is not None:
        pull = target / s
        right += np.append(blas.dgemv(1.0, Q, pull[1] - pull[0], trans=1), pull.sum())
    move = lapack.dpotrs(root, right, lower=1)[0]
    ds = move[-1] - _SIDES * blas.dgemv(1.0, Q, move[:-1])
    return move, ds, pull - y - y / s * ds


def _longest(values: Any, change: Any) -> float:
    return float(1 / max(1.0, -(change / values).min()))
