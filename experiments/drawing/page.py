"""report.md: whatever the records in a folder allow, and summary.csv with every group."""

import functools
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from experiments.drawing import keys, markup, profiles, ratios, regimes, studies, sweeps
from experiments.drawing.claims import claims_table
from experiments.drawing.columns import draw_columns
from experiments.drawing.figure1 import draw_figure1
from experiments.drawing.overhead import overhead_table
from experiments.drawing.summary import by_dataset, current, label, one_seed, summarise
from experiments.drawing.table1 import on_the_papers_terms, write_table1
from experiments.recording.records import read_folder, write_csv, write_text
from qsc_datasets.catalog import CATALOG
from qsc_datasets.collection import COLLECTION

_TIMED_PARTS = {
    "lp_peers": "ℓ8 + ℓ2",
    **{name: work for name, (work, _) in (ratios.AGAINST_PEERS | ratios.OTHER_RATIOS).items()},
    "reading_columns": "reading wide files",
    "dask_stream": "streaming on Dask",
}
_BENCHMARK_PARTS = {*_TIMED_PARTS, *ratios.SWEEPS, "small", "rows", "dask_overhead", "variety"}


def write_report(folder: Path, *others: Path, output: Path | None = None) -> Path:
    trials, context = read_folder(folder, *others)
    folder = output or folder
    summary = summarise(trials)
    flat = summary.drop(columns=["by_trial", "history", "label", "order", "planned"]).astype(object)
    write_csv(folder / "summary.csv", flat.columns, flat.where(flat.notna(), None).values)
    sections = [
        "# Report\n\nDrawn from the records by `python -m experiments.report`. "
        "`summary.csv` lists every group of trials.\n",
        *_paper(summary, folder, context["styles"]),
        *_beyond(summary, folder, context["styles"]),
        *_benchmark(summary, folder, context["styles"]),
        *_suite(summary, folder, context["styles"]),
        *_superseded(summary),
        *sweeps.versions(trials, context),
        *sweeps.runs(trials[trials["experiment"] == ""], context, folder),
        *_trouble(summary),
        _data(summary, context["data"]),
        _machines(trials, context["machines"]),
    ]
    write_text(folder / "report.md", "\n".join(sections))
    return folder / "report.md"


def _image(name: str, description: str) -> str:
    return f"![{description}]({name}.png)\n"


def _terms(rows: pd.DataFrame) -> str:
    row = rows.iloc[0]
    loss, count = json.loads(row["settings"])["loss"], rows["trials"].max()
    terms = [f"loss = {loss['name']}"] * (loss["name"] != "lp_l2")
    options = sorted(loss.keys() - {"name"}, key=lambda key: (key != "p", key))
    terms += [f"{key.replace('mu', 'μ')} = {keys.shown(loss[key])}" for key in options]
    terms += [f"{key} = {row[key]:g}" for key in ("ridge", "rtol") if row[key]]
    return markup.markdown(
        ", ".join([*terms, f"ε = {row['eps']:g}, {count} trial{'s' * int(count != 1)}"])
    )


def _paper(summary: pd.DataFrame, folder: Path, styles: dict[str, Any]) -> Iterator[str]:
    small, large = (one_seed(current(summary, part)) for part in ("figure1", "table1"))
    if len(small):
        draw_figure1(by_dataset(small), folder / "figure1", styles)
        yield "## Figure 1\n\n" + _image("figure1", "Agreement and runtime against n")
        yield f"Top: each objective's distance from ours. Bottom: runtime. {_terms(small)}.\n"
    if len(rows := one_seed(current(summary, "overhead"))):
        yield "## Overhead in Figure 1\n\n" + overhead_table(rows)
    if len(large):
        yield "## Table 1\n\n" + write_table1(large, folder, styles)
        origin = " The paper's times are from MATLAB on an Apple M2." * on_the_papers_terms(large)
        yield f"Medians; {_terms(large)}.{origin}\n"
    if not all(map(on_the_papers_terms, (small, large))):
        yield "The paper solved ℓ8 + ℓ2 to ε = 1e-10, so its numbers for that are left out.\n"
    elif len(small) or len(large):
        yield "## The paper's claims\n\n" + claims_table(small, large)


