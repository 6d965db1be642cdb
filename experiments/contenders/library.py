"""This project's own solvers."""

from typing import Any

import solvers
from experiments.contenders import Solve
from experiments.instances import Instance


def smooth(instance: Instance, shortcuts: dict[str, bool] | None = None, **options: Any) -> Solve:
    case, loss = instance.case, instance.smooth_loss()
    options |= {"eps": case.eps, "rtol": case.rtol, "time_limit": case.time_limit}
    options |= {"seed": case.seed, "shortcuts": shortcuts and solvers.Shortcuts(**shortcuts)}
    return lambda: solvers.minimize(instance.A, instance.b, loss, **instance.constraints, **options)


def minimax(instance: Instance, **options: Any) -> Solve:
    instance.require_linf()
    options |= {"eps": instance.case.eps, "time_limit": instance.case.time_limit}
    return lambda: solvers.linf_regression(
        instance.A, instance.b, **instance.constraints, **options
    )
