"""Graphs on which reweighted least squares finds its bad edges only a few at a time."""

import math
from typing import Any

import numpy as np
import scipy.sparse

from qsc_datasets.dataset import Dataset, numbered, require_memory, whole_number
from qsc_datasets.graphs import differences


def load_fan(nodes: Any = 100, strands: Any = 100, length: Any = 1, seed: int = 0) -> Dataset:
    """A path of `nodes` nodes that ends at the ground, and is pulled up at its other end. Each node
    is also tied to the ground by `strands` paths of `length` edges.

    A node's strands conduct as well as one edge of the path, so least squares drops the whole
    height over the first few edges. But they can stretch sqrt(strands * length) times as far, so
    the even fit spreads it over that many. The idea is that of the worst case for electrical flows
    of Christiano, Kelner, Madry, Spielman and Teng (2011).
    """
    given = {"nodes": nodes, "strands": strands, "length": length}
    nodes, strands, length = (whole_number(f"dataset.{k}", v, 1) for k, v in given.items())
    require_memory(nodes * strands * length, 6)
    count = nodes * strands
    ground = nodes + count * (length - 1)  # the last node, which has no column
    inner = np.arange(nodes, ground).reshape(count, length - 1)
    ties = np.column_stack([np.repeat(np.arange(nodes), strands), inner, np.full(count, ground)])
    path = np.append(np.arange(nodes), ground)
    tails = np.concatenate([[ground], path[:-1], ties[:, :-1].ravel()])
    heads = np.concatenate([[0], path[1:], ties[:, 1:].ravel()])
    pull, tie = 1 / math.sqrt(strands * length), math.sqrt(length / strands)
    scales = np.concatenate([[pull], np.ones(nodes), np.full(count * length, tie)])
    A = scipy.sparse.diags_array(scales) @ differences(np.array([tails, heads]), ground + 1)
    name = "fan" if length == 1 else "fan-subdivided"
    return Dataset(name, "synthetic", A[:, :ground], np.eye(1, scales.size)[0], numbered(ground))
