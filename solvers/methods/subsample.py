"""A start from the solution on a sample of the rows."""

import numpy as np

from solvers.matrix.objective import Point
from solvers.methods.hessians import Hessians
from solvers.methods.options import NO_SHORTCUTS
from solvers.methods.problem import Problem
from solvers.methods.start import least_squares_start
from solvers.methods.steps import Newton

_ROWS_A_COLUMN, _MOST_ROWS_A_COLUMN = 60, 200
_LEAST_ROWS = 4000  # with fewer, an iteration costs no less
LEAST_ENTRIES = 2**20  # below this, an iteration on all rows costs little more than on a sample
_MAX_ITERATIONS = 12


def sample_problem(problem: Problem, seed: int) -> Problem | None:
    """None where a useful sample would not be much smaller than A, or where the sample has
    missed the rows that carry most of some column."""
    matrix, summary = problem.matrix, problem.summary
    filled = summary.entries / (matrix.n * matrix.d)
    affordable = min(matrix.n / 25, _MOST_ROWS_A_COLUMN * matrix.d)
    rows = int(
        max(
            _ROWS_A_COLUMN * matrix.d,
            _LEAST_ROWS,
            affordable,
            min(matrix.n / 100, 2**18 / matrix.d),
        )
    )
    if summary.entries < LEAST_ENTRIES or 8 * rows > matrix.n or rows * filled < _ROWS_A_COLUMN:
        return None
    sample = problem.objective.subsample(rows, seed)
    squares = sample.matrix.reduce(lambda block: block.column_sizes()[0])
    if np.any(4 * squares * matrix.n < summary.norms**2 * sample.matrix.n):
        return None
    return Problem(sample, summary, problem.space)


def solve_sample(sample: Problem) -> Point | None:
    """Newton's method, until its step is small beside the sampling error. None if it runs away."""
    hessians = Hessians(sample, NO_SHORTCUTS)
    rule = Newton(sample, hessians)
    point: Point | None = sample.evaluate(least_squares_start(sample))
    for _ in range(_MAX_ITERATIONS):
        if point is None or not point.finite or not point.curvature_sum:
            return None
        model = hessians.adopt(point)
        # Sampling alone gives the gradient about this squared dual norm.
        noise = sample.space.rank * point.slope_norm * point.slope_norm / point.curvature_sum
        if model.metric.definite and model.decrement <= noise / 4:
            return point
        point = rule.step(model)
    return None
