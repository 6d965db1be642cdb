"""What one figure or table asks for, from the words of a command or the keys of a paper file."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from fractions import Fraction
from typing import Any, TypeAlias

from matplotlib import font_manager
from matplotlib.cbook import is_math_text
from matplotlib.lines import Line2D
from matplotlib.mathtext import MathTextParser

from experiments.settings import UserError, one_of

Word: TypeAlias = tuple[str, str, str]  # a key, a sign and a value
KINDS = ("lines", "convergence", "profile", "table", "figure1", "table1", "claims")
ROLES = ("x", "y", "hue", "row", "col")
LOOKS = {"names": "label", "colors": "color", "markers": "marker", "linestyles": "linestyle"}
STYLE_KEYS = (*LOOKS, "order", "font", "font_size", "width", "height", "dpi")
FONTS = {"serif": "stix", "sans-serif": "dejavusans"}  # with the mathematics to match
_VARIANT = r"\S+(?: \w+=[^\s=]+)+(?==)"  # such as "ours widen=false", before the sign
WORD = re.compile(
    rf"((?:{'|'.join(LOOKS)})\.(?:{_VARIANT}|.+?)|[\w.]+)(!=|>=|<=|=|>|<)(.*)", re.DOTALL
)
_LIMITS = {"width": (1, 40), "height": (0.5, 40), "font_size": (3, 40), "dpi": (20, 1200)}
_CHOICES = {
    "kind": KINDS,
    "average": ("median", "mean"),
    "spread": ("auto", "bars", "band", "none"),
    "xscale": ("auto", "log", "linear"),
    "yscale": ("auto", "log", "linear"),
}


@dataclass(frozen=True)
class Figure:
    """docs/paper-file.md describes each option."""

    kind: str = "lines"
    output: str = ""
    sources: tuple[str, ...] = ()  # the experiments that it is `from`; "" has the plain runs
    filters: tuple[Word, ...] = ()
    superseded: bool = False
    strict: bool = True  # whether a name that the records lack is a mistake

    x: tuple[str, ...] = ()
    y: tuple[str, ...] = ()
    hue: tuple[str, ...] = ()
    row: tuple[str, ...] = ()
    col: tuple[str, ...] = ()
    average: str = "median"
    spread: str = "auto"
    baseline: Word | None = None
    across: str = "solver"
    slopes: bool = False
    guide: str | None = None
    shade: str | None = None
    bold: bool = True

    xscale: str = "auto"
    yscale: str = "auto"
    xlim: tuple[float, float] | None = None
    ylim: tuple[float, float] | None = None
    xlabel: str | None = None
    ylabel: str | None = None
    title: str | None = None
    legend: bool = True
    sharey: bool = True
    heading: str | None = None  # in the report, like the caption
    caption: str | None = None

    names: dict[str, str] = field(default_factory=dict)
    colors: dict[str, str] = field(default_factory=dict)
    markers: dict[str, str] = field(default_factory=dict)
    linestyles: dict[str, str] = field(default_factory=dict)
    order: tuple[str, ...] = ()
    font: str = "serif"
    font_size: float | None = None
    width: float | None = None  # inches
    height: float | None = None
    dpi: float | None = None

    @staticmethod
    def of(words: Iterable[Word]) -> "Figure":
        """A later word replaces an earlier one. Any word that is not an option is a filter."""
        options: dict[str, Any] = {name: {} for name in LOOKS} | {"filters": ()}
        for word in words:
            key, sign, text = word
            table, _, entry = key.partition(".")
            if key == "baseline" and sign in ("=", "!="):
                options[key] = word
            elif table in LOOKS and entry and sign == "=":
                options[table][entry] = _look(key, LOOKS[table], text)
            elif key in LOOKS:
                raise UserError(f"{key} needs a value to apply to, as in {key}.ours=...")
            elif key in OPTIONS and sign == "=":
                options["sources" if key == "from" else key] = _option(key, text)
            else:
                options["filters"] += (word,)
        return Figure(**options)

    def replaced(self, **options: Any) -> "Figure":
        return replace(self, **options)

    def looks(self, of_solvers: Mapping[str, Mapping[str, Any]]) -> dict[str, dict[str, Any]]:
        """By value: what solvers' own YAML files chose, and over that this figure's choices."""
        looks = {name: dict(look) for name, look in of_solvers.items()}
        for table, part in LOOKS.items():
            for value, chosen in getattr(self, table).items():
                looks.setdefault(value, {})[part] = chosen
        return looks


_DEFAULTS, _NOT_OPTIONS = Figure(), ("sources", "filters", "strict")
OPTIONS = ["from", *(f.name for f in fields(Figure) if f.name not in _NOT_OPTIONS)]


def words_of(keys: Mapping[str, Any]) -> Iterator[Word]:
    """From a paper file's keys. `where` holds filters as a command would write them."""
    for key, value in keys.items():
        if key == "where":
            for text in value if isinstance(value, list) else str(value).split():
                if not (match := WORD.fullmatch(str(text))):
                    raise UserError(
                        f"where takes filters such as solver!=cvx n>=1000; got {text!r}"
                    )
                yield match[1], match[2], match[3]
        elif isinstance(value, Mapping):
            yield from words_of({f"{key}.{inner}": entry for inner, entry in value.items()})
        elif value is not None or key not in OPTIONS:
            yield str(key), "=", _text_of(value)


