"""Finding the mistakes in a paper's style and figures, from its plan and before any trial."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from experiments.drawing import figures, keys
from experiments.drawing.contents import figure_of
from experiments.drawing.options import LOOKS, OPTIONS, STYLE_KEYS, Figure, number
from experiments.drawing.selection import Collection, require_known_values
from experiments.planning import plugins
from experiments.planning.jobs import Job
from experiments.planning.paper_file import Paper
from experiments.recording.records import COLUMNS, TEXT_COLUMNS
from experiments.settings import COUNTER, UserError, as_json, one_of

_KNOWN_LATER = ("dataset", "source", "d", "data", "size", "threads", *keys.VERSIONS)


def check(paper: Paper, planned: Sequence[Job]) -> None:
    collection = Collection(_trials(planned), {"machines": {}, "styles": {}, "places": []})
    table, code = collection.table, _own_code(paper, planned)
    with _at("style"):
        for key in paper.style:
            one_of("a key", key.partition(".")[0], STYLE_KEYS)
        style = figure_of("", paper.style)
        table[_counters(style, code, table)] = 0.0
        require_known_values(_without_data(style, planned), table, shared=True)
    names: dict[Path, str] = {}
    for name, options in paper.figures.items():
        with _at(f"figures.{name}"):
            if (other := names.setdefault(Path(name).with_suffix(".csv"), name)) != name:
                raise UserError(f"its numbers would replace those of {other}; choose another name")
            figure = figure_of(name, options)
            table[_counters(figure, code, table)] = 0.0
            require_known_values(_without_data(figure, planned), table)
            figures.check(collection, _as_planned(figure, table), paper.settings["output"])


def _as_planned(figure: Figure, table: pd.DataFrame) -> Figure:
    """Without the filters that only results can answer."""
    if not figure.sources:
        raise UserError(f"set from: to some of {', '.join(table['experiment'].unique())}")
    own = table[table["experiment"].isin(figure.sources)]
    if figure.kind == "convergence" and set(own["history"]) == {"false"}:
        raise UserError(f"curves need history=true in the cases of {figure.sources[0]}")

    def is_planned(key: str) -> bool:
        if key == "n":
            return keys.is_numeric(own["n"])
        return key not in (*_KNOWN_LATER, *keys.OUTCOMES, "trial") and not keys.is_measure(key)

    resolved = {word: keys.resolve(table, word[0], ["where", *OPTIONS]) for word in figure.filters}
    return figure.replaced(filters=tuple(word for word in resolved if is_planned(resolved[word])))


@contextmanager
def _at(place: str) -> Iterator[None]:
    try:
        yield
    except UserError as error:
        raise UserError(f"{place}: {error}") from None


def _trials(planned: Sequence[Job]) -> pd.DataFrame:
    """As they will be recorded, but without results."""
    rows = [
        dict.fromkeys(TEXT_COLUMNS, "")
        | {"folder": "", "planned": True, "superseded": False, "shared_machine": False}
        | {"experiment": job.part, "seed": job.case.seed, "trial": 0}
        | {"settings": as_json(job.case.identity())}
        | {"solver_settings": as_json(plugins.recorded(solver))}
        for job in planned
        for solver in job.solvers
    ]
    return pd.DataFrame(rows, columns=list(dict.fromkeys([*COLUMNS, *rows[0]])))


def _without_data(figure: Figure, planned: Sequence[Job]) -> Figure:
    """Only loading tells a data set's full name and its size, so words for those must pass."""
    names = {job.case.dataset["name"] for job in planned}
    names |= {Path(str(job.case.dataset.get("path"))).stem for job in planned}

    def known(word: str) -> bool:
        is_data = any(re.match(rf"{re.escape(name)}\b", word) for name in names)
        return not is_data and number(word) != number(word) and not word.startswith(COUNTER)

    looks = {key: {k: v for k, v in getattr(figure, key).items() if known(k)} for key in LOOKS}
    return figure.replaced(order=tuple(filter(known, figure.order)), **looks)


def _own_code(paper: Paper, planned: Sequence[Job]) -> str:
    own = [solver for job in planned for solver in job.solvers if not plugins.is_built_in(solver)]
    sources = {*filter(None, map(plugins.source_of, own)), *paper.path.parent.glob("*.py")}
    return " ".join(path.read_text(encoding="utf-8", errors="replace") for path in sources)


def _counters(figure: Figure, code: str, table: pd.DataFrame) -> list[str]:
    """An unknown measure may be a solver's own counter, if its code has the word."""
    known = [*table, *table["solver"], "iteration"]
    return [
        COUNTER + keys.short(word)
        for word in {*figure.x, *figure.y, *figure.names, *(word[0] for word in figure.filters)}
        if not any(key == word or key.endswith(f".{word}") for key in known)
        and (word.startswith(COUNTER) or re.search(rf"\b{re.escape(word)}(=|[\"'])", code))
    ]
