"""Peers from NumPy and SciPy, each at its best.

A peer gets its preferred layout of A for free, and the loosest tolerance, or the first iteration,
at which `certify` accepts its answer. Both are settled before the clock starts.
"""

import functools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.optimize
import scipy.sparse

from experiments.contenders import Solve
from experiments.contenders.calibration import calibrated, first_accepted
from experiments.contenders.likelihoods import glum, scikit_learn
from experiments.contenders.objectives import Objective, quickest_objective
from experiments.instances import Instance
from experiments.settings import UserError

# Users' configs name glum and scikit_learn by this module.
__all__ = ["full_lp", "glum", "numpy_newton", "scikit_learn", "trust_exact"]

_MAX_STEPS = 200  # in each stage
_ARMIJO = 1e-4
_BEYOND_QUADRATIC = 0.55  # a quadratic gains half its decrement; more suggests a longer step
_ROUNDING = 1e-14  # of the objective
_SHORTEST = 1e-12


def numpy_newton(instance: Instance) -> Solve:
    """Damped Newton, for loss=lp_l2, lp, logistic and logsumexp."""
    model = quickest_objective(instance)
    return first_accepted(instance, lambda: _newton(model))


def _newton(model: Objective) -> Iterator[Any]:
    """Each full step's end, before the line search that a last step does without."""
    x = model.start()
    t = model.A @ x - model.b
    for enough in model.stages(t):
        value, state = model.value(x, t)
        for _ in range(_MAX_STEPS):
            gradient = model.gradient(x, t, state)
            step = np.linalg.solve(model.hessian(state), gradient)
            if not enough:
                yield x - step
            decrement = gradient @ step
            x, t, value, state = _line_search(model, x, t, value, step, decrement)
            if not decrement > max(enough, _ROUNDING**2 * abs(value)):
                break


def _line_search(
    model: Objective, x: Any, t: Any, value: float, step: Any, decrement: float
) -> tuple[Any, Any, float, Any]:
    """Armijo's backtracking. On a steep power the full step is too short, and is doubled."""
    image, noise = model.A @ step, _ROUNDING * abs(value)

    def at(length: float) -> tuple[Any, Any, float, Any]:
        ahead, moved = x - length * step, t - length * image
        with np.errstate(over="ignore"):
            return ahead, moved, *model.value(ahead, moved)

    length, best = 1.0, at(1.0)
    if value - best[2] > _BEYOND_QUADRATIC * decrement + noise:
        while (further := at(2 * length))[2] < best[2]:
            length, best = 2 * length, further
        return best
    while not best[2] <= value - _ARMIJO * length * decrement + noise and length > _SHORTEST:
        length /= 2
        best = at(length)
    return best


def trust_exact(instance: Instance) -> Solve:
    """SciPy's trust-region Newton, in variables whitened by the least-squares factor."""
    model = quickest_objective(instance, "lp_l2")

    def solve(tolerance: float) -> Any:
        start, root = model.least_squares()
        whitener = np.linalg.inv(root)

        @functools.lru_cache(maxsize=1)
        def state(y: bytes) -> tuple[Any, float, Any, Any]:
            x = start + whitener @ np.frombuffer(y)
            t = model.A @ x - model.b
            return t, *model.value(x, t), x

        def gradient(y: Any) -> Any:
            t, _, power, x = state(y.tobytes())
            return model.gradient(x, t, power) @ whitener

        found = scipy.optimize.minimize(
            lambda y: state(y.tobytes())[1],
            np.zeros(start.size),
            jac=gradient,
            hess=lambda y: whitener.T @ model.hessian(state(y.tobytes())[2]) @ whitener,
            method="trust-exact",
            options={"gtol": tolerance, "initial_trust_radius": 1e6, "max_trust_radius": 1e12},
        )
        return start + whitener @ found.x

    return calibrated(instance, solve)


def full_lp(instance: Instance, form: str, algorithm: str) -> Solve:
    """HiGHS on the l-infinity program with all its rows. Presolve only slows a dense program."""
    instance.require_linf()
    if form not in ("primal", "dual"):
        raise UserError(f"solver.form must be primal or dual; got {form!r}")
    A, b, (n, d) = scipy.sparse.csr_array(instance.A), instance.b, instance.A.shape
    N = scipy.sparse.csr_array((0, d) if instance.data.N is None else instance.data.N)
    v = np.empty(0) if instance.data.v is None else instance.data.v
    rows = scipy.sparse.hstack([scipy.sparse.vstack([A, -A]), -np.ones((2 * n, 1))], format="csr")
    equalities = scipy.sparse.hstack([N, np.zeros((len(v), 1))], format="csr")
    limits, cost = np.append(b, -b), np.append(np.zeros(d), 1.0)
    options = {"presolve": False, "time_limit": instance.case.time_limit or math.inf}
    program: dict[str, Any] = {"c": cost, "A_ub": rows, "b_ub": limits, "bounds": (None, None)}
    program |= {"A_eq": equalities, "b_eq": v}
    if form == "dual":
        bounds = np.repeat([[0, math.inf], [-math.inf, math.inf]], [2 * n, len(v)], axis=0)
        transposed = scipy.sparse.vstack([rows, equalities]).T.tocsc()
        program = {"c": np.append(limits, v), "A_eq": transposed, "b_eq": -cost, "bounds": bounds}

    def solve() -> Any:
        found = scipy.optimize.linprog(**program, method=algorithm, options=options)
        if not found.success:
            raise (TimeoutError if found.status == 1 else RuntimeError)(found.message)
        return (found.eqlin.marginals if form == "dual" else found.x)[:d]

    return solve
