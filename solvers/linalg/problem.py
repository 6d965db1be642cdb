"""A validated problem: everything that a method is given."""

import math
from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np

from solvers.common.arrays import ROUNDING, Table, Vector
from solvers.common.lazy import lazy
from solvers.linalg.factor import Factor
from solvers.linalg.free_columns import FreeColumns
from solvers.linalg.space import Space
from solvers.linalg.sparse_factor import SparseFactor
from solvers.linalg.sparsity import Sparsity, sparsity_of
from solvers.matrix.dense import FLOAT32_DEPTH
from solvers.matrix.engine import Partitioned
from solvers.matrix.matrix import Matrix
from solvers.matrix.terms import ALL_ROWS, Sampling
from solvers.problem.constraints import Constraints
from solvers.problem.objective import Objective
from solvers.problem.point import Point
from solvers.problem.scales import ordinary_size, row_scales, with_even_rows
from solvers.problem.summary import DataSummary, summarize

_FLOAT32_RANGE = 1e12  # either way, of a scaled diagonal entry
_MOST_CANCELLATION = 2.0**26  # of the terms of Ax; beyond it, x itself is mostly rounding error
_SCALING_ROUNDINGS = 8  # in weighting a term, adding the ridge, and scaling to a unit diagonal


@dataclass
class Problem:
    """Minimise `objective` over `space`.

    Attributes:
        objective: h.
        space: the x that are feasible, and that differ in h.
        seed: for a method that draws random numbers.
        solves: linear solves, by purpose. A method adds its own.
        calls: other work to report in `Result.counts`.
        matrix_free: whether a point has each row's f'' in the place of a Hessian.
    """

    objective: Objective
    space: Space
    seed: int = 0
    solves: Counter[str] = field(default_factory=Counter)
    calls: Counter[str] = field(default_factory=Counter)
    matrix_free: bool = False
    _factorized: tuple[Point, Factor] | None = field(default=None, init=False)  # the latest

    @classmethod
    def of(
        cls, objective: Objective, N: Table | None = None, v: Vector | None = None, seed: int = 0
    ) -> "Problem":
        """Apply the constraints. The data is still to be checked, and the rank to be examined."""
        problem = cls(objective, Space.feasible(objective.matrix.d, None), seed)
        if N is None or v is None:
            return problem
        constraints = Constraints.of(N, v, problem.column_norms)
        return problem.on(Space.feasible(objective.matrix.d, constraints))

    @lazy
    def summary(self) -> DataSummary:
        """The sizes of the data, which is checked on the way. If an evaluation comes first, it
        does both in the same read of A."""
        return summarize(self.objective)

    def checked(self) -> "Problem":
        _ = self.summary
        return self

    @property
    def entries(self) -> int:
        """How many numbers A stores."""
        return self.summary.entries if self.matrix.entries is None else self.matrix.entries

    def on(self, space: Space, objective: Objective | None = None) -> "Problem":
        """The same data on another space, or with another ridge. The counts of work are shared."""
        other = replace(self, space=space, objective=objective or self.objective)
        alike = space.sparse == self.space.sparse
        same = space.constraints is self.space.constraints
        still_true = (
            ["summary"] + ["sparsity"] * same + ["free_columns", "even"] * (same and not objective)
        )
        plain = not (space.explicit or self.space.explicit)
        still_true += ["least_squares_pass"] * (same and alike and plain)
        vars(other).update({name: vars(self)[name] for name in still_true if name in vars(self)})
        return other

    def related(self, objective: Objective) -> "Problem":
        """Other targets, weights or rows under the same constraints, with the rank still to be
        examined. The counts of work are shared."""
        space = Space(self.space.origin, self.space.constraints)
        return Problem(objective, space, self.seed, self.solves, self.calls)

    def reweighted(self, factors: Partitioned) -> "Problem":
        """With lighter rows, on the same space. The summary still covers every row."""
        other = self.related(self.objective.reweighted(factors)).on(self.space)
        vars(other)["summary"] = self.summary
        return other

    def with_constraints(self, N: Table, v: Vector) -> "Problem":
        """Under these as well as its own."""
        if old := self.space.constraints:
            N, v = np.vstack([old.N, N]), np.append(old.v, v)
        return self.on(Space.feasible(self.matrix.d, Constraints.of(N, v, self.column_norms)))

    def without_free_shifts(self, x: Vector | None = None) -> "Problem":
        """Under constraints that hold the `free_shifts` at zero, or as they are in x."""
        old = self.space.constraints
        N = self.objective.free_shifts(old.N if old else None)
        if not len(N):
            return self
        return self.with_constraints(N, np.zeros(len(N)) if x is None else N @ x)

    def without_hessians(self, matrix_free: bool = True) -> "Problem":
        other = self.on(self.space)
        other.matrix_free = matrix_free
        return other

    @property
    def matrix(self) -> Matrix:
        return self.objective.matrix

    @property
    def C(self) -> float:
        return self.objective.C

    @property
    def has_level_set(self) -> bool:
        """Whether the loss bounds the residuals in one."""
        return min(self.objective.loss.level_set(1.0, 1.0, 1.0)) < math.inf

    def counts(self) -> dict[str, int]:
        return {"passes": self.matrix.passes, "oracle_calls": 0, **self.calls, **self.solves}

    def evaluate(self, x: Vector, sampling: Sampling | None = ALL_ROWS) -> Point:
        """One pass: the value and gradient at x, and the Hessian unless `sampling` is None."""
        point = self._pass(self.objective, x, sampling)
        if sampling and sampling.units.size and not _fits_float32(point, sampling):
            return self._pass(self.objective, x, replace(sampling, units=ALL_ROWS.units))
        return point

    def _pass(self, objective: Objective, x: Vector, sampling: Sampling | None) -> Point:
        measure = "summary" not in vars(self)
        if self.matrix_free and objective is self.objective:
            point = objective.evaluate_by_row(x, measure)
        elif sampling and self.space.sparse:
            point = objective.evaluate_sparsely(x, measure)
        else:
            point = objective.evaluate(x, sampling, self.space.pass_basis, measure)
        if measure:
            vars(self)["summary"] = summarize(self.objective, point.column_sizes)
        return point

    def factorize(self, point: Point) -> Factor:
        """The Hessian that came with a point."""
        assert point.hessian is not None
        assert point.sampling is not None
        if self._factorized is None or self._factorized[0] is not point:
            self._factorized = None  # to free it first
            norms = None
            if self.space.explicit:
                norms = self.weighted_norms(point)[0] / math.sqrt(point.sampling.floor)
            depth = FLOAT32_DEPTH if point.sampling.units.size else 0
            if point.hessian_sizes is not None:  # errors in both of what cancels, to first order
                depth = 4 * int(self.objective.loss.rounding + self.matrix.sum_depth)
                depth += 0 if self.objective.has_dual_step else self.matrix.n
            self._factorized = point, self._factor(point.hessian, norms, depth, point.hessian_sizes)
        return self._factorized[1]

    def _factor(
        self, summed: Table, norms: Vector | None, depth: int = 0, sizes: Vector | None = None
    ) -> Factor:
        depth += self.matrix.gram_depth
        if self.space.sparse:
            assert self.sparsity is not None
            depth = max(self.matrix.sizes) + len(self.matrix.sizes) + _SCALING_ROUNDINGS
            return SparseFactor(self.space, summed, depth * (self.sparsity.longest_row + 1))
        if ridge := self.objective.ridge:
            depth += self.matrix.d if self.space.explicit else 1
            norms = None if norms is None else np.sqrt(norms * norms + ridge.weights)
        return Factor(self.space, summed, depth, norms, sizes, self.summary.norms)

    def weighted_norms(self, point: Point) -> tuple[Vector, float]:
        """Bounds on the f''-weighted norms of A's columns and of b."""
        total, largest, data = point.curvature_sum**0.5, point.curvature_max**0.5, self.summary
        columns = np.minimum(total * data.maxima, largest * data.norms)
        return columns, min(total * data.b_max, largest * data.b_norm)

    def width_bound(self, move: Vector) -> float:
        """A bound on max |A move| that needs no pass."""
        sizes, maxima, terms = np.abs(move), self.summary.maxima, self.matrix.row_depth
        total = float(maxima.dot(sizes))
        return total if 4 * terms > move.size else min(total, terms * float((maxima * sizes).max()))

    def longest_row(self, factor: Factor, measure: bool) -> float:
        """A bound on every row's norm in the inverse of a reliable factor. Where columns nearly
        cancel, the one from their maxima is far too high, and it is worth a pass to `measure`."""
        bound = factor.box_norm(self.summary.maxima)
        if measure and self.space.rank:
            computed = math.sqrt(self.matrix.squared_norms(factor.whitener).max_abs())
            # Without a basis, a sparse row's norm comes from a quadratic form, which cancels more.
            rounding = ROUNDING * (3 * self.matrix.d + 4)
            doubt = rounding if self.space.explicit else math.sqrt(rounding)
            bound = min(bound, computed + doubt * bound)
        return bound / math.sqrt(1 - factor.error)

    def residual_error(self, x: Vector) -> float:
        """A bound on the rounding error in any entry of Ax - b."""
        return ROUNDING * (self.matrix.row_depth + 1) * (self.width_bound(x) + self.summary.b_max)

    def resolution(self, x: Vector) -> float:
        """The most by which one rounding of x moves an ordinary row's residual.

        Large terms that cancel count only so far, unless the constraints call for them.
        """
        objective, matrix = self.objective, self.matrix
        needed = max(matrix.matvec(x).max_abs(), self.width_bound(self.space.origin))
        terms = math.sqrt(matrix.row_depth) * ordinary_size(objective, matrix.row_norms(x))
        return ROUNDING * min(terms, self.width_bound(x), _MOST_CANCELLATION * needed)

    @lazy
    def even(self) -> "Problem | None":
        """The problem on which to judge the rank, if some rows dwarf the others."""
        objective = with_even_rows(self.objective, row_scales(self.objective))
        return self.related(objective) if objective else None

    @lazy
    def free_columns(self) -> FreeColumns | None:
        """None unless a ridge covers all but a few independent columns, without constraints."""
        possible = self.objective.by_rows and not self.space.constraints
        return FreeColumns.of(self.objective) if possible else None

    @lazy
    def sparsity(self) -> Sparsity | None:
        """None unless A'A has a sparse factor, and there are no constraints."""
        possible = self.objective.is_sum and not self.space.constraints
        return sparsity_of(self.matrix, self.entries) if possible else None

    @lazy
    def column_norms(self) -> Vector:
        """How much each entry of x weighs in least squares, through A or through the ridge."""
        return _with_ridge(self.summary.norms, self.objective)

    @lazy
    def least_squares_pass(self) -> Point:
        """At the origin, and without the ridge: its Hessian is A'WA."""
        objective = self.objective.without_ridge().least_squares()
        return self._pass(objective, self.space.origin, ALL_ROWS)

    @lazy
    def normal_equations(self) -> tuple[Factor, Point]:
        """The matrix of `Objective.least_squares`, and that objective at the origin."""
        point, ridge = self.least_squares_pass, self.objective.least_squares_ridge()
        point = ridge.added_to(point, self.space.pass_basis) if ridge else point
        return self.factorize(point), point

    @lazy
    def _summed_gram(self) -> Table:
        if self.objective.weighted:
            return self.matrix.gram(basis=self.space.pass_basis)
        assert self.least_squares_pass.hessian is not None
        return self.least_squares_pass.hessian

    @lazy
    def gram(self) -> Table:
        """A'A in the coordinates of the space, without sample weights or ridge."""
        return self.space.restrict(self._summed_gram)

    @lazy
    def unweighted_factor(self) -> Factor:
        """The matrix of the normal equations without sample weights."""
        if not self.objective.weighted:
            return self.normal_equations[0]
        summed, ridge = self._summed_gram, self.objective.least_squares_ridge()
        summed = ridge.added_to_hessian(summed, self.space.pass_basis) if ridge else summed
        return self._factor(summed, self.summary.norms)


def _fits_float32(point: Point, sampling: Sampling) -> bool:
    """Whether the units were near enough for nothing to overflow, or to underflow and matter."""
    assert point.hessian is not None
    scaled = point.hessian.diagonal() * sampling.units**2
    return bool(scaled.min() > 1 / _FLOAT32_RANGE and scaled.max() < _FLOAT32_RANGE)


def _with_ridge(norms: Vector, objective: Objective) -> Vector:
    ridge = objective.least_squares_ridge()
    return np.sqrt(norms * norms + ridge.weights) if ridge else norms
