"""This project's own solvers."""

import inspect
from typing import Any

import solvers
from experiments.contenders import Solve
from experiments.instances import Instance


def smooth(instance: Instance, shortcuts: dict[str, bool] | None = None, **options: Any) -> Solve:
    case, loss = instance.case, instance.smooth_loss()
    options |= {"eps": case.eps, "rtol": case.rtol, "time_limit": case.time_limit}
    options |= {"seed": case.seed, "shortcuts": shortcuts and solvers.Shortcuts(**shortcuts)}
    inspect.signature(solvers.minimize).bind_partial(**options)
    return lambda: solvers.minimize(instance.A, instance.b, loss, **instance.constraints, **options)


def minimax(instance: Instance, **options: Any) -> Solve:
    instance.require_linf()
    options |= {"eps": instance.case.eps, "time_limit": instance.case.time_limit}
    inspect.signature(solvers.linf_regression).bind_partial(**options)
    return lambda: solvers.linf_regression(
        instance.A, instance.b, **instance.constraints, **options
    )
