"""Which rows enter a sampled Hessian."""

import math

import numpy as np

from solvers.matrix.terms import ALL_ROWS, Sampling
from solvers.problem.problem import Problem

_WORTHWHILE = 0.5  # a larger share of the rows saves too little
_LEAST_CHANCE = 0.25  # of the average one; a proof pays for the inverse of the least chance


def sampling_for(problem: Problem, curvature_sum: float, rows_per_column: float) -> Sampling:
    """Chances in proportion to f'' times a row's squared length, in columns of equal norm."""
    summary, matrix = problem.summary, problem.matrix
    if not (summary.entries and curvature_sum):
        return ALL_ROWS
    share = rows_per_column * matrix.d**2 / summary.entries
    if share > _WORTHWHILE:
        return ALL_ROWS
    squares = np.where(summary.norms > 0, summary.norms**2, math.inf)
    scales = share * matrix.n**2 / (curvature_sum * matrix.d * squares)
    return Sampling(scales, _LEAST_CHANCE * share)
