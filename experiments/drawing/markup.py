"""Text for Markdown, LaTeX and terminals. Whatever users named stays plain text in each."""

import math
import re
from collections.abc import Iterable, Sequence

Rows = Sequence[Sequence[str]]
NOTHING = "–"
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


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [map(markdown, header), ["---"] * len(header), *(map(markdown, row) for row in rows)]
    return "\n".join("| " + " | ".join(line) + " |" for line in lines) + "\n"


def latex_table(header: Sequence[str], rows: Rows) -> str:
    head, *body = (" & ".join(map(latex, line)) + r" \\" for line in [header, *rows])
    columns = "l" + "r" * (len(header) - 1)
    lines = [r"% \usepackage{booktabs}", rf"\begin{{tabular}}{{{columns}}}", r"\toprule", head]
    return "\n".join([*lines, r"\midrule", *body, r"\bottomrule", r"\end{tabular}", ""])


def text_table(header: Sequence[str], rows: Rows) -> str:
    lines = [[printable(cell) for cell in line] for line in [header, *rows]]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def digits(value: float, count: int = 3, suffix: str = "") -> str:
    """To so many significant digits, without an exponent."""
    if not math.isfinite(value):
        return NOTHING
    places = count - 1 - math.floor(math.log10(abs(value))) if value else 0
    return f"{round(value, places):,.{max(places, 0)}f}{suffix}"


def times(ratio: float) -> str:
    return digits(ratio, 3, "×")


def scientific(value: float) -> str:
    return NOTHING if math.isnan(value) else f"{value:.1e}" if value else "0"


def plus_minus(mean: float, deviation: float) -> str:
    if not (deviation > 0 and mean > 0):
        return digits(mean)
    places = len(digits(mean).partition(".")[2])
    return f"{digits(mean)} ± {deviation:.{places}f}"
