"""Yardsticks that solve nothing: one pass over A, and the cost of starting up."""

import subprocess
import sys

import numpy as np

from experiments.contenders import TIMED, Solve
from experiments.instances import Instance
from solvers.api import validation
from solvers.matrix.threads import own_threads


def one_pass(instance: Instance) -> Solve:
    """The objective and its gradient, fused."""
    x = np.array(instance.reference.x)

    def solve() -> str:
        with own_threads() as threads:
            objective = validation.objective(
                instance.A, instance.b, instance.smooth_loss(), threads, instance.weight
            )
            objective.evaluate(x, None)
        return TIMED

    return solve


def our_startup(instance: Instance) -> Solve:
    return _in_new_process(
        instance, "import solvers", "solvers.minimize(A, b, solvers.losses.LpL2())"
    )


def sklearn_startup(instance: Instance) -> Solve:
    fit = "linear_model.LinearRegression().fit(A, b)"
    return _in_new_process(instance, "from sklearn import linear_model", fit)


def _in_new_process(instance: Instance, imports: str, fit: str) -> Solve:
    n, d = instance.A.shape
    data = f"import numpy; r = numpy.random.default_rng(0).random; A, b = r(({n}, {d})), r({n})"

    def solve() -> str:
        subprocess.run([sys.executable, "-c", f"{imports}; {data}; {fit}"], check=True)
        return TIMED

    return solve
