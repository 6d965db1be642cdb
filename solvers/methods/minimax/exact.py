"""Exact l-infinity regression: the linear program, on a working set of rows.

At most rank + 1 rows decide the answer. Each round solves the program on the rows so far by the
simplex method, and one pass finds the rows that its solution violates. With many columns, the
interior-point method of working_set.py is far quicker, and goes first. Both work to absolute
tolerances, so each program is centred on the best point so far, and scaled by its residual.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from solvers.certificates import Candidate, MinimaxDual, lower_bound_from_rows
from solvers.common import Table, Vector
from solvers.compiled.accurate import accurate_residual
from solvers.linalg import GrowingLP, Prepared
from solvers.matrix import ChosenRows, worst_residuals
from solvers.methods.driver import GaveUp, Monitor, Stage
from solvers.methods.minimax.base import Bracket, MinimaxMethod
from solvers.methods.minimax.working_set import follow_central_path
from solvers.problem import Point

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

    def stages(self, problem: Prepared) -> list[Stage]:
        passes = _EXTRA_PASSES * problem.matrix.n * problem.matrix.d
        slow = _SIMPLEX_COST * problem.space.rank**3 > _INTERIOR_OVERHEAD + passes
        return [_by_interior_point, _by_simplex] if slow else [_by_simplex]


def _by_interior_point(problem: Prepared, start: Point, monitor: Monitor) -> Iterator[Candidate]:
    """A run that stalls leaves the rest to the simplex method."""
    bracket, whitener = Bracket(start.x, start.value), _whitener(problem)
    for _ in range(_CENTRINGS):
        if not (yield from follow_central_path(problem, whitener, bracket, monitor.eps)):
            return


def _by_simplex(problem: Prepared, start: Point, monitor: Monitor) -> Iterator[Candidate]:
    """Grow the working set until no row is violated."""
    bracket, whitener, rank = Bracket(start.x, start.value), _whitener(problem), problem.space.rank
    working, box = _violators(problem, start.x, -1.0), np.full(rank, _BOX)
    cost, low, high = np.eye(rank + 1)[rank], np.append(-box, 0.0), np.append(box, math.inf)
    for _ in range(_CENTRINGS):
        centre, scale, new = bracket.x, bracket.upper, working
        program = GrowingLP(cost, low, high, problem.matrix.before_pass)
        while new:
            t = accurate_residual(new.rows, centre, new.values) / scale
            rows = np.column_stack([-(new.rows @ whitener), np.ones(len(new))])
            program.add(rows, t, np.full(len(new), math.inf))
            if (solution := program.solve()) is None:
                raise GaveUp
            z, y = solution
            x, level = problem.space.project(centre + scale * (whitener @ z[:-1])), scale * z[-1]
            violators = _violators(problem, x, level * (1 + _VIOLATION * monitor.eps))
            new, width = violators.without(working), violators.scores.max(initial=level)
            dual = MinimaxDual(partial(lower_bound_from_rows, problem, working, y, whitener))
            yield bracket.offer(x, width, level if new else math.inf, dual)
            working += new


def _whitener(problem: Prepared) -> Table:
    return math.sqrt(problem.matrix.n) * problem.unweighted_factor.whitener


def _violators(problem: Prepared, x: Vector, level: float) -> ChosenRows:
    count = _ROWS_PER_COLUMN * problem.space.rank + _EXTRA_ROWS
    return worst_residuals(problem.matrix, x, problem.objective.b, count, level)
