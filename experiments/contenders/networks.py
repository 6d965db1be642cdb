"""Peers for lp problems on graphs: Newton-CG in SciPy, and a plain CVXPY model."""

import functools
import itertools
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import scipy.sparse
import scipy.sparse.linalg

from experiments.contenders import Solve
from experiments.contenders.calibration import (
    Deferred,
    calibrated,
    first_accepted,
    quickest,
    required_loss,
)
from experiments.contenders.objectives import raised
from experiments.instances import Instance
from experiments.settings import UserError

_PADDINGS = (3e-2, 1e-3)  # of the mean row's share of the last gain
_FORCINGS = (0.1, 0.03)  # the share of its residual that CG leaves
_START_FORCING = 0.01
_MAX_STEPS, _MAX_PRODUCTS, _MAX_SEARCHES = 200, 10_000, 30
_SEARCH_TOLERANCE = 0.02  # of the step's length
_ROUNDING = 1e-16  # of the objective


def _program(instance: Instance) -> tuple[Any, Any, float]:
    """A in CSR form, b and p."""
    if instance.case.loss["name"] != "lp" or instance.case.ridge or instance.weight is not None:
        raise UserError("this peer solves loss=lp without a ridge or dataset.weight")
    return scipy.sparse.csr_array(instance.A, dtype=float), instance.b, instance.case.loss["p"]


def newton_cg(instance: Instance) -> Solve:
    """With the quickest padding and accuracy of CG."""
    required_loss(instance, "lp")
    A, b, p = _program(instance)
    if p < 2 or np.diff(A.indptr).max() > 2:
        raise UserError("this peer needs p from 2, and a graph: at most two entries in a row of A")
    variants = itertools.product(_PADDINGS, _FORCINGS)
    runs = (functools.partial(_newton, A, b, p, *variant) for variant in variants)
    return quickest(instance, (first_accepted(instance, run) for run in runs))


def _newton(A: Any, b: Any, p: float, padding: float, forcing: float) -> Iterator[Any]:
    """From least squares. As in p-IRLS, a padding that shrinks with the gains keeps the curvature
    of small residuals from vanishing."""
    transposed = A.T.tocsr()
    solve = _laplacian_solver(A, transposed)
    x = solve(np.ones(len(b)), transposed @ b, _START_FORCING)
    t, gain = A @ x - b, np.inf
    for _ in range(_MAX_STEPS):
        yield x
        power = raised(t * t, p / 2 - 1)
        slopes = power * t
        if not (gain := min(gain, slopes @ t)) > _ROUNDING * (slopes @ t):
            return
        gradient = transposed @ slopes
        power += (padding * gain / len(b)) ** (1 - 2 / p)
        step = solve(power, gradient, forcing) / (p - 1)
        image = A @ step
        length = _line_minimum(t, image, p)
        x, t, gain = x - length * step, t - length * image, length * p * (gradient @ step)


def _laplacian_solver(A: Any, transposed: Any) -> Callable[[Any, Any, float], Any]:
    """Jacobi-preconditioned CG on A' diag(weights) A. Its pattern is that of A', with each edge
    replaced by its other end, so no sparse matrices are multiplied."""
    edges, starts = transposed.indices, transposed.indptr
    nodes = np.repeat(np.arange(A.shape[1], dtype=edges.dtype), np.diff(starts))
    first, last = A.indptr[edges], A.indptr[1:][edges] - 1
    other = np.where(A.indices[first] == nodes, last, first)
    couplings = transposed.data * A.data[other] * (first != last)
    links = scipy.sparse.csr_array((couplings, A.indices[other], starts), shape=(A.shape[1],) * 2)
    squares = scipy.sparse.csr_array((transposed.data**2, edges, starts), shape=transposed.shape)

    def solve(weights: Any, right: Any, forcing: float) -> Any:
        links.data, diagonal = couplings * weights.take(edges), squares @ weights
        x, residual, direction = np.zeros_like(right), right.copy(), right / diagonal
        size = first_size = residual @ direction
        for _ in range(_MAX_PRODUCTS):
            if not size > forcing**2 * first_size:
                break
            product = links @ direction
            product += diagonal * direction
            length = size / (direction @ product)
            x += length * direction
            residual -= length * product
            scaled = residual / diagonal
            size, last_size = residual @ scaled, size
            direction *= size / last_size
            direction += scaled
        return x

    return solve


def _line_minimum(t: Any, image: Any, p: float) -> float:
    """Newton's method on the length, within a bracket."""
    low, high, length = 0.0, np.inf, 1.0
    for _ in range(_MAX_SEARCHES):
        moved = t - length * image
        pulls = raised(moved * moved, p / 2 - 1) * image
        change = (pulls @ moved) / ((p - 1) * (pulls @ image) or 1.0)
        low, high = (length, high) if change > 0 else (low, length)
        length = length + change if low <= length + change <= high else (low + high) / 2
        if abs(change) < _SEARCH_TOLERANCE * length:
            break
    return length


def cvxpy_lp(instance: Instance) -> Solve:
    """The model as its user would write it, with a sparse N, in its quickest form. Clarabel meets
    the constraints only to its tolerance, so x is projected on them off the clock."""
    import cvxpy as cp

    (A, b, p), N, v = _program(instance), instance.data.N, instance.data.v
    forms = [
        lambda t: cp.sum(cp.power(t if p in (2, 4, 8, 16) else cp.abs(t), p)),
        lambda t: cp.pnorm(t, p),
    ]
    is_plain = not b.any() and A.shape[0] == A.shape[1] == A.nnz == (A.diagonal() == 1).sum()

    def projected(x: Any) -> Any:
        if x is None:
            return np.full(A.shape[1], np.nan)
        if N is None:
            return x
        return x + scipy.sparse.linalg.lsqr(N, v - N @ x, atol=1e-14, btol=1e-14, conlim=0)[0]

    def solve(form: Callable[[Any], Any], tolerance: float) -> Deferred:
        x = cp.Variable(A.shape[1])
        objective = cp.Minimize(form(x if is_plain else A @ x - b))
        settings = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), tolerance)
        with warnings.catch_warnings(action="ignore"), suppress(cp.SolverError):
            model = cp.Problem(objective, [] if N is None else [N @ x == v])
            model.solve(cp.CLARABEL, accept_unknown=True, **settings)
        return Deferred(lambda: projected(x.value))

    return quickest(instance, (calibrated(instance, functools.partial(solve, f)) for f in forms))
