"""Peers for quantile regression: the Frisch-Newton methods of pinball-qr and pyqreg2."""

import functools
import timeit
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse

from experiments.contenders import Solve
from experiments.contenders.calibration import calibrated, installed, required_loss
from experiments.instances import Instance
from experiments.settings import UserError

_Fit = Callable[[Any, float], Any]  # from a design and a tolerance to x
_TRIAL_TOLERANCE = 1e-6  # both peers' default


def _program(instance: Instance) -> tuple[Any, Any, float]:
    """A dense float64 design, the target and tau. A weight multiplies its row, which is exact for
    this loss."""
    tau = required_loss(instance, "quantile").tau
    if instance.case.ridge:
        raise UserError("this peer takes no ridge")
    A = instance.A.toarray() if scipy.sparse.issparse(instance.A) else instance.A
    A, b = np.asarray(A, float), np.ascontiguousarray(instance.b, float)
    if instance.weight is None:
        return A, b, tau
    weight = np.asarray(instance.weight, float)
    return (weight[:, None] * A)[weight > 0], (weight * b)[weight > 0], tau


def _quickest(instance: Instance, fits: list[_Fit], layouts: list[Any], most: float) -> Solve:
    """The quickest variant and layout, at the loosest tolerance up to `most` that is accepted."""

    def solve(fit: _Fit, A: Any, tolerance: float) -> Any:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return fit(A, min(tolerance, most))

    ways = [functools.partial(solve, fit, A) for fit in fits for A in layouts]
    ways.sort(key=lambda way: timeit.timeit(lambda: way(_TRIAL_TOLERANCE), number=1))
    return calibrated(instance, ways[0])


def pinball(instance: Instance) -> Solve:
    """Its method "pfn", which merges rows as Portnoy and Koenker do."""
    with installed("pinball-qr", "Python 3.14 or ARM Linux"):
        from pinball.linear.solvers.fnb import FNBSolver
        from pinball.linear.solvers.pfn import PreprocessingSolver

    A, b, tau = _program(instance)

    def fit(A: Any, tolerance: float) -> Any:
        np.random.seed(instance.case.seed)  # noqa: NPY002 (it samples from the global generator)
        return PreprocessingSolver(FNBSolver(eps=tolerance)).solve(A, b, tau).coefficients

    # It refuses a tolerance above tau or 1 - tau.
    layouts = [np.ascontiguousarray(A), np.asfortranarray(A)]
    return _quickest(instance, [fit], layouts, most=min(tau, 1 - tau) / 2)


def pyqreg(instance: Instance) -> Solve:
    """With or without merging rows, and without the standard errors that its `fit` adds."""
    with installed("pyqreg2", "Python 3.14"):
        from pyqreg import QuantReg

    A, b, tau = _program(instance)

    def plain(A: Any, tolerance: float) -> Any:
        return QuantReg(b, A).fit_ipm(tau, tolerance)

    def merging(A: Any, tolerance: float) -> Any:
        rng = np.random.default_rng(instance.case.seed)
        return QuantReg(b, A).fit_preproc_ipm(tau, rng, tolerance)

    return _quickest(instance, [plain, merging], [np.asfortranarray(A)], most=np.inf)
