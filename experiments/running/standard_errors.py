"""Standard errors for a fit from a file, where they are customary and cheap."""

import math
import warnings
from typing import Any, NamedTuple

import numpy as np

import solvers
from experiments.instances import Instance
from experiments.instances.ingredients import LIKELIHOODS, on_edges

_MOST_COEFFICIENTS = 1000
_MOST_WORK = 2e11  # rows times coefficients squared: a Hessian, if it has to be summed densely
_NEAR = 1e-6  # a relative gap at which x will do for the minimiser, whatever the tolerance was


class StandardErrors(NamedTuple):
    values: list[float] | None = None  # for x.ravel(); NaN where it is not identified
    notes: tuple[str, ...] = ()

    @staticmethod
    def refused(reason: str) -> "StandardErrors":
        return StandardErrors(None, (f"no standard errors: {reason}",))


def are_customary(instance: Instance) -> bool:
    """Least squares counts as a likelihood."""
    loss = instance.case.loss
    squares = loss["name"] in ("lp", "lp_l2") and loss["p"] == 2
    observed = instance.data.source == "file" and not on_edges(instance.case)
    return observed and (squares or loss["name"] in (*LIKELIHOODS, "quantile"))


def standard_errors(instance: Instance, x: Any) -> StandardErrors:
    if instance.case.l1_points:
        return StandardErrors.refused("this is a path of l1 penalties")
    size, x = math.prod(instance.shape), np.reshape(x, instance.shape)
    if size > _MOST_COEFFICIENTS or instance.A.shape[0] * size**2 > _MOST_WORK:
        return StandardErrors.refused("they are costly at this size; call solvers.covariance")
    if not instance.gap(x) <= max(instance.tolerance, _NEAR * abs(instance.reference.objective)):
        return StandardErrors.refused("the solver stopped short of the minimum")
    terms = instance.constraints | instance.penalties
    terms["feature_names"] = instance.names
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", solvers.RankWarning)
        try:
            matrix = solvers.covariance(instance.A, instance.b, instance.smooth_loss(), x, **terms)
        except (ValueError, MemoryError) as error:
            return StandardErrors.refused(str(error))
    notes = tuple(str(each.message) for each in caught if each.category is solvers.RankWarning)
    return StandardErrors(np.sqrt(matrix.diagonal()).tolist(), notes)
