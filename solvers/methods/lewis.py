"""l-infinity Lewis weight overestimates (Definition 2.4) in a few passes. This is not Algorithm 6.

Write score_i = a_i' inv(A'WA) a_i, so that row i's leverage is w_i score_i. Any positive w, times
its largest score, is an overestimate; the work is to find one whose sum is then at most 2d.
"""

import numpy as np
from scipy.linalg import lapack

from solvers.common import Table, Vector
from solvers.linalg import Prepared, Resistances, inverse_root
from solvers.matrix import DenseBlock, high_scorers
from solvers.methods.paper.algorithm6 import MARGIN

# How many rows join the core at once: enough for one round to do, while the core stays in cache.
_ROWS_PER_COLUMN, _LEAST_ROWS_PER_COLUMN, _EXTRA_ROWS, _CORE_ENTRIES = 48, 4, 64, 2**19
_BACKGROUND = 0.25  # the mass that all rows share equally, in units of the rank
_CORE_TARGET = 1.65  # the mass at which the core is tested on all rows; the rest of 2 is for them
_MAX_ROUNDS = 200  # the iteration needs about log n
START_WEIGHTS = ("lewis", "uniform")


def uses_lewis_weights(problem: Prepared, start_weights: str) -> bool:
    """With n <= d they have nothing to save (Appendix D)."""
    return start_weights == "lewis" and problem.matrix.n > problem.matrix.d


def verified_weights(problem: Prepared) -> Resistances:
    """A uniform background, plus weights fitted on a growing core of high-scoring rows."""
    matrix, space, rank = problem.matrix, problem.space, problem.space.rank
    root, whitener = problem.unweighted_factor.inverse_root, problem.unweighted_factor.whitener
    scores = matrix.squared_norms(whitener)
    problem.solves["lewis"] += 1
    if MARGIN * scores.max_abs() * matrix.n <= 2 * rank:
        return Resistances.uniform(problem, MARGIN * scores.max_abs())

    # In whitened coordinates A'A is the identity, and the leverages are its scores.
    gram, level = np.eye(rank), _BACKGROUND * rank / matrix.n
    cached = max(_LEAST_ROWS_PER_COLUMN * rank, _CORE_ENTRIES // rank)
    size = min(_ROWS_PER_COLUMN * rank, cached) + _EXTRA_ROWS
    core = high_scorers(matrix, scores, size, above=0.0)
    weights = np.sqrt(core.scores)
    weights *= rank / weights.sum()
    for _ in range(_MAX_ROUNDS):
        earlier = gram
        weights, gram = _fit_core(DenseBlock(core.rows @ whitener), weights, level)
        mass = _BACKGROUND * rank + weights.sum()
        allowed = 2 * rank / (MARGIN * MARGIN * mass)
        # No score has grown by more than this, so most rows pass on their old bound alone.
        change = inverse_root(gram)
        growth = MARGIN * lapack.dsyev(change.T @ earlier @ change, compute_v=False)[0][-1]
        scores = matrix.squared_norms_above(allowed, space.lift(root @ change), scores, growth)
        problem.solves["lewis"] += 1
        if scores.max_abs() <= allowed:
            scale = MARGIN * scores.max_abs()
            values = matrix.full(scale * level).plus_at(core.numbers, scale * weights)
            gram = level * problem.system.unweighted_gram + DenseBlock(space.pull(core.rows)).gram(
                weights
            )
            return Resistances(problem, values, scale * mass, scale * gram)
        new = high_scorers(matrix, scores, size, above=allowed).without(core)
        core, weights = core + new, np.append(weights, np.full(len(new), weights.mean()))
    raise FloatingPointError("the Lewis weights did not converge")


def _fit_core(rows: DenseBlock, weights: Vector, level: float) -> tuple[Vector, Table]:
    """The fixed-point iteration w_i <- w_i score_i on whitened rows, over a fixed background."""
    rank = rows.shape[1]
    background = level * np.eye(rank)
    for rounds_left in reversed(range(_MAX_ROUNDS)):
        gram = background + rows.gram(weights)
        scores = rows.squared_norms(inverse_root(gram))
        mass = max(scores.max(), 1.0) * (_BACKGROUND * rank + weights.sum())
        if mass <= _CORE_TARGET * rank or not rounds_left:
            break
        weights = weights * scores
    return weights, gram
