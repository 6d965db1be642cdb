"""What a result says to the caller: what happened, and what to do about it."""

import math
import warnings

import numpy as np

from solvers.certificates import is_exact_fit
from solvers.common import Indices, Vector, name_columns, vocabulary
from solvers.linalg import Prepared, inexact_columns, sparsest
from solvers.matrix import float32_columns
from solvers.methods.driver import Monitor, Outcome
from solvers.problem import Objective, farthest_entry, farthest_target, heaviest
from solvers.result import ConvergenceWarning, RankWarning, Status

_LEADING = 0.1  # of the largest share in a direction, for a column to be named
_INVOLVED = 1e-6  # the same, in a null direction
_LISTED = 8  # separated rows
_SLOW_BASIS = 200  # columns
_CENTRE = "centre any column whose values are large and nearly equal"
_ADVICE = {
    "precision_limit": "Rounding keeps this method from proving less. Set rtol{within_reach}, "
    f"raise eps, rescale {{targets}}, or {_CENTRE}.",
    "minimax": "Rounding keeps this method from proving less. Raise eps{within_reach}, centre "
    f"{{targets}}, or {_CENTRE}.",
    "stalled": "The method stopped making progress. Try another method, set rtol, or rescale "
    "{targets}.",
    "flat": "The Hessian is too nearly singular for a proof: some move of the coefficients hardly "
    f"changes the objective. Choose a smoother loss, {{add_ridge}}, rescale {{targets}}, or "
    f"{_CENTRE}.",
    "max_iterations": "To go on, {remove_iteration_limit}.",
    "time_limit": "To go on, raise time_limit.",
    "failed": "The method gave up, or its x breaks the constraints. Try another method.",
}


def advice(kind: str, **values: str) -> str:
    return _ADVICE[kind].format(**vocabulary()._asdict(), **values)


def describe(
    problem: Prepared, outcome: Outcome, monitor: Monitor, separated: Indices | None
) -> str:
    """The gap, and for any status but "optimal" its cause and a remedy."""
    point, gap, status = outcome.point, outcome.gap_bound, outcome.status
    if not point.finite and math.isfinite(point.value) and not problem.objective.loss.fused():
        return "The loss is finite at the start, but its gradient or its Hessian is not."
    if not point.finite and status != "time_limit" and problem.objective.penalty.polyhedral:
        return (
            "The loss overflows float64 at every start that was tried within the constraints. "
            "Check the units of the bounds, rescale the columns, or give an x0."
        )
    if not point.finite and status != "time_limit":
        return (
            "The loss overflows float64 even at the minimax fit, which is returned. Rescale "
            f"{vocabulary().targets}, or choose a milder loss.{far_row_note(problem)}"
        )
    if outcome.recession is not None and separated is not None:
        text = _separation(problem, outcome.recession.direction, separated)
        return f"{text} {_distance_to_infimum(outcome, monitor)}".rstrip()
    tolerance, text = monitor.tolerance(point.value), f"The gap is at most {gap:.1e}"
    if status == "optimal":
        by_last_resort = gap > max(tolerance, monitor.eps)
        return text + (", which is as far as rounding allows." if by_last_resort else ".")
    if gap > tolerance and not monitor.last_resort:
        text += f", not the {tolerance:.1e} asked for"
    if status != "precision_limit":
        cause = "" if status == "time_limit" else far_row_note(problem)  # which takes passes
        return f"{text}.{cause} {advice(status)}"
    if not problem.space.complete:  # `rank_note` has the cause
        return f"{text}.{far_row_note(problem)}"
    useless = gap >= (point.value - problem.summary.lower_bound) / 2 > tolerance
    flat = useless and problem.objective.loss.qsc
    kind = "stalled" if outcome.stalled else "flat" if flat else status
    remedy = advice(kind, within_reach=within_reach(gap, point.value))
    return f"{text}.{far_row_note(problem)} {remedy}"


def describe_minimax(
    problem: Prepared, x: Vector, lower: float, upper: float, status: Status, monitor: Monitor
) -> str:
    text = f"The optimum is between {lower:.12g} and {upper:.12g}."
    if status == "optimal":
        if is_exact_fit(problem, x, upper):
            return "The fit is exact, to within rounding."
        closed = upper - lower <= monitor.tolerance(upper)
        return text if closed else f"{text} They differ only by rounding."
    text += f" That is not within a factor of 1 + {monitor.eps:g}."
    if status != "precision_limit":
        return f"{text} {advice(status)}"
    remedy = advice("minimax", within_reach=within_reach(upper - lower, lower))
    return f"{text}{far_row_note(problem)} {remedy}"


def announce(status: Status, message: str, monitor: Monitor, stacklevel: int = 3) -> None:
    if monitor.verbose:
        print(f"{status}: {message}")
    if status != "optimal":
        warnings.warn(f"{status}: {message}", ConvergenceWarning, stacklevel=stacklevel)


def within_reach(gap: float, objective: float) -> str:
    """A relative tolerance that this gap meets, if any of use does."""
    share = max(2 * gap / abs(objective), 1e-12) if objective else math.inf
    return f" (say 1e{math.ceil(math.log10(share))})" if share < 0.1 else ""


