"""The paper's empirical claims, each with a verdict computed from the records."""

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
from experiments.settings import UserError

Values = dict[str, float]  # by instance
_HEADER = ["Claim", "Test", "Measured", "Verdict"]


def check(chosen: Selection) -> None:
    if len(chosen.figure.sources) != 2:
        raise UserError("kind=claims is `from` two experiments: the small instances, and the large")
    figure1.check(chosen)


def draw(chosen: Selection, paths: Sequence[Path]) -> str:
    check(chosen)
    if not on_the_papers_terms(rows := figure1.summary_of(chosen)):
        return "The paper solved ℓ8 + ℓ2 to ε = 1e-10, so its numbers for that are left out.\n"
    small, large = (rows[rows["experiment"] == name] for name in chosen.figure.sources)
    body, name = _claims(small, large), chosen.figure.names.get("ours")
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
