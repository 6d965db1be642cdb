"""A data set's target as a loss needs it, with a note of whatever was done to it."""

from typing import Any

import numpy as np

from experiments.settings import Case, UserError
from qsc_datasets import Dataset

Noted = tuple[Any, list[str]]


def target_for(loss: str, data: Dataset, case: Case) -> Noted:
    if loss == "logistic":
        return _labels(data, case)
    if data.classes:
        advice = "use loss=logistic" if len(data.classes) == 2 else "choose another dataset.target"
        raise UserError(f"loss={loss} needs numbers, but {_describe(data)}; {advice}")
    return _counts(data, case) if loss == "poisson" else (data.b, [])


def _describe(data: Dataset) -> str:
    classes = data.classes or ()
    shown = ", ".join(map(repr, classes[:5])) + ", ..." * (len(classes) > 5)
    return f"{data.target!r} holds {len(classes)} class(es): {shown}"


def _is_literal(data: Dataset) -> bool:
    """Whether the target must be taken as it is. The paper's sets are reshaped to suit a loss."""
    given = data.source in ("file", "public")
    return given or data.weight is not None or data.offset is not None


def _labels(data: Dataset, case: Case) -> Noted:
    b, told = data.b, case.dataset["name"] in ("file", "uci")
    if data.name == "stream":
        return (b > 0.5).astype(float), []
    values = np.unique(b)
    if data.classes and len(data.classes) != 2:
        raise UserError(f"loss=logistic needs two classes, but {_describe(data)}")
    if values.size == 2:
        low, high = map(repr, data.classes) if data.classes else (f"{v:g}" for v in values)
        note = f"class 1 is {data.target} = {high}, and class 0 is {low}"
        return (b > values[0]).astype(float), [note] * told
    if not (data.classes or _is_literal(data)):
        note = f"class 1 is {data.target} above its median, {np.median(b):g}"
        return (b > np.median(b)).astype(float), [note] * told
    if values[0] >= 0 and values[-1] <= 1 and (values % 1).any():
        return b.astype(float), [f"{data.target!r} is fitted as proportions"]
    raise UserError(
        f"loss=logistic needs two values in {data.target!r}, or proportions from 0 to 1; it has "
        f"{values.size}, from {values[0]:g} to {values[-1]:g}"
    )


def _counts(data: Dataset, case: Case) -> Noted:
    b, chosen = data.b, case.dataset["name"] == "uci"
    if _is_literal(data) or (chosen and (b >= 0).all() and not (b % 1).any()):
        return b, []
    note = f"{data.target!r} holds no counts, so it was standardised, exponentiated and rounded"
    return np.rint(np.exp((b - b.mean()) / b.std())), [note] * chosen
