"""Peers for panels: pyfixest for Poisson regression, and SciPy's L-BFGS for Huber's loss."""

import functools
import warnings
from typing import Any

import numpy as np
import pandas as pd
import scipy.optimize
import scipy.sparse
import scipy.sparse.linalg

from experiments.contenders import Solve
from experiments.contenders.calibration import (
    Deferred,
    calibrated,
    fewest_iterations,
    quickest,
    required_loss,
)
from experiments.instances import Instance
from experiments.settings import UserError

_MAX_ITERATIONS = 2000
_DEMEANING = (1e-2, 1e-4, 1e-6, 1e-8)  # tolerances; the last two are pyfixest's defaults
_MEMORIES = (3, 10)  # pairs that L-BFGS keeps


def factors_of(instance: Instance) -> dict[str, Any]:
    """The columns of each factor, which are named NAME=LEVEL. Those of numbers are under ""."""
    names = np.array([name.partition("=")[0] * ("=" in name) for name in instance.data.features])
    return {name: np.flatnonzero(names == name) for name in dict.fromkeys(["", *names])}


def pyfixest(instance: Instance) -> Solve:
    """`fepois` with its quickest demeaner, and without its checks for separation and singletons.

    It gives fitted values, and no effects. They are recovered off the clock.
    """
    import pyfixest as pf

    counts, factors = required_loss(instance, "poisson").data, factors_of(instance)
    A, numbers = scipy.sparse.csr_array(instance.A), factors.pop("")[instance.data.intercept :]
    plain = not instance.case.ridge and instance.weight is None and instance.b is None
    if not (plain and factors and numbers.size):
        raise UserError("this peer needs covariates and factors, and no ridge, weights or offset")
    covariates = {f"x{j}": A[:, [j]].toarray().ravel() for j in numbers}
    codes = {
        f"f{j}": (A[:, columns] @ np.arange(1, columns.size + 1)).astype(int)
        for j, columns in enumerate(factors.values())
    }
    table = pd.DataFrame({"y": counts, **covariates, **codes})
    formula = f"y ~ {' + '.join(covariates)} | {' + '.join(codes)}"
    lean = {"fixef_rm": "none", "separation_check": [], "copy_data": False, "store_data": False}
    lengths = scipy.sparse.linalg.norm(A, axis=0)
    scales = 1 / np.where(lengths, lengths, 1.0)
    scaled = A @ scipy.sparse.diags_array(scales)

    def coefficients(fitted: Any) -> Any:
        return scales * scipy.sparse.linalg.lsqr(scaled, fitted, atol=1e-15, btol=1e-15)[0]

    def solve(demeaner: Any, tolerance: float) -> Deferred:
        with warnings.catch_warnings(action="ignore"):
            fit = pf.fepois(
                formula, table, "iid", iwls_tol=min(tolerance, 0.5), demeaner=demeaner, **lean
            )
        return Deferred(lambda: coefficients(fit._Y_hat_link))

    def loosest(demeaners: list[Any]) -> Solve:
        for demeaner in demeaners:
            if (
                instance.gap(solve(demeaner, instance.case.rtol / 100 or 1e-12).x)
                <= instance.tolerance
            ):
                break
        return calibrated(instance, functools.partial(solve, demeaner))

    projections = [pf.MapDemeaner(fixef_tol=tol) for tol in _DEMEANING]
    krylov = [pf.LsmrDemeaner(fixef_atol=tol, fixef_btol=tol) for tol in _DEMEANING]
    return quickest(instance, map(loosest, (projections, krylov)))


def huber_lbfgs(instance: Instance) -> Solve:
    """With its quickest memory, and with the columns scaled to one length or not."""
    delta, A, b = required_loss(instance, "huber").delta, instance.A, instance.b
    if instance.weight is not None:
        raise UserError("this peer takes no dataset.weight")
    ridge = np.zeros(A.shape[1]) if instance.ridge is None else instance.ridge
    transposed = scipy.sparse.csr_array(A.T) if scipy.sparse.issparse(A) else A.T

    def solve(scaling: bool, memory: int, iterations: int) -> Any:
        squares = (transposed**2).sum(axis=1) + ridge if scaling else 1.0
        scales = np.where(squares, squares, 1.0) ** -0.5

        def value_and_gradient(z: Any) -> tuple[float, Any]:
            x = scales * z
            t, pull = A @ x - b, ridge * x
            slopes = np.clip(t, -delta, delta)
            value = slopes @ t - (slopes @ slopes - pull @ x) / 2
            return value, scales * (transposed @ slopes + pull)

        options = {"maxiter": iterations, "maxcor": memory, "ftol": 0.0, "gtol": 0.0}
        found = scipy.optimize.minimize(
            value_and_gradient, np.zeros(A.shape[1]), jac=True, method="L-BFGS-B", options=options
        )
        return scales * found.x

    variants = (functools.partial(solve, s, m) for s in (True, False) for m in _MEMORIES)
    return quickest(instance, (fewest_iterations(instance, v, _MAX_ITERATIONS) for v in variants))
