"""A solver from outside the project: SciPy's L-BFGS."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.optimize

from experiments.contenders.calibration import calibrated
from experiments.instances import Instance
from experiments.settings import UserError


def prepare(instance: Instance, memory: int) -> Callable[[], Any]:
    """This call is not timed. It gets the options in lbfgs.yaml, and returns what is timed."""
    if instance.data.N is not None:
        raise UserError("L-BFGS takes no constraints")
    A, loss = instance.A, instance.smooth_loss()
    b = 0.0 if instance.b is None else instance.b
    ridge = 0.0 if instance.ridge is None else instance.ridge
    weight = 1.0 if instance.weight is None else instance.weight
    start = np.zeros(A.shape[1]) if instance.x0 is None else instance.x0

    def solve(tolerance: float) -> Any:
        counts = {"gradients": 0}

        def value_and_gradient(x: Any) -> tuple[float, Any]:
            counts["gradients"] += 1
            f, slope, _ = loss.evaluate(A @ x - b)
            return (weight * f).sum() + x @ (ridge * x) / 2, A.T @ (weight * slope) + ridge * x

        instance.record(start, **counts)
        result = scipy.optimize.minimize(
            value_and_gradient,
            start,
            jac=True,
            method="L-BFGS-B",
            callback=lambda x: instance.record(x, **counts),
            options={"maxcor": memory, "ftol": 0.0, "gtol": tolerance},
        )
        result.counts = counts
        return result  # or only x. The harness checks the answer itself.

    # The loosest tolerance whose answer is accepted, so that no time goes on needless accuracy.
    return calibrated(instance, solve)
