"""The three kinds of covariance, and what each means for each loss."""

from typing import NamedTuple

import numpy as np

from solvers.certificates import recession_beyond
from solvers.common import Indices, Table, Vector
from solvers.inference import quantiles, scores
from solvers.inference.information import (
    Information,
    Summed,
    examined,
    information,
    undetermined,
)
from solvers.linalg import WELL_CONDITIONED, Prepared
from solvers.losses import (
    Gamma,
    JointLoss,
    Logistic,
    LogSumExp,
    Loss,
    Lp,
    Multinomial,
    Poisson,
    Quantile,
    Tweedie,
)
from solvers.matrix import ALL_ROWS, RowVector, Terms

KINDS = ("model", "robust", "cluster")
_UNIT_DISPERSION = (Logistic, Multinomial, Poisson)
_LEAST_P = 1.5  # below it, f'' of a residual has infinite variance, and a few rows make the Hessian
_SHORT_STEP = 0.1  # times 1 / C. Without a minimiser, Newton's step moves some row by 1 / C
_LEAST_FREEDOM = 1e-6  # degrees, since a ridge makes them fractional


class Estimate(NamedTuple):
    matrix: Table  # meaningless in the rows and columns that are not identified
    identified: np.ndarray
    separated: int = 0  # rows, which were left out


def require_meaning(loss: Loss, kind: str) -> None:
    name = type(loss).__name__
    if isinstance(loss, LogSumExp | JointLoss) and not isinstance(loss, Multinomial):
        raise ValueError(
            f"loss: {name} is not a sum over independent rows, so its fit has no covariance"
        )
    if isinstance(loss, Lp) and 1 < loss.p < _LEAST_P:
        raise ValueError(
            f"loss: for p between 1 and {_LEAST_P}, the rows nearest the fit swamp the Hessian of "
            "Lp, so it gives no covariance; use p=1, Huber or a bootstrap"
        )
    likelihood = isinstance(loss, (*_UNIT_DISPERSION, Gamma, Tweedie))
    if kind == "model" and not likelihood and (loss.data is not None or not loss.coercive):
        raise ValueError(
            f"loss: {name} is neither a known likelihood nor a loss on errors that are alike in "
            "all rows, so its dispersion is unknown; use kind='robust'"
        )


def estimate(given: Prepared, x: Vector, kind: str, groups: Indices | None) -> Estimate:
    """For a problem whose only penalty is a ridge."""
    problem, separated = examined(given), 0
    if not problem.objective.loss.smooth:
        return _for_quantile(problem, x, kind, groups)
    inverse = information(problem, _hessian(problem, x))
    if (rows := _separated_rows(problem, x, inverse)) is not None:
        # In the limit these rows add nothing, and the others are an ordinary fit.
        rest = given.objective.without_rows(rows) if given.objective.classes == 1 else None
        if rest is None:
            raise ValueError(
                "the outcomes are separated, so the coefficients run to infinity and have no "
                "covariance; add a ridge, or drop the columns that separate them"
            )
        problem, separated = examined(given.related(rest)), int(rows.sum())
        inverse = information(problem, _hessian(problem, x))
    objective = problem.objective
    t = problem.matrix.matvec(x, objective.b)
    if kind == "model":
        middle = _dispersion(problem, x, t, inverse) * np.eye(inverse.root.shape[1])
    else:
        slopes = RowVector(t.layout, t.layout.engine.defer(scores.slopes_at, objective.terms, t))
        middle = _of_scores(problem, slopes, groups, inverse)
    return _assembled(problem, inverse, middle)._replace(separated=separated)


def _for_quantile(problem: Prepared, x: Vector, kind: str, groups: Indices | None) -> Estimate:
    objective, matrix, weights = problem.objective, problem.matrix, problem.row_weights
    loss, t = objective.loss, objective.masked(matrix.matvec(x, objective.b))
    tau, jump = (loss.tau, 1.0) if isinstance(loss, Quantile) else (0.5, 2.0)  # of f', at zero
    width = quantiles.bandwidth(objective, t, tau)
    curvatures = t.apply(quantiles.kernel, width) * weights * jump
    if kind == "model":  # one density for all rows
        curvatures = weights * (curvatures.sum() / weights.sum())
    inverse = information(
        problem,
        lambda basis: objective.penalty.added_to_hessian(matrix.gram(curvatures, basis), basis),
    )
    if groups is None:  # the variance of f' is known, whatever the errors are
        slopes = weights * (jump * (tau * (1 - tau)) ** 0.5)
    else:
        slopes = RowVector(matrix, matrix.engine.defer(scores.slopes_at, objective.terms, t))
        slopes = slopes * t.apply(quantiles.off_the_fit, width)
    return _assembled(problem, inverse, _of_scores(problem, slopes, groups, inverse))


