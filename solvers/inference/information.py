"""The inverse of a Hessian, and the coefficients of which it says nothing."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from solvers.common import ROUNDING, Table, Vector
from solvers.linalg import Prepared, reduce_rank
from solvers.problem import positive

_PLAIN_SUMS = 1e10  # a condition up to which sums over A's own columns keep six digits at least
_FLAT = 1e-13  # of the largest curvature: an eigenvalue that may be all rounding
_INVOLVED = 1e-6  # the least share of a coefficient that lies along flat directions
_PROBES, _REFINEMENTS = 2, 4  # a second probe, in case the first is nearly zero in some entry
_NOISE = 64 * ROUNDING  # relative to the terms of a probe's image
_MOST_INFLATION = 1e11  # beyond it, that noise hides which columns a null direction involves

Summed = Callable[[Table | None], Table]
"""A sum over the rows, such as a Hessian, in a basis or else in the columns of A."""


class Information(NamedTuple):
    root: Table  # T, where T T' is a generalised inverse of the Hessian within Nx = v
    flat: np.ndarray  # the coefficients that move along a direction without curvature
    spread: float  # the condition of the Hessian, where A is orthonormal
    cancels: bool  # whether each row must be whitened before it is summed

    def whitened(self, summed: Summed) -> Table:
        return _in_basis(summed, self.root, self.cancels)


def examined(problem: Prepared) -> Prepared:
    """On the directions that change the fit. With classes, a column's coefficients keep their sum,
    as they do from sample to sample, with a ridge or without.

    Unlike `with_inverse`, this keeps the directions that only a ridge holds.
    """
    old = problem.constraints
    shifts = problem.objective.without_penalty().free_shifts(old.N if old else None)
    if count := shifts.shape[0]:
        problem = problem.with_constraints(shifts, np.zeros(count))
    problem = reduce_rank(problem)
    blurred = problem.space.dropped and _inflation(problem) > _MOST_INFLATION
    if blurred or not problem.space.complete:
        raise ValueError(
            "some columns are too nearly dependent for a covariance in float64, or seem so beside "
            "a huge row; drop that row, or drop or orthogonalise those columns"
        )
    return problem


def information(problem: Prepared, hessian: Summed) -> Information:
    """It starts from a basis that makes A orthonormal, so only the rows' curvatures are left to
    make the Hessian ill conditioned."""
    basis, normal = _whitener(problem), problem.system.normal_equations
    if not basis.size:
        return Information(basis, np.zeros(len(basis), bool), 1.0, False)
    for cancels in (True,) if problem.system.ill_conditioned else (False, True):
        values, vectors = np.linalg.eigh(_in_basis(hessian, basis, cancels))
        spread = values[-1] / values[0] if values[0] > 0 else math.inf
        if spread * normal.condition < _PLAIN_SUMS:
            break
    directions, curved = basis @ vectors, values > _FLAT * values[-1]
    flat = _lengths(directions[:, ~curved]) > _INVOLVED * _lengths(directions)
    return Information(directions[:, curved] / np.sqrt(values[curved]), flat, spread, cancels)


def undetermined(problem: Prepared) -> np.ndarray:
    """Which coefficients can change while Ax, Nx and the penalty do not.

    If Ax determines x_j, then |z_j| <= |T_j| |Az| for every move z, where T whitens A. A random
    null direction breaks that for all the others. It needs no list of the null directions, which
    a wide or large problem does not have.
    """
    found = np.zeros(problem.matrix.d, bool)
    if not problem.space.dropped:
        return found
    basis, constraints = _whitener(problem), problem.constraints
    units, random = positive(problem.column_norms), np.random.default_rng(0)
    for _ in range(_PROBES):
        z = random.normal(size=units.size) / units
        z = constraints.within(z) if constraints else z
        noise = _NOISE * (units @ np.abs(z))
        for _ in range(_REFINEMENTS):
            z = z - basis @ (_normal_product(problem, z)[0] @ basis)
        image = _normal_product(problem, z)[1]
        found |= np.abs(z) > _lengths(basis) * (2 * image + noise) + noise / units
    return found


def _normal_product(problem: Prepared, z: Vector) -> tuple[Vector, float]:
    """Gz and the norm of z in G, for the matrix G of the normal equations."""
    objective, matrix = problem.objective, problem.matrix
    image, penalty = objective.masked(matrix.matvec(z)), objective.penalty.in_least_squares
    weighted, pull = image * problem.row_weights, penalty.gradient(z)
    return matrix.rmatvec(weighted) + pull, math.sqrt(weighted.dot(image) + pull @ z)


def _inflation(problem: Prepared) -> float:
    """The most by which the other columns multiply a standard error."""
    return float((_lengths(_whitener(problem)) * problem.column_norms).max())


def _whitener(problem: Prepared) -> Table:
    if not problem.space.rank:
        return np.empty((problem.matrix.d, 0))
    return np.ascontiguousarray(problem.system.normal_equations.whitener)


def _in_basis(summed: Summed, basis: Table, cancels: bool) -> Table:
    if not basis.size:
        return np.empty((0, 0))
    return summed(np.ascontiguousarray(basis)) if cancels else basis.T @ summed(None) @ basis


def _lengths(rows: Table) -> Vector:
    return np.linalg.norm(rows, axis=1)
