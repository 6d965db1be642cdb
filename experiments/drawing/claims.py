"""The paper's empirical claims, each with a verdict computed from the records."""

from collections.abc import Callable

import pandas as pd

from experiments.drawing import markup
from experiments.drawing.figure1 import differences
from experiments.drawing.summary import by_dataset, pick, ratio
from experiments.drawing.table1 import measurements

Values = dict[str, float]  # by instance


def claims_table(small: pd.DataFrame, large: pd.DataFrame) -> str:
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
    rows = [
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
    return markup.markdown_table(["Claim", "Test", "Measured", "Verdict"], rows)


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
        verdict += "; …" * (len(failing) > 3)
    span = (min(values.values()), max(values.values()))
    measured = (markup.digits(v, 2) if 0.01 <= v < 1e5 else markup.scientific(v) for v in span)
    return [claim, test, " to ".join(measured), verdict]


def oracle_note(rows: pd.DataFrame) -> str:
    """Whether these results exercise the loop that the paper's theorem is about."""
    ours = rows[(rows["solver"] == "ours") & (rows["oracle_calls"] > 0)]
    if ours.empty:
        return ""
    looped = ours["trials"][ours["oracle_solves"] > ours["oracle_calls"]].sum()
    if looped:
        return f"The oracle reweights in {looped} of the {ours['trials'].sum()} trials of `ours`.\n"
    return (
        f"In all {ours['trials'].sum()} trials of `ours` here, each call of the oracle ends at its "
        "first solve, so its reweighting loop never runs. These results do not test that loop.\n"
    )
