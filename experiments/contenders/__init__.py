"""Whatever the harness can time.

A solver's config names a function `call(instance, **options)`. That call is not timed. It returns
the function that is, which gives x, an object with the attribute `x`, TIMED or `Probed`.

A solver meets an l1 norm, bounds, inequalities or a path only if that function `takes` them.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias, TypeVar

from experiments.settings import UserError, one_of

Solve: TypeAlias = Callable[[], Any]

TIMED = "timed"
"""What a probe returns, and its status: it solves nothing, so there is nothing to check."""

_EXTRAS = ("l1", "l1_points", "bounds", "A_ub")
_Function = TypeVar("_Function", bound=Callable[..., Any])


class Probed(NamedTuple):
    """The answer of a probe that has counts of work to record."""

    counts: dict[str, int]
    message: str = ""


def counts_of_calls(solves: Sequence[int]) -> dict[str, int]:
    """From the solves of each call of the paper's oracle."""
    looped = sum(count > 1 for count in solves)
    return {"most_solves_in_a_call": max(solves), "calls_that_reweight": looped} if solves else {}


def takes(*extras: str) -> Callable[[_Function], _Function]:
    """Decorates a solver's function with the `Instance.extras` that it reads."""
    for extra in extras:
        one_of("an argument of `takes`", extra, _EXTRAS)

    def marked(function: _Function) -> _Function:
        vars(function)["extras_taken"] = extras
        return function

    return marked


def require_taken(name: str, function: Callable[..., Any], extras: list[str], own: bool) -> None:
    """A solver that knows nothing of a term would solve another problem in silence."""
    if lacking := [extra for extra in extras if extra not in getattr(function, "extras_taken", ())]:
        marks = ", ".join(f'"{extra}"' for extra in lacking)
        advice = f"; if it does, decorate its function with experiments.contenders.takes({marks})"
        raise UserError(f"solver={name} takes no {' or '.join(lacking)}{advice if own else ''}")