def _text_of(value: Any) -> str:
    if isinstance(value, list):
        return ",".join(map(_text_of, value))
    return (
        "null" if value is None else str(value).lower() if isinstance(value, bool) else str(value)
    )


def listed(text: str) -> list[str]:
    return [part.strip() for part in text.strip("[]").split(",")]


def number(text: str) -> float:
    with suppress(ValueError):
        return float(text)
    return math.nan


def _option(key: str, text: str) -> Any:
    if key in (*ROLES, "from", "order"):
        return tuple(listed(text))
    if key in _CHOICES:
        return one_of(key, text.lower(), _CHOICES[key])
    if key in _LIMITS:
        low, high = _LIMITS[key]
        if not low <= number(text) <= high:
            unit = " inches" if key in ("width", "height") else ""
            raise UserError(f"{key} must be a number from {low} to {high}{unit}; got {text!r}")
        return float(text)
    if key.endswith("lim"):
        ends = tuple(map(number, listed(text)))
        if len(ends) != 2 or not all(map(math.isfinite, ends)):
            raise UserError(f"{key} must be two numbers, LOW,HIGH; got {text!r}")
        return ends
    if isinstance(getattr(_DEFAULTS, key), bool):
        return one_of(key, text.lower(), ("true", "false")) == "true"
    if key == "guide":
        try:
            return str(Fraction(text)) if "/" in text else f"{float(Fraction(text)):g}"
        except (ValueError, ZeroDivisionError, OverflowError):
            raise UserError(f"guide must be a slope, such as 2 or 1/3; got {text!r}") from None
    if key == "font":
        installed = {font.name for font in font_manager.fontManager.ttflist}
        return one_of("font, if it is not installed,", text, FONTS, also=installed)
    return _typeset(key, text) if key in ("xlabel", "ylabel", "title") else text


def _look(key: str, part: str, text: str) -> str:
    if part == "label":
        return _typeset(key, text)
    try:
        Line2D([], [], **{part: text})  # type: ignore[arg-type]
    except ValueError:
        examples = {"color": "red, C0 or '#882255' in quotes", "marker": "o, s, ^, D, x or none"}
        known = examples.get(part, "solid, dashed, dotted or dashdot")
        raise UserError(
            f"{key} must be a Matplotlib {part}, such as {known}; got {text!r}"
        ) from None
    return text


def _typeset(key: str, text: str) -> str:
    try:
        if is_math_text(text):
            MathTextParser("path").parse(text)
    except ValueError as error:
        cause = str(error).strip().splitlines()[-1].rpartition("Exception: ")[2]
        raise UserError(f"{key}: Matplotlib cannot typeset this: {cause}") from None
    return text
