"""A dual vector y over the rows, and how nearly it meets A'Wy + Px = N'multipliers."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas

from solvers.common import ROUNDING, Table, Vector, lazy
from solvers.compiled.accurate import accurate_residual
from solvers.linalg import Factor, Prepared
from solvers.losses.conjugate import conjugate
from solvers.matrix import Block, Partitioned, Terms, each, exact_product, moment_parts


class Moment(NamedTuple):
    """The exact sum of the rows of `parts` is within `error` of A'W times a vector."""

    parts: Table
    error: Vector


class Imbalance(NamedTuple):
    """A'Wy + P centre - N'multipliers, to within `error`."""

    residual: Vector
    error: Vector
    multipliers: Vector


@dataclass(frozen=True)
class Dual:
    """The vector y + dy, in the domain of f*, and the point centre + shift of the penalty's slope.

    Neither sum is ever rounded, so the corrections may be far below the last digit.
    """

    problem: Prepared
    y: Partitioned
    moment: Moment
    centre: Vector
    shift: Vector
    dy: Partitioned | float = 0.0
    dy_moment: Moment | None = None

    @staticmethod
    def of(problem: Prepared, y: Partitioned, centre: Vector, accurate: bool) -> "Dual":
        """One pass. Entries of y outside the domain of f* are moved to its edge."""
        matrix = problem.matrix
        (parts, size), y = matrix.map_reduce(
            _moment,
            problem.objective.terms,
            y,
            accurate,
            merge=each(partial(np.append, axis=0), np.hypot),
            keep=1,
        )
        share = ROUNDING * problem.system.sum_depths
        if accurate:  # its sums are one run each
            terms = max(matrix.sizes) if problem.system.has_inverse else problem.column_counts
            share = (ROUNDING * (terms + 2)) ** 2
        moment = Moment(parts, share * size * problem.summary.norms)
        return Dual(problem, y, moment, centre, np.zeros_like(centre))

    def corrected(self, curvature: Partitioned, factor: Factor) -> "Dual":
        """One pass of iterative refinement. `factor` is of A'W diag(curvature) A + P."""
        problem, (move, flow) = self.problem, factor.correction(-self.imbalance.residual)
        arguments = (problem.objective.terms, self.y, self.dy, curvature, move, flow())
        (moment, size), dy = problem.matrix.map_reduce(
            _corrected, *arguments, merge=each(np.add, np.hypot), keep=1
        )
        error = ROUNDING * problem.system.sum_depths * size * problem.summary.norms
        return replace(self, shift=self.shift + move, dy=dy, dy_moment=Moment(moment[None], error))

    def polished(
        self, x: Vector, target: Partitioned, curvature: Partitioned, factor: Factor
    ) -> Vector:
        """Fit the exact residuals to their targets, since at a kink each one's rounding counts."""
        problem, objective = self.problem, self.problem.objective
        pull = problem.matrix.reduce(_pull, objective.b, objective.terms, target, curvature, x)
        pull += objective.penalty.gradient(x - self.centre - self.shift)
        x = problem.space.project(x - factor.solve(pull))
        if constraints := problem.constraints:
            x = constraints.missed_for_free(x, self.imbalance.multipliers @ constraints.N)
        return x

    @lazy
    def imbalance(self) -> Imbalance:
        penalty, constraints = self.problem.objective.penalty, self.problem.constraints
        parts, error = self.moment
        if self.dy_moment:
            parts, error = np.vstack([parts, self.dy_moment.parts]), error + self.dy_moment.error
        if penalty:
            pulls, doubt = penalty.exact_gradient(self.centre, self.shift)
            parts, error = np.vstack([parts, pulls]), error + doubt
        multipliers = np.empty(0)
        if constraints:
            multipliers = constraints.multipliers(parts.sum(axis=0))
            reaction, doubt = constraints.reaction_parts(-multipliers)
            parts, error = np.vstack([parts, reaction]), error + doubt
        residual = accurate_residual(parts.T, np.ones(len(parts)))
        error = error + (ROUNDING * len(parts)) ** 2 * np.abs(parts).sum(axis=0)
        error += ROUNDING * (residual.size + 1) * np.abs(residual)  # with its product by a factor
        if constraints:
            error += ROUNDING * residual.size * constraints.reaction(residual)
        return Imbalance(residual, error, multipliers)


def _moment(
    block: Block, terms: Terms, y: Vector, accurate: bool
) -> tuple[tuple[Table, float], Vector]:
    y = np.clip(y, *conjugate(terms.loss).slopes)
    pull = terms.weighted(y)
    parts = moment_parts(block, pull) if accurate else block.rmatvec(pull)[None]
    if accurate and terms.weight.size:
        parts = np.vstack([parts, block.rmatvec(exact_product(terms.weight, y)[1])[None]])
    return (parts, blas.dnrm2(pull)), y  # its squares may be beyond float64


def _corrected(
    block: Block,
    terms: Terms,
    y: Vector,
    dy: Vector | float,
    curvature: Vector,
    move: Vector,
    flow: Vector | float,
) -> tuple[tuple[Vector, float], Vector]:
    low, high = conjugate(terms.loss).slopes
    inside = 1 - 2 * ROUNDING  # so that rounding the room left cannot add to it
    dy = dy + curvature * block.matvec(move)[0] + terms.per_weight(flow)
    dy = np.clip(dy, inside * (low - y), inside * (high - y))
    pull = terms.weighted(dy)
    return (block.rmatvec(pull), blas.dnrm2(pull)), dy


def _pull(
    block: Block, b: Vector, terms: Terms, target: Vector, curvature: Vector, x: Vector
) -> Vector:
    return block.rmatvec(terms.weighted(curvature * (block.accurate_residual(x, b) - target)))
