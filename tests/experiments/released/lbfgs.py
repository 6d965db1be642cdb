"""A solver from outside the project: SciPy's L-BFGS. Copy this folder to start your own."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.optimize

from experiments.instances import Instance
from experiments.settings import UserError


def prepare(instance: Instance, memory: int) -> Callable[[], Any]:
    """This call is not timed. It gets the options in lbfgs.yaml, and returns what is timed."""
    if instance.data.N is not None:
        raise UserError("L-BFGS takes no constraints")
    A, loss = instance.A, instance.smooth_loss()
    b = 0.0 if instance.b is None else instance.b
    ridge = 0.0 if instance.ridge is None else instance.ridge
    w = 1.0 if instance.weight is None else instance.weight

    def value_and_gradient(x: Any) -> tuple[float, Any]:
        f, slope, _ = loss.evaluate(A @ x - b)
        return (w * f).sum() + x @ (ridge * x) / 2, A.T @ (w * slope) + ridge * x

    def solve() -> Any:
        """Return x, or an object with `x` and perhaps `nit`. The harness checks it."""
        options = {"maxcor": memory, "ftol": 0.0, "gtol": 0.0}
        return scipy.optimize.minimize(
            value_and_gradient, np.zeros(A.shape[1]), jac=True, method="L-BFGS-B", options=options
        )

    return solve
