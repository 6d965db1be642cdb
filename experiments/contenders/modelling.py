"""A minimax problem with its limits, as a user of CVXPY would write it."""

import warnings
from contextlib import suppress
from typing import Any

import numpy as np

from experiments.contenders import Solve, takes
from experiments.contenders.calibration import calibrated
from experiments.instances import Instance
from experiments.settings import one_of

_TOLERANCES = {
    "CLARABEL": ("tol_gap_abs", "tol_gap_rel", "tol_feas"),
    "HIGHS": ("primal_feasibility_tolerance", "dual_feasibility_tolerance"),
}
_TIGHTEST = {"CLARABEL": 0.0, "HIGHS": 1e-10}  # that each allows


@takes("bounds", "A_ub")
def cvxpy_linf(instance: Instance, solver: str) -> Solve:
    """Its solvers meet bounds only to a tolerance, so x is clipped."""
    import cvxpy as cp

    instance.require_linf()
    data, (lower, upper) = instance.data, instance.bounds or (-np.inf, np.inf)
    one_of("solver.solver", solver, _TOLERANCES)

    def solve(tolerance: float) -> Any:
        x = cp.Variable(instance.shape, bounds=instance.bounds and [lower, upper])
        limits = [] if data.A_ub is None else [data.A_ub @ x <= data.b_ub]
        limits += [] if data.N is None else [data.N @ x == data.v]
        model = cp.Problem(cp.Minimize(cp.norm_inf(instance.A @ x - instance.b)), limits)
        settings = dict.fromkeys(_TOLERANCES[solver], max(tolerance, _TIGHTEST[solver]))
        with warnings.catch_warnings(action="ignore"), suppress(cp.SolverError):
            model.solve(solver, **settings)
        return np.full(instance.shape, np.nan) if x.value is None else x.value.clip(lower, upper)

    return calibrated(instance, solve, first=1e-8)
