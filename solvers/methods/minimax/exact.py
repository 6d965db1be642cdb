"""Exact l-infinity regression: the linear program, on a working set of rows.

At most rank + 1 rows decide the answer. Each round solves the program on the rows so far by the
simplex method, and one pass finds the rows that its solution violates. With many columns, the
interior-point method of `linf_interior.py` is far quicker, and goes first.
"""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from solvers.certificates import minimax
from solvers.common.arrays import Table, Vector
from solvers.compiled.accurate import accurate_residual
from solvers.linalg.linear_program import GrowingLP
from solvers.linalg.prepared import Prepared, least_squares_fit
from solvers.matrix.chosen import ChosenRows, worst_residuals
from solvers.methods.driver.monitor import Monitor
from solvers.methods.minimax.base import Bracket, MinimaxMethod
from solvers.methods.minimax.working_set import follow_central_path

_CENTRINGS = 4  # one is nearly always enough
_BOX = 2.5  # |A (x* - centre)|_2 <= 2 scale sqrt(n), so a box above 2 holds every minimiser
_ROWS_PER_COLUMN, _EXTRA_ROWS = 4, 8  # join in a round: few passes, and a small program
_VIOLATION = 1 / 8  # of eps, by which a row must exceed the program's optimum to join

# Rough costs, in units of the time that a pass spends on an entry of A.
_SIMPLEX_COST = 300  # times rank^3: a few pivots for each column, on a dense working set
_EXTRA_PASSES = 12  # an interior point needs one for each step, and simplex one for each round
_INTERIOR_OVERHEAD = 8e6  # the interpreter's share of a run


@dataclass(frozen=True)
class Exact(MinimaxMethod):
    """Linear programs on a working set of rows, solved by HiGHS or an interior-point method.

    Example:
        >>> linf_regression([[1], [1]], [0, 3], method=solvers.methods.Exact()).x
        array([1.5])
    """

    default_eps: ClassVar[float] = 1e-9

    def solve(self, problem: Prepared, monitor: Monitor) -> Bracket:
        """Both solvers work to absolute tolerances, so each program is centred on the best point
        so far and scaled by its residual."""
        x = least_squares_fit(problem, refine=True)
        whitener = math.sqrt(problem.matrix.n) * problem.unweighted_factor.whitener
        if not _simplex_is_slow(problem):
            working = _violators(problem, x, -1.0)
            bracket = Bracket(x, working.scores.max())
        else:
            bracket = Bracket(x, problem.matrix.matvec(x, problem.objective.b).max_abs())
            if _by_interior_point(problem, whitener, bracket, monitor):
                return bracket
            working = _violators(problem, bracket.x, -1.0)
        _by_simplex(problem, whitener, working, bracket, monitor)
        return bracket


def _simplex_is_slow(problem: Prepared) -> bool:
    passes = _EXTRA_PASSES * problem.matrix.n * problem.matrix.d
    return _SIMPLEX_COST * problem.space.rank**3 > _INTERIOR_OVERHEAD + passes


def _by_interior_point(
    problem: Prepared, whitener: Table, bracket: Bracket, monitor: Monitor
) -> bool:
    """Returns False if a run stalled, which leaves the rest to the simplex method."""
    for _ in range(_CENTRINGS):
        if minimax.is_exact_fit(problem, bracket.x, bracket.upper):
            bracket.upper = minimax.upper_bound(problem, bracket.x)
            break
        rows, y, stalled = follow_central_path(problem, whitener, bracket, monitor)
        bracket.upper = minimax.upper_bound(problem, bracket.x)
        lower = minimax.lower_bound_from_interior(
            problem, bracket.x, bracket.upper, rows, y, whitener
        )
        bracket.lower = max(bracket.lower, lower)
        if _is_over(bracket, monitor) or minimax.is_at_rounding(problem, lower, bracket.upper):
            break
        if stalled:
            return False
    return True


def _by_simplex(
    problem: Prepared, whitener: Table, working: ChosenRows, bracket: Bracket, monitor: Monitor
) -> None:
    for _ in range(_CENTRINGS):
        if minimax.is_exact_fit(problem, bracket.x, bracket.upper):
            bracket.upper = minimax.upper_bound(problem, bracket.x)
            break
        working, y = _cut(problem, whitener, working, bracket, monitor)
        bracket.upper = minimax.upper_bound(problem, bracket.x)
        if y is not None:
            lower = minimax.lower_bound_from_rows(
                problem, bracket.x, bracket.upper, working, y, whitener
            )
            bracket.lower = max(bracket.lower, lower)
        if _is_over(bracket, monitor):
            break


def _is_over(bracket: Bracket, monitor: Monitor) -> bool:
    return bracket.closed(monitor.eps) or bracket.shortfall != "precision_limit"


def _cut(
    problem: Prepared, whitener: Table, working: ChosenRows, bracket: Bracket, monitor: Monitor
) -> tuple[ChosenRows, Vector | None]:
    """Grow the working set until no row is violated. Returns it with its rows' multipliers."""
    centre, scale, rank = bracket.x, bracket.upper, whitener.shape[1]
    box = np.full(rank, _BOX)
    program = GrowingLP(np.eye(rank + 1)[rank], np.append(-box, 0.0), np.append(box, math.inf))
    new = working
    while True:
        t = accurate_residual(new.rows, centre, new.values) / scale
        rows = np.column_stack([-(new.rows @ whitener), np.ones(len(new))])
        program.add(rows, t, np.full(len(new), math.inf))
        if (solution := program.solve()) is None:
            bracket.shortfall = "failed"
            return working, None
        z, y = solution
        x, level = problem.space.project(centre + scale * (whitener @ z[:-1])), scale * z[-1]
        violators = _violators(problem, x, level * (1 + _VIOLATION * monitor.eps))
        if (width := violators.scores.max(initial=level)) < bracket.upper:
            bracket.x, bracket.upper = x, width
        new = violators.without(working)
        if bracket.must_stop(problem, monitor) or not new:
            return working, y
        working += new


def _violators(problem: Prepared, x: Vector, level: float) -> ChosenRows:
    count = _ROWS_PER_COLUMN * problem.space.rank + _EXTRA_ROWS
    return worst_residuals(problem.matrix, x, problem.objective.b, count, level)
