"""Text for Markdown, LaTeX and terminals. Whatever users named stays plain text in each."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple


class Cell(NamedTuple):
    text: str
    spread: str = ""
    bold: bool = False
    marked: bool = False  # with a dagger
    math: bool = False  # whether what lies between $ signs is mathematics


Rows = Sequence[Sequence[str]]
Line = Sequence[str | Cell]
NOTHING = "–"
_SYMBOLS = "ell infty varepsilon mu tau delta nu le ge"
_LATEX = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "×": r"$\times$",
    "±": r"$\pm$",
    "†": r"$^\dagger$",
    **{c: f"$\\{name}$" for c, name in zip("ℓ∞εμτδν≤≥", _SYMBOLS.split(), strict=True)},
    NOTHING: "--",
    **{character: "\\" + character for character in "&%$#_{}"},
}


def printable(text: object) -> str:
    """On one line, and without the control characters that a terminal would obey."""
    return "".join(c if c.isprintable() else " " for c in str(text))


def markdown(text: object) -> str:
    return re.sub(r"([\\`*_\[\]<>|$&~#])", r"\\\1", printable(text))


def latex(text: object) -> str:
    escaped = "".join(_LATEX.get(character, character) for character in printable(text))
    number = r"(?<![\w.])(-?\d\.\d)e\+?(-?)0*(\d+)(?![\w.])"
    return re.sub(number, r"$\1\\times 10^{\2\3}$", escaped)


def sentence(note: str) -> str:
    """A note in Markdown. It may begin with a name, whose letters stay as they are."""
    return f"Note: {markdown(note)}."


def _escaped(cell: Cell, escape: Callable[[str], str]) -> str:
    pieces = re.split(r"((?<!\\)\$.+?\$)", cell.text) if cell.math else [cell.text]
    plain = (piece.replace(r"\$", "$") if cell.math else piece for piece in pieces)
    return "".join(pieces[k] if k % 2 else escape(piece) for k, piece in enumerate(plain))


def labels(texts: Iterable[str]) -> list[Cell]:
    return [Cell(text, math=True) for text in texts]


def with_math(text: str) -> str:
    """Markdown for a label, which may hold mathematics between $ signs."""
    return _escaped(Cell(text, math=True), markdown)


def _markdown_cell(cell: str | Cell) -> str:
    cell = Cell(cell) if isinstance(cell, str) else cell
    text = f"**{_escaped(cell, markdown)}**" if cell.bold else _escaped(cell, markdown)
    return text + (f" ± {cell.spread}" if cell.spread else "") + ("†" if cell.marked else "")


def _latex_cell(cell: str | Cell) -> str:
    cell = Cell(cell) if isinstance(cell, str) else cell
    text = _escaped(cell, latex)
    if cell.bold:
        text = rf"{{\bfseries\boldmath {text}}}"
    if cell.spread:
        text += rf"\,{{\scriptsize$\pm$\,{latex(cell.spread)}}}"
    return text + latex("†" if cell.marked else "")


def markdown_table(header: Line, rows: Iterable[Line]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(map(_markdown_cell, line))} |\n" for line in lines)


def latex_table(
    header: Line, rows: Sequence[Line], labels: int = 1, footnotes: Sequence[str] = ()
) -> str:
    """The first `labels` columns are set to the left."""
    head, *body = (" & ".join(map(_latex_cell, line)) + r" \\" for line in [header, *rows])
    columns = "l" * labels + "r" * (len(header) - labels)
    below = [rf"\multicolumn{{{len(header)}}}{{l}}{{\scriptsize {latex(n)}}} \\" for n in footnotes]
    lines = [r"% \usepackage{booktabs}", rf"\begin{{tabular}}{{{columns}}}", r"\toprule", head]
    return "\n".join([*lines, r"\midrule", *body, r"\bottomrule", *below, r"\end{tabular}", ""])


def text_table(header: Sequence[str], rows: Rows) -> str:
    lines = [[printable(cell) for cell in line] for line in [header, *rows]]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def digits(value: float, count: int = 3) -> str:
    """To so many significant digits, without an exponent."""
    if not math.isfinite(value):
        return NOTHING
    places = count - 1 - math.floor(math.log10(abs(value))) if value else 0
    return f"{round(value, places):,.{max(places, 0)}f}"


def with_spread(value: float, spread: float, whole: bool) -> tuple[str, str]:
    """Both to the same place. A spread too small to show there is left out."""
    if not math.isfinite(value):
        return "∞", ""
    if value and not 1e-4 <= abs(value) < 1e9:
        return scientific(value), ""
    text = f"{value:,.0f}" if whole and value % 1 == 0 else digits(value)
    shown = f"{spread:,.{len(text.partition('.')[2])}f}"
    return text, shown if shown.strip("0.") and math.isfinite(spread) else ""


def scientific(value: float) -> str:
    return NOTHING if math.isnan(value) else f"{value:.1e}" if value else "0"


def plus_minus(mean: float, deviation: float) -> str:
    if not (deviation > 0 and mean > 0):
        return digits(mean)
    places = len(digits(mean).partition(".")[2])
    return f"{digits(mean)} ± {deviation:.{places}f}"
