"""Where the driver starts."""

import math

import numpy as np

from solvers.arrays import ROUNDING, Vector
from solvers.methods.problem import Problem

_MAX_REFINEMENTS = 5


def least_squares_start(problem: Problem, refine: bool = False) -> Vector:
    """The least-squares fit. Refinement wins back the digits that the normal equations lose."""
    (metric, gradient), space = problem.normal_equations, problem.space
    problem.solves["start"] += 1
    x, last = space.project(space.origin - metric.solve(gradient)), math.inf
    for _ in range(_MAX_REFINEMENTS if refine or space.explicit else 0):
        gradient = problem.objective.least_squares().evaluate(x, None).gradient
        size, correction = metric.dual_norm(gradient), metric.solve(gradient)
        if not size < last / 4:
            break
        x, last = space.project(x - correction), size
        if np.all(np.abs(correction) <= 1e3 * ROUNDING * np.abs(x)):
            break
    return x
