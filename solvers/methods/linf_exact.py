"""Exact l-infinity regression: the linear program, on a working set of rows.

At most rank + 1 rows decide the answer. Each round solves the program on the rows so far, and one
pass finds the rows that its solution violates.
"""

import math

import numpy as np

from solvers.arrays import ROUNDING, Table, Vector
from solvers.compiled.accurate import accurate_residual
from solvers.matrix.block import Block
from solvers.matrix.chosen import ChosenRows, keep_top, worst_in_runs
from solvers.methods.linf_bounds import Bracket, accurate_width, dual_bound, is_exact_fit
from solvers.methods.options import Limits
from solvers.methods.problem import Problem
from solvers.methods.start import least_squares_start
from solvers.methods.working_set import GrowingLP

_CENTRINGS = 4


def exact(problem: Problem, limits: Limits) -> Bracket:
    """HiGHS works to absolute tolerances, so each program is centred on the best point so far and
    scaled by its residual. One centring is nearly always enough."""
    x = least_squares_start(problem, refine=True)
    working = _violators(problem, x, -1.0)
    bracket = Bracket(x, working.scores.max())
    # The metric is 4 A'A; this makes the columns' mean squares one.
    whitener = 2 * math.sqrt(problem.matrix.n) * problem.plain_metric.whitener
    for _ in range(_CENTRINGS):
        if is_exact_fit(problem, bracket):
            break
        working, y = _cut(problem, whitener, working, bracket, limits)
        bracket.upper = accurate_width(problem, bracket.x)
        if y is not None:
            bracket.lower = max(bracket.lower, _verified(problem, whitener, working, y, bracket))
        if bracket.closed(limits.eps) or bracket.shortfall != "precision_limit":
            return bracket
    bracket.upper = accurate_width(problem, bracket.x)
    return bracket


def _cut(
    problem: Problem, whitener: Table, working: ChosenRows, bracket: Bracket, limits: Limits
) -> tuple[ChosenRows, Vector | None]:
    """Grow the working set until no row is violated. Returns it with its rows' multipliers.

    A row enters with one sign, kept in `numbers` as n or ~n, and in `rows` and `values`.
    """
    centre, scale, rank = bracket.x, bracket.upper, whitener.shape[1]
    # |A (x* - centre)|_2 <= 2 scale sqrt(n), so this box holds every minimiser.
    box = np.full(rank, 2.5)
    program = GrowingLP(np.eye(rank + 1)[rank], np.append(-box, 0.0), np.append(box, math.inf))
    new = working
    while True:
        t = accurate_residual(new.rows, centre, new.values) / scale
        rows = np.column_stack([-(new.rows @ whitener), np.ones(len(new))])
        program.add(rows, t, np.full(len(new), math.inf))
        bracket.iterations += 1
        if (solution := program.solve()) is None:
            bracket.shortfall = "failed"
            return working, None
        z, y = solution
        x = problem.space.project(centre + scale * (whitener @ z[:-1]))
        level = scale * z[-1]
        violators = _violators(problem, x, level * (1 + limits.eps / 8))
        bracket.offer(x, violators.scores.max(initial=level))
        new = violators.without(working)
        if not new:
            return working, y
        if bracket.iterations >= limits.max_iter or limits.out_of_time:
            bracket.shortfall = "time_limit" if limits.out_of_time else "max_iterations"
            return working, y
        working += new


def _violators(problem: Problem, x: Vector, level: float) -> ChosenRows:
    matrix, count = problem.matrix, 4 * problem.space.rank + 8
    return matrix.reduce(
        _worst_rows, problem.objective.b, matrix.firsts, x, level, count, merge=keep_top(count)
    )


def _worst_rows(
    block: Block, b: Vector, first: int, x: Vector, level: float, count: int
) -> ChosenRows:
    t = block.matvec(x)[0]
    t -= b
    local = worst_in_runs(np.abs(t), count, level)
    chosen, signs = (
        ChosenRows.of(block, first, local, np.abs(t[local])),
        np.where(t[local] < 0, -1, 1),
    )
    numbers = np.where(signs < 0, ~chosen.numbers, chosen.numbers)
    return ChosenRows(numbers, chosen.scores, signs[:, None] * chosen.rows, signs * b[local])


def _verified(
    problem: Problem, whitener: Table, working: ChosenRows, y: Vector, bracket: Bracket
) -> float:
    """The bound from the program's multipliers, refined until A'y vanishes to working accuracy."""
    support, y = working[y != 0], y[y != 0]
    if not y.size:
        return 0.0
    system = np.vstack([(support.rows @ whitener).T, np.ones(y.size)])
    for _ in range(2):
        leak = accurate_residual(support.rows.T, y) @ whitener
        y = y - np.linalg.lstsq(system, np.append(leak, 0.0), rcond=None)[0]
    moment = accurate_residual(support.rows.T, y)
    moment_error = (ROUNDING * y.size) ** 2 * (np.abs(y) @ np.abs(support.rows))
    t = accurate_residual(support.rows, bracket.x, support.values)
    y_t = y @ t - ROUNDING * (y.size + 2) * (np.abs(y) @ np.abs(t))
    return dual_bound(problem, bracket.x, bracket.upper, y_t, np.abs(y).sum(), moment, moment_error)
