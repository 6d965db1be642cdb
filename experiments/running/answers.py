"""A solver's answer as a record. What a solver says of itself is kept apart from what is so."""

import math
import numbers
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

import solvers
from experiments.contenders import counts_of_calls
from experiments.instances import Instance
from experiments.instances.recorder import MOST_ITERATES, Recorded
from experiments.settings import COUNTER, COUNTS
from qsc_datasets.dataset import buffers


class WrongAnswer(Exception):
    """A solver ran, but did not return what it must."""


def checked(instance: Instance, answer: Any, trusted: bool) -> tuple[Any, dict[str, Any]]:
    """x, and the trial's cells. Only a `trusted` solver's own status stands."""
    x = _solution_in(answer, instance.shape)
    gap, is_result = instance.gap(x), isinstance(answer, solvers.Result | solvers.LinfResult)
    row = _reported(answer) if is_result else counted(answer, instance.recorder.iterates())
    if not (trusted and is_result):
        row |= _verdict(instance, x, gap, row.get("status"))
    row |= {"gap": gap, "within_eps": gap <= instance.tolerance}
    if instance.case.history:
        row["history"] = [
            step.numbers | {"gap": _gap_of(instance, step.x)}
            for step in instance.recorder.iterates() or _iterates_in(answer)
        ]
    return x, row | {"reference_gap_bound": instance.reference.gap_bound}


def fingerprint_of(instance: Instance) -> int:
    """A checksum of all that a solver could change in place. It is never zero."""
    parts = (*buffers(instance.A), *buffers(instance.data.N), *buffers(instance.data.A_ub))
    limits = (instance.data.b_ub, *(instance.bounds or ()))
    others = (instance.b, getattr(instance.loss, "data", None), instance.data.v)
    checksum = zlib.crc32(repr(instance.loss).encode())
    for array in (*parts, *limits, *others, *instance.penalties.values()):
        if isinstance(array, np.ndarray) and not isinstance(array, np.memmap):
            for low in range(0, len(array), 2**14):
                checksum = zlib.crc32(np.ascontiguousarray(array[low : low + 2**14]).data, checksum)
    return checksum + 1


def _verdict(instance: Instance, x: Any, gap: float, claimed: str | None) -> dict[str, Any]:
    """Only our own proof makes another solver's answer optimal."""
    bound, tolerance = instance.gap_bound(x), instance.tolerance
    row = {"objective": instance.reference.objective + gap, "gap_bound": bound}
    if bound <= tolerance:
        return row | {"status": "optimal", "message": ""}
    if claimed not in (None, "optimal"):
        return row
    message = f"Its gap could be proved only to {bound:.1e}, not the {tolerance:.1e} asked for."
    if kind := instance.broken(x):
        message = f"Its answer breaks the {kind}."
    return row | {"status": "precision_limit", "message": message}


def _reported(result: solvers.Result | solvers.LinfResult) -> dict[str, Any]:
    names = ("objective", "gap_bound", "status", "iterations", "linear_solves")
    row = {name: getattr(result, name) for name in names}
    row |= {name: result.counts[name] for name in ("passes", "oracle_calls")}
    row |= {f"{kind}_solves": result.counts.get(kind, 0) for kind in ("oracle", "lewis", "irls")}
    own = counts_of_calls(getattr(result, "solves_by_call", ()))
    own |= {name: n for name, n in result.counts.items() if name == "coreset_rows"}
    row |= {COUNTER + name: n for name, n in own.items()}
    quiet = result.status == "optimal" and not result.notes
    return row | {"message": "" if quiet else result.message}


def counted(answer: Any, iterates: list[Recorded]) -> dict[str, Any]:
    """Whatever is not reported, nor recorded, stays empty, which is not the same as zero."""
    last = dict(iterates[-1].numbers) if iterates else {}
    last.pop("seconds", None)
    iterations = getattr(answer, "iterations", getattr(answer, "nit", last.pop("iteration", None)))
    row = {"iterations": int(iterations)} if isinstance(iterations, numbers.Integral) else {}
    counts = getattr(answer, "counts", {})
    if not isinstance(counts, Mapping) or not all(
        str(name).isidentifier() and isinstance(count, numbers.Real)
        for name, count in counts.items()
    ):
        raise WrongAnswer(f"the solver's counts must map names to numbers; got {counts!r:.60}")
    counts = {**last, **counts}
    return row | {name if name in COUNTS else COUNTER + name: n for name, n in counts.items()}


def _iterates_in(answer: Any) -> list[Recorded]:
    history = answer.history if isinstance(answer, solvers.Result | solvers.LinfResult) else []
    kept = np.linspace(0, len(history) - 1, min(len(history), MOST_ITERATES)).astype(int)
    names = ("iteration", "seconds", "linear_solves", "passes", "gap_bound")
    return [Recorded(history[k].x, {n: getattr(history[k], n) for n in names}) for k in kept]


def _gap_of(instance: Instance, x: Any) -> float:
    if x.size != math.prod(instance.shape):
        raise WrongAnswer(
            f"instance.record got {x.size} numbers for an x of shape {instance.shape}"
        )
    return instance.gap(x.reshape(instance.shape)) if np.isfinite(x).all() else math.inf


def _solution_in(answer: Any, shape: tuple[int, ...]) -> Any:
    if answer is None:
        raise WrongAnswer("the solver returned nothing; it must return x")
    try:
        x = np.asarray(getattr(answer, "x", answer), dtype=float)
    except (TypeError, ValueError):
        raise WrongAnswer(f"the solver must return x, not a {type(answer).__name__}") from None
    if x.shape not in (shape, (*shape, 1)):
        size = " x ".join(map(str, shape))
        raise WrongAnswer(f"the solver's x must have {size} entries; its shape is {x.shape}")
    if not np.isfinite(x).all():
        raise WrongAnswer("the solver's x contains NaN or infinity")
    return x.reshape(shape)
