"""Whether h has a minimiser, for losses such as the logistic that can fall for ever.

It has none exactly when some direction moves a row the way its loss escapes, and no row any other
way. That is a linear program.
"""

import math

import numpy as np

from solvers.arrays import Vector, norm
from solvers.matrix.block import Block
from solvers.matrix.chosen import ChosenRows, keep_top, worst_in_runs
from solvers.matrix.engine import each
from solvers.matrix.terms import Terms
from solvers.methods.problem import Problem
from solvers.methods.working_set import GrowingLP

_OVERLAP = 1e-9  # classes that overlap by less than this share of their extent count as separable


def recession_direction(problem: Problem) -> Vector | None:
    """A direction along which h decreases without end, or None if h has a minimiser."""
    matrix, terms, rank = problem.matrix, problem.objective.terms, problem.space.rank
    whitener = problem.normal_equations[0].whitener
    pull = matrix.reduce(_total_escape, terms) @ whitener
    if not pull.any():
        return None
    program = GrowingLP(-pull / norm(pull), -np.ones(rank), np.ones(rank))
    count, seen = 4 * rank + 16, None
    while solution := program.solve():
        if np.abs(solution[0]).max() < 0.5:  # a true direction would be scaled up to the box
            break
        escape, against = matrix.reduce(
            _rows_against,
            terms,
            matrix.firsts,
            whitener @ solution[0],
            count,
            merge=each(max, keep_top(count)),
        )
        against = against[against.scores > _OVERLAP * escape]
        if not against:
            return whitener @ solution[0] if escape > 0 else None
        new = against.without(seen) if seen else against
        if not new:
            break
        rows = new.rows @ whitener
        rows /= np.linalg.norm(rows, axis=1, keepdims=True)
        program.add(
            rows, np.where(new.values < 0, -math.inf, 0), np.where(new.values > 0, math.inf, 0)
        )
        seen = seen + new if seen else new
    return None


def _escapes(terms: Terms, n: int) -> Vector:
    return np.broadcast_to(terms.loss.escape_direction(), n).astype(float)


def _total_escape(block: Block, terms: Terms) -> Vector:
    return block.rmatvec(terms.weighted(_escapes(terms, block.shape[0])))


def _rows_against(
    block: Block, terms: Terms, first: int, direction: Vector, count: int
) -> tuple[float, ChosenRows]:
    """How far the direction moves some row its own way, and the rows it moves the wrong way."""
    u = block.matvec(direction)[0]
    if terms.weight.size:
        u[terms.weight == 0] = 0.0
    escapes = _escapes(terms, u.size)
    wrong = np.where(escapes == 0, np.abs(u), -escapes * u)
    rows = worst_in_runs(wrong, count, 0.0)
    return -wrong.min(), ChosenRows.of(block, first, rows, wrong[rows], escapes[rows])
