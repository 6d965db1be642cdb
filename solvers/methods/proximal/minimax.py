"""A minimax fit within bounds and inequalities, by an interior-point method on a working set.

The limits may be all that determines x in some directions, as the passband of a filter does. So the
program is whitened on A and their rows together.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from solvers.certificates import Candidate, MinimaxDual, lower_bound_within, with_rows_below
from solvers.common import ROUNDING, Table, Vector
from solvers.compiled.accurate import accurate_residual
from solvers.linalg import Factor, Prepared, dense_factor_of
from solvers.matrix import Block, ChosenRows, keep_top, worst_in_runs
from solvers.methods.driver import Monitor, drive
from solvers.methods.interior.barrier import Barrier
from solvers.methods.interior.quadratic_program import QuadraticProgram
from solvers.methods.minimax.base import Bracket, MinimaxMethod
from solvers.methods.proximal.model import restored
from solvers.methods.proximal.start import by_linear_program, is_feasible
from solvers.problem import Penalty, Point, Polyhedral, positive

_FIRST_ROWS, _MORE_ROWS = 12, 4  # for each column
_MAX_ROUNDS = 100
_ACCURACY = 1e-3  # of eps, for the gap of a program
_LEAST_RIDGE = 1e-12  # holds x where the working set leaves it free


@dataclass(frozen=True)
class Limited(MinimaxMethod):
    limits: Polyhedral
    default_eps: ClassVar[float] = 1e-9

    def whitened(self, problem: Prepared) -> Prepared:
        """The problem of A and the limits' rows, which are given the size of a row of A."""
        sizes = self._rows.rows / positive(problem.summary.norms)
        scales = math.sqrt(problem.matrix.d / problem.matrix.n) / positive(
            np.hypot.reduce(sizes, 1)
        )
        return with_rows_below(problem, self._rows.rows, scales)

    @property
    def _rows(self) -> ChosenRows:
        rows, sides = self.limits.inequalities()
        return ChosenRows(np.arange(sides.size), sides, rows.toarray(), sides)

    def solve(self, problem: Prepared, monitor: Monitor) -> Bracket:
        stacked = self.whitened(problem)
        x = stacked.system.least_squares_fit()
        start = Point.at(x, problem.matrix.matvec(x, problem.objective.b).max_abs())
        stage = partial(self._rounds, stacked)
        point, gap, status, *_ = drive([stage], problem, start, monitor, polish=False)
        shortfall = "precision_limit" if status == "optimal" else status
        lower = point.value - gap if gap < math.inf else 0.0
        return Bracket(point.x, point.value, lower, monitor.next_iteration - 1, shortfall)

    def _rounds(
        self, stacked: Prepared, problem: Prepared, start: Point, monitor: Monitor
    ) -> Iterator[Candidate]:
        """A candidate for each program. The start need not be feasible."""
        whitener = math.sqrt(stacked.matrix.n) * stacked.unweighted_factor.whitener
        limits, rank, b = self._rows, whitener.shape[1], problem.objective.b
        x, width, bracket = start.x, start.value, Bracket(start.x, math.inf)
        working = _worst(problem, x, _FIRST_ROWS * (rank + 1), -1.0)
        for _ in range(_MAX_ROUNDS):
            rows = working + _negated(working) + limits
            barrier, x, level = _solved(problem, rows, len(limits), whitener, x, width, monitor.eps)
            y, z = np.split(barrier.multipliers().rows, [2 * len(working)])
            x = self._snapped(problem, x, z > 0)
            if not is_feasible(problem, self.limits, x) and bracket.upper == math.inf:
                x = by_linear_program(problem, self.limits)
            width = problem.matrix.matvec(x, b).max_abs()
            new = _worst(problem, x, _MORE_ROWS * (rank + 1), level).without(working)
            dual = partial(lower_bound_within, problem, rows[np.arange(y.size)], y, limits, z)
            known = width if is_feasible(problem, self.limits, x) else math.inf
            yield bracket.offer(x, known, level if new else math.inf, MinimaxDual(dual))
            working += new

    def _snapped(self, problem: Prepared, x: Vector, active: np.ndarray) -> Vector:
        limits, x = self.limits, x.copy()
        low, high = (
            np.flatnonzero(limits.lower > -math.inf),
            np.flatnonzero(limits.upper < math.inf),
        )
        _, at_low, at_high = np.split(active, [limits.q.size, limits.q.size + low.size])
        x[low[at_low]], x[high[at_high]] = limits.lower[low[at_low]], limits.upper[high[at_high]]
        scales = positive(problem.summary.norms) ** 2
        return restored(limits.clipped(x), limits, problem.constraints, scales)


def _solved(
    problem: Prepared,
    rows: ChosenRows,
    limits: int,
    whitener: Table,
    centre: Vector,
    width: float,
    eps: float,
) -> tuple[Barrier, Vector, float]:
    """min level, with each row's residual at most that, and at most zero in the last `limits`.
    Returns the program's last iterate, its x and its level."""
    t, G = accurate_residual(rows.rows, centre, rows.values), rows.rows @ whitener
    levelled, rank = np.arange(t.size) < t.size - limits, whitener.shape[1]
    distances = t / positive(np.hypot.reduce(G, 1, initial=0.0))
    unit = max(width, math.sqrt(rank) * distances[~levelled].max(initial=0.0)) or 1.0
    none, endless = np.zeros(rank + 1), np.full(rank + 1, math.inf)
    program = Polyhedral(
        none, none, -endless, endless, np.column_stack([G, -1.0 * levelled]), -t / unit
    )
    cost = np.eye(1, rank + 1, rank)[0]
    barrier = Barrier(program, cost, np.full(rank + 1, 1.0), 1 / (rank + 1))

    def factorize(penalty: Penalty) -> Factor:
        problem.solves["interior_point"] += 1
        return dense_factor_of(penalty)

    linear = QuadraticProgram(cost, np.zeros_like, factorize, _LEAST_RIDGE + none)
    found = cost + linear.solve(barrier, max(_ACCURACY * eps, ROUNDING))
    return barrier, centre + unit * (whitener @ found[:-1]), unit * found[-1]


def _negated(rows: ChosenRows) -> ChosenRows:
    return ChosenRows(~rows.numbers, rows.scores, -rows.rows, -rows.values)


def _worst(problem: Prepared, x: Vector, count: int, above: float) -> ChosenRows:
    matrix, b = problem.matrix, problem.objective.b
    return matrix.reduce(_worst_rows, b, matrix.firsts, x, count, above, merge=keep_top(2 * count))


def _worst_rows(
    block: Block, b: Vector, first: int, x: Vector, count: int, above: float
) -> ChosenRows:
    sizes = np.abs(block.residual(x, b))
    local = worst_in_runs(sizes, count, above)
    return ChosenRows.of(block, first, local, sizes[local], b[local])
