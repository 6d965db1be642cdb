"""The benchmark's tables: each measured ratio beside its target."""

import itertools
import math
from collections.abc import Callable, Iterator

import pandas as pd

from experiments.reporting import markup
from experiments.reporting.summary import by_dataset, pick, ratio, size

Part = Callable[[str], pd.DataFrame]
_FAST_OVER_PEERS = {"random": 4, "song": 8, "power": 8, "protein": 3}
_LP_PEERS = ("numpy_newton", "trust_exact")


def _check(
    work: str, row: pd.Series, measure: str, value: float, sign: str, goal: float
) -> list[str]:
    """`row` is our solver's. A time counts only if its answer was proved."""
    met = value >= goal if sign == "≥" else value <= goal
    verdict = "not measured" if math.isnan(value) else "met" if met else "MISSED"
    if not math.isnan(value) and row["status"] not in ("optimal", "timed"):
        verdict = f"MISSED ({row['status']})"
    data = f"{row['label']}, {size(row)}" if isinstance(row["label"], str) else markup.NOTHING
    return [work, data, measure, markup.digits(value), f"{sign} {goal:g}", verdict]


def _quickest(rows: pd.DataFrame) -> pd.Series:
    """A peer that stopped short of the accuracy still counts, which can only flatter it."""
    timed = rows.dropna(subset="median")
    return timed.loc[timed["median"].idxmin()] if len(timed) else pick(rows, "")


def _against_quickest(work: str, rows: pd.DataFrame, ours: str, goal: float) -> list[str]:
    peer, mine = _quickest(rows[rows["solver"] != ours]), pick(rows, ours)
    return _check(work, mine, f"{peer['solver']} / {ours}", ratio(peer, mine), "≥", goal)


def _checks(part: Part) -> Iterator[list[str]]:
    large = by_dataset(part("lp_peers"))
    for rows in large:
        ours = pick(rows, "ours")
        yield _check("ℓ8 + ℓ2", ours, "ours / newton", ratio(ours, pick(rows, "newton")), "≤", 1.5)
    for rows in by_dataset(part("small")):
        yield _against_quickest("ℓ8 + ℓ2", rows, "ours", 50)
    for rows in large:
        goal = _FAST_OVER_PEERS.get(rows["dataset"].iloc[0], 1)
        yield _against_quickest(
            "ℓ8 + ℓ2", rows[rows["solver"].isin(["fast", *_LP_PEERS])], "fast", goal
        )
    for name, work, ours_name, goal in [
        ("logistic_peers", "logistic", "fast", 4),
        ("sparse_peers", "logistic, sparse", "fast", 1),
        ("linf_peers", "ℓ∞", "linf_exact", 200),
        ("startup", "import and fit", "qsc_lewis", 1),
    ]:
        for rows in by_dataset(part(name)):
            yield _against_quickest(work, rows, ours_name, goal)
    for solver, rows in part("rows").groupby("solver"):
        few, many = rows.sort_values("n").iloc[0], rows.sort_values("n").iloc[-1]
        growth = many["median"] / few["median"]
        yield _check("ten times the rows", many, f"{solver}: time / time", growth, "≤", 12)
    for rows in large:
        for row in (pick(rows, solver) for solver in ("fast", "ours")):
            vectors = row["peak_bytes"] / (8 * row["n"])
            yield _check(
                "memory beyond A",
                row,
                f"{row['solver']}: n-vectors, blocks included",
                vectors,
                "≤",
                10,
            )
    for solver, rows in part("dask_overhead").groupby("solver"):
        dask, memory = (pick(rows[rows["backend"] == b], str(solver)) for b in ("dask", "memory"))
        yield _check(
            "Dask", dask, f"{solver}: Dask / in memory", dask["median"] / memory["median"], "≤", 3
        )
    for group in by_dataset(part("variety")):
        for (p, order), rows in group.groupby(["p", "order"]):
            work = f"ℓ{p:g} + ℓ2" + ", Fortran order" * (order == "F")
            yield _against_quickest(work, rows, "fast", 1)
    yield from _reading_checks(part)


def _reading_checks(part: Part) -> Iterator[list[str]]:
    for rows in by_dataset(part("reading")):
        ours = pick(rows, "qsc_datasets")
        slowdown = ratio(ours, pick(rows, "pandas"))
        yield _check("reading a file", ours, "qsc_datasets / pandas", slowdown, "≤", 1.5)
    wide = part("reading_columns")
    ordered = [row for _, row in wide[wide["solver"] == "qsc_datasets"].sort_values("d").iterrows()]
    for few, many in itertools.pairwise(ordered):
        growth = many["median"] / few["median"]
        yield _check("ten times the columns", many, "qsc_datasets: time / time", growth, "≤", 12)


def targets_table(part: Part) -> str:
    header = ["Work", "Data", "Measure", "Measured", "Target", "Verdict"]
    return markup.markdown_table(header, _checks(part))


def timings_table(rows: pd.DataFrame) -> str:
    """Columns that no row fills are left out."""
    header = ["Data", "Solver", "Median seconds", "Time in passes", "Passes", "Peak MB"]
    header += ["kB to the client", "Gap bound", "Status"]
    body = [
        [
            f"{row['label']}, {size(row)}",
            row["solver"],
            markup.digits(row["median"]),
            markup.digits(ratio(row, pick(group, "one_pass"))),
            markup.NOTHING if math.isnan(row["passes"]) else f"{row['passes']:g}",
            markup.digits(row["peak_bytes"] / 1e6),
            markup.digits(row["client_bytes"] / 1e3),
            markup.scientific(row["gap_bound"]),
            row["status"],
        ]
        for group in by_dataset(rows)
        for _, row in group.sort_values(["n", "d", "median"]).iterrows()
    ]
    kept = [k for k in range(len(header)) if any(line[k] != markup.NOTHING for line in body)]
    return markup.markdown_table([header[k] for k in kept], ([r[k] for k in kept] for r in body))
