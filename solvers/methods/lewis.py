"""l-infinity Lewis weight overestimates (Definition 2.4) of A on the problem's space (F.1).

Write score_i = a_i' inv(A'WA) a_i, so that row i's leverage is w_i score_i. Any positive w, times
its largest score, is an overestimate. Both methods end with that scaling, on exact scores.
"""

import math

import numpy as np

from solvers.arrays import Indices, Table, Vector
from solvers.matrix.block import Block
from solvers.matrix.chosen import high_scorers
from solvers.matrix.dense import DenseBlock
from solvers.matrix.engine import Partitioned
from solvers.methods.problem import Problem
from solvers.methods.resistances import Resistances
from solvers.methods.space import inverse_root

_MARGIN = 1 + 1e-6  # over rounding in the scores
_CORE_ROWS_A_COLUMN, _CORE_ENTRIES = 48, 2**19  # the most rows that join the core at once
_BACKGROUND = 0.25  # the mass spread over all rows, as a share of the rank
_CORE_TARGET = 1.65  # the mass, likewise, at which the core is put to the test on all rows
_MAX_ROUNDS = 200


def verified_weights(problem: Problem) -> Resistances:
    """A uniform background, plus weights fitted on a growing core of high-scoring rows."""
    matrix, space, rank = problem.matrix, problem.space, problem.space.rank
    root = 2 * problem.plain_metric.inverse_root
    whitener = space.lift(root)
    highest, bounds = matrix.squared_norms(whitener)
    problem.solves["lewis"] += 1
    if _MARGIN * highest * matrix.n <= 2 * rank:
        return Resistances.uniform(problem, _MARGIN * highest)

    # In whitened coordinates A'A is the identity, and the leverages are its scores.
    gram, level = np.eye(rank), _BACKGROUND * rank / matrix.n
    size = min(_CORE_ROWS_A_COLUMN * rank, max(4 * rank, _CORE_ENTRIES // rank)) + 64
    core = high_scorers(matrix, bounds, size, above=0.0)
    weights = np.sqrt(core.scores)
    weights *= rank / weights.sum()
    for _ in range(_MAX_ROUNDS):
        earlier = gram
        weights, gram = _fit_core(DenseBlock(core.rows @ whitener), weights, level)
        mass = _BACKGROUND * rank + weights.sum()
        allowed = 2 * rank / (_MARGIN * _MARGIN * mass)
        # No score has grown by more than this, so most rows pass on their old bound alone.
        change = inverse_root(gram)[0]
        growth = _MARGIN * np.linalg.eigvalsh(change.T @ earlier @ change)[-1]
        highest, bounds = matrix.map_reduce(
            _rescore, bounds, growth, allowed, space.lift(root @ change), merge=max, keep=1
        )
        problem.solves["lewis"] += 1
        if highest <= allowed:
            scale = _MARGIN * highest
            values = matrix.engine.defer(
                _spread_out,
                Partitioned(matrix.sizes),
                matrix.firsts,
                scale * level,
                core.numbers,
                scale * weights,
            )
            on_top = DenseBlock(space.pull(core.rows)).gram(weights)
            gram = scale * (level * problem.plain_gram + on_top)
            return Resistances(problem, values, scale * mass, gram)
        new = high_scorers(matrix, bounds, size, above=allowed).without(core)
        core, weights = core + new, np.append(weights, np.full(len(new), weights.mean()))
    raise FloatingPointError("the Lewis weights did not converge")


def _fit_core(rows: DenseBlock, weights: Vector, level: float) -> tuple[Vector, Table]:
    """The fixed-point iteration w_i <- w_i score_i on whitened rows, over a fixed background."""
    rank = rows.shape[1]
    background = level * np.eye(rank)
    for rounds_left in reversed(range(_MAX_ROUNDS)):
        gram = background + rows.gram(weights)
        scores = rows.squared_norms(inverse_root(gram)[0])
        mass = max(scores.max(), 1.0) * (_BACKGROUND * rank + weights.sum())
        if mass <= _CORE_TARGET * rank or not rounds_left:
            break
        weights = weights * scores
    return weights, gram


def _rescore(
    block: Block, bounds: Vector, growth: float, allowed: float, transform: Table
) -> tuple[float, Vector]:
    """Bounds on the new scores, exact wherever they would otherwise exceed what is allowed."""
    doubtful = bounds > allowed / growth
    if np.count_nonzero(doubtful) > bounds.size // (3 if block.shape[1] > 32 else 8):
        bounds = block.squared_norms(transform)  # cheaper than picking out so many rows
    else:
        bounds = bounds * growth
        for rows, part in block.picked(np.flatnonzero(doubtful)):
            bounds[rows] = part.squared_norms(transform)
    return bounds.max(), bounds


def _spread_out(size: int, first: int, level: float, numbers: Indices, extra: Vector) -> Vector:
    values, here = np.full(size, level), (first <= numbers) & (numbers < first + size)
    values[numbers[here] - first] += extra[here]
    return values


def approx_lewis(problem: Problem, sketch_size: int | None, seed: int) -> Resistances:
    """Algorithm 6, with exact leverage scores if `sketch_size` is None.

    The average of its T = 10 log n iterates is then scaled, and checked to sum to at most 2 rank.
    If it does not, the iteration goes on for another T rounds.
    """
    matrix, space, rank = problem.matrix, problem.space, problem.space.rank
    engine, random = matrix.engine, np.random.default_rng(seed)
    rounds = max(2, math.ceil(10 * math.log(matrix.n)))

    def factorised(weights: Partitioned) -> tuple[Table, Table]:
        problem.solves["lewis"] += 1
        gram = space.restrict(matrix.gram(weights, space.pass_basis))
        return gram, space.lift(inverse_root(gram)[0])

    weights = total = Resistances.uniform(problem, rank / matrix.n).values
    for k in range(2, 20 * rounds):
        transform = factorised(weights)[1]
        if sketch_size:
            # B times the whitener is orthonormal, so S times it is itself Gaussian, and only s x d.
            transform = transform @ random.normal(0, sketch_size**-0.5, (rank, sketch_size))
        summed, weights, total = matrix.map_reduce(
            _next_iterate, weights, total, transform, merge=np.add, keep=2
        )
        if k % rounds == 0:
            gram, transform = factorised(total)
            scale = _MARGIN * matrix.squared_norms(transform)[0]
            if scale * summed <= 2 * rank:
                values = engine.map(np.multiply, total, scale)
                return Resistances(problem, values, scale * summed, scale * gram)
    raise ValueError(f"sketch_size={sketch_size} is too small to give overestimates; raise it")


def _next_iterate(
    block: Block, weights: Vector, total: Vector, transform: Table
) -> tuple[float, Vector, Vector]:
    weights = weights * block.squared_norms(transform)
    total = total + weights
    return total.sum(), weights, total


def starting_resistances(problem: Problem, lewis: bool) -> Resistances:
    """Line 1 of Algorithms 2 and 4, w + d/n; or of Algorithm 5, all ones."""
    if not lewis:
        return Resistances.uniform(problem, 1.0)
    return verified_weights(problem).plus_uniform(problem.space.rank / problem.matrix.n)
