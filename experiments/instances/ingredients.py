"""A case's loss and data, from the built-in ones or from the user's own code."""

import dataclasses
from typing import Any

import numpy as np
import scipy.sparse

import qsc_datasets
from experiments.planning import plugins
from experiments.settings import Case, UserError, one_of
from qsc_datasets import Dataset
from qsc_datasets.dataset import numbered
from solvers import losses
from solvers.api import frames, validation

PLAIN_LOSSES = {
    "lp_l2": losses.LpL2,
    "exponential": losses.Exponential,
    "logcosh": losses.LogCosh,
    "logsumexp": losses.LogSumExp,
    "lp": losses.Lp,
    "huber": losses.Huber,
    "quantile": losses.Quantile,
}
LIKELIHOODS = {  # these hold the target themselves, so t is Ax + offset
    "logistic": losses.Logistic,
    "multinomial": losses.Multinomial,
    "poisson": losses.Poisson,
    "gamma": losses.Gamma,
    "tweedie": losses.Tweedie,
}
LOG_LINK = ("poisson", "gamma", "tweedie")
_PANEL_TARGETS = {
    **dict.fromkeys(("quantile", "huber"), "heavy"),
    **dict.fromkeys(("poisson", "tweedie"), "counts"),
    "gamma": "amounts",
    "logistic": "binary",
}
_OWN_START = ("linf", "lp", "huber", "quantile")


def on_edges(case: Case) -> bool:
    """Whether the rows are a graph's edges, and so no observations."""
    return case.dataset["name"] in ("graph", "flow") and "call" not in case.dataset


def checked_loss(case: Case) -> losses.Loss | None:
    """None for loss=linf, and for a likelihood, which needs its data. No data is loaded, so a wrong
    p fails at once."""
    name, options = case.loss["name"], plugins.arguments(case.loss)
    known = [*PLAIN_LOSSES, *LIKELIHOODS, "linf"]
    if case.dataset.get("exposure") is not None and name not in LOG_LINK:
        raise UserError(
            f"dataset.exposure is for loss={', '.join(LOG_LINK)}; loss={name} takes "
            "dataset.offset or dataset.weight"
        )
    if name in LIKELIHOODS and on_edges(case):
        raise UserError(
            f"loss={name} needs an outcome for each row, and those of "
            f"dataset={case.dataset['name']} are edges; use one such as lp, lp_l2 or huber"
        )
    if "call" in case.loss:
        if name in known:
            raise UserError(f"loss={name} is built in; give your own loss another name")
        loss = plugins.function_of(case.loss, "loss")(**options)
        if not isinstance(loss, losses.Loss):
            raise UserError(f"loss={name}: call must give a Loss or a JointLoss, not {loss!r:.40}")
        return loss
    one_of("without a `call`, loss.name", name, known)
    if options and name not in (*PLAIN_LOSSES, "tweedie"):
        raise UserError(f"loss={name} has no option {min(options)!r}")
    if name == "linf" and (case.ridge or case.l1 or case.l1_share):
        raise UserError(f"loss=linf takes no {'ridge' if case.ridge else 'l1'}")
    if case.start is not None and name in _OWN_START:
        raise UserError(f"loss={name} takes no start: its methods begin from least squares")
    try:
        if name in LIKELIHOODS:
            LIKELIHOODS[name]([], **options)
        return PLAIN_LOSSES[name](**options) if name in PLAIN_LOSSES else None
    except TypeError as error:
        raise UserError(f"loss={name}: {error}") from None


def load_data(case: Case) -> Dataset:
    if "call" not in case.dataset:
        options = {"seed": case.seed, **case.dataset}
        if options["name"] == "panel" and options.get("target") is None:
            options["target"] = _PANEL_TARGETS.get(case.loss["name"], "normal")
        return qsc_datasets.load(**options)
    name, generate = case.dataset["name"], plugins.function_of(case.dataset, "dataset", case.seed)
    made = generate(case.seed, **plugins.arguments(case.dataset))
    if isinstance(made, Dataset):
        return _with_inequalities(dataclasses.replace(made, name=name, source="own"))
    if not (isinstance(made, tuple | list) and len(made) == 2):
        raise UserError(f"dataset={name}: call must give (A, b) or a Dataset, not {made!r:.40}")
    return _dataset(name, *made)


def _with_inequalities(data: Dataset) -> Dataset:
    """As arrays, whose shapes agree."""
    if data.A_ub is None and data.b_ub is None:
        return data
    if data.A_ub is None or data.b_ub is None:
        raise UserError(f"dataset={data.name} must give both A_ub and b_ub, or neither")
    rows = data.A_ub if scipy.sparse.issparse(data.A_ub) else np.array(data.A_ub, float, ndmin=2)
    sides = np.array(data.b_ub, float, ndmin=1)
    if rows.shape != (*sides.shape, data.A.shape[1]):
        raise UserError(
            f"dataset={data.name}: A_ub must have a row for each entry of b_ub ({sides.size}) and "
            f"the columns of A ({data.A.shape[1]}); its shape is {rows.shape}"
        )
    return dataclasses.replace(data, A_ub=rows, b_ub=sides)


def _dataset(name: str, table: Any, b: Any) -> Dataset:
    try:
        A = validation.matrix(table)
        b = np.zeros(A.shape[0]) if b is None else validation.vector("b", b, A.shape[0], "row of A")
    except ValueError as error:
        raise UserError(f"dataset={name}: {error}") from None
    features = frames.column_names(table) or numbered(A.shape[1])
    return Dataset(name, "own", A.tocsr() if scipy.sparse.issparse(A) else A, b, features)
