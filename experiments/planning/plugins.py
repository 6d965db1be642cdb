"""Solvers from a user's own folder: finding their code, and telling their faults from ours."""

import importlib.util
import sys
import traceback
import zlib
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from experiments.settings import UserError

Solver = dict[str, Any]  # a file of conf/solver, resolved
RESERVED = ("name", "call", "default_eps", "code_checksum", "plot")  # the rest are its options
_LOOKS = ("label", "color", "marker", "linestyle")


def search_beside(config_folders: Iterable[str]) -> None:
    """Let a solver's code lie in a folder of configs, or beside its YAML file."""
    for folder in config_folders:
        sys.path += [path for path in (folder, str(Path(folder, "solver"))) if path not in sys.path]


def is_built_in(solver: Solver) -> bool:
    return str(solver.get("call")).startswith("experiments.")


def recorded(solver: Solver) -> Solver:
    """The settings that bear on a result. A colour does not, but an edit of the code does."""
    if missing := [key for key in ("name", "call") if not isinstance(solver.get(key), str)]:
        raise UserError(f"a solver's YAML file needs the key `{missing[0]}`")
    settings = {key: value for key, value in solver.items() if key != "plot"}
    if not is_built_in(solver) and (source := source_of(solver)):
        settings["code_checksum"] = f"{zlib.crc32(source.read_bytes()):08x}"
    return settings


def source_of(solver: Solver) -> Path | None:
    with suppress(Exception):  # the worker reports whatever is wrong with the module
        spec = importlib.util.find_spec(solver["call"].rpartition(".")[0])
        if spec and spec.origin and Path(spec.origin).is_file():
            return Path(spec.origin)
    return None


def fingerprint_of(instance: Any) -> int:
    """A checksum of all that a solver could change in place. It is never zero."""
    import numpy as np

    data, A = instance.data, instance.A
    parts = (A.data, A.indices, A.indptr) if hasattr(A, "indptr") else (A,)
    others = (instance.b, getattr(instance.loss, "data", None), data.N, data.v)
    checksum = zlib.crc32(repr(instance.loss).encode())
    for array in (*parts, *others, *instance.penalties.values()):
        if isinstance(array, np.ndarray) and not isinstance(array, np.memmap):
            for low in range(0, len(array), 2**14):
                checksum = zlib.crc32(np.ascontiguousarray(array[low : low + 2**14]).data, checksum)
    return checksum + 1


def look(solver: Solver) -> dict[str, Any]:
    """The solver's `plot` section, checked now so that no figure fails after a long run."""
    if not (chosen := solver.get("plot")):
        return {}
    from matplotlib.lines import Line2D

    if not isinstance(chosen, dict) or chosen.keys() - set(_LOOKS):
        raise UserError(f"solver.plot may hold only {', '.join(_LOOKS)}; got {chosen!r}")
    try:
        Line2D([], [], **chosen)
    except ValueError as error:
        raise UserError(f"solver.plot of {solver['name']}: {error}") from None
    return chosen


def explain(error: BaseException, solver: Solver | None = None) -> tuple[str, str]:
    """One line with the error's place, and its traceback without the harness's own first frames."""
    report = traceback.TracebackException.from_exception(error)
    harness = str(Path(__file__).parents[1])
    while len(report.stack) > 1 and report.stack[0].filename.startswith(harness):
        del report.stack[0]
    source = str(solver and source_of(solver))
    place = ([frame for frame in report.stack if frame.filename == source] or report.stack)[-1]
    where = f" ({Path(place.filename).name}, line {place.lineno})"
    line = f"{type(error).__name__}: {error}" + where * (not isinstance(error, SyntaxError))
    return line, "".join(report.format())
