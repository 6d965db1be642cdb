"""This project's own solvers."""

import dataclasses
import inspect
from typing import Any

import solvers
from experiments.contenders import Solve, takes
from experiments.instances import Instance
from experiments.settings import UserError
from solvers.api.selection import options_of
from solvers.common.vocabulary import Vocabulary, speaking


@takes("l1", "l1_points", "bounds", "A_ub")  # the library refuses a method that does not
def smooth(instance: Instance, shortcuts: dict[str, bool] | None = None, **options: Any) -> Solve:
    instance.smooth_loss()
    case = instance.case
    shared = {key: getattr(case, key) for key in ("eps", "rtol", "time_limit", "seed")}
    shared |= {"eps": "auto", "rtol": 0.0} if case.auto_eps else {}
    shared |= {} if instance.x0 is None else {"x0": instance.x0}
    options = _merged(options, shared | instance.penalties | {"feature_names": instance.names})
    options["shortcuts"] = shortcuts and solvers.Shortcuts(**shortcuts)
    _require_known(options, solvers.minimize, solvers.methods.METHODS)

    def solve() -> solvers.Result:
        with speaking(_words(instance)):
            return instance.minimize(**options)

    return solve


def smooth_in_float64(instance: Instance, **options: Any) -> Solve:
    """On the same matrix, widened before the clock starts."""
    return smooth(dataclasses.replace(instance, A=instance.A.astype(float)), **options)


@takes("bounds", "A_ub")
def minimax(instance: Instance, **options: Any) -> Solve:
    instance.require_linf(weighted=True)
    method = solvers.methods.MINIMAX_METHODS.get(options.get("method", "exact"))
    unset = instance.case.auto_eps and method and method.default_eps == instance.case.eps
    options = _merged(
        options,
        {
            "eps": None if unset else instance.case.eps,
            "weights": instance.weight,
            "time_limit": instance.case.time_limit,
            "feature_names": instance.names,
        },
    )
    _require_known(options, solvers.linf_regression, solvers.methods.MINIMAX_METHODS)

    def solve() -> solvers.LinfResult:
        with speaking(_words(instance)):
            return solvers.linf_regression(
                instance.A, instance.b, **instance.constraints, **options
            )

    return solve


def _words(instance: Instance) -> Vocabulary:
    """A file's lines are not the rows of A, so a code is best found by its value."""
    words = Vocabulary(add_ridge="set ridge", remove_iteration_limit="raise solver.max_iter")
    if instance.data.source != "file":
        return words
    advice = "list it in dataset.na_values, and set dataset.missing=drop"
    return words._replace(drop_codes=f"{advice}. Rows count from 0, among those that were kept")


def _merged(options: dict[str, Any], shared: dict[str, Any]) -> dict[str, Any]:
    if both := options.keys() & shared.keys():
        raise UserError(f"every solver gets the same {min(both)}; set it without `solver.`")
    return options | shared


def _require_known(options: dict[str, Any], function: Any, methods: dict[str, Any]) -> None:
    known = {option for kind in methods.values() for option in options_of(kind)}
    if unknown := options.keys() - known - inspect.signature(function).parameters.keys():
        raise UserError(f"this solver has no option {min(unknown)!r}")
