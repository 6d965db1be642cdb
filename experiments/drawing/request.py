"""From the words of a `plot` command to a figure."""

import dataclasses
import math
import operator
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.cbook import is_math_text
from matplotlib.mathtext import MathTextParser

from experiments.drawing import chart, keys, points, style
from experiments.recording.records import SOLUTION, TRIALS, read_folder
from experiments.settings import UserError

Word = tuple[str, str, str]  # a key, a sign and a value
_ROLES = ("x", "y", "hue", "row", "col")
_LAYOUT = [field.name for field in dataclasses.fields(chart.Layout) if field.name != "names"]
_OPTIONS = [*_ROLES, "output", "average", *_LAYOUT]
_ORDERS = {">=": operator.ge, "<=": operator.le, ">": operator.gt, "<": operator.lt}
_LIMITS = {"width": (1, 40), "height": (0.5, 40), "font_size": (3, 40), "dpi": (20, 1200)}


def plot(folders: Sequence[Path], words: Sequence[Word]) -> Iterator[str]:
    """Draw the figure, and yield what to tell the user."""
    trials, context = read_folder(*folders)
    table = keys.flatten(trials, context["machines"])
    options, names = {}, {}
    for key, sign, value in words:
        if key in _OPTIONS and sign == "=":
            options[key] = value
        elif key.startswith("names.") and sign == "=":
            names[key.removeprefix("names.")] = _text(key, value)
        else:
            table = _filtered(
                table, keys.resolve(table, key, [*_OPTIONS, "names.VALUE"]), sign, value
            )
    chosen = {
        role: tuple(keys.resolve(table, key) for key in _listed(options[role]))
        for role in _ROLES
        if role in options
    }
    roles = _roles(table, chosen)
    drawn = points.points(
        table, roles, _one_of("average", options.get("average"), "median", "mean")
    )
    layout = {key: _layout_value(key, options[key]) for key in _LAYOUT if key in options}
    path = _output(options.get("output", "plot.pdf"))
    chart.draw(
        drawn, roles, chart.Layout(**layout, names=_names(names, drawn)), [path], context["styles"]
    )
    if added := [key for key in roles.hue if key not in chosen.get("hue", ())]:
        yield f"note: a line for each {', '.join(added)}; filter, or use row= or col=, for fewer"
    if trials["shared_machine"][table.index].any() and "seconds" in (roles.x, *roles.y):
        yield "note: some trials shared the machine with other runs; their times are not comparable"
    yield f"Held fixed: {keys.fixed(table)}"
    yield f"Figure: {path}\nNumbers: {path.with_suffix('.csv')}"


def _roles(table: pd.DataFrame, chosen: dict[str, tuple[str, ...]]) -> points.Roles:
    for role, named in chosen.items():
        if len(named) > 1 and role not in ("y", "hue"):
            raise UserError(f"{role} takes one key; got {', '.join(named)}")
        for key in named:
            if key in keys.MEASURES and key != "seconds" and table[key].isna().all():
                raise UserError(f"no trial recorded {key}")
    if "x" not in chosen:
        raise UserError(f"set x= to a key. These varied: {', '.join(keys.varied(table)) or 'none'}")
    (x,), (row,), (col,) = (chosen.get(role, (None,)) for role in ("x", "row", "col"))
    return points.assign(
        table, str(x), chosen.get("y", ("seconds",)), chosen.get("hue", ()), row, col
    )


def _listed(text: str) -> list[str]:
    return [part.strip() for part in text.strip("[]").split(",")]


def _number(text: str) -> float:
    with suppress(ValueError):
        return float(text)
    return math.nan


def _means(text: str, value: Any, key: str = "") -> bool:
    """Whether a user's word names this value. A commit may be given at any length."""
    if key == "commit" and len(text) >= 4:
        return value.startswith(text.rstrip("+")[:8]) and (value.endswith("+") or text[-1] != "+")
    if isinstance(value, str | bool):
        return (
            text == value
            or text.lower() == str(value).lower() in ("true", "false")
            or (not value and text in ("null", "none"))
        )
    return _number(text) == value


def _filtered(table: pd.DataFrame, key: str, sign: str, text: str) -> pd.DataFrame:
    values, levels = table[key], keys.levels(table[key])
    choices = ", ".join(
        str(level) if isinstance(level, str | bool) else f"{level:.12g}" for level in levels[:30]
    )
    if sign in _ORDERS:
        kept = _ORDERS[sign](pd.to_numeric(values, errors="coerce"), _number(text))
    else:
        meant = {word: [v for v in levels if _means(word, v, key)] for word in _listed(text)}
        if absent := [word for word, found in meant.items() if not found]:
            raise UserError(f"no trial has {key}={absent[0]}; the values are {choices}")
        kept = values.isin([value for found in meant.values() for value in found]) == (sign == "=")
    if not kept.any():
        raise UserError(f"no trial has {key}{sign}{text}; the values are {choices}")
    return table[kept]


def _names(names: dict[str, str], drawn: pd.DataFrame) -> dict[str, str]:
    values = [value for key in drawn for value in keys.levels(drawn[key])]
    meant = {word: [value for value in values if _means(word, value)] for word in names}
    if absent := [word for word, found in meant.items() if not found]:
        raise UserError(f"names.{absent[0]}: no line or panel has that value")
    return {keys.shown(value): names[word] for word, found in meant.items() for value in found}


def _one_of(key: str, value: str | None, *choices: str) -> str:
    if value is not None and value.lower() not in choices:
        raise UserError(f"{key} must be one of {', '.join(choices)}; got {value!r}")
    return (value or choices[0]).lower()


def _layout_value(key: str, text: str) -> Any:
    if key in _LIMITS:
        low, high = _LIMITS[key]
        if not low <= _number(text) <= high:
            unit = " inches" * (key in ("width", "height"))
            raise UserError(f"{key} must be a number from {low} to {high}{unit}; got {text!r}")
        return float(text)
    if key.endswith("scale"):
        return _one_of(key, text, "auto", "log", "linear")
    if key.endswith("lim"):
        ends = tuple(map(_number, _listed(text)))
        if len(ends) != 2 or not all(map(math.isfinite, ends)):
            raise UserError(f"{key} must be two numbers, LOW,HIGH; got {text!r}")
        return ends
    if key in ("legend", "sharey"):
        return _one_of(key, text, "true", "false") == "true"
    return _text(key, text)


def _text(key: str, text: str) -> str:
    try:
        if is_math_text(text):
            MathTextParser("path").parse(text)
    except ValueError as error:
        raise UserError(f"{key}: Matplotlib cannot typeset this: {error}") from None
    return text


def _output(text: str) -> Path:
    path = Path(text).expanduser()
    if path.suffix.lower() not in style.FORMATS:
        raise UserError(f"output must end in {', '.join(style.FORMATS)}; got {text!r}")
    numbers = path.with_suffix(".csv")
    if numbers.name in (TRIALS, SOLUTION, "summary.csv"):
        raise UserError(f"the numbers would replace or hide a run's {numbers.name}; rename output")
    if numbers.exists():
        with numbers.open("rb") as file:
            if not file.readline().rstrip().endswith(b"unproved,statuses"):
                raise UserError(f"the numbers would replace {numbers}; choose another output name")
    return path
