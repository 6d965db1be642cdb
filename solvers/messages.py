"""What a result says to the caller: what happened, and what to do about it."""

import math
import warnings

import numpy as np

from solvers.arrays import Vector, name_columns
from solvers.methods.termination import Outcome
from solvers.problem.dependence import nearly_dependent_columns, sparsest
from solvers.problem.multinomial import MultinomialObjective
from solvers.problem.problem import Problem
from solvers.result import RankWarning

_LEADING = 0.1  # of the largest share in a direction, for a column to be named
_SLOW_BASIS = 200  # columns
_ADVICE = {
    "precision_limit": "Rounding keeps this method from proving less. Set rtol (say {rtol}), raise "
    "eps, rescale b, or centre any column whose values are large and nearly equal.",
    "stalled": "The method stopped making progress. Try another method or start, set rtol, or "
    "rescale b.",
    "flat": "The Hessian is too nearly singular for a proof: some move of x hardly changes the "
    "objective. Add a small ridge, choose a smoother loss, rescale b, or centre any column whose "
    "values are large and nearly equal.",
    "max_iterations": "It stopped at max_iter, or at the callback's request.",
    "time_limit": "It stopped at time_limit.",
    "failed": "The underlying solver gave up. Try another method.",
}


def describe(problem: Problem, outcome: Outcome, tolerance: float) -> str:
    point = outcome.point
    if not point.finite and outcome.status != "time_limit":
        return (
            "The loss overflows float64 even at the minimax fit, which is returned. Rescale b, or "
            "choose a milder loss."
        )
    gap = outcome.gap_bound
    text = f"The gap is at most {gap:.1e}."
    if steps := _steps(problem):
        text += f" The steps took {steps}."
    if outcome.status != "optimal":
        if gap > tolerance:
            text = f"The gap is at most {gap:.1e}, not the {tolerance:.1e} asked for."
        if outcome.recession is not None:
            return f"{text} {_separation(problem, outcome.recession)}"
        stalled = outcome.status == "precision_limit" and outcome.stalled
        useless = gap >= (point.value - problem.summary.lower_bound) / 2 > tolerance
        flat = outcome.status == "precision_limit" and useless and not stalled
        advice = _ADVICE["stalled" if stalled else "flat" if flat else outcome.status]
        text += " " + advice.format(rtol=_rtol_within_reach(gap, point.value))
    return text + rank_note(problem, stacklevel=4)


def _rtol_within_reach(gap: float, objective: float) -> str:
    share = 2 * gap / abs(objective) if objective else math.inf
    return f"1e{math.ceil(math.log10(share))}" if 1e-12 < share < 1 else "1e-12"


def _steps(problem: Problem) -> str:
    """Nothing for the usual way, which is dense factors alone."""
    products, sparse = problem.calls["hessian_products"], problem.space.sparse
    sketched = ", preconditioned by a sample of the rows" * problem.calls["sketches"]
    ways = [f"{products} products of conjugate gradients{sketched}"] * bool(products)
    if not problem.matrix_free and (products or sparse):
        ways.append("a sparse factor of the Hessian" if sparse else "a factorised Hessian")
    wide = problem.matrix.n <= problem.matrix.d
    if problem.space.explicit and not wide and problem.matrix.d >= _SLOW_BASIS:
        return "a dense basis, since some columns are nearly dependent; centring them saves time"
    return ", and then ".join(ways)


def _separation(problem: Problem, direction: Vector) -> str:
    if isinstance(problem.objective, MultinomialObjective):
        empty = np.flatnonzero(problem.objective.class_weights() == 0)
        if empty.size:
            return (
                f"The objective has no minimum, because no row is of class {empty[0]}. Number the "
                "classes from 0 without gaps, as numpy.unique(y, return_inverse=True) does."
            )
    shares, null = direction * problem.summary.norms, problem.space.null
    shares = np.abs(
        shares if null is None else sparsest(shares, problem.summary.norms[:, None] * null)
    )
    leading = [j for j in np.argsort(-shares).tolist() if shares[j] >= _LEADING * shares.max()]
    leading = list(dict.fromkeys(j // problem.objective.classes for j in leading))
    example = ", as when classes are separable" * problem.objective.by_rows
    advice = "drop or merge the columns that separate the rows" if example else "set two_sided"
    return (
        f"The objective has no minimum{example}: it keeps decreasing as x "
        f"grows, mainly in {name_columns(leading, problem.objective.names)}. Add a ridge penalty "
        f"or constraints, or {advice}."
    )


def rank_note(problem: Problem, stacklevel: int = 3) -> str:
    """What to add to a message about the directions that were left out. Warns if they matter."""
    space = problem.space
    if not space.complete:
        return " Some columns are too nearly dependent for float64; drop or orthogonalise them."
    if not space.dropped:
        return ""
    numbers = nearly_dependent_columns(problem.objective, space, problem.column_norms).tolist()
    columns = list(dict.fromkeys(j // problem.objective.classes for j in numbers))
    if not columns:
        return (
            f" The minimiser is not unique: {space.dropped} direction(s) of x leave Ax unchanged."
        )
    note = (
        f"A was taken to have rank {space.rank}, because "
        f"{name_columns(columns, problem.objective.names)} are linearly dependent to within "
        "rounding, though not exactly. The proof is for that reduced model, and A as given may "
        "allow a better fit. Drop a redundant column, or centre and scale before taking powers."
    )
    warnings.warn(note, RankWarning, stacklevel=stacklevel)
    return f" {note}"