def far_row_note(problem: Prepared) -> str:
    """Such a row is the usual cause of a proof that falls short on a real table."""
    objective, words, K = problem.objective, vocabulary(), problem.objective.classes
    if objective.rounded:  # its rows were multiplied by their weights
        if not (far := farthest_entry(objective) or farthest_target(objective)):
            return ""
        return f" Once weighted, row {far[0]} is far the largest; check its weight and its values."
    if entry := farthest_entry(objective):
        column = name_columns([entry[1] // K], objective.names)
        place = f"{words.matrix} has {entry[2]:.3g} in row {entry[0] // K}, {column}"
    elif target := farthest_target(objective):
        place = f"The target in row {target[0] // K} is {target[1]:.3g}"
    elif weight := heaviest(objective):
        return f" The weight of row {weight[0] // K}, {weight[1]:.3g}, is far above the others."
    else:
        return ""
    return f" {place}, far from the other rows. If that is a code for a gap, {words.drop_codes}."


def _distance_to_infimum(outcome: Outcome, monitor: Monitor) -> str:
    gap = outcome.gap_bound
    text = f"The fit is within {gap:.1e} of the infimum." if gap < math.inf else ""
    steps = monitor.history[-1].iteration if monitor.history else 0
    if gap > monitor.tolerance(outcome.point.value) and (limit := monitor.limit_reached(steps)):
        return f"{text} It stopped at a limit, so more rows may be separated. {advice(limit)}"
    return text


def steps_note(problem: Prepared) -> str:
    """Nothing for the usual way, which is dense factors alone."""
    wide = problem.matrix.n <= problem.matrix.d
    if problem.system.ill_conditioned and not wide and problem.matrix.d >= _SLOW_BASIS:
        return (
            "The steps took a dense basis, since some columns are nearly dependent; centring them "
            "saves time."
        )
    products, ways, system = problem.calls["hessian_products"], [], problem.system
    if products:
        sketched = ", preconditioned by a sample of the rows" if problem.calls["sketches"] else ""
        ways.append(f"{products} products of conjugate gradients{sketched}")
    if system.direct and (products or not system.has_inverse):
        ways.append(
            "a factorised Hessian"
            if problem.system.has_inverse
            else "a sparse factor of the Hessian"
        )
    return f"The steps took {', and then '.join(ways)}." if ways else ""


def _separation(problem: Prepared, direction: Vector, separated: Indices) -> str:
    objective = problem.objective
    if (empty := objective.empty_class()) is not None:
        return (
            f"The objective has no minimum, because no row is of class {empty}. Number the "
            "classes from 0 without gaps, as numpy.unique(y, return_inverse=True) does."
        )
    shares, null = direction * problem.summary.norms, problem.space.null
    shares = np.abs(
        shares if null is None else sparsest(shares, problem.summary.norms[:, None] * null)
    )
    leading = [j for j in np.argsort(-shares).tolist() if shares[j] >= _LEADING * shares.max()]
    columns = caller_columns(problem.objective, leading)
    cause = ", as when classes are separable or a group has only zero counts"
    remedy = "drop those rows, or merge the levels that separate them"
    if not objective.by_rows:
        cause, remedy = "", "set two_sided"
    listed = ", ".join(map(str, separated[:_LISTED]))
    listed += ", ..." if separated.size > _LISTED else ""
    return (
        f"The objective has no minimum{cause}: it keeps decreasing as the coefficients grow, "
        f"mainly in {columns}. The fit runs to infinity in {separated.size:,} separated row(s): "
        f"{listed}. For finite coefficients, "
        f"{vocabulary().add_ridge}, {remedy}."
    )


def rank_note(problem: Prepared, stacklevel: int = 3) -> str:
    """What to say of the directions that were left out. Warns if they matter."""
    space, words = problem.space, vocabulary()
    if not space.complete:
        note = (
            "Some columns are too nearly dependent for float64, or seem so beside a huge row. "
            "Drop that row, or drop or orthogonalise those columns."
        )
    elif (inexact := inexact_columns(problem)).size:
        rounding = (
            "float32's rounding" if float32_columns(problem.matrix)[inexact].any() else "rounding"
        )
        columns = caller_columns(problem.objective, inexact.tolist())
        note = (
            f"{words.matrix} was taken to have rank {space.rank}, because {columns} are linearly "
            f"dependent to within {rounding}, though not exactly. "
            "The proof is for that reduced model, and "
            f"{words.matrix} as given may allow a better fit. Drop a redundant column, or centre "
            "and scale before taking powers."
        )
    else:
        return _not_unique(problem) if space.dropped else ""
    warnings.warn(note, RankWarning, stacklevel=stacklevel)
    return note


def _not_unique(problem: Prepared) -> str:
    space, norms = problem.space, problem.column_norms
    text = f"The minimiser is not unique: {space.dropped} direction(s) leave the fit unchanged"
    if problem.matrix.n <= problem.matrix.d:
        return f"{text}."
    if space.null is None:
        assert space.redundant is not None
        columns = caller_columns(problem.objective, space.redundant.tolist())
        return (
            f"{text}. Other columns combine to give {columns}, so the coefficients of all that "
            "take part are arbitrary."
        )
    shares = np.abs(np.where(norms > 0, norms, 1.0)[:, None] * space.null)
    involved = np.flatnonzero((shares > _INVOLVED * shares.max(axis=0)).any(axis=1))
    columns = caller_columns(problem.objective, involved.tolist())
    return f"{text}. Linear dependence makes the coefficients of {columns} arbitrary."


def caller_columns(objective: Objective, entries: list[int]) -> str:
    """The names of the columns of A that these entries of x belong to."""
    columns = dict.fromkeys(j // objective.classes for j in entries)
    return name_columns(list(columns), objective.names)
