"""The benchmark's tables: ratios of times, and the times themselves."""

import itertools
import math
from collections.abc import Callable, Iterator

import pandas as pd

from experiments.reporting import markup
from experiments.reporting.summary import by_dataset, pick, ratio, size

Part = Callable[[str], pd.DataFrame]
_LP_PEERS = ("numpy_newton", "trust_exact")
_AGAINST_PEERS = {  # a part, with its work and our solver
    "logistic_peers": ("logistic", "fast"),
    "sparse_peers": ("logistic, sparse", "fast"),
    "linf_peers": ("ℓ∞", "linf_exact"),
    "minimax_filters": ("ℓ∞, filter design", "linf_exact"),
    "minimax_columns": ("ℓ∞, many columns", "linf_exact"),
    "startup": ("import and fit", "qsc_lewis"),
    "reading": ("reading a file", "qsc_datasets"),
}


def _line(work: str, row: pd.Series, measure: str, value: float) -> list[str]:
    """`row` is our solver's. If its answer was not proved, the figure says so."""
    unproved = not math.isnan(value) and row["status"] not in ("optimal", "timed")
    data = f"{row['label']}, {size(row)}" if isinstance(row["label"], str) else markup.NOTHING
    figure = "not measured" if math.isnan(value) else markup.digits(value)
    return [work, data, measure, figure + f" ({row['status']})" * unproved]


def _quickest(rows: pd.DataFrame) -> pd.Series:
    """A peer that stopped short of the accuracy still counts, which can only flatter it."""
    timed = rows.dropna(subset="median")
    return timed.loc[timed["median"].idxmin()] if len(timed) else pick(rows, "")


def _against_quickest(work: str, rows: pd.DataFrame, ours: str) -> list[str]:
    peer, mine = _quickest(rows[rows["solver"] != ours]), pick(rows, ours)
    return _line(work, mine, f"{peer['solver']} / {ours}", ratio(peer, mine))


def _peers(part: Part) -> Iterator[list[str]]:
    for rows in by_dataset(part("lp_peers")):
        ours = pick(rows, "ours")
        yield _line("ℓ8 + ℓ2", ours, "ours / newton", ratio(ours, pick(rows, "newton")))
    for rows in by_dataset(part("small")):
        yield _against_quickest("ℓ8 + ℓ2", rows, "ours")
    for rows in by_dataset(part("lp_peers")):
        yield _against_quickest("ℓ8 + ℓ2", rows[rows["solver"].isin(["fast", *_LP_PEERS])], "fast")
    for name, (work, solver) in _AGAINST_PEERS.items():
        for group in by_dataset(part(name)):
            for _, rows in group.groupby(["n", "d"], dropna=False):
                yield _against_quickest(work, rows, solver)
    for group in by_dataset(part("variety")):
        for (p, order), rows in group.groupby(["p", "order"]):
            yield _against_quickest(
                f"ℓ{p:g} + ℓ2" + ", Fortran order" * (order == "F"), rows, "fast"
            )


def _scaling(part: Part) -> Iterator[list[str]]:
    for name, key, work in (("rows", "n", "rows"), ("reading_columns", "d", "columns")):
        for solver, rows in part(name).groupby("solver"):
            for (_, few), (_, many) in itertools.pairwise(rows.sort_values(key).iterrows()):
                growth = many["median"] / few["median"]
                yield _line(f"ten times the {work}", many, f"{solver}: time / time", growth)
    for rows in by_dataset(part("lp_peers")):
        for row in (pick(rows, solver) for solver in ("fast", "ours")):
            measure = f"{row['solver']}: n-vectors, blocks included"
            yield _line("memory beyond A", row, measure, row["peak_bytes"] / (8 * row["n"]))
    for solver, rows in part("dask_overhead").groupby("solver"):
        dask, memory = (pick(rows[rows["backend"] == b], str(solver)) for b in ("dask", "memory"))
        yield _line("Dask", dask, f"{solver}: Dask / in memory", dask["median"] / memory["median"])


def ratios_table(part: Part) -> str:
    header = ["Work", "Data", "Measure", "Measured"]
    return markup.markdown_table(header, [*_peers(part), *_scaling(part)])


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
