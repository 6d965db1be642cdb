"""The working set of `Exact` for many columns: it changes within one interior-point run.

After each step, one pass finds the rows that the next step could violate, and they join. Rows that
have fallen far below the level leave, so the last steps cost little more than their factorisation.
"""

import math
from collections.abc import Generator

import numpy as np

from solvers.certificates import Candidate, MinimaxDual, lower_bound_from_rows
from solvers.common import ROUNDING, Indices, Table, Vector
from solvers.compiled.accurate import accurate_residual
from solvers.linalg import Prepared
from solvers.matrix import Block, ChosenRows, each, keep_top, worst_in_runs
from solvers.methods.minimax.base import Bracket
from solvers.methods.minimax.interior_point import InteriorPoint

_FIRST_ROWS = 4  # for each column: enough to follow every ripple of a fit on a grid
_NEAR = 0.3  # of the gap: a row joins if a repeat of the last step would bring it this close
_FAR_GAPS, _FAR_STEPS = 300, 30  # a row with this much slack leaves; with less, many come back
_FEW_LEAVERS = 0.15  # of the rows: fewer do not pay for copying the others
_LEAST_QUOTA = 1 / 8  # of a pass's rows may come from any block, since A may be sorted
_TOLERANCE = 1 / 4  # of eps, for each of the gap and the violation, which leaves half for rounding
_FINEST = 16 * ROUNDING  # the relative gap below which a step only stirs rounding errors
_MENDABLE = 1e-7  # an imbalance that the certificate refines away; rounding may allow no less
_MAX_STEPS = 250  # most runs take 10 to 30 and hard ones 90, so this many means a stall


class _WorkingSet:
    """The rows of A that are in the program, in its order."""

    def __init__(self) -> None:
        self.numbers: Indices = np.empty(0, np.intp)
        self._left: Indices = np.empty(0, np.intp)
        self._batches: list[ChosenRows] = []  # joined only at the end, to spare copies

    def add(self, new: ChosenRows) -> None:
        self._batches.append(new)
        self.numbers = np.append(self.numbers, new.numbers)

    def prune(self, program: InteriorPoint) -> None:
        """No row leaves twice, so the set cannot cycle."""
        far = np.all(program.s > _FAR_GAPS * program.gap + _FAR_STEPS * program.moved, axis=0)
        if far.mean() > _FEW_LEAVERS:
            far &= ~np.isin(self.numbers, self._left, kind="sort")
        if _FEW_LEAVERS < far.mean() < 1:
            self._left, self.numbers = np.append(self._left, self.numbers[far]), self.numbers[~far]
            program.keep(~far)

    def dual(self, problem: Prepared, y: Vector, whitener: Table) -> MinimaxDual:
        numbers = self.numbers

        def lower_bound(x: Vector, width: float) -> float:
            fields = zip(*(vars(batch).values() for batch in self._batches), strict=True)
            joined = ChosenRows(*map(np.concatenate, fields))
            order = np.argsort(joined.numbers)
            rows = joined[order[np.searchsorted(joined.numbers, numbers, sorter=order)]]
            return lower_bound_from_rows(problem, rows, y, whitener, x, width)

        return MinimaxDual(lower_bound)


def follow_central_path(
    problem: Prepared, whitener: Table, bracket: Bracket, eps: float
) -> Generator[Candidate, None, bool]:
    """A candidate for each step. Returns False if the run stalled."""
    centre, scale, rank = bracket.x, bracket.upper, whitener.shape[1]
    program = InteriorPoint(whitener, problem.matrix.engine.threads)
    working, x, tolerance = _WorkingSet(), centre, max(_TOLERANCE * eps, _FINEST)
    _, new = _candidates(problem, x, x, _FIRST_ROWS * rank + 1, -1.0, working.numbers)
    for _ in range(_MAX_STEPS):
        if new:
            working.add(new)
            program.add(new.rows, accurate_residual(new.rows, centre, new.values) / scale)
        problem.solves["interior_point"] += 1
        if not program.step():
            break
        last, x = x, problem.space.project(centre + scale * (whitener @ program.z))
        near = scale * (program.level - _NEAR * program.gap)
        width, new = _candidates(problem, x, last, rank + 1, near, working.numbers)
        violation = width / scale - program.level if new else 0.0
        error = max(program.gap, violation, program.excess.max())
        settled = error <= tolerance * program.level
        solved = settled and program.imbalance() <= max(tolerance, _MENDABLE)
        lower = math.inf if solved else min(width, bracket.upper) - scale * error / _TOLERANCE
        yield bracket.offer(x, width, lower, working.dual(problem, program.multipliers, whitener))
        if solved:
            return True
        if settled:
            if program.gap < ROUNDING * program.level:
                break
            new = new[np.arange(0)]  # they only tie, and would upset the multipliers again
        working.prune(program)
    return False


def _candidates(
    problem: Prepared, x: Vector, last: Vector, count: int, above: float, held: Indices
) -> tuple[float, ChosenRows]:
    """max |Ax - b|, and about `count` rows not held that another such step could lift above a
    level, with their b as values."""
    matrix, b = problem.matrix, problem.objective.b
    terms = x, x - last, count, matrix.n, above, held
    return matrix.reduce(
        _block_candidates, b, matrix.firsts, *terms, merge=each(max, keep_top(2 * count))
    )


def _block_candidates(
    block: Block,
    b: Vector,
    first: int,
    x: Vector,
    move: Vector,
    count: int,
    n: int,
    above: float,
    held: Indices,
) -> tuple[float, ChosenRows]:
    t, change = block.matvec(x, move)
    t -= b
    sizes = np.abs(t)
    reach = sizes + np.abs(change)
    reach[held[(first <= held) & (held < first + t.size)] - first] = -np.inf
    if (local := np.flatnonzero(reach > above)).size:
        quota = 1 + int(count * max(t.size / n, _LEAST_QUOTA))
        local = local[worst_in_runs(reach[local], quota, above)]
    return float(sizes.max()), ChosenRows.of(block, first, local, reach[local], b[local])
