"""What each line and value is called, and how it looks."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import matplotlib as mpl

from experiments.drawing import keys, variants
from experiments.drawing.markup import printable

Look: TypeAlias = dict[str, Any]  # the arguments of `Axes.plot`
Looks: TypeAlias = Mapping[str, Mapping[str, Any]]  # what the user chose, by value

# Okabe and Ito's palette, which stays distinct under colour blindness. Markers repeat the coding.
BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
)
GREY = "#555555"
_SOLVERS = {
    "ours": ("Ours", BLUE, "o", "-"),
    "newton": ("Newton", VERMILION, "s", "--"),
    "cvx": ("CVX", GREEN, "^", "-."),
    "fast": ("Fast (not the paper's method)", PURPLE, "D", ":"),
    "literal": ("Algorithm 3, fixed step", ORANGE, "v", "-"),
    "sklearn_lbfgs": ("scikit-learn, L-BFGS", GREY, "s", "--"),
    "sklearn_cholesky": ("scikit-learn, Cholesky", ORANGE, "v", "-"),
    "sklearn_newton_cg": ("scikit-learn, Newton-CG", SKY, "^", "-."),
    "numpy_newton": ("NumPy Newton", "#999933", ">", "-"),
    "regularized_newton": ("Regularised Newton", "#332288", ">", "-."),
    "monteiro_svaiter": ("Monteiro-Svaiter", "#882255", "p", "--"),
    "sparsify": ("Sparsify", ORANGE, "<", "-."),
    "pirls": ("p-IRLS", SKY, "P", "-"),
    "lawson": ("Lawson", "#882255", "<", "-."),
    "linf_exact": ("Exact (working set)", "#999933", "*", ":"),
    "lewis": ("Lewis weights", ORANGE, "h", "-"),
    "uniform": ("Uniform weights", GREY, "X", "--"),
}
_SPARE_COLOURS = (
    BLUE,
    VERMILION,
    GREEN,
    PURPLE,
    ORANGE,
    SKY,
    GREY,
    "#882255",
    "#999933",
    "#332288",
)
PALETTE_SIZE = len(_SPARE_COLOURS)
_SPARE_MARKERS = "os^DvP*h<>p"
_FIELDS = ("label", "color", "marker", "linestyle")
_DASHES = ("-", "--", ":", "-.", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 3)))
RULE = {"color": "black", "linewidth": 0.8, "linestyle": (0, (5, 3))}  # as for a tolerance
SYMBOLS = {"n": "$n$", "d": "$d$", "p": "$p$", "mu": r"$\mu$", "eps": r"$\varepsilon$"}
_SPEAK_FOR_THEMSELVES = (
    *"solver dataset loss backend folder experiment statuses measure".split(),
    *keys.DESCRIPTIONS,
)


def solver_looks(solvers: Iterable[str], chosen: Looks | None = None) -> dict[str, Look]:
    """A distinct look for each: the one `chosen` for it, or ours, or a spare. The variants of a
    solver share its colour."""
    chosen, names = chosen or {}, list(dict.fromkeys(solvers))
    families = _distinct([variants.split(name)[0] for name in names], chosen)
    looks: dict[str, Look] = {}
    for name in names:
        base = variants.split(name)[0]
        siblings = sorted((n for n in names if variants.split(n)[0] == base), key=base.__ne__)
        look = looks[name] = families[base] | {"label": text_of("solver", name, chosen)}
        look["label"] = families[base]["label"] if name == base else look["label"]
        if rank := siblings.index(name):
            dashes = [dash for dash in _DASHES if dash != look["linestyle"]]
            uses = [other["marker"] for other in (*families.values(), *looks.values())]
            look["linestyle"] = dashes[(rank - 1) % len(dashes)]
            look["marker"] = min(_SPARE_MARKERS, key=uses.count)
        look |= chosen.get(name, {}) if name != base else {}
    return looks


def _distinct(names: list[str], chosen: Looks) -> dict[str, Look]:
    known = {name: dict(zip(_FIELDS, _SOLVERS.get(name, ()), strict=False)) for name in names}
    looks = {name: look | dict(chosen.get(name, {})) for name, look in known.items()}
    taken: list[Look] = []
    for name, look in looks.items():
        if look and look in taken:  # one YAML file under two names
            look.clear()
        taken.append(dict(look))
        for field, spares in (("color", _SPARE_COLOURS[::-1]), ("marker", _SPARE_MARKERS[::-1])):
            uses = [other.get(field) for other in looks.values()]
            look.setdefault(field, min(spares, key=uses.count))
        look.setdefault("label", plain(name))
        look.setdefault("linestyle", "-")
    return looks


def spare_looks(count: int, ordered: bool) -> list[Look]:
    """Many numbers get a ramp from dark to light, and anything else gets the palette."""
    colours: Iterable[Any] = itertools.cycle(_SPARE_COLOURS)
    if ordered and count > 4:
        colours = (mpl.colormaps["viridis"](0.85 * k / (count - 1)) for k in range(count))
    pairs = zip(range(count), colours, itertools.cycle(_SPARE_MARKERS), strict=False)
    return [{"color": colour, "marker": marker, "linestyle": "-"} for _, colour, marker in pairs]


def line_looks(
    hue: Sequence[str], lines: Sequence[tuple[Any, ...]], chosen: Looks, of_solvers: Looks
) -> dict[tuple[Any, ...], Look]:
    """The first key of `hue` sets the colour and the marker, and the others set the dashes."""
    if not hue:
        return {(): spare_looks(1, ordered=False)[0] | {"label": "_"}}
    firsts = list(dict.fromkeys(line[0] for line in lines))
    if hue[0] == "solver":
        basic = of_solvers
    else:
        spares = spare_looks(len(firsts), not any(isinstance(value, str) for value in firsts))
        basic = {
            value: spare | _chosen_for(value, chosen) | {"label": name_of(hue[0], value, chosen)}
            for value, spare in zip(firsts, spares, strict=True)
        }
    rests, looks = list(dict.fromkeys(line[1:] for line in lines)), {}
    for line in lines:
        look = looks[line] = dict(basic[line[0]])
        pairs = zip(hue[1:], line[1:], strict=True)
        words = [look["label"], *(name_of(key, v, chosen) for key, v in pairs if v != "")]
        look["label"] = ", ".join(words).lstrip("_")
        if len(hue) > 1:
            rank = rests.index(line[1:])
            look["linestyle"] = _DASHES[rank % len(_DASHES)]
            look["fillstyle"] = ("full", "none", "left", "top")[rank % 4]
    return looks


def _chosen_for(value: Any, chosen: Looks) -> Look:
    return next((dict(look) for word, look in chosen.items() if keys.means(word, value)), {})


def text_of(key: str, value: Any, chosen: Looks, brief: bool = False) -> str:
    """A value alone, as a tick or a table's row has it. `brief` drops a remark in brackets."""
    if label := _chosen_for(value, chosen).get("label"):
        return label
    if key != "solver":
        return typeset(value)
    base, options = variants.split(value)
    known = _SOLVERS[base][0] if base in _SOLVERS else plain(base)
    name = chosen.get(base, {}).get("label") or (known.partition(" (")[0] if brief else known)
    return ", ".join([name, *map(plain, options)])


def name_of(key: str, value: Any, chosen: Looks, brief: bool = False) -> str:
    """The same with its key, unless the value speaks for itself."""
    text = text_of(key, value, chosen, brief)
    if key in _SPEAK_FOR_THEMSELVES or "label" in _chosen_for(value, chosen):
        return text
    symbol = chosen.get(key, {}).get("label") or SYMBOLS.get(key) or plain(key.rpartition(".")[2])
    return f"{symbol} = {text}"


def typeset(value: Any, as_power: bool = False) -> str:
    """Very large and very small numbers as a paper prints them."""
    is_number = not isinstance(value, str | bool) and value
    is_short = is_number and math.isclose(float(f"{value:.2e}"), value)
    if not is_short or (1e-3 <= abs(value) < 1e6 and not as_power):
        return plain(keys.shown(value))
    mantissa, exponent = f"{value:.2e}".split("e")
    factor = "" if float(mantissa) == 1 else rf"{float(mantissa):g}{{\times}}"
    return f"${factor}10^{{{int(exponent)}}}$"


def plain(text: str) -> str:
    """Keep Matplotlib from reading a name as mathematics."""
    return printable(text).replace("$", r"\$")
