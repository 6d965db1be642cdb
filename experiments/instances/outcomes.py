"""A data set's target as a loss needs it, with a note of whatever was done to it."""

from dataclasses import replace
from typing import Any

import numpy as np

from experiments.settings import Case, UserError
from qsc_datasets import Dataset
from qsc_datasets.catalog import CATALOG

_MOST_CLASSES = 1000  # more distinct numbers are surely measurements
_CHOSEN_TARGETS = ("uci", "panel")  # these are reshaped only if they do not suit the loss
Noted = tuple[Any, list[str]]


def target_for(loss: str, data: Dataset, case: Case) -> Noted:
    if loss == "logistic":
        return _labels(data, case)
    if loss == "multinomial":
        return data.b, []
    if data.classes:
        advice = f"use loss={'logistic' if len(data.classes) == 2 else 'multinomial'}"
        raise UserError(f"loss={loss} needs numbers, but {_describe(data)}; {advice}")
    if loss in ("poisson", "tweedie"):
        return _counts(data, case, whole=loss == "poisson")
    return _amounts(data, case) if loss == "gamma" else (data.b, [])


def with_classes(data: Dataset) -> Dataset:
    """The target as class numbers from 0, for loss=multinomial."""
    if data.offset is not None:
        raise UserError(
            "loss=multinomial takes no dataset.offset, which would move every class alike"
        )
    b, notes = np.asarray(data.b), data.notes
    values = np.unique(b)
    if not data.classes and ((values % 1).any() or values.size > _MOST_CLASSES):
        if _is_literal(data) or (data.source == "uci" and data.name not in CATALOG):
            raise UserError(
                f"loss=multinomial needs classes in {data.target!r}: text, or at most "
                f"{_MOST_CLASSES} whole numbers; it has {values.size} values, from {values[0]:g} "
                f"to {values[-1]:g}"
            )
        b = np.digitize(b, np.quantile(b, [1 / 3, 2 / 3]))
        values, notes = np.unique(b), (*notes, f"the classes are the thirds of {data.target}")
    names = [data.classes[int(v)] if data.classes else f"{v:g}" for v in values]
    if len(names) < 2:
        raise UserError(f"loss=multinomial needs two classes or more; {data.target!r} has one")
    return replace(data, b=np.searchsorted(values, b), classes=tuple(names), notes=notes)


def _describe(data: Dataset) -> str:
    classes = data.classes or ()
    shown = ", ".join(map(repr, classes[:5])) + (", ..." if len(classes) > 5 else "")
    return f"{data.target!r} holds {len(classes)} class(es): {shown}"


def _is_literal(data: Dataset) -> bool:
    """Whether the target must be taken as it is. The paper's sets are reshaped to suit a loss."""
    given = data.source in ("file", "public", "own")
    return given or data.weight is not None or data.offset is not None


def _labels(data: Dataset, case: Case) -> Noted:
    b, told = data.b, case.dataset["name"] in ("file", "uci")
    if data.name == "stream":
        return (b > 0.5).astype(float), []
    values = np.unique(b)
    if data.classes and len(data.classes) != 2:
        raise UserError(
            f"loss=logistic needs two classes, but {_describe(data)}; use loss=multinomial"
        )
    if values.size == 2:
        low, high = map(repr, data.classes) if data.classes else (f"{v:g}" for v in values)
        note = f"class 1 is {data.target} = {high}, and class 0 is {low}"
        return (b > values[0]).astype(float), [note] if told else []
    if not (data.classes or _is_literal(data)):
        note = f"class 1 is {data.target} above its median, {np.median(b):g}"
        return (b > np.median(b)).astype(float), [note] if told else []
    if values[0] >= 0 and values[-1] <= 1 and (values % 1).any():
        return b.astype(float), [f"{data.target!r} is fitted as proportions"]
    raise UserError(
        f"loss=logistic needs two values in {data.target!r}, or proportions from 0 to 1; it has "
        f"{values.size}, from {values[0]:g} to {values[-1]:g}"
    )


def _amounts(data: Dataset, case: Case) -> Noted:
    b, chosen = data.b, case.dataset["name"] in _CHOSEN_TARGETS
    if _is_literal(data) or (chosen and (b > 0).all()):
        return b, []
    note = f"{data.target!r} is not positive, so it was standardised and exponentiated"
    return np.exp((b - b.mean()) / b.std()), [note] if chosen else []


def _counts(data: Dataset, case: Case, whole: bool) -> Noted:
    b, chosen = data.b, case.dataset["name"] in _CHOSEN_TARGETS
    if _is_literal(data) or (chosen and (b >= 0).all() and not (whole and (b % 1).any())):
        return b, []
    note = f"{data.target!r} holds no counts, so it was standardised, exponentiated and rounded"
    return np.rint(np.exp((b - b.mean()) / b.std())), [note] if chosen else []
