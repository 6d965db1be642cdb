"""Cheaper Hessians: which rows enter them, and in what precision."""

import math
from dataclasses import replace

import numpy as np

from solvers.common import ROUNDING
from solvers.linalg.model import Model
from solvers.linalg.prepared import Prepared
from solvers.matrix import ALL_ROWS, BLAS_COLUMNS, FLOAT32_DEPTH, Sampling
from solvers.problem import Problem

_WORTHWHILE = 0.5  # a larger share of the rows saves too little
_SHORT_ROW = 5  # non-zeros; with fewer, choosing a sparse row costs as much as adding it
_FLOAT32_COLUMNS, _FLOAT32_ENTRIES = 24, 2**18  # with fewer, the products are not the cost
_FLOAT32_ERROR = 0.2  # the share of the Hessian that a proof then gives up for rounding
_LEAST_CHANCE = 0.25  # of the average one; a proof pays for the inverse of the least chance


def sampling_for(
    problem: Problem, measured: Problem, curvature_sum: float, rows_per_column: float
) -> Sampling:
    """Chances in proportion to f'' times a row's squared length, in columns of equal norm.

    The norms are those of `measured`, which is the problem or a sample of it.
    """
    n, d = problem.matrix.n, problem.matrix.d
    share = rows_per_column * d / n
    if share > _WORTHWHILE or not curvature_sum or problem.entries < min(d, _SHORT_ROW) * n:
        return ALL_ROWS
    norms = measured.summary.norms
    squares = np.where(norms > 0, norms**2, math.inf) * (n / measured.matrix.n)
    return Sampling(share * n**2 / (curvature_sum * d * squares), _LEAST_CHANCE * share)


def in_float32(problem: Prepared, rows: Sampling, last: Model) -> Sampling:
    """The same rows, in float32 if that pays and the `last` Hessian's condition allows it."""
    n, d = problem.matrix.n, problem.matrix.d
    pays = _FLOAT32_COLUMNS <= d < BLAS_COLUMNS and problem.entries == n * d >= _FLOAT32_ENTRIES
    if not pays or problem.system.ill_conditioned:
        return rows
    assert last.source.hessian is not None
    diagonal = last.source.hessian.diagonal()
    if ROUNDING * FLOAT32_DEPTH * last.factor.condition < _FLOAT32_ERROR and diagonal.all():
        return replace(rows, units=diagonal**-0.5)
    return rows
