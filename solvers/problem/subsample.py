"""An unbiased estimate of the objective from some of its rows, held in this process."""

import math
from dataclasses import replace

import numpy as np

from solvers.common import Indices, Vector, stream
from solvers.matrix import (
    WORK_PER_THREAD,
    Block,
    ClassBlock,
    DenseBlock,
    Matrix,
    Partitioned,
    RowVector,
    SparseBlock,
    Terms,
    ThreadEngine,
    as_block,
    stacked,
)
from solvers.problem.objective import Objective

_Parts = list[tuple[Block, Vector, Terms]]


def subsample(objective: Objective, rows: int, seed: int) -> Objective:
    """About this many rows, weighted to stand for all."""
    matrix = objective.matrix
    arguments = (objective.b, objective.terms, matrix.firsts, rows / matrix.n, seed)
    parts = matrix.engine.reduce(_sample, matrix.blocks, *arguments, merge=list.__add__)
    return of_parts(objective, parts)


def on_rows(objective: Objective, rows: Indices, weights: Vector) -> Objective:
    """A sum over these rows, which are in order, with these weights on top of its own."""
    matrix = objective.matrix
    arguments = (objective.b, objective.terms, matrix.firsts, rows, weights)
    parts = matrix.engine.reduce(_chosen, matrix.blocks, *arguments, merge=list.__add__)
    return of_parts(objective, parts)


def of_parts(objective: Objective, parts: _Parts) -> Objective:
    """The same objective on some of each block's rows, with their b and their weighted terms."""
    matrix = objective.matrix
    blocks, b, terms = zip(*_joined(parts), strict=True)
    sizes = [block.shape[0] for block in blocks]
    small = Matrix(ThreadEngine(matrix.engine.threads), Partitioned(blocks), sizes, matrix.d)
    offsets = RowVector(small, Partitioned(b))
    return replace(objective, matrix=small, b=offsets, terms=Partitioned(terms), weighted=True)


def _sample(block: Block, b: Vector, terms: Terms, first: int, share: float, seed: int) -> _Parts:
    """One random row from each of equal runs."""
    K = block.classes if isinstance(block, ClassBlock) else 1
    n, count = b.size // K, math.ceil(share * b.size / K)
    draws = stream(seed, first).random(count)
    chosen = np.minimum(((np.arange(count) + draws) * (n / count)).astype(np.intp), n - 1)
    rows = block.whole_rows(chosen) if isinstance(block, ClassBlock) else block.rows(chosen)
    entries = (K * chosen[:, None] + np.arange(K)).ravel()
    part = terms.rows(entries)
    return [(rows, b[entries], Terms(part.loss, part.weighted(np.full(entries.size, n / count))))]


def _chosen(
    block: Block, b: Vector, terms: Terms, first: int, rows: Indices, weights: Vector
) -> _Parts:
    here = slice(*np.searchsorted(rows, [first, first + b.size]))
    local = rows[here] - first
    part = terms.rows(local)
    return (
        [(block.rows(local), b[local], Terms(part.loss, part.weighted(weights[here])))]
        if local.size
        else []
    )


def _joined(parts: _Parts) -> _Parts:
    """Join small blocks, so that a pass over the sample makes few calls."""
    blocks, b, terms = zip(*parts, strict=True)
    small = sum(block.entries for block in blocks) <= len(parts) * WORK_PER_THREAD / 2
    if not (small and all(type(block) in (DenseBlock, SparseBlock) for block in blocks)):
        return parts
    block = as_block(stacked([block.to_array() for block in blocks]))
    return [(block, np.concatenate(b), Terms.joined(terms))]
