"""Peers from NumPy and SciPy, each at its best.

A peer gets its preferred layout of A for free, and the loosest of its tolerances at which `certify`
accepts its answer. Both are settled before the clock starts.
"""

import functools
import math
import timeit
from typing import Any

import numpy as np
import scipy.optimize
import scipy.sparse

from experiments.contenders import Solve
from experiments.contenders.calibration import calibrated, required_loss
from experiments.contenders.likelihoods import glum, scikit_learn
from experiments.instances import Instance
from experiments.settings import UserError

# Users' configs name glum and scikit_learn by this module.
__all__ = ["full_lp", "glum", "numpy_newton", "scikit_learn", "trust_exact"]


class _NumPyLpL2:
    """The objective as a careful NumPy user writes it: no `**` by a whole number, and syrk."""

    def __init__(self, instance: Instance, order: Any) -> None:
        loss = required_loss(instance, "lp_l2")
        if instance.weight is not None:
            raise UserError("this peer takes no dataset.weight")
        A = instance.A.toarray() if scipy.sparse.issparse(instance.A) else instance.A
        self.A, self.b, self.p, self.mu = np.asarray(A, order=order), instance.b, loss.p, loss.mu
        self.scaled, self.ridge = np.empty_like(self.A), instance.ridge

    def start(self) -> tuple[Any, Any]:
        """The least-squares fit, and the Cholesky factor of A'A."""
        root = np.linalg.cholesky(self.A.T @ self.A).T
        return np.linalg.solve(root, np.linalg.solve(root.T, self.b @ self.A)), root

    def value(self, x: Any, t: Any) -> tuple[float, Any]:
        """h, and |t|^(p - 2), which the derivatives reuse."""
        square = t * t
        if self.p % 2 or not 4 <= self.p <= 16:
            power = square ** (self.p / 2 - 1)
        else:
            power = functools.reduce(np.multiply, [square] * int(self.p / 2 - 1))
        penalty = 0.0 if self.ridge is None else self.ridge @ (x * x) / 2
        return float(power @ square + self.mu * (t @ t) + penalty), power

    def gradient(self, x: Any, t: Any, power: Any) -> Any:
        gradient = ((self.p * power + 2 * self.mu) * t) @ self.A
        return gradient if self.ridge is None else gradient + self.ridge * x

    def hessian(self, power: Any) -> Any:
        roots = np.sqrt(self.p * (self.p - 1) * power + 2 * self.mu)
        np.multiply(self.A, roots[:, None], out=self.scaled)
        hessian = self.scaled.T @ self.scaled
        return hessian if self.ridge is None else hessian + np.diag(self.ridge)


def _in_quicker_layout(instance: Instance) -> _NumPyLpL2:
    """Row scaling in NumPy is several times quicker on short rows in Fortran order."""

    def seconds(model: _NumPyLpL2) -> float:
        def iteration() -> Any:
            return model.hessian(model.b**2), model.b @ model.A, model.A @ instance.reference.x

        return min(timeit.repeat(iteration, number=1, repeat=3))

    return min((_NumPyLpL2(instance, order) for order in "CF"), key=seconds)


def numpy_newton(instance: Instance) -> Solve:
    """Damped Newton with Armijo backtracking, from the least-squares fit."""
    model = _in_quicker_layout(instance)

    def solve(tolerance: float) -> Any:
        x = model.start()[0]
        t = model.A @ x - model.b
        value, power = model.value(x, t)
        for _ in range(200):
            gradient = model.gradient(x, t, power)
            step = np.linalg.solve(model.hessian(power), gradient)
            decrement = gradient @ step
            if decrement <= tolerance:
                return x - step
            image, length = model.A @ step, 1.0
            while True:
                ahead, moved = x - length * step, t - length * image
                trial, power = model.value(ahead, moved)
                if trial <= value - 1e-4 * length * decrement + 1e-14 * value or length < 1e-12:
                    break
                length /= 2
            x, t, value = ahead, moved, trial
        return x

    return calibrated(instance, solve)


def trust_exact(instance: Instance) -> Solve:
    """SciPy's trust-region Newton, in variables whitened by the least-squares factor."""
    model = _in_quicker_layout(instance)

    def solve(tolerance: float) -> Any:
        start, root = model.start()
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
    N = np.empty((0, d)) if instance.data.N is None else instance.data.N
    v = np.empty(0) if instance.data.v is None else instance.data.v
    rows = scipy.sparse.hstack([scipy.sparse.vstack([A, -A]), -np.ones((2 * n, 1))], format="csr")
    equalities = scipy.sparse.csr_array(np.hstack([N, np.zeros((len(N), 1))]))
    limits, cost = np.append(b, -b), np.eye(d + 1)[d]
    options = {"presolve": False, "time_limit": instance.case.time_limit or math.inf}
    program: dict[str, Any] = {"c": cost, "A_ub": rows, "b_ub": limits, "bounds": (None, None)}
    program |= {"A_eq": equalities, "b_eq": v}
    if form == "dual":
        bounds = np.repeat([[0, math.inf], [-math.inf, math.inf]], [2 * n, len(N)], axis=0)
        transposed = scipy.sparse.vstack([rows, equalities]).T.tocsc()
        program = {"c": np.append(limits, v), "A_eq": transposed, "b_eq": -cost, "bounds": bounds}

    def solve() -> Any:
        found = scipy.optimize.linprog(**program, method=algorithm, options=options)
        if not found.success:
            raise (TimeoutError if found.status == 1 else RuntimeError)(found.message)
        return (found.eqlin.marginals if form == "dual" else found.x)[:d]

    return solve
