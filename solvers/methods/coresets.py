"""lp Lewis weights (Cohen and Peng, 2015), and rows sampled by them.

Write tau_i = a_i' inv(A' W^(1 - 2/p) A) a_i. The weights are the w for which w = tau^(p/2), or
equally, w is the leverage of W^(1/2 - 1/p) A. They are kept as logarithms, since for a large p
most of them underflow.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from solvers.common import ROUNDING, Indices, Vector, stream
from solvers.linalg import Prepared, with_inverse
from solvers.losses.square import LEAST_SQUARES
from solvers.matrix import RowVector, top_indices
from solvers.problem import Objective

_MAX_ROUNDS = 2000
_NOISE = 8 * ROUNDING  # for each column, relative to the terms of a row's image
_PATIENCE = 20  # times sqrt(p): rounds without a better fit, after which rounding is in the way


class LewisWeights(NamedTuple):
    logs: RowVector
    error: float  # every weight is within a factor 1 + error of both sides of its definition


def lp_weights(problem: Prepared, p: float, rtol: float) -> LewisWeights:
    """The iteration is on log w, along log(leverage / w). The eigenvalues of that map's derivative
    lie between 1 and 2/p, which gives the length of a step for p < 2, and the momentum above."""
    matrix, system, root = problem.matrix, problem.system, math.sqrt(max(p / 2, 1))
    if not problem.space.rank:
        return LewisWeights(matrix.full(-math.inf), 0.0)
    length, momentum = min(2 * p / (p + 2), 1.0), (root - 1) / (root + 1)
    logs = last = _leverages(problem).apply(_log).stored()
    if p == 2:
        return LewisWeights(logs, 0.0)
    best, idle, before = LewisWeights(logs, math.inf), 0, math.inf
    for _ in range(_MAX_ROUNDS):
        gram = system.gram(logs.apply(_power, 1 - 2 / p).stored())
        tau = matrix.squared_norms(system.factorize(gram).whitener)
        problem.solves["lewis"] += 1
        misfit = tau.apply(_log_leverage_over_weight, logs, p).stored()
        error = float(np.expm1(max(p / 2, 1) * misfit.max_abs()))
        best, idle = (LewisWeights(logs, error), 0) if error < best.error else (best, idle + 1)
        if error <= rtol or idle > _PATIENCE * root:
            break
        plain = (logs + misfit * length).stored()
        push = momentum if misfit.max_abs() < before else 0.0  # else it has overshot
        logs, last, before = plain.apply(_ahead, last, push).stored(), plain, misfit.max_abs()
    return best


def _leverages(problem: Prepared) -> RowVector:
    """A row that the constraints fix has only rounding error on their kernel, and gets zero."""
    matrix, whitener = problem.matrix, problem.unweighted_factor.whitener
    leverages = matrix.squared_norms(whitener)
    if not problem.constraints:
        return leverages
    noise = _terms_of_images(problem) * (_NOISE * matrix.d)
    return leverages * leverages.apply(np.greater, noise * noise)


def _terms_of_images(problem: Prepared) -> RowVector:
    """The size of each whitened row before its terms cancel."""
    return problem.matrix.row_norms(np.linalg.norm(problem.unweighted_factor.whitener, axis=1))


def rounding_error(problem: Prepared, p: float) -> float:
    """An estimate of the relative error that the iteration cannot see, since each round repeats
    it: that of whitening a row, and that of the factor."""
    cancellation = _terms_of_images(problem).apply(_over_root, _leverages(problem)).max_abs()
    return ROUNDING * max(p / 2, 1) * (cancellation + problem.unweighted_factor.condition)


def with_target(problem: Prepared) -> Prepared:
    """The problem of [A b], whose weights bound each row's share of |Ax - b|^p for every x."""
    matrix, b = problem.matrix, problem.objective.b
    matrix = matrix.beside(b.apply(np.divide, b.max_abs())) if b.max_abs() else matrix
    both = Objective.of(matrix, None, LEAST_SQUARES)
    return with_inverse(problem.counting(Prepared(both)).checked())


def priority_sample(logs: RowVector, size: int, seed: int) -> tuple[Indices, Vector]:
    """So many rows, each with a chance in proportion to e^logs or else for certain, and the weights
    that make any sum over them unbiased (Duffield, Lund and Thorup, 2007).

    It does not depend on how the rows are cut into blocks, and a larger sample holds a smaller.
    """
    layout, merge = logs.layout, functools.partial(_merged, size + 1)
    priorities, rows, chosen = layout.engine.reduce(
        _highest, logs, layout.firsts, size + 1, seed, merge=merge
    )
    if rows.size <= size:  # all the others are zero
        return rows, np.ones(rows.size)
    kept = np.arange(rows.size) != priorities.argmin()
    return rows[kept], np.exp(np.maximum(priorities.min() - chosen[kept], 0))


def _log(values: Vector) -> Vector:
    return np.log(np.maximum(values, 0))


def _over_root(sizes: Vector, squares: Vector) -> Vector:
    return np.where(squares > 0, sizes / np.sqrt(squares), 0.0)


def _power(logs: Vector, exponent: float) -> Vector:
    return np.where(logs > -np.inf, np.exp(exponent * logs), 0.0)


def _log_leverage_over_weight(tau: Vector, logs: Vector, p: float) -> Vector:
    return np.where((logs > -np.inf) & (tau > 0), _log(tau) - 2 / p * logs, 0.0)


def _ahead(logs: Vector, earlier: Vector, share: float) -> Vector:
    return logs + share * np.where(logs > -np.inf, logs - earlier, 0.0)


_Sample = tuple[Vector, Indices, Vector]  # priorities, rows and logs


def _highest(logs: Vector, first: int, count: int, seed: int) -> _Sample:
    random: Any = stream(seed)
    random.bit_generator.advance(first)
    priorities = logs - np.log1p(-random.random(logs.size))
    rows = top_indices(priorities, count)
    return priorities[rows], first + rows, logs[rows]


def _merged(count: int, left: _Sample, right: _Sample) -> _Sample:
    priorities, rows = np.append(left[0], right[0]), np.append(left[1], right[1])
    kept = top_indices(priorities, count)
    return priorities[kept], rows[kept], np.append(left[2], right[2])[kept]
