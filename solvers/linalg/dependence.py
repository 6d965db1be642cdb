"""Whether the directions that were left out are null exactly, or only to within rounding.

Dummy columns sum to the intercept exactly, and leaving that direction out changes nothing. Powers
of calendar years are dependent only once rounded, and there it leaves a smaller model.
"""

from collections.abc import Callable

import numpy as np

from solvers.common import Indices, Table, Vector
from solvers.linalg.factor import Factor
from solvers.linalg.space import Space
from solvers.matrix import Block, Terms, each
from solvers.problem import Objective, Problem

EXACT = 2.0**-85  # far below any rounding of A's entries, and well above twice the precision
_REFINEMENTS = 12
_MOST_PROBES = 16  # to name the columns; each costs a product in twice the precision
_NEGLIGIBLE = 1e-8  # a relative eigenvalue that is the noise of the others
_MOST_ENTRIES = 10**6  # in a linear program that only tidies a message
_INVOLVED = 1e-6  # the least share of a null direction that puts a column on the list


def nearly_dependent_columns(problem: Problem, space: Space) -> Indices:
    """Empty if A maps every direction that `space` leaves out to exactly zero."""
    objective, norms, basis = problem.objective, problem.column_norms, space.basis
    assert basis is not None
    sizes, random = np.where(norms > 0, norms, np.inf), np.random.default_rng(0)
    # A random direction has a part along each null one, so a single probe tests them all.
    for count in (1, min(space.dropped, _MOST_PROBES)):
        probes = random.normal(size=(norms.size, count)) / sizes[:, None]
        probes, gram = _null_parts(objective, space, lambda m: basis @ (basis.T @ m), probes)
        if gram is None:
            return np.empty(0, np.intp)
    scaled = norms[:, None] * probes
    vectors, lengths, rotation = np.linalg.svd(scaled, full_matrices=False)
    to_unit = rotation.T / np.maximum(lengths, _NEGLIGIBLE * lengths[0])
    residuals, mixes = np.linalg.eigh(to_unit.T @ gram @ to_unit)
    directions, inexact = vectors @ mixes, residuals > _NEGLIGIBLE * residuals[-1]
    shares = sum(np.abs(sparsest(z, directions[:, ~inexact])) for z in directions[:, inexact].T)
    return np.flatnonzero(shares > _INVOLVED * np.max(shares))


def leaves_out_only_null_directions(problem: Problem, factor: Factor) -> bool:
    """The same test, for the space of a factor of the normal equations."""
    norms = problem.column_norms
    probe = np.random.default_rng(0).normal(size=norms.size) / np.where(norms > 0, norms, np.inf)

    def solve(moments: Table) -> Table:
        return factor.solve(moments[:, 0])[:, None]

    return _null_parts(problem.objective, factor.space, solve, probe[:, None])[1] is None


def sparsest(direction: Vector, null: Table) -> Vector:
    """Add columns of `null` to a direction so that few entries are left, by least l1 norm."""
    if not 0 < null.size <= _MOST_ENTRIES:
        return direction
    from scipy.optimize import linprog

    # The dual program has one row for each null direction; its multipliers say how much to add.
    scaled = direction / np.abs(direction).max()
    found = linprog(-scaled, A_eq=null.T, b_eq=np.zeros(null.shape[1]), bounds=(-1, 1))
    return scaled + null @ found.eqlin.marginals if found.success else direction


def _null_parts(
    objective: Objective, space: Space, solve: Callable[[Table], Table], high: Table
) -> tuple[Table, Table | None]:
    """Remove from each probe z what the space can reach, in twice the precision: z = high + low.

    Returns the probes and the Gram matrix of what is left of Az, or None if that vanishes.
    """
    low, last, exact = np.zeros_like(high), np.inf, EXACT * len(high) ** 0.5
    for _ in range(_REFINEMENTS):
        if constraints := space.constraints:
            misses = np.column_stack(
                [constraints.misses(z.copy(), homogeneous=True) for z in high.T]
            )
            low[constraints.basic] -= constraints.inverse @ (misses + constraints.N @ low)
            high, low = two_sum(high, low)
        moments, gram = objective.matrix.reduce(
            _residual_sums, objective.terms, high, low, merge=each(np.add, np.add)
        )
        if penalty := objective.penalty.in_least_squares:
            pulls = penalty.curvature[:, None] * (high + low)
            moments, gram = moments + pulls, gram + pulls.T @ (high + low)
        size = np.sqrt(np.trace(gram))
        if size <= exact:
            return high, None
        if size > last / 2:
            break
        high, low = two_sum(high, low - solve(moments))
        last = size
    return high, gram


def two_sum(high: Table, low: Table) -> tuple[Table, Table]:
    total = high + low
    part = total - high
    return total, (high - (total - part)) + (low - part)


def _residual_sums(block: Block, terms: Terms, high: Table, low: Table) -> tuple[Table, Table]:
    """A'WAz and (Az)'(Az) for the columns z. In the second, a light row counts like any other."""
    images = np.array([block.accurate_residual(z) for z in high.T]) + block.matvec(*low.T)
    weighted = terms.weighted(images)
    moments = np.column_stack([block.rmatvec(image) for image in weighted])
    counted = images[:, terms.weight > 0] if terms.weight.size else images
    return moments, counted @ counted.T
