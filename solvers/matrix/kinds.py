"""The kinds of matrix that the library can read. A new kind is a `Block`, listed here."""

from typing import Any

from solvers.common import Vector, require_unmasked
from solvers.matrix.block import Block
from solvers.matrix.dense import DenseBlock
from solvers.matrix.sparse import SparseBlock

KINDS: list[type[Block]] = [DenseBlock, SparseBlock]


def is_known(array: Any) -> bool:
    return any(kind.accepts(array) for kind in KINDS)


def kind_of(array: Any) -> type[Block]:
    for kind in KINDS:
        if kind.accepts(array):
            return kind
    raise ValueError(f"A is held in a {type(array).__name__}, which the library cannot read")


def as_block(array: Any) -> Block:
    require_unmasked("A", array)  # the chunks of a Dask array are first seen here
    return kind_of(array).of(array)


def scaled_block(block: Block, factors: Vector) -> Block:
    scaled = block.scaled(factors)
    return scaled if isinstance(scaled, Block) else as_block(scaled)
