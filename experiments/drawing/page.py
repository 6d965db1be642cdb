"""report.md: whatever the records in a folder allow, and summary.csv with every group."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from urllib.parse import quote

import pandas as pd

from experiments.drawing import contents, figures, markup, runs
from experiments.drawing.options import Figure
from experiments.drawing.selection import Collection
from experiments.drawing.summary import label, problem_terms, summarise
from experiments.recording.records import write_csv, write_text
from experiments.settings import UserError
from qsc_datasets.catalog import CATALOG
from qsc_datasets.collection import COLLECTION

Listener = Callable[[Figure, figures.Drawn | UserError], None]


def write_report(
    folder: Path, *others: Path, output: Path | None = None, tell: Listener = lambda *_: None
) -> Path:
    """A figure that cannot be drawn gets a note, and stops no other."""
    collection, folder = Collection.of(folder, *others), output or folder
    trials, context = collection.trials, collection.context
    summary = summarise(trials)
    flat = summary.drop(columns=["by_trial", "gap_by_seed", "label", "planned"]).astype(object)
    write_csv(folder / "summary.csv", flat.columns, flat.where(flat.notna(), None).values)
    sections = [
        "# Report\n\nDrawn from the records by `python -m experiments.report`. "
        "`summary.csv` lists every group of trials.\n"
    ]
    listed = contents.listed(collection)
    sections += [_section(collection, figure, folder, tell) for figure in listed]
    for experiment in contents.without_figures(collection, listed):
        sections.append(runs.runs(collection, experiment))
        for figure in contents.overview(collection, experiment):
            sections.append(_section(collection, figure, folder, tell))
    current = summary[summary["planned"] & ~summary["superseded"]]
    sections += [
        *_left_out(summary),
        *runs.versions(collection),
        *_trouble(current),
        _data(summary, context["data"]),
        _machines(trials, context["machines"]),
    ]
    write_text(folder / "report.md", "\n".join(sections))
    return folder / "report.md"


def _section(collection: Collection, figure: Figure, folder: Path, tell: Listener) -> str:
    heading = markup.markdown(figure.heading or figure.output)
    try:
        drawn = figures.draw(collection, figure, folder)
    except UserError as error:
        tell(figure, error)
        return f"## {heading}\n\nNot drawn: {markup.markdown(error)}.\n"
    tell(figure, drawn)
    link = Path(os.path.relpath(drawn.paths[-1], folder)).as_posix()
    shown = {".pdf": f"[{markup.markdown(link)}]", ".png": f"![{heading}]", ".svg": f"![{heading}]"}
    parts = [f"## {heading}"]
    if start := shown.get(drawn.paths[-1].suffix.lower()):
        parts.append(f"{start}({quote(link)})")
    held = f"Held fixed: {markup.markdown(drawn.fixed)}." if drawn.fixed else ""
    parts += [
        figure.caption or "",
        drawn.text,
        " ".join([*map(markup.sentence, drawn.notes), held]),
    ]
    return "\n\n".join(filter(None, map(str.strip, parts))) + "\n"


def _left_out(summary: pd.DataFrame) -> Iterator[str]:
    for part, rows in summary[~summary["planned"]].groupby("experiment"):
        terms = markup.markdown(problem_terms(rows["settings"].iloc[0]))
        yield (
            f"{markup.markdown(part)} was also run here with other settings ({terms}). "
            "Those trials are in `summary.csv`, and `experiments.plot` draws them.\n"
        )


def _trouble(summary: pd.DataFrame) -> Iterator[str]:
    rows = summary[(summary["status"] != "optimal") | ~summary["within_eps"]]
    rows = rows[rows["status"] != "timed"]
    if len(rows):
        body = [
            [
                row["label"],
                markup.NOTHING if row["status"] == "missing" else problem_terms(row["settings"]),
                "all" if row["status"] == "missing" else row["solver"],
                row["status"],
                "yes" if row["within_eps"] else "no",
                row["message"],
            ]
            for _, row in rows.iterrows()
        ]
        header = ["Data", "Problem", "Solver", "Status", "Within ε all the same", "Message"]
        unique = dict.fromkeys(map(tuple, body))
        yield "## Trials without a proved answer\n\n" + markup.markdown_table(header, unique)


def _data(summary: pd.DataFrame, described: dict[str, Any]) -> str:
    body = []
    for (name, source), rows in summary[summary["status"] != "invalid"].groupby(
        ["dataset", "source"]
    ):
        notes = [
            note for key in rows["checksum"] for note in described.get(key, {}).get("notes", [])
        ]
        credit = f"{CATALOG[name].credit} (UCI, CC BY 4.0)" if name in CATALOG else markup.NOTHING
        if source == "public":
            credit = COLLECTION[name.partition("-")[0]].credit
        real = source != "synthetic"
        body.append(
            [label(name, source), credit if real else "generated", "; ".join(dict.fromkeys(notes))]
        )
    return "## Data\n\n" + markup.markdown_table(["Data", "Credit", "Notes"], body)


def _machines(trials: pd.DataFrame, described: dict[str, Any]) -> str:
    lines = ["## Machine\n"]
    for name, rows in trials[trials["machine"] != ""].groupby("machine"):
        if (facts := described.get(str(name))) is None:
            lines.append(f"{name}: its run.json is gone.\n")
            continue
        versions = ", ".join(
            f"{package} {version}" for package, version in facts["versions"].items()
        )
        commits = ", ".join(sorted({c[:8] + c[40:] for c in rows["commit"] if c})) or "unknown"
        stolen = rows["stolen_seconds"].sum() / max(rows["seconds"].sum() * facts["threads"], 1e-9)
        text = (
            f"{facts['cpu']}, {facts['cores']} cores, {facts['memory_gb']} GB, {facts['system']}; "
            f"{facts['threads']} threads; BLAS: {facts['blas']}. {versions}. Commit {commits}. "
            f"{rows['shared_machine'].sum()} of {len(rows)} trials shared the machine with another "
            f"run, and a hypervisor took {stolen:.1%} of the CPU time."
        )
        lines.append(markup.markdown(text) + "\n")
    return "\n".join(lines)
