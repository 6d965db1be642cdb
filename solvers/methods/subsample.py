"""A start for `fast` from the solution on a sample of the rows."""

import numpy as np

from solvers.curvature.model import Model
from solvers.methods.line_search import model_after
from solvers.methods.newton import newton_step
from solvers.problem.least_squares import least_squares_fit
from solvers.problem.point import Point
from solvers.problem.problem import Problem
from solvers.problem.rank import shows_full_rank
from solvers.problem.subsample import subsample

LEAST_ENTRIES = 2**20  # below this, an iteration on all rows costs little more than on a sample
_LEAST_ROWS = 4000  # with fewer, an iteration costs no less
_LEAST_ROWS_PER_COLUMN = 60  # with fewer, the sample's solution is no better than least squares
# A larger sample is taken where it is nearly free: as a share of the rows, and at most.
_SHARE_BY_COLUMNS, _MOST_ROWS_PER_COLUMN = 1 / 25, 200
_SHARE_IN_CACHE, _CACHED_ENTRIES = 1 / 100, 2**18
_LARGEST_SHARE = 1 / 8  # beyond it, solving the sample costs more than it saves
_LEAST_COVERAGE = 1 / 4  # of each column's sum of squares, as the sample estimates it
_BELOW_NOISE = 1 / 4  # of the sampling error in lambda^2, where further steps gain nothing
_MAX_ITERATIONS = 12  # a sample that needs more is probably separable


def sample_problem(problem: Problem) -> Problem | None:
    """None where a useful sample would not be much smaller than A, or where the sample misses the
    rows that carry most of some column or direction."""
    n, d, summary = problem.matrix.n, problem.matrix.d, problem.summary
    by_columns = min(_SHARE_BY_COLUMNS * n, _MOST_ROWS_PER_COLUMN * d)
    in_cache = min(_SHARE_IN_CACHE * n, _CACHED_ENTRIES / d)
    rows = int(max(_LEAST_ROWS_PER_COLUMN * d, _LEAST_ROWS, by_columns, in_cache))
    too_sparse = rows * summary.entries / (n * d) < _LEAST_ROWS_PER_COLUMN
    if summary.entries < LEAST_ENTRIES or rows > _LARGEST_SHARE * n or too_sparse:
        return None
    sample = Problem(subsample(problem.objective, rows, problem.seed), summary, problem.space)
    squares = sample.matrix.column_squares() * n / sample.matrix.n
    covered = np.all(squares >= _LEAST_COVERAGE * summary.norms**2)
    return sample if covered and shows_full_rank(sample) else None


def solve_sample(sample: Problem) -> Point | None:
    """Newton's method, until its step is small beside the sampling error. None if it runs away."""
    model = Model.at(sample, least_squares_fit(sample))
    for _ in range(_MAX_ITERATIONS):
        if model is None or not (point := model.point).curvature_sum:
            return None
        # Sampling alone gives the gradient about this squared dual norm.
        noise = sample.space.rank * point.slope_norm * point.slope_norm / point.curvature_sum
        if model.curvature.cholesky.factor.definite and model.decrement <= _BELOW_NOISE * noise:
            return point
        model = model_after(newton_step(sample, model))
    return None
