"""The paper's empirical claims, each with a verdict computed from the records."""

import copy
import math
import re
from collections.abc import Callable, Sequence
from pathlib import Path

import pandas as pd

from experiments.drawing import markup, tables
from experiments.drawing.paper import figure1
from experiments.drawing.paper.figure1 import differences
from experiments.drawing.paper.table1 import measurements, on_the_papers_terms
from experiments.drawing.selection import Selection
from experiments.drawing.summary import by_dataset, pick, ratio
from experiments.recording.records import NOT_RUN
from experiments.settings import COUNTER, UserError

Values = dict[str, float]  # by instance
_HEADER = ["Claim", "Test", "Measured", "Verdict"]
_PROBED, _MOST = ["solver", "data", "n", "d"], COUNTER + "most_solves_in_a_call"


def check(chosen: Selection) -> None:
    if len(chosen.figure.sources) < 2:
        raise UserError(
            "kind=claims is `from` two experiments, the small instances and the large, and then "
            "from any that run the oracle's probe, sparsify or monteiro_svaiter"
        )
    figure1.check(_of_the_experiments(chosen))


def _of_the_experiments(chosen: Selection) -> Selection:
    """The first two, which are those of the paper."""
    own = copy.copy(chosen)
    own.table = chosen.table[chosen.table["experiment"].isin(chosen.figure.sources[:2])]
    return own


def draw(chosen: Selection, paths: Sequence[Path]) -> str:
    check(chosen)
    own = _of_the_experiments(chosen)
    rows = figure1.summary_of(own) if len(own.table) else None
    if rows is not None and not on_the_papers_terms(rows):
        return "The paper solved ℓ8 + ℓ2 to ε = 1e-10, so its numbers for that are left out.\n"
    body, name = [], chosen.figure.names.get("ours")
    if rows is not None:
        body += _claims(*(rows[rows["experiment"] == part] for part in chosen.figure.sources[:2]))
    if len(chosen.figure.sources) > 2:
        body += _statements(chosen.table.drop(own.table.index))
    if name:
        body = [[re.sub(r"\b[Oo]urs\b", lambda _: name, cell) for cell in line] for line in body]
    return tables.write(
        paths, _HEADER, list(map(markup.labels, body)), chosen.notes, labels=len(_HEADER)
    )


def _claims(small: pd.DataFrame, large: pd.DataFrame) -> list[list[str]]:
    table = measurements(large) if len(large) else pd.DataFrame(columns=["label", "gap", "eps"])
    gaps = {row["label"]: abs(row["gap"]) / row["eps"] for _, row in table.iterrows()}
    cvx_on_small = {
        group["dataset"].iloc[0]: pick(group[group["n"] == group["n"].max()], "cvx")["median"]
        for group in by_dataset(small)
    }
    against_cvx = {
        group["label"].iloc[0]: pick(group, "ours")["median"] / cvx_on_small[name]
        for group in by_dataset(large)
        if (name := group["dataset"].iloc[0]) in cvx_on_small
    }
    return [
        _claim(
            "Newton's objective is within ε of ours on the small instances",
            "difference / ε ≤ 1",
            _agreement(small, "newton"),
            lambda v: v <= 1,
        ),
        _claim(
            "CVX's objective is within ε of ours on the small instances",
            "difference / ε ≤ 1",
            _agreement(small, "cvx"),
            lambda v: v <= 1,
        ),
        _claim(
            "Ours and Newton take comparable time on the small instances",
            "ours / Newton within a factor of 3",
            _ratios(small, "ours", "newton"),
            lambda v: 1 / 3 <= v <= 3,
        ),
        _claim(
            "Ours is significantly faster than CVX",
            "CVX / ours ≥ 10",
            _ratios(small, "cvx", "ours"),
            lambda v: v >= 10,
        ),
        _claim(
            "Newton is significantly faster than CVX",
            "CVX / Newton ≥ 10",
            _ratios(small, "cvx", "newton"),
            lambda v: v >= 10,
        ),
        _claim(
            "On the large instances ours is slower than Newton, but close",
            "ours / Newton from 1 to 3",
            _ratios(large, "ours", "newton"),
            lambda v: 1 <= v <= 3,
        ),
        _claim(
            "Ours on a large instance is faster than CVX on a small one",
            "ours / CVX at its largest n < 1",
            against_cvx,
            lambda v: v < 1,
        ),
        _claim(
            "The large instances are solved to ε", "gap to Newton / ε ≤ 1", gaps, lambda v: v <= 1
        ),
    ]