def _hessian(problem: Prepared, x: Vector) -> Summed:
    def summed(basis: Table | None) -> Table:
        point = problem.objective.evaluate(x, ALL_ROWS, basis)
        if not point.finite or point.hessian is None or not np.isfinite(point.hessian).all():
            raise ValueError("x: the loss overflows there, so it is not a fit")
        return point.hessian

    return summed


def _separated_rows(problem: Prepared, x: Vector, inverse: Information) -> RowVector | None:
    if problem.objective.loss.coercive or not problem.space.rank:
        return None
    # A short Newton step that rounding cannot have shortened spares the linear program.
    step = inverse.root @ (problem.evaluate(x, None).gradient @ inverse.root)
    short = problem.C * problem.matrix.matvec(step).max_abs() < _SHORT_STEP
    if short and inverse.spread < WELL_CONDITIONED:
        return None
    found = None
    while more := recession_beyond(problem, found):
        found = more
    return found.rows if found else None


def _dispersion(problem: Prepared, x: Vector, t: RowVector, inverse: Information) -> float:
    """The ratio of the scores' covariance to the Hessian, if the model is right."""
    objective = problem.objective
    if isinstance(objective.loss, _UNIT_DISPERSION):
        return 1.0
    squares = problem.matrix.engine.reduce(_pearson, objective.terms, t)
    variance = float(squares) / _rows_and_freedom(problem, inverse)[1]
    if isinstance(objective.loss, Gamma | Tweedie):
        return variance
    curvature = problem.evaluate(x, None).curvature_sum / problem.row_weights.sum()
    if not curvature > 0:
        raise ValueError("x: the loss has no curvature in any row there, so it has no covariance")
    return variance / curvature


def _pearson(terms: Terms, t: Vector) -> float:
    """The sum of w f'^2, over the variance that the model gives f' at unit dispersion."""
    squares, loss = terms.evaluate(t)[1] ** 2, terms.loss
    if isinstance(loss, Tweedie):
        squares *= np.exp((loss.power - 2) * t)
    return float(terms.weighted(squares).sum())


def _of_scores(
    problem: Prepared, slopes: RowVector, groups: Indices | None, inverse: Information
) -> Table:
    n, freedom = _rows_and_freedom(problem, inverse)
    if groups is None:
        return inverse.whitened(scores.by_row(problem, slopes))
    weights = np.asarray(problem.row_weights.to_array())[:: problem.objective.classes]
    if (count := np.unique(groups[weights > 0]).size) < 2:
        raise ValueError("groups must hold two or more clusters among the rows that have weight")
    correction = count / (count - 1) * (n - 1) / freedom
    return correction * inverse.whitened(scores.by_cluster(problem, slopes, groups))


def _rows_and_freedom(problem: Prepared, inverse: Information) -> tuple[float, float]:
    """The rows that have weight, and those less the trace of the hat matrix."""
    objective = problem.objective
    n = problem.row_weights.apply(np.sign).sum() / objective.classes
    fitted = problem.space.rank - float(objective.penalty.curvature @ (inverse.root**2).sum(axis=1))
    if n - fitted < _LEAST_FREEDOM:
        raise ValueError(
            f"{n:,.0f} row(s) fitted by {fitted:,.0f} coefficient(s) leave no degrees of freedom "
            "from which to estimate a variance"
        )
    return n, n - fitted


def _assembled(problem: Prepared, inverse: Information, middle: Table) -> Estimate:
    """As a product of a factor with itself, so that rounding leaves no variance negative."""
    values, vectors = np.linalg.eigh(middle)
    half = inverse.root @ (vectors * np.sqrt(np.maximum(values, 0.0)))
    return Estimate(half @ half.T, ~(inverse.flat | undetermined(problem)))
