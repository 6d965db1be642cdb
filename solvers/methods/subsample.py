"""A start from the solution on a sample of the rows."""

from solvers.matrix.objective import Point
from solvers.methods.hessians import Hessians
from solvers.methods.options import NO_SHORTCUTS
from solvers.methods.problem import Problem
from solvers.methods.start import least_squares_start
from solvers.methods.steps import Newton

_ROWS_A_COLUMN = 60
_LEAST_ROWS = 4000  # with fewer, an iteration costs no less
_MAX_ITERATIONS = 12


def sample_problem(problem: Problem, seed: int) -> Problem | None:
    """None where a useful sample would not be much smaller than A."""
    matrix, survey = problem.matrix, problem.survey
    one_in_a_hundred = min(matrix.n / 100, 2**20 / matrix.d)
    filled = survey.entries / (matrix.n * matrix.d)
    rows = int(max(_ROWS_A_COLUMN * matrix.d, _LEAST_ROWS, one_in_a_hundred))
    if 8 * rows > matrix.n or rows * filled < _ROWS_A_COLUMN:
        return None
    return Problem(problem.objective.subsample(rows, seed), survey, problem.space)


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
