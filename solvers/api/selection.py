"""From `method=` and the options beside it to a method object."""

import dataclasses
import warnings
from collections.abc import Mapping
from typing import Any, TypeVar

from solvers.common import choice
from solvers.linalg import Prepared
from solvers.methods import METHODS, Method
from solvers.result import OptionWarning, UnsuitableMethod

Chosen = TypeVar("Chosen")
_GENERAL = ("fast", "newton", "cvx")  # the methods to suggest
_REFUSED = ("shortcuts", "B", "R")  # with the wrong method, these are errors and not warnings


def select(
    method: Any, options: Mapping[str, Any], known: Mapping[str, type[Chosen]], base: type
) -> Chosen:
    """Give a method its own options. One that belongs to another method draws a warning."""
    if not isinstance(method, base):
        choice("method", method, known)
    if not options:
        return known[method]() if isinstance(method, str) else method
    own = options_of(known[method] if isinstance(method, str) else type(method))
    taken: dict[str, Any] = {}
    for option, value in options.items():
        if option in own:
            taken |= {} if value is None else {own[option]: value}
            continue
        owners = " or ".join(repr(name) for name in known if option in options_of(known[name]))
        if not owners:
            raise TypeError(f"got an unexpected keyword argument {option!r}")
        if value is not None and option in _REFUSED:
            raise ValueError(f"{option} applies only to method={owners}")
        if value is not None:
            text = f"{option} has no effect on method={method!r}; it is for method={owners}"
            warnings.warn(text, OptionWarning, stacklevel=3)
    if isinstance(method, str):
        return known[method](**taken)
    return dataclasses.replace(method, **taken) if taken else method


def require_suitable(method: Method, problem: Prepared) -> None:
    """Raise ValueError, and name the methods that would do, unless the loss meets its needs."""
    loss = problem.objective.loss
    if problem.objective.penalty.polyhedral and method.for_polyhedral() is None:
        reason = f"{type(method).__name__} takes a ridge and equalities, but no l1, bounds or A_ub"
        raise UnsuitableMethod(
            reason, tuple(name for name in _GENERAL if METHODS[name]().for_polyhedral())
        )
    for need in method.needs:
        if not need.holds(loss):
            able = [name for name in _GENERAL if all(n.holds(loss) for n in METHODS[name].needs)]
            reason = need.lack.format(method=type(method).__name__, loss=loss)
            raise UnsuitableMethod(reason, tuple(able))
    method.check(problem)


def options_of(kind: type) -> dict[str, str]:
    """The name of each option, and the field that holds it."""
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    return {field.metadata.get("option", field.name): field.name for field in fields}
