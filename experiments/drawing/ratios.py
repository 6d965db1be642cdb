"""The benchmark's tables: ratios of times, and the times themselves."""

import itertools
import math
from collections.abc import Callable, Iterator
from statistics import median
from typing import NamedTuple

import pandas as pd

from experiments.drawing import markup
from experiments.drawing.summary import by_dataset, loss_options, pick, ratio, size

Part = Callable[[str], pd.DataFrame]
_HEADER = ["Work", "Data", "Measure", "Measured"]
_LP_PEERS = ("numpy_newton", "trust_exact")
AGAINST_PEERS = {  # a part, with its work and our solver
    "small_peers": ("ℓ8 + ℓ2, few rows", "fast"),
    "logistic_peers": ("logistic", "fast"),
    "sparse_peers": ("logistic, sparse", "fast"),
    "many_sparse_columns": ("logistic, ridge, many sparse columns", "fast"),
    "many_dense_columns": ("logistic, ridge, many columns", "fast"),
    "correlated_columns": ("logistic, ridge, correlated columns", "fast"),
    "strongly_correlated_columns": ("logistic, ridge, strongly correlated columns", "fast"),
    "columns_without_ridge": ("logistic, many columns", "fast"),
    "dummies": ("Poisson, dummies", "fast"),
    "multinomial_peers": ("multinomial", "fast"),
    "multinomial_columns": ("multinomial, ridge, many sparse columns", "fast"),
    "gamma_peers": ("Gamma", "fast"),
    "tweedie_peers": ("Tweedie", "fast"),
    "quantile_peers": ("quantile", "fast"),
    "hard_quantiles": ("quantile, harder cases", "fast"),
    "lp_against_cvx": ("ℓp", "fast"),
    "logsumexp_against_cvx": ("log-sum-exp", "fast"),
    "linf_peers": ("ℓ∞", "linf_exact"),
    "minimax_filters": ("ℓ∞, filter design", "linf_exact"),
    "minimax_columns": ("ℓ∞, many columns", "linf_exact"),
}
SWEEPS = {
    "sweep_dense_few": ("dense", "fast"),
    "sweep_dense": ("dense", "fast"),
    "sweep_sparse_few": ("sparse", "fast"),
    "sweep_sparse": ("sparse", "fast"),
}
OTHER_RATIOS = {
    "float32": ("float32", "fast"),
    "startup": ("import and fit", "qsc_lewis"),
    "reading": ("reading a file", "qsc_datasets"),
}


class Ratio(NamedTuple):
    work: str
    row: pd.Series  # our solver's
    measure: str
    value: float
    by_seed: tuple[float, ...] = ()  # if there are several, `value` is their median

    def cells(self) -> list[str]:
        """If our answer was not proved, the figure says so."""
        row, absent = self.row, math.isnan(self.value)
        unproved = not absent and row["status"] not in ("optimal", "timed")
        data = f"{row['label']}, {size(row)}" if isinstance(row["label"], str) else markup.NOTHING
        figure = "not measured" if absent else markup.digits(self.value)
        if len(self.by_seed) > 1:
            low, high = (markup.digits(end(self.by_seed)) for end in (min, max))
            figure += f" ({low} to {high} over {len(self.by_seed)} seeds)"
        return [self.work, data, self.measure, figure + f" ({row['status']})" * unproved]


def _quickest(rows: pd.DataFrame) -> pd.Series:
    """A peer that stopped short of the accuracy still counts, which can only flatter it."""
    timed = rows.dropna(subset="median")
    return timed.loc[timed["median"].idxmin()] if len(timed) else pick(rows, "")


def _against_quickest(work: str, rows: pd.DataFrame, ours: str) -> Ratio:
    """Each seed has its own quickest peer."""
    pairs = [
        (_quickest(seeded[seeded["solver"] != ours]), pick(seeded, ours))
        for _, seeded in rows.groupby("seed")
    ]
    names = sorted({peer["solver"] for peer, _ in pairs if peer["by_trial"]})
    values = tuple(value for pair in pairs if not math.isnan(value := ratio(*pair)))
    # One seed without a proof must show.
    shown = next((mine for _, mine in pairs if mine["status"] != "optimal"), pick(rows, ours))
    measure = f"{' or '.join(names) or 'no peer'} / {ours}"
    return Ratio(work, shown, measure, median(values) if values else math.nan, values)


