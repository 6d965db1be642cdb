"""How much of Figure 1's times does not depend on the number of rows."""

import math

import numpy as np
import pandas as pd

from experiments.drawing import markup
from experiments.drawing.summary import by_dataset, pick, ratio

_OURS = ("ours", "newton", "fast")


def overhead_table(rows: pd.DataFrame) -> str:
    body = []
    for group in by_dataset(rows.dropna(subset="median")):
        fixed = {solver: _fixed_seconds(group[group["solver"] == solver]) for solver in _OURS}
        for n in dict.fromkeys([group["n"].min(), group["n"].max()]):
            case = group[group["n"] == n]
            plain = pick(case, "numpy_newton")
            cells = [_cell(pick(case, solver), plain, fixed[solver]) for solver in _OURS]
            milliseconds = markup.digits(1e3 * plain["median"], 2)
            body.append([group["label"].iloc[0], f"{n:,.0f}", milliseconds, *cells])
    return (
        "Each time is a multiple of NumPy Newton's, which checks no input and proves no gap. In "
        "brackets is the share that is fixed: the intercept of a line fitted to the time against "
        "the rows read.\n\n"
    ) + markup.markdown_table(["Data", "n", "NumPy Newton (ms)", *_OURS], body)


def _fixed_seconds(rows: pd.DataFrame) -> float:
    read = rows["n"] * rows["passes"]
    return float(np.polyfit(read, rows["median"], 1)[1]) if read.nunique() > 1 else math.nan


def _cell(row: pd.Series, plain: pd.Series, fixed: float) -> str:
    share = float(np.clip(fixed / row["median"], 0, 1))
    return markup.digits(ratio(row, plain), 2, "×") + f" ({share:.0%})" * (not math.isnan(share))
