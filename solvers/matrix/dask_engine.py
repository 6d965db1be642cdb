"""Passes over a Dask array, on whichever scheduler is current.

Pieces stay on the workers with the recipe that made them, so a lost worker costs only time.
Summaries are merged there too, in a tree, and the client receives one for each pass.
"""

import functools
import operator
import uuid
from collections.abc import Sequence
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask.delayed import Delayed, delayed

from solvers.matrix.engine import Engine, Merge, Split, Task, run_task, spread

_FAN_IN = 16


def _call(function: Task, *arguments: Any) -> Delayed:
    """A task whose constants are bound in advance, so that Dask does not search or hash them."""
    lazy = [argument for argument in arguments if isinstance(argument, Delayed)]
    constants = [_Lazy if isinstance(argument, Delayed) else argument for argument in arguments]
    name = f"{getattr(function, '__name__', 'task').strip('_')}-{uuid.uuid4().hex}"
    return delayed(_Bound(function, constants), name=name)(*lazy, dask_key_name=f"qsc-{name}")


class _Lazy:
    """Marks the place of an argument that Dask supplies."""


class _Bound:
    def __init__(self, function: Task, constants: Sequence[Any]) -> None:
        self.function, self.constants = function, constants

    def __call__(self, *lazy: Any) -> Any:
        supplied = iter(lazy)
        arguments = [next(supplied) if value is _Lazy else value for value in self.constants]
        return run_task(self.function, *arguments)


def _merge_all(merge: Merge, *summaries: Any) -> Any:
    return functools.reduce(merge, summaries)


def _merged(summaries: Sequence[Delayed], merge: Merge) -> Delayed:
    while len(summaries) > 1:
        groups = (summaries[k : k + _FAN_IN] for k in range(0, len(summaries), _FAN_IN))
        summaries = [_call(_merge_all, merge, *group) for group in groups]
    return summaries[0]


class DaskEngine(Engine):
    def sweep(self, task: Task, *arguments: Any, merge: Merge, keep: int) -> tuple[Any, ...]:
        results = self.map(task, *arguments).pieces
        summaries, *kept = [
            [_call(operator.itemgetter(k), result) for result in results] for k in range(keep + 1)
        ]
        summary, kept = dask.persist(_merged(summaries, merge), kept, optimize_graph=False)
        return summary.compute(optimize_graph=False), *map(Split, kept)

    def reduce(self, task: Task, *arguments: Any, merge: Merge = np.add) -> Any:
        return _merged(self.map(task, *arguments).pieces, merge).compute(optimize_graph=False)

    def map(self, task: Task, *arguments: Any) -> Split:
        """Lazy: the piece is made by each pass that needs it."""
        return Split([_call(task, *call) for call in spread(arguments)])

    def join(self, vector: Split, sizes: Sequence[int]) -> Any:
        pairs = zip(vector.pieces, sizes, strict=True)
        return da.concatenate([da.from_delayed(piece, (size,), float) for piece, size in pairs])


def split_rows(array: Any, sizes: Sequence[int]) -> Split:
    """Any array, in memory or not, as lazy pieces with these numbers of rows."""
    chunks = (tuple(sizes), *array.shape[1:])
    lazy = array.rechunk(chunks) if dask.is_dask_collection(array) else da.from_array(array, chunks)
    return Split(list(lazy.to_delayed().ravel()))
