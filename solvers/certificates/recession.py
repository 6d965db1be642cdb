"""Whether h has a minimiser, for losses such as the logistic that can decrease without end.

It has none exactly when some direction moves a row the way its loss escapes, no row any other way,
and no penalised entry of x. That is a linear program.
"""

import math

import numpy as np
import scipy.linalg
import scipy.sparse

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


def direction_to(problem: Problem, x: Vector) -> Vector | None:
    """The way to x, if that is such a direction, as it soon is for wholly separable classes."""
    objective, constraints = problem.objective, problem.space.constraints
    if objective.ridge:
        return None
    direction = x - np.linalg.lstsq(constraints.N, constraints.v)[0] if constraints else x
    matrix = objective.escape_matrix()
    extent, against = matrix.reduce(
        _rows_against, objective.terms, matrix.firsts, direction, 1, merge=each(max, keep_top(1))
    )
    return direction if extent > 0 and not np.any(against.scores > 0) else None


def recession_direction(problem: Problem) -> Vector | None:
    """None if h has a minimiser."""
    if problem.space.sparse and problem.free_columns is None:
        return _sparse_direction(problem)
    objective, basis = problem.objective, _unpenalized_basis(problem)
    matrix, terms = objective.escape_matrix(), objective.terms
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


def _sparse_direction(problem: Problem) -> Vector | None:
    """From the whole program, since a basis for the columns would be dense."""
    from scipy.optimize import linprog

    parts, ridge = problem.objective.gather(), problem.objective.ridge
    columns = problem.space.columns
    assert columns is not None
    columns = columns[ridge.weights[columns] == 0] if ridge else columns
    if not columns.size:
        return None
    scaling = scipy.sparse.diags_array(1 / problem.summary.maxima[columns])
    rows = scipy.sparse.vstack([scipy.sparse.csr_array(A) for A, _, _ in parts], format="csr")
    counted = np.concatenate([terms.weighted(np.ones(b.size)) for _, b, terms in parts]) > 0
    escapes = np.concatenate([_escapes(terms, b.size) for _, b, terms in parts])[counted]
    rows = rows[counted][:, columns] @ scaling
    signed, held = (scipy.sparse.diags_array(escapes) @ rows)[escapes != 0], rows[escapes == 0]
    # A column that separates by itself is the usual case, as a level with one outcome is.
    pull, direction = signed.sum(axis=0), np.zeros(problem.matrix.d)
    alone = (np.abs(pull) >= abs(rows).sum(axis=0) * (1 - _NOISE)) & (pull != 0)
    move = np.sign(pull) * alone
    if not alone.any():
        zeros = np.zeros(signed.shape[0]), np.zeros(held.shape[0])
        move = linprog(
            -pull, -signed, zeros[0], held, zeros[1], bounds=(-1, 1), method="highs-ipm"
        ).x
    if move is None or np.abs(move).max() < _AT_THE_BOX:
        return None
    direction[columns], image = scaling @ move, rows @ move
    wrong = np.where(escapes == 0, np.abs(image), -escapes * image)
    return direction if wrong.max() < _OVERLAP * -wrong.min() else None


def _unpenalized_basis(problem: Problem) -> Table:
    """Whitened directions of the space that the ridge leaves free."""
    if problem.matrix_free or problem.space.sparse:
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