def _statements(trials: pd.DataFrame) -> list[list[str]]:
    """What the paper says without measuring it."""
    probed = trials[trials["status"] == "timed"].reindex(columns=[*_PROBED, _MOST])
    most = probed[probed["solver"] == "lewis"].groupby(["data", "n", "d"])[_MOST].max()
    of_the_bound = {
        f"{data} at {n:,.0f} × {d:,.0f}": solves / (d ** (1 / 3) * math.log(n))
        for (data, n, d), solves in most.items()
    }
    return [
        _claim(
            "A call of the oracle takes O(d^(1/3) log n) solves (Theorem 1.1)",
            "most solves / (d^(1/3) ln n) ≤ 1",
            of_the_bound,
            lambda v: v <= 1,
        ),
        _claim(
            "Sparsifying is costly for large n (Section 1)",
            "sparsify / ours > 1, at each accuracy",
            _over_ours(trials, "sparsify"),
            lambda v: v > 1,
        ),
        _claim(
            "Monteiro-Svaiter acceleration is practical, which Section 1.1 calls open",
            "its time / ours ≤ 3",
            _over_ours(trials, "monteiro_svaiter"),
            lambda v: v <= 3,
        ),
    ]


def _over_ours(trials: pd.DataFrame, solver: str) -> Values:
    """A solver without a proved answer took for ever."""
    ratios = {}
    seconds = trials["seconds"].where(trials["status"] == "optimal", math.inf)
    timed = trials.assign(seconds=seconds)[~trials["status"].isin(NOT_RUN)]
    for (_, data, rtol), case in timed.groupby(["experiment", "data", "rtol"]):
        times = case.groupby(["seed", "trial", "solver"])["seconds"].median().unstack()
        if {solver, "ours"} <= set(times):
            place = f"{data} at rtol = {rtol:g}" if rtol else str(data)
            ratios[place] = (times[solver] / times["ours"]).median()
    return ratios


def _instance(rows: pd.DataFrame, n: float) -> str:
    return f"{rows['label'].iloc[0]} at n = {n:,.0f}"


def _agreement(rows: pd.DataFrame, solver: str) -> Values:
    return {
        _instance(group, n): difference / group["eps"].iloc[0]
        for group in by_dataset(rows)
        for n, difference in differences(group, solver).items()
    }


def _ratios(rows: pd.DataFrame, top: str, bottom: str) -> Values:
    return {
        _instance(group, n): ratio(pick(group, top), pick(group, bottom))
        for (_, n), group in rows.groupby(["dataset", "n"])
    }


def _claim(claim: str, test: str, values: Values, holds: Callable[[float], bool]) -> list[str]:
    values = {name: value for name, value in values.items() if pd.notna(value)}
    if not values:
        return [claim, test, markup.NOTHING, "not measured"]
    failing = [name for name, value in values.items() if not holds(value)]
    verdict = f"holds on all {len(values)}"
    if failing:
        verdict = f"fails on {len(failing)} of {len(values)}: " + "; ".join(failing[:3])
        verdict += "; …" if len(failing) > 3 else ""
    span = (min(values.values()), max(values.values()))
    measured = (markup.digits(v, 2) if 0.01 <= v < 1e5 else markup.scientific(v) for v in span)
    return [claim, test, " to ".join(measured), verdict]
