"""One figure or table of any kind: where it goes, checking it, and drawing it."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from experiments.drawing import canvas, convergence, keys, lines, profiles, tables
from experiments.drawing.options import Figure
from experiments.drawing.paper import claims, figure1, table1
from experiments.drawing.points import LAST_COLUMNS
from experiments.drawing.selection import Collection, Selection, select
from experiments.recording.histories import HISTORIES
from experiments.recording.records import SOLUTION, TRIALS
from experiments.settings import UserError


class Kind(NamedTuple):
    draw: Callable[[Selection, Sequence[Path]], str]  # returns any Markdown for the report
    check: Callable[[Selection], Any]  # needs no results
    formats: tuple[str, ...] = canvas.FORMATS
    usual: tuple[str, ...] = (".pdf", ".png")  # for a name without a suffix


_AS_TEXT = (tables.FORMATS, (".md", ".tex"))
_KINDS = {
    "lines": Kind(lines.draw, lines.roles_of),
    "convergence": Kind(convergence.draw, convergence.roles_of),
    "profile": Kind(profiles.draw, profiles.roles_of),
    "table": Kind(tables.draw, tables.roles_of, *_AS_TEXT),
    "figure1": Kind(figure1.draw, figure1.check),
    "table1": Kind(table1.draw, figure1.check, *_AS_TEXT),
    "claims": Kind(claims.draw, claims.check, *_AS_TEXT),
}


class Drawn(NamedTuple):
    paths: list[Path]
    text: str  # Markdown: the table itself, or numbers that go with the figure
    notes: list[str]
    fixed: str  # the settings that all its trials share


def draw(collection: Collection, figure: Figure, folder: Path = Path()) -> Drawn:
    chosen, paths = select(collection, figure), paths_of(figure, folder)
    text = _KINDS[figure.kind].draw(chosen, paths)
    return Drawn(paths, text, list(dict.fromkeys(chosen.notes)), keys.fixed(chosen.table))


def check(collection: Collection, figure: Figure, folder: Path) -> None:
    """Raise what `draw` would for a mistake in the options. The trials need have no results."""
    paths_of(figure, folder)
    _KINDS[figure.kind].check(select(collection, figure))


def paths_of(figure: Figure, folder: Path) -> list[Path]:
    kind = _KINDS[figure.kind]
    path = folder / Path(figure.output or f"plot{kind.usual[0]}").expanduser()
    if path.suffix and path.suffix.lower() not in kind.formats:
        raise UserError(
            f"for kind={figure.kind}, the output must end in {', '.join(kind.formats)}; got "
            f"{figure.output!r}"
        )
    numbers = path.with_suffix(".csv")
    if numbers.name in (TRIALS, HISTORIES, SOLUTION, "summary.csv") or path.stem == "report":
        raise UserError(f"{path.name} would replace or hide a run's own file; choose another name")
    if numbers.exists() and figure.kind != "table1":  # whose CSV file keeps its released form
        with numbers.open("rb") as file:
            if not file.readline().rstrip().endswith(LAST_COLUMNS.encode()):
                raise UserError(f"the numbers would replace {numbers}; choose another output name")
    return [path] if path.suffix else [path.with_suffix(suffix) for suffix in kind.usual]
