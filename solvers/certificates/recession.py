"""Whether h has a minimiser, for losses such as the logistic that can decrease without end.

It has none exactly when some direction moves a row the way its loss escapes, no row any other way,
and no penalised entry of x. That is a linear program. Each row's move is measured in that row's
own scale, so that one huge row cannot make the overlap of the others look small.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse

from solvers.common import Indices, Table, Vector, lazy, norm
from solvers.linalg import FreeColumns, GrowingLP, Prepared, Routing, with_inverse
from solvers.matrix import Block, ChosenRows, RowVector, Terms, each, keep_top, worst_in_runs
from solvers.problem import as_polyhedral, positive, row_scales, with_even_rows

_OVERLAP = 1e-9  # classes that overlap by less than this share of their extent count as separable
_SEPARATED = 1e-7  # of the extent, for a row that surely moves; a later direction finds any other
_NOISE = 1e-14  # a share of the extent that rounding alone can give
_SECOND_LOOKS = 2  # rounds for overlaps between that and _OVERLAP
_FAR_OUT = 3.0  # times 1 / C: a row that may be on its way to infinity
_NARROWINGS = 6  # of the set of those rows, to the ones that move the right way
_FEW_FREE = 300  # columns, for which a dense basis is cheap
_AT_THE_BOX = 0.5  # a true direction would be scaled up to the box, whose radius is 1


class Recession(NamedTuple):
    """A direction along which h decreases without end."""

    direction: Vector
    rows: RowVector  # one where it moves a row of the `escape_matrix`, and zero elsewhere
    extent: float  # the longest of those moves

    def row_numbers(self, classes: int) -> Indices:
        """In the caller's A."""
        layout = self.rows.layout
        numbers = layout.engine.reduce(_numbers, self.rows, layout.firsts, merge=np.append)
        return np.unique(numbers // classes)


def recession_towards(problem: Prepared, x: Vector) -> Recession | None:
    """The way to x, if that is such a direction, as it soon is for wholly separable classes."""
    objective, constraints = problem.objective, problem.constraints
    if objective.penalty:
        return None
    direction = x - constraints.central_point() if constraints else x
    matrix = objective.escape_matrix()
    arguments = (objective.terms, matrix.firsts, 1.0, direction, 1)
    extent, against = matrix.reduce(_rows_against, *arguments, merge=each(max, keep_top(1)))
    if not extent > 0 or np.any(against.scores > 0):
        return None
    return _Search(problem).recession_along(direction)


def recession_by_routes(problem: Prepared, x: Vector) -> Recession | None:
    """On a large sparse problem, the usual directions are found at far less than a program's cost:
    single columns, or the part of x that moves only the rows which x has sent far out."""
    search, objective, routing = _Search(problem), problem.objective, problem.system.balancer
    if not isinstance(routing, Routing):
        return None
    if (direction := search.by_single_columns()) is not None:
        return search.recession_along(direction)
    moves = search.moves(x, relative=False)
    far = moves.apply(np.greater, _FAR_OUT / problem.C)
    for _ in range(_NARROWINGS):
        near = far.apply(np.logical_not) * objective.row_weights().apply(np.sign)
        if not far.sum() or (direction := routing.unseen_part(x, near)) is None:
            break
        if not problem.C * search.moves(direction, relative=False).max_abs() > _AT_THE_BOX:
            break
        if search.allows(direction):
            return search.recession_along(direction)
        far = far * search.moves(direction).apply(np.greater, 0.0)
    return None


def recession_with(problem: Prepared, known: Recession, further: Recession) -> Recession | None:
    """From one that was found without the `known` rows, and so may bring them back."""
    search = _Search(problem)
    out, back = search.moves(known.direction), search.moves(further.direction)
    shares = back.apply(_undone, out, known.rows)
    direction = (
        further.direction
        + max(2 * shares.max_abs(), further.extent / known.extent) * known.direction
    )
    found = search.recession_along(direction) if search.allows(direction) else None
    return found if found and found.rows.sum() > known.rows.sum() else None


def _undone(back: Vector, out: Vector, known: Vector) -> Vector:
    return np.divide(back, out, out=np.zeros(out.size), where=(known != 0) & (back < 0))


def recession_beyond(problem: Prepared, known: Recession | None = None) -> Recession | None:
    """One that separates more rows than a `known` one, or any at all. None if there is none."""
    search = _Search(problem, known)
    if not search.free.any():
        return None
    whole = not problem.system.has_inverse and problem.system.free_columns is None
    if search.limits:
        whole = search.free.sum() > _FEW_FREE
    direction = search.by_single_columns()
    if direction is None:
        direction = search.by_whole_program() if whole else search.by_growing_program()
    found = None if direction is None else search.recession_along(direction)
    if found is None or known is None:
        return found
    rows = known.rows.apply(np.maximum, found.rows).stored()
    total = known.direction / known.extent + found.direction / found.extent
    return Recession(total, rows, 1.0) if rows.sum() > known.rows.sum() else None


class _Search:
    """For a direction that moves rows which are not yet `known` to be separated."""

    def __init__(self, problem: Prepared, known: Recession | None = None) -> None:
        self.problem, self.known = problem, known.rows if known else 0.0
        self.free = (penalty := problem.objective.penalty).free
        self.limits = as_polyhedral(penalty) if penalty.polyhedral else None

    @lazy
    def scales(self) -> RowVector:
        return row_scales(self.problem.objective, 1.0 * self.free)

    @lazy
    def even(self) -> Prepared:
        """A program's tolerances are absolute, so it is given rows of like size."""
        objective = with_even_rows(self.problem.objective, self.scales)
        return self.problem.related(objective) if objective else self.problem

    def moves(self, direction: Vector, relative: bool = True) -> RowVector:
        """Each row's, the way its loss escapes."""
        matrix, terms = self.problem.objective.escape_matrix(), self.problem.objective.terms
        scales = self.scales if relative else matrix.full(1.0)
        return RowVector(
            matrix, matrix.map_reduce(_moves, terms, scales, direction, merge=np.maximum, keep=1)[1]
        )

    def allows(self, direction: Vector) -> bool:
        """Whether it moves no row the wrong way, beyond the overlap that counts as none."""
        matrix, terms = self.problem.objective.escape_matrix(), self.problem.objective.terms
        arguments = (terms, matrix.firsts, self.scales, direction, 1)
        extent, against = matrix.reduce(_rows_against, *arguments, merge=each(max, keep_top(1)))
        return bool(extent > 0 and not np.any(against.scores >= _OVERLAP * extent))

    def recession_along(self, direction: Vector) -> Recession | None:
        objective, direction = self.problem.objective, self._within_bounds(direction)
        matrix = objective.escape_matrix()
        (extent, relative), moves = matrix.map_reduce(
            _moves, objective.terms, self.scales, direction, merge=np.maximum, keep=1
        )
        rows = RowVector(matrix, moves).apply(np.greater, _SEPARATED * relative)
        rows = (rows * 1.0).stored()
        return Recession(direction, rows, float(extent)) if extent > 0 else None

    def _within_bounds(self, direction: Vector) -> Vector:
        """Without the entries that lead out of them."""
        if not (limits := self.limits):
            return direction
        return direction * np.isinf(np.where(direction > 0, limits.upper, limits.lower))

    def _keep_feasible(self, program: GrowingLP, basis: Any) -> None:
        """Add the equalities and the inequalities, for a basis that does not keep to them."""
        constraints, limits = self.problem.constraints, self.limits
        for rows, low in (
            (constraints.N if constraints else None, 0.0),
            (limits.inequalities()[0] if limits else None, -math.inf),
        ):
            if rows is not None and rows.shape[0]:
                rows = scipy.sparse.csr_array(rows @ basis)
                sizes = positive(abs(rows).max(axis=1).toarray().ravel())
                rows = scipy.sparse.csr_array(rows.multiply(1 / sizes[:, None]))
                program.add(rows, np.full(sizes.size, low), np.zeros(sizes.size))

    def by_single_columns(self) -> Vector | None:
        """The usual case, as when a level has one outcome. It needs no program."""
        problem, constraints = self.problem, self.problem.constraints
        rising, falling, held, new = problem.objective.escape_matrix().reduce(
            _sign_counts, problem.objective.terms, self.known
        )
        alone = self.free & (held == 0) & (new > 0) & ((rising == 0) | (falling == 0))
        if constraints and problem.objective.classes == 1:
            alone &= abs(constraints.N).sum(axis=0) == 0
        if self.limits:
            alone &= ~self.limits.coupled & (self._within_bounds(rising - falling) != 0)
        direction = np.sign(rising - falling) / np.where(alone, problem.summary.maxima, math.inf)
        if (
            problem.objective.classes > 1 and not self.limits
        ):  # constraints may hold each column's sum over the classes
            table = direction.reshape(-1, problem.objective.classes)
            table -= table.mean(axis=1, keepdims=True)
        N = constraints.N if constraints else np.empty((0, direction.size))
        feasible = np.all(np.abs(N @ direction) <= _NOISE * (abs(N) @ np.abs(direction)))
        return direction if alone.any() and feasible else None

    def by_growing_program(self) -> Vector | None:
        """In a whitened basis, on the rows that the directions so far have moved the wrong way."""
        objective, basis = self.problem.objective, self._unpenalized_basis()
        matrix, terms, rank = objective.escape_matrix(), objective.terms, basis.shape[1]
        pull = matrix.reduce(_total_escape, terms, self.scales, self.known) @ basis
        if not pull.any():
            return None
        box = np.ones(rank)
        program = GrowingLP(-pull / norm(pull), -box, box, self.problem.matrix.before_pass)
        count, seen, second_looks = 4 * rank + 16, None, _SECOND_LOOKS
        merge = each(max, keep_top(count))
        if self.limits:
            self._keep_feasible(program, basis)
        while (solution := program.solve()) and np.abs(solution[0]).max() >= _AT_THE_BOX:
            if not pull @ solution[0] > _NOISE * norm(pull):  # A maps it to zero
                break
            direction = basis @ solution[0]
            extent, against = matrix.reduce(
                _rows_against, terms, matrix.firsts, self.scales, direction, count, merge=merge
            )
            new = against[against.scores > _NOISE * extent]
            new = new.without(seen) if seen else new
            if not np.any(against.scores > _OVERLAP * extent):
                if not (new and second_looks):
                    return direction
                second_looks -= 1
            if not new:
                break
            rows = new.rows @ basis
            program.add(rows / np.linalg.norm(rows, axis=1, keepdims=True), *_limits(new.values))
            seen = seen + new if seen else new
        return None

    def by_whole_program(self) -> Vector | None:
        """On all the rows at once, since a basis for the columns would be dense."""
        problem, space = self.problem, self.problem.space
        columns = np.flatnonzero(self.free)
        if space.redundant is not None:
            columns = np.setdiff1d(columns, space.redundant)
        matrix, terms = problem.objective.escape_matrix(), problem.objective.terms
        if not columns.size:
            return None
        maxima, even = self.even.summary.maxima[columns], self.even.objective
        scaling = 1 / np.where(maxima > 0, maxima, 1.0)
        A, b, counted = replace(even, matrix=even.escape_matrix()).in_one_piece()
        pull = matrix.reduce(_total_escape, terms, self.scales, self.known)[columns] * scaling
        box = np.ones(columns.size)
        program = GrowingLP(-pull, -box, box, matrix.before_pass, solver="ipm", presolve="on")
        rows = scipy.sparse.csr_array(A)[:, columns] @ scipy.sparse.diags_array(scaling)
        program.add(rows.tocsr(), *_limits(counted.escapes(b.size)))
        unit = scipy.sparse.eye_array(matrix.d, format="csc")[:, columns]
        self._keep_feasible(program, unit @ scipy.sparse.diags_array(scaling))
        if (solution := program.solve()) is None or np.abs(solution[0]).max() < _AT_THE_BOX:
            return None
        direction = np.zeros(matrix.d)
        direction[columns] = scaling * solution[0]
        return direction if self.allows(direction) else None

    def _unpenalized_basis(self) -> Table:
        """Whitened directions of the space that the penalty leaves free."""
        problem = self.problem
        if self.limits:  # a direction that A maps to zero may be needed to keep within them
            scales = 1 / positive(self.even.summary.norms)
            return scipy.sparse.diags_array(scales, format="csc")[:, self.free].toarray()
        if not problem.system.has_inverse:
            numbers = np.flatnonzero(self.free[:: problem.objective.classes])
            return FreeColumns.at(self.even.objective, numbers).basis()
        reduced = problem if self.even is problem else with_inverse(self.even)
        whitener, penalized = reduced.system.normal_equations.whitener, ~self.free
        if not penalized.any():
            return whitener
        lengths = np.linalg.norm(whitener[penalized], axis=1, keepdims=True)
        unit_rows = whitener[penalized] / np.where(lengths, lengths, 1)
        basis = whitener @ scipy.linalg.null_space(unit_rows)
        basis[penalized] = 0.0
        return basis


def _limits(escapes: Vector) -> tuple[Vector, Vector]:
    return np.where(escapes < 0, -math.inf, 0.0), np.where(escapes > 0, math.inf, 0.0)


def _relative(u: Vector, terms: Terms, scales: Vector | float) -> Vector:
    """In each row's own scale. Zero in a row that has no weight, or that cannot move."""
    counted = terms.weighted(np.broadcast_to(scales, u.shape)) > 0
    return np.divide(u, scales, out=np.zeros(u.size), where=counted)


def _total_escape(block: Block, terms: Terms, scales: Vector, known: Vector | float) -> Vector:
    return block.rmatvec(_relative(terms.escapes(scales.size) * (1 - known), terms, scales))


def _rows_against(
    block: Block, terms: Terms, first: int, scales: Vector | float, direction: Vector, count: int
) -> tuple[float, ChosenRows]:
    """How far the direction moves some row its own way, and the rows it moves the wrong way."""
    u = _relative(block.matvec(direction)[0], terms, scales)
    escapes = terms.escapes(u.size)
    wrong = np.where(escapes == 0, np.abs(u), -escapes * u)
    rows = worst_in_runs(wrong, count, 0.0)
    return -wrong.min(), ChosenRows.of(block, first, rows, wrong[rows], escapes[rows])


def _moves(block: Block, terms: Terms, scales: Vector, direction: Vector) -> tuple[Vector, Vector]:
    """Each row's relative move its own way, with the largest absolute and relative ones."""
    u = _relative(terms.escapes(scales.size) * block.matvec(direction)[0], terms, scales)
    return np.array([(u * scales).max(), u.max()]), u


def _sign_counts(block: Block, terms: Terms, known: Vector | float) -> Table:
    """For each column, the rows that it moves their own way, the wrong way, and that must not
    move; and of the first two, those that are not known to be separated."""
    n = block.shape[0]
    escapes, counted = terms.escapes(n), terms.weighted(np.ones(n)) > 0
    kinds = counted * np.array([escapes > 0, escapes < 0, escapes == 0, escapes * (1 - known) != 0])
    plus, minus = block.sign_sums(kinds.astype(float))
    return plus + minus[[1, 0, 2, 3]]


def _numbers(chosen: Vector, first: int) -> Indices:
    return first + np.flatnonzero(chosen)
