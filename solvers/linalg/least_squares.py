"""The least-squares fit, from which every method starts."""

import math

import numpy as np

from solvers.common.arrays import ROUNDING, Vector
from solvers.linalg.problem import Problem

_MAX_REFINEMENTS = 5
_LEAST_GAIN = 4  # a refinement that shrinks the gradient by less than this is at rounding level
_NEGLIGIBLE = 1e3 * ROUNDING  # a relative correction after which the next would change nothing


def least_squares_fit(problem: Problem, refine: bool = False) -> Vector:
    """Refinement wins back the digits that the normal equations lose."""
    (factor, origin), space = problem.normal_equations, problem.space
    problem.solves["start"] += 1
    x, last = space.project(origin.x - factor.solve(origin.gradient)), math.inf
    for _ in range(_MAX_REFINEMENTS if refine or space.explicit else 0):
        gradient = problem.objective.least_squares().evaluate(x, None).gradient
        size, correction = factor.dual_norm(gradient), factor.solve(gradient)
        if not size < last / _LEAST_GAIN:
            break
        x, last = space.project(x - correction), size
        if np.all(np.abs(correction) <= _NEGLIGIBLE * np.abs(x)):
            break
    return x
