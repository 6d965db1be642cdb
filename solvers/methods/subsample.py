"""A start from the solution on a sample of the rows."""

import dataclasses
import math
import os

from solvers.matrix.objective import Point
from solvers.matrix.terms import ALL_ROWS
from solvers.methods.driver import Driver
from solvers.methods.hessians import Hessians
from solvers.methods.options import NO_SHORTCUTS, Limits
from solvers.methods.problem import Problem
from solvers.methods.start import least_squares_start
from solvers.methods.steps import Newton

_ROWS_A_COLUMN = float(os.environ.get("M0", 50))
_MAX_ITERATIONS = 12


def sample_problem(problem: Problem, seed: int) -> Problem | None:
    """None where a useful sample would not be much smaller than A."""
    matrix, survey = problem.matrix, problem.survey
    fill = survey.entries / (matrix.n * matrix.d)
    rows = int(
        max(_ROWS_A_COLUMN * matrix.d, 20 / max(fill, 1e-9), min(matrix.n / 100, 2e6 / matrix.d))
    )
    if 8 * rows > matrix.n:
        return None
    return Problem(problem.objective.subsample(rows, seed), survey, problem.space)


def solve_sample(sample: Problem) -> Point | None:
    """Newton's method, until the step is small beside the sampling error. None if it runs away."""
    hessians = Hessians(sample, NO_SHORTCUTS)
    rule, point = Newton(sample, hessians), sample.evaluate(least_squares_start(sample))
    for _ in range(_MAX_ITERATIONS):
        if point is None or not point.finite:
            return None
        model = hessians.adopt(point)
        # Sampling noise alone gives the gradient about this squared dual norm.
        noise = (
            sample.space.rank
            * point.slope_norm
            * point.slope_norm
            / (point.curvature_sum or math.inf)
        )
        if model.metric.definite and model.decrement <= noise:
            return point
        point = rule.step(model)
    return None
