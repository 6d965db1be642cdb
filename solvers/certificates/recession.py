"""Whether h has a minimiser, for losses such as the logistic that can decrease without end.

It has none exactly when some direction moves a row the way its loss escapes, no row any other way,
and no penalised entry of x. That is a linear program.
"""

import math

import numpy as np
import scipy.linalg

from solvers.arrays import Table, Vector, norm
from solvers.linear_program import GrowingLP
from solvers.matrix.block import Block
from solvers.matrix.chosen import ChosenRows, keep_top, worst_in_runs
from solvers.matrix.engine import each
from solvers.matrix.terms import Terms
from solvers.problem.problem import Problem

_OVERLAP = 1e-9  # classes that overlap by less than this share of their extent count as separable
_NOISE = 1e-14  # a share of the extent that rounding alone can give
_SECOND_LOOKS = 2  # rounds for overlaps between the two, which one far row can make look small
_AT_THE_BOX = 0.5  # a true direction would be scaled up to the box, whose radius is 1


def recession_direction(problem: Problem) -> Vector | None:
    """None if h has a minimiser."""
    matrix, terms, basis = problem.matrix, problem.objective.terms, _unpenalized_basis(problem)
    rank = basis.shape[1]
    pull = matrix.reduce(_total_escape, terms) @ basis
    if not pull.any():
        return None
    program = GrowingLP(-pull / norm(pull), -np.ones(rank), np.ones(rank))
    count, seen, second_looks = 4 * rank + 16, None, _SECOND_LOOKS
    merge = each(max, keep_top(count))
    while (solution := program.solve()) and np.abs(solution[0]).max() >= _AT_THE_BOX:
        direction = basis @ solution[0]
        extent, against = matrix.reduce(
            _rows_against, terms, matrix.firsts, direction, count, merge=merge
        )
        new = against[against.scores > _NOISE * extent]
        new = new.without(seen) if seen else new
        if not np.any(against.scores > _OVERLAP * extent):
            if not (new and second_looks):
                return direction if extent > 0 else None
            second_looks -= 1
        if not new:
            break
        rows = new.rows @ basis
        rows /= np.linalg.norm(rows, axis=1, keepdims=True)
        low, high = np.where(new.values < 0, -math.inf, 0), np.where(new.values > 0, math.inf, 0)
        program.add(rows, low, high)
        seen = seen + new if seen else new
    return None


def _unpenalized_basis(problem: Problem) -> Table:
    """Whitened directions of the space that the ridge leaves free."""
    if problem.matrix_free:
        assert problem.free_columns is not None
        return problem.free_columns.basis()
    whitener, ridge = problem.normal_equations[0].whitener, problem.objective.ridge
    if ridge is None:
        return whitener
    penalized = ridge.weights > 0
    lengths = np.linalg.norm(whitener[penalized], axis=1, keepdims=True)
    basis = whitener @ scipy.linalg.null_space(whitener[penalized] / np.where(lengths, lengths, 1))
    basis[penalized] = 0.0
    return basis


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
