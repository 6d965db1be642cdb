"""What a result says to the caller: what happened, and what to do about it."""

from solvers.methods.options import Limits
from solvers.methods.problem import Problem
from solvers.methods.verdict import Outcome

_ADVICE = {
    "precision_limit": "Rounding keeps this method from proving less. Set rtol (say 1e-12), raise "
    "eps, or rescale b.",
    "max_iterations": "It stopped at max_iter, or at the callback's request.",
    "time_limit": "It stopped at time_limit.",
    "no_minimizer": "The objective falls for ever along some direction, as it does when classes "
    "are separable, so the size of the coefficients means nothing. Add a ridge penalty or "
    "constraints, or drop the columns that separate the rows.",
    "failed": "The underlying solver gave up. Try another method.",
}


def describe(problem: Problem, outcome: Outcome, limits: Limits) -> str:
    point = outcome.point
    if not point.finite:
        return (
            "The loss overflows float64 even at the minimax fit, which is returned. Rescale b, or "
            "choose a milder loss."
        )
    gap, tolerance = outcome.gap_bound, limits.tolerance(point.value)
    text = f"The gap is at most {gap:.1e}."
    if outcome.status != "optimal":
        if gap > tolerance:
            text = f"The gap is at most {gap:.1e}, not the {tolerance:.1e} asked for."
        text += " " + _ADVICE[outcome.status]
    return text + rank_note(problem)


def rank_note(problem: Problem) -> str:
    space = problem.space
    if not space.complete:
        return " Some columns are too nearly dependent for float64; drop or orthogonalise them."
    if space.dropped:
        return (
            f" The minimiser is not unique: {space.dropped} direction(s) of x leave Ax unchanged, "
            "to within the rounding of A's entries."
        )
    return ""