def _by_case(part: Part, parts: dict[str, tuple[str, str]]) -> Iterator[Ratio]:
    for name, (work, solver) in parts.items():
        for group in by_dataset(part(name)):
            for _, rows in group.groupby(["n", "d", "loss_settings"], dropna=False):
                yield _against_quickest(work + loss_options(rows.iloc[0]), rows, solver)


def _against_peers(part: Part) -> Iterator[Ratio]:
    """The default methods against other people's solvers."""
    for rows in by_dataset(part("lp_peers")):
        yield _against_quickest("ℓ8 + ℓ2", rows[rows["solver"].isin(["fast", *_LP_PEERS])], "fast")
    yield from _by_case(part, AGAINST_PEERS)


def _among_ours(part: Part) -> Iterator[Ratio]:
    for rows in by_dataset(part("lp_peers")):
        ours = pick(rows, "ours")
        yield Ratio("ℓ8 + ℓ2", ours, "ours / newton", ratio(ours, pick(rows, "newton")))
    for rows in by_dataset(part("small")):
        yield _against_quickest("ℓ8 + ℓ2", rows, "ours")
    for group in by_dataset(part("variety")):
        for (p, order), rows in group.groupby(["p", "order"]):
            yield _against_quickest(
                f"ℓ{p:g} + ℓ2" + ", Fortran order" * (order == "F"), rows, "fast"
            )


def headline(part: Part) -> str:
    """The worst and the best case of the default methods, the sweeps over d included."""
    found = [*_against_peers(part), *_by_case(part, SWEEPS)]
    found = sorted((each for each in found if not math.isnan(each.value)), key=lambda r: r.value)
    if not found:
        return ""
    slower = sum(each.value < 1 for each in found)
    body = [["worst", *found[0].cells()], ["best", *found[-1].cells()]]
    return (
        f"Of {len(found)} cases against the quickest peer, the default method is slower in "
        f"{slower}. The median ratio is {markup.digits(median(r.value for r in found))}.\n\n"
        + markup.markdown_table(["", *_HEADER], body)
    )


def _scaling(part: Part) -> Iterator[Ratio]:
    for name, key, work in (("rows", "n", "rows"), ("reading_columns", "d", "columns")):
        for solver, rows in part(name).groupby("solver"):
            for (_, few), (_, many) in itertools.pairwise(rows.sort_values(key).iterrows()):
                growth = many["median"] / few["median"]
                yield Ratio(f"ten times the {work}", many, f"{solver}: time / time", growth)
    for rows in by_dataset(part("lp_peers")):
        for row in (pick(rows, solver) for solver in ("fast", "ours")):
            measure = f"{row['solver']}: n-vectors, blocks included"
            yield Ratio("memory beyond A", row, measure, row["peak_bytes"] / (8 * row["n"]))
    for solver, rows in part("dask_overhead").groupby("solver"):
        dask, memory = (pick(rows[rows["backend"] == b], str(solver)) for b in ("dask", "memory"))
        yield Ratio("Dask", dask, f"{solver}: Dask / in memory", dask["median"] / memory["median"])


def ratios_table(part: Part) -> str:
    found = [
        *_against_peers(part),
        *_by_case(part, OTHER_RATIOS),
        *_among_ours(part),
        *_scaling(part),
    ]
    return markup.markdown_table(_HEADER, [each.cells() for each in found])


def timings_table(rows: pd.DataFrame) -> str:
    """Columns that no row fills are left out."""
    header = ["Data", "Solver", "Median seconds", "Time in passes", "Passes", "Peak MB"]
    header += ["kB to the client", "Gap bound", "Status"]
    body = [
        [
            f"{row['label']}, {size(row)}{loss_options(row)}"
            + f", seed = {row['seed']:.0f}" * (rows["seed"].nunique() > 1),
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
        for _, row in group.sort_values(["n", "d", "loss_settings", "seed", "median"]).iterrows()
    ]
    kept = [k for k in range(len(header)) if any(line[k] != markup.NOTHING for line in body)]
    return markup.markdown_table([header[k] for k in kept], ([r[k] for k in kept] for r in body))
