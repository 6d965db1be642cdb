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
import scipy.sparse

from solvers.certificates import Candidate, MinimaxDual, lower_bound_within, with_rows_below
from solvers.common import ROUNDING, Indices, Table, Vector, lazy
from solvers.compiled.accurate import accurate_residual
from solvers.linalg import Factor, Prepared, dense_factor_of
from solvers.matrix import Block, ChosenRows, keep_top, worst_in_runs, worst_residuals
from solvers.methods.driver import Monitor, drive
from solvers.methods.interior.barrier import Barrier
from solvers.methods.interior.quadratic_program import QuadraticProgram
from solvers.methods.minimax.base import Bracket, MinimaxMethod
from solvers.methods.proximal.model import is_feasible, restored
from solvers.methods.proximal.start import by_linear_program
from solvers.problem import Penalty, Point, Polyhedral, positive

_FIRST_ROWS, _MORE_ROWS = 2, 2  # for each column
_MAX_ROUNDS = 100
_ROUGH, _NEARLY = 1e-4, 0.1  # the gap of a program, until the rows exceed its level by this share
_ACCURACY = 1e-3  # of eps, for the gap of a program
_LEAST_RIDGE = 1e-12  # holds x where the working set leaves it free


@dataclass(frozen=True)
class Limited(MinimaxMethod):
    limits: Polyhedral
    default_eps: ClassVar[float] = 1e-9

    def whitened(self, problem: Prepared) -> Prepared:
        """The problem of A and the limits' rows, which are given the size of a row of A."""
        return problem.fact("with limits", lambda: self._stacked(problem))

    def _stacked(self, problem: Prepared) -> Prepared:
        sizes = self._rows.rows / positive(problem.summary.norms)
        scales = math.sqrt(problem.matrix.d / problem.matrix.n) / _lengths(sizes)
        return with_rows_below(problem, self._rows.rows, scales)

    @lazy
    def _rows(self) -> ChosenRows:
        """With their sides as values, and their lengths as scores."""
        limits, unit = self.limits, np.eye(self.limits.l1.size)
        G = limits.G.toarray() if scipy.sparse.issparse(limits.G) else limits.G
        rows = np.vstack([G, -unit[np.isfinite(limits.lower)], unit[np.isfinite(limits.upper)]])
        sides = np.concatenate([limits.q, -limits.lower, limits.upper])
        return ChosenRows(np.arange(len(rows)), _lengths(rows), rows, sides[sides < math.inf])

    def _most_broken(self, x: Vector, count: int, above: float) -> ChosenRows:
        rows = self._rows
        return rows[worst_in_runs((rows.rows @ x - rows.values) / rows.scores, count, above)]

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
        """A candidate for each program, from the first whose x is feasible."""
        whitener = math.sqrt(stacked.matrix.n) * stacked.unweighted_factor.whitener
        rank, b = whitener.shape[1], problem.objective.b
        x, width, bracket = start.x, start.value, Bracket(start.x, math.inf)
        first, more = _FIRST_ROWS * (rank + 1), _MORE_ROWS * (rank + 1)
        working, limits = _worst(problem, x, first, -1.0), self._most_broken(x, first, -math.inf)
        working, accuracy = working + _negated(working), _ROUGH
        for rounds_left in reversed(range(_MAX_ROUNDS)):
            barrier, x, level = _solved(problem, working, limits, whitener, x, width, accuracy)
            broken = self._most_broken(x, more, 0.0).without(limits)
            y, z = np.split(barrier.multipliers().rows, [len(working)])
            if exact := accuracy < _ROUGH:
                x = self._snapped(problem, x, limits.numbers[z > 0])
            feasible = is_feasible(problem, self.limits, x)
            stuck = (exact and not broken) or not rounds_left
            if stuck and not feasible and bracket.upper == math.inf:
                x, feasible = by_linear_program(problem, self.limits), True
            new = worst_residuals(problem.matrix, x, b, more, level).without(working)
            width = problem.matrix.matvec(x, b).max_abs()
            dual = MinimaxDual(partial(lower_bound_within, problem, working, y, limits, z))
            if feasible or bracket.upper < math.inf:
                lower = math.inf if exact and not (new or broken) else 0.0
                yield bracket.offer(x, width if feasible else math.inf, lower, dual)
            working, limits = working + new, limits + broken
            if width <= (1 + _NEARLY) * level or not new:
                accuracy = max(_ACCURACY * monitor.eps, ROUNDING)

    def _snapped(self, problem: Prepared, x: Vector, active: Indices) -> Vector:
        """With the bounds among the active rows met exactly."""
        limits, bounds = self.limits, self._rows[active[active >= self.limits.q.size]]
        x = x.copy()
        x[np.abs(bounds.rows).argmax(axis=1)] = bounds.rows.sum(axis=1) * bounds.values
        scales = positive(problem.summary.norms) ** 2
        return restored(limits.clipped(x), limits, problem.constraints, scales)


def _lengths(rows: Table) -> Vector:
    return positive(np.sqrt(np.einsum("ij,ij->i", rows, rows)))


def _solved(
    problem: Prepared,
    working: ChosenRows,
    limits: ChosenRows,
    whitener: Table,
    centre: Vector,
    width: float,
    accuracy: float,
) -> tuple[Barrier, Vector, float]:
    """min level, with each working row's residual at most that, and each limit's at most zero.
    Returns the program's last iterate, its x and its level."""
    rows = working + limits
    t, G = accurate_residual(rows.rows, centre, rows.values), rows.rows @ whitener
    levelled, rank = np.arange(t.size) < len(working), whitener.shape[1]
    distances = (t / _lengths(G))[~levelled]
    unit = max(width, math.sqrt(rank) * distances.max(initial=0.0)) or 1.0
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
    found = cost + linear.solve(barrier, accuracy)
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
