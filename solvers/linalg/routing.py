"""Cancel an imbalance in any number of unpenalised columns, under any equality constraints."""

import math
from typing import Any

import numpy as np
import scipy.sparse

from solvers.common import ROUNDING, Indices, Vector, lazy, max_abs, norm
from solvers.linalg.factor import Balance, Balancer
from solvers.linalg.memory import has_room
from solvers.linalg.routes import Routes
from solvers.matrix import Block, Pattern, RowVector, stacked
from solvers.problem import Problem

_FEW_ASIDE = 4  # columns for each one set aside; with fewer, a dense factor costs no more
_MOVE_ENTRIES, _TABLES = 2**22, 4  # the dense table of moves may have so many, or so many times A's
_BYTES = 50  # for each entry of the pattern, with its copies, and twice that for each row
_HEAVY = 16.0  # times the columns that it meets, for a row of N: any weight gives a true bound


class Routing(Balancer):
    """`Routes` through the unpenalised columns of A, with N below them. A flow in a row of N is a
    multiplier, and costs nothing. The ridge takes what the flows add to the other columns.

    Attributes:
        held: the columns whose imbalance vanishes with that of the others.
        dependent: those of them that are combinations of others, and not shifts across classes.
    """

    def __init__(self, problem: Problem) -> None:
        objective, constraints = problem.objective, problem.constraints
        self.problem, self.matrix = problem, objective.escape_matrix()
        self.free = free = np.flatnonzero(objective.penalty.free)
        self.N = scipy.sparse.csr_array(constraints.N if constraints else (0, self.matrix.d))
        parts = self.matrix.reduce(_on_columns, free, merge=list.__add__)
        self.pattern = Pattern(stacked([*parts, self.N[:, free]]))
        entries = max(_MOVE_ENTRIES, _TABLES * problem.entries)
        self._most = min(self.matrix.d // _FEW_ASIDE, entries // max(free.size, 1))
        shifts = objective.classes > 1 and not constraints
        self.held: Indices = np.flatnonzero(free % objective.classes == 0) if shifts else free[:0]
        self.dependent = free[:0]
        self._recent: list[tuple[RowVector, Routes]] = []

    @staticmethod
    def of(problem: Problem) -> "Routing | None":
        """None if too many columns must be set aside, or some are only nearly dependent."""
        objective, matrix = problem.checked().objective, problem.matrix
        free = int(objective.penalty.free.sum())
        if (free and not objective.has_dual_step) or not objective.penalty.is_alike_for(
            objective.classes
        ):
            return None
        # All but two entries of a row are set aside before it can close a column.
        longest, K = min(free, problem.entries / matrix.n * objective.classes), objective.classes
        if _FEW_ASIDE * (longest - 2 * K) > matrix.d:
            return None
        if free and not has_room(_BYTES * (min(K, 2) * longest / K + 2) * matrix.n):
            return None
        routing = Routing(problem)
        routes = routing._even
        if (dependent := routes.hold_dependent_columns()) is None:
            return None
        routing.held, routing.dependent = (
            np.append(routing.held, dependent),
            routing.free[dependent],
        )
        return routing

    @lazy
    def _even(self) -> Routes:
        """On which the rank is judged."""
        return self._routes(self.problem.row_weights.apply(np.sign))

    def _routes(self, s: RowVector) -> Routes:
        weights = np.asarray(self.problem.objective.routing_weights(s).to_array())
        if self.N.nnz:
            weights = np.append(weights, self._weights_of_constraints(weights))
        return Routes(self.pattern, weights, self.held, self._most)

    def _weights_of_constraints(self, weights: Vector) -> Vector:
        diagonal = weights @ self.pattern.rows[: weights.size].power(2)
        squares = self.pattern.rows[weights.size :].power(2)
        met = scipy.sparse.csr_array((diagonal[squares.indices], *_places(squares)), squares.shape)
        heaviest, largest = _row_maxima(met), _row_maxima(squares)
        heaviest = np.where(heaviest > 0, heaviest, diagonal.max(initial=0.0) or 1.0)
        return _HEAVY * heaviest / np.where(largest > 0, largest, math.inf)

    def _at(self, s: RowVector) -> Routes:
        """A proof by duality takes turns with two sets of weights."""
        if s is self.problem.row_weights and not self.problem.objective.weighted:
            return self._even
        found = next((routes for known, routes in self._recent if known is s), None)
        if found is None:
            self._recent = [*self._recent[-1:], (s, found := self._routes(s))]
        return found

    def flow(self, s: RowVector, residual: Vector) -> RowVector:
        routes, n = self._at(s), self.matrix.n
        y = routes.flow(residual[self.free])[:n] if routes.reliable else np.zeros(n)
        return self.matrix.split(y)

    def _after(self, y: Vector, residual: Vector) -> Vector:
        n = self.matrix.n
        return residual - self.matrix.rmatvec(self.matrix.split(y[:n])) - y[n:] @ self.N

    def unseen_part(self, move: Vector, rows: RowVector) -> Vector | None:
        """A move of the unpenalised columns that keeps the constraints, and these rows of the
        `escape_matrix` as they are. It is the given one wherever that leaves a choice."""
        weights = np.asarray(rows.to_array(), float)
        weights = np.append(weights, self._weights_of_constraints(weights) if self.N.nnz else [])
        routes = Routes(self.pattern, weights, self.held, self._most)
        if routes.hold_dependent_columns() is None:
            return None
        part, kept = np.zeros(move.size), move[self.free]
        for _ in range(2):
            kept = kept - routes.solution(self.pattern.rows @ kept)
        part[self.free] = kept
        return part

    def consistent(self, residual: Vector) -> Vector:
        """With the entries of the held columns as the others imply them. Rounding leaves a part
        in the null space, on which conjugate gradients would diverge."""
        if not self.held.size:
            return residual
        y, held, residual = (
            self._even.flow(residual[self.free]),
            self.free[self.held],
            residual.copy(),
        )
        residual[held] = (y @ self.pattern.rows)[self.held]
        return residual

    def energy(self, s: RowVector, residual: Vector) -> float:
        """About the square of the size of a `balance`, together with its rest."""
        if not (routes := self._at(s)).reliable:
            return math.nan
        y, penalty = routes.flow(residual[self.free]), self.problem.objective.penalty
        energy = float(y @ _per_weight(y, routes.weights))
        return energy + 2 * penalty.conjugate(self._after(y, residual)) if penalty else energy

    def balance(self, s: RowVector, norms: Vector, residual: Vector, error: Vector) -> Balance:
        """The flow cancels the residual as it was computed, and the least correction the rest."""
        if not (routes := self._at(s)).reliable:
            return Balance()
        y, n, problem = routes.flow(residual[self.free]), self.matrix.n, self.problem
        u, slack = _per_weight(y, routes.weights), 1 + ROUNDING * (y.size + residual.size + 4)
        rest, size = self._after(y, residual), math.sqrt(y[:n] @ u[:n])
        terms = 2 * norm(y[:n]) * problem.summary.norms * problem.objective.classes
        error = error + ROUNDING * (problem.column_depths * terms + 2 * np.abs(residual))
        error += ROUNDING * (self.N.shape[0] + 2) * (np.abs(y[n:]) @ abs(self.N))
        sizes, scales = np.abs(rest) + error, np.sqrt(problem.objective.penalty.inverse)
        missed = routes.box_norm(sizes[self.free])
        width = max_abs(u[:n]) + missed * routes.longest_row
        norms = np.sqrt(norms * norms + routes.weights[n:] @ self.N.power(2))
        to_penalty = norm(sizes * scales) + missed * norm(norms * scales)
        return Balance(slack * (size + missed), slack * width, slack * to_penalty)

    def box_norm(self, s: RowVector, sizes: Vector) -> float:
        """What errors within these sizes add to a `balance`, roughly."""
        to_penalty = math.sqrt(2 * self.problem.objective.penalty.conjugate(sizes))
        return self._at(s).box_norm(sizes[self.free]) + to_penalty


def _on_columns(block: Block, columns: Indices) -> list[Any]:
    if not columns.size:
        return [scipy.sparse.csr_array((block.shape[0], 0))]
    rows = block.to_array()
    return [scipy.sparse.csr_array(rows if columns.size == block.shape[1] else rows[:, columns])]


def _places(rows: Any) -> tuple[Any, Any]:
    return rows.indices, rows.indptr


def _row_maxima(rows: Any) -> Vector:
    return rows.max(axis=1).toarray().ravel() if rows.shape[1] else np.zeros(rows.shape[0])


def _per_weight(y: Vector, weights: Vector) -> Vector:
    return np.divide(y, weights, out=np.zeros(y.size), where=y != 0)
