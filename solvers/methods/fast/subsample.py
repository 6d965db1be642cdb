"""A start for `fast` from the solution on a sample of the rows."""

import itertools

import numpy as np

from solvers.linalg import WELL_CONDITIONED, Model, Prepared, least_squares_fit, shows_full_rank
from solvers.methods.driver import Monitor
from solvers.methods.newton.method import Newton
from solvers.problem import Penalty, subsample

LEAST_ENTRIES = 2**20  # below this, an iteration on all rows costs little more than on a sample
_LEAST_ROWS = 4000  # with fewer, an iteration costs no less
_LEAST_ROWS_PER_COLUMN = 60  # with fewer, the sample's solution is no better than least squares
# A larger sample is taken where it is nearly free: as a share of the rows, and at most.
_SHARE_BY_COLUMNS, _MOST_ROWS_PER_COLUMN = 1 / 25, 200
_SHARE_IN_CACHE, _CACHED_ENTRIES = 1 / 100, 2**18
_LARGEST_SHARE = 1 / 8  # beyond it, solving the sample costs more than it saves
_LEAST_COVERAGE = 1 / 4  # of each column's sum of squares, as the sample estimates it
_BELOW_NOISE = 1 / 4  # of the sampling error in lambda^2, where further steps gain nothing
_RARE = 0.05  # a column's mean square over its largest; a Gaussian one has a little more
_PRIOR = 2  # in units of the column's largest row
_MAX_ITERATIONS = 12  # a sample that needs more is probably separable


def sample_problem(problem: Prepared) -> Prepared | None:
    """None where a useful sample would not be much smaller than A, or lacks rank."""
    n, d, entries = problem.matrix.n, problem.matrix.d, problem.entries
    if entries < LEAST_ENTRIES or not problem.objective.by_rows:
        return None
    by_columns = min(_SHARE_BY_COLUMNS * n, _MOST_ROWS_PER_COLUMN * d)
    in_cache = min(_SHARE_IN_CACHE * n, _CACHED_ENTRIES / d)
    rows = int(max(_LEAST_ROWS_PER_COLUMN * d, _LEAST_ROWS, by_columns, in_cache))
    if rows > _LARGEST_SHARE * n or rows * entries / (n * d) < _LEAST_ROWS_PER_COLUMN:
        return None
    sample = Prepared(subsample(problem.objective, rows, problem.seed), problem.constraints)
    try:
        return sample if shows_full_rank(sample.system) else None
    except ValueError:  # if it is the data's fault, the whole will say so, with the right row
        return None


def vouches_for(sample: Prepared, problem: Prepared) -> bool:
    """Whether the sample's rank is that of A. It may have missed the rows that carry most of some
    column, or that far outweigh it in some direction."""
    norms = problem.summary.norms
    squares = sample.summary.norms**2 * (problem.matrix.n / sample.matrix.n)
    size = sample.system.normal_equations.box_norm(norms)
    return bool(np.all(squares >= _LEAST_COVERAGE * norms**2)) and size * size < WELL_CONDITIONED


def _with_rare_columns_held(sample: Prepared) -> Prepared:
    """A rare level may have one outcome in all its sampled rows, and its coefficient would run far
    away. A prior worth a few rows keeps it near zero."""
    objective, data = sample.objective, sample.summary
    gram = sample.system.least_squares_pass.hessian
    assert gram is not None
    rare = (data.norms**2 < _RARE * data.rows * data.maxima**2) & (data.norms > 0)
    if not rare.any():
        return sample
    weights = np.zeros(rare.size)
    weights[rare] = gram.diagonal()[rare] * (sample.C * data.maxima[rare] / data.norms[rare]) ** 2
    return sample.with_penalty(Penalty(_PRIOR * weights + objective.penalty.curvature))


def solve_sample(sample: Prepared) -> Model | None:
    """Newton's method, until its step is small beside the sampling error. None if it runs away."""
    x = least_squares_fit(sample)
    sample = sample if sample.objective.loss.coercive else _with_rare_columns_held(sample)
    if not (start := sample.evaluate(x)).finite:
        return None
    for model in itertools.islice(Newton().models(sample, start, Monitor(0.0)), _MAX_ITERATIONS):
        if not (point := model.point).curvature_sum:
            break
        # Sampling alone gives the gradient about this squared dual norm.
        noise = sample.space.rank * point.slope_norm * point.slope_norm / point.curvature_sum
        if model.factor.definite and model.decrement <= _BELOW_NOISE * noise:
            return model
    return None
