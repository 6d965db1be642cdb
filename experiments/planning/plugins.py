"""Solvers, losses and data from a user's own folder: finding their code, and placing its faults.

Each is a YAML file in its group, with a `name`, a `call` of the form file.function, and arguments.
"""

import dataclasses
import importlib.util
import inspect
import pkgutil
import sys
import traceback
import zlib
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeAlias

from experiments.settings import CHECKSUM, Case, UserError

Plugin: TypeAlias = dict[str, Any]  # the YAML file, resolved
Solver: TypeAlias = Plugin
GROUPS = ("solver", "loss", "dataset")
RESERVED = ("name", "call", "default_eps", CHECKSUM, "plot")  # the rest are its arguments
_LOOKS = ("label", "color", "marker", "linestyle")


def search_beside(config_folders: Iterable[str]) -> None:
    """Let the code lie in a folder of configs, or beside its YAML file."""
    for folder in config_folders:
        paths = (folder, *(str(Path(folder, group)) for group in GROUPS))
        sys.path += [path for path in paths if path not in sys.path]


def is_built_in(plugin: Plugin) -> bool:
    return str(plugin.get("call", "experiments.")).startswith("experiments.")


def arguments(plugin: Plugin) -> dict[str, Any]:
    return {key: value for key, value in plugin.items() if key not in RESERVED}


def recorded(plugin: Plugin, group: str = "solver") -> Plugin:
    """The settings that bear on a result. A colour does not, but an edit of the code does."""
    needed = ("name", "call") if group == "solver" or "call" in plugin else ("name",)
    if missing := [key for key in needed if not isinstance(plugin.get(key), str)]:
        raise UserError(f"a {group}'s YAML file needs the key `{missing[0]}`")
    settings = {key: value for key, value in plugin.items() if key != "plot"}
    if not is_built_in(plugin) and (source := source_of(plugin)):
        settings[CHECKSUM] = f"{zlib.crc32(source.read_bytes()):08x}"
    return settings


def recorded_case(case: Case) -> Case:
    loss, dataset = recorded(case.loss, "loss"), recorded(case.dataset, "dataset")
    return dataclasses.replace(case, loss=loss, dataset=dataset)


def source_of(plugin: Plugin) -> Path | None:
    with suppress(Exception):  # `function_of` reports whatever is wrong with the module
        spec = importlib.util.find_spec(plugin["call"].rpartition(".")[0])
        if spec and spec.origin and Path(spec.origin).is_file():
            return Path(spec.origin)
    return None


def function_of(plugin: Plugin, group: str, *leading: Any) -> Callable[..., Any]:
    """What `call` names, if it takes the plugin's arguments after these."""
    place, (module, _, name) = f"{group}={plugin['name']}", plugin["call"].rpartition(".")
    if (source := source_of(plugin)) is None:
        raise UserError(
            f"{place}: there is no module for call={plugin['call']}; put its file in the current "
            "folder, beside the paper file, or in the folder that --config-dir names"
        )
    if not callable(function := getattr(pkgutil.resolve_name(module), name, None)):
        raise UserError(f"{place}: {source} has no function or class {name!r}")
    try:
        inspect.signature(function).bind(*leading, **arguments(plugin))
    except TypeError as error:
        taken = list(inspect.signature(function).parameters)[len(leading) :]
        raise UserError(f"{place}: {error}; it takes {', '.join(taken) or 'none'}") from None
    return function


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


def own_frames(error: BaseException, plugins: Iterable[Plugin]) -> list[traceback.FrameSummary]:
    """Where an error passed through the user's own code."""
    sources = {str(source_of(plugin)) for plugin in plugins if not is_built_in(plugin)}
    frames = traceback.extract_tb(error.__traceback__)
    return [frame for frame in frames if frame.filename in sources]


def explain(error: BaseException, plugins: Iterable[Plugin] = ()) -> tuple[str, str]:
    """One line with the error's place, and its traceback without the harness's own first frames."""
    report = traceback.TracebackException.from_exception(error)
    harness = str(Path(__file__).parents[1])
    while len(report.stack) > 1 and report.stack[0].filename.startswith(harness):
        del report.stack[0]
    place, line = (
        (own_frames(error, plugins) or report.stack)[-1],
        f"{type(error).__name__}: {error}",
    )
    if not isinstance(error, SyntaxError):  # whose own words have the place
        line += f" ({Path(place.filename).name}, line {place.lineno})"
    return line, "".join(report.format())