def _beyond(summary: pd.DataFrame, folder: Path, styles: dict[str, Any]) -> Iterator[str]:
    part = functools.partial(current, summary)
    lines = [
        [(part(f"{method}_{swept}"), swept, counted) for swept in ("n", "d")]
        for method, counted in (("oracle", "oracle_solves"), ("linf", "irls_solves"))
    ]
    if any(len(study[0]) for line in lines for study in line):
        findings = studies.draw_solves(lines, folder / "solves")
        yield "## Linear solves against n and d\n\n" + _image("solves", "Solves against n and d")
        yield (
            "A line is a seed. The oracle's solves are summed over a run of `ours`; ℓ∞ is "
            "Algorithms 1 and 2. The few solves for the Lewis weights are not counted. A slope "
            "is fitted on log-log axes, and a range is over seeds. The high-leverage rows grow "
            "with n and shrink with d, and so does R, which sets the number of oracle calls.\n\n"
            + findings
        )
    if len(rows := part("linf_eps")):
        findings = studies.draw_solves(
            [[(rows, "inverse_eps", "irls_solves")]], folder / "linf_eps"
        )
        yield "## ℓ∞ solves against ε\n\n" + _image("linf_eps", "Solves against 1/ε")
        yield "Theorem 1.2 allows a slope of up to 2.\n\n" + findings
    if len(rows := one_seed(part("convergence"))):
        note = studies.draw_convergence(rows, folder / "convergence", styles)
        yield "## Gap against time\n\n" + _image("convergence", "Gap against time") + "\n" + note
    if len(rows := one_seed(part("p_mu"))):
        note = studies.draw_p_mu(rows, folder / "p_mu", styles)
        yield "## p and μ\n\n" + _image("p_mu", "Iterations and time against p") + "\n" + note
    if len(rows := one_seed(part("ablation"))):
        yield "## What each shortcut of `fast` buys\n\nTime, as a multiple of `fast`'s.\n"
        yield studies.ablation_table(rows)


def _benchmark(summary: pd.DataFrame, folder: Path, styles: dict[str, Any]) -> Iterator[str]:
    def part(name: str) -> pd.DataFrame:
        rows = current(summary, name)
        return rows if name in ratios.AGAINST_PEERS else one_seed(rows)

    if _BENCHMARK_PARTS & set(summary["experiment"]):
        if headline := ratios.headline(part):
            yield "## Headline\n\n" + headline
        yield "## Ratios\n\n" + ratios.ratios_table(part)
    swept: dict[str, pd.DataFrame] = {}
    for name, (kind, _) in ratios.SWEEPS.items():
        if len(rows := part(name)):
            swept[kind] = pd.concat([swept[kind], rows]) if kind in swept else rows
    if swept:
        note = draw_columns(swept, folder / "columns", styles)
        yield "## Time against d\n\n" + _image("columns", "Time against d") + "\n" + note
    for name, title in _TIMED_PARTS.items():
        if len(rows := part(name)):
            yield f"## Times: {title}\n\n" + ratios.timings_table(rows)


def _suite(summary: pd.DataFrame, folder: Path, styles: dict[str, Any]) -> Iterator[str]:
    parts = {title: one_seed(current(summary, name)) for name, title in profiles.FAMILIES.items()}
    if families := {title: rows for title, rows in parts.items() if len(rows)}:
        note = profiles.draw_profiles(families, folder / "profiles", styles)
        yield "## Performance profiles\n\n" + _image("profiles", "Profiles") + "\n" + note
    if len(rows := current(summary, "map").dropna(subset="n")):
        note = regimes.draw_map(rows, folder / "map")
        yield "## The map\n\n" + _image("map", "Newton's time over ours") + "\n" + note
    if len(rows := current(summary, "causes").dropna(subset="n")):
        yield "## Causes\n\n" + regimes.causes_table(rows)
    for title, rows in families.items():
        yield f"## Time and linear solves: {title}\n\n" + profiles.problems_table(rows)


def _superseded(summary: pd.DataFrame) -> Iterator[str]:
    for part, rows in summary[~summary["planned"]].groupby("experiment"):
        yield (
            f"{markup.markdown(part)} was also run here with other settings ({_terms(rows)}). "
            "Those trials are in `summary.csv`, and `experiments.plot` draws them.\n"
        )


def _trouble(summary: pd.DataFrame) -> Iterator[str]:
    rows = summary[(summary["status"] != "optimal") | ~summary["within_eps"]]
    rows = rows[rows["status"] != "timed"]
    if len(rows):
        body = [
            [
                row["label"],
                markup.NOTHING
                if row["status"] == "missing"
                else profiles.problem_terms(row["settings"]),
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
