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

from solvers.matrix.engine import Engine, Merge, Partitioned, Task, per_block, run_task

_FAN_IN = 16  # summaries merged in one task: few levels, and no worker gathers them all


class _Recipe:
    """A call that is put off, and then made inside whichever task needs its result.

    So a pass is one task a block, and the scheduler runs it where that block lies.
    """

    def __init__(self, function: Task, *arguments: Any) -> None:
        self.function, self.arguments = function, arguments

    def as_task(self) -> Delayed:
        inputs: list[Delayed] = []
        name = getattr(self.function, "__name__", "piece").strip("_<>")
        # Only the inputs are arguments in Dask's eyes, so it neither searches nor hashes the rest.
        call = delayed(self._with_slots(inputs), name=name, traverse=False)
        return call(*inputs, dask_key_name=f"qsc_{name}-{uuid.uuid4().hex}")

    def _with_slots(self, inputs: list[Delayed]) -> "_Recipe":
        def slotted(argument: Any) -> Any:
            if isinstance(argument, Delayed):
                inputs.append(argument)
                return _Slot(len(inputs) - 1)
            return argument._with_slots(inputs) if isinstance(argument, _Recipe) else argument

        return _Recipe(self.function, *map(slotted, self.arguments))

    def __call__(self, *inputs: Any) -> Any:
        arguments = [a(*inputs) if isinstance(a, _Recipe | _Slot) else a for a in self.arguments]
        return run_task(self.function, *arguments)


class _Slot(int):
    def __call__(self, *inputs: Any) -> Any:
        return inputs[self]


def _merge_all(merge: Merge, *summaries: Any) -> Any:
    return functools.reduce(merge, summaries)


def _merged(recipes: Sequence[_Recipe], merge: Merge) -> Delayed:
    tasks = [recipe.as_task() for recipe in recipes]
    while len(tasks) > 1:
        groups = (tasks[k : k + _FAN_IN] for k in range(0, len(tasks), _FAN_IN))
        tasks = [_Recipe(_merge_all, merge, *group).as_task() for group in groups]
    return tasks[0]


def _entries(results: Sequence[Delayed], k: int) -> list[_Recipe]:
    return [_Recipe(operator.getitem, result, k) for result in results]


class DaskEngine(Engine):
    def map_reduce(self, task: Task, *arguments: Any, merge: Merge, keep: int) -> tuple[Any, ...]:
        tasks = [recipe.as_task() for recipe in self.map(task, *arguments).pieces]
        results = dask.persist(*tasks, optimize_graph=False)
        summary = _merged(_entries(results, 0), merge).compute(optimize_graph=False)
        return summary, *(Partitioned(_entries(results, k + 1)) for k in range(keep))

    def reduce(self, task: Task, *arguments: Any, merge: Merge = np.add) -> Any:
        return _merged(self.map(task, *arguments).pieces, merge).compute(optimize_graph=False)

    def map(self, task: Task, *arguments: Any) -> Partitioned:
        return Partitioned([_Recipe(task, *call) for call in per_block(arguments)])

    def join(self, vector: Partitioned, sizes: Sequence[int]) -> Any:
        pairs = zip(vector.pieces, sizes, strict=True)
        return da.concatenate([da.from_delayed(piece.as_task(), (n,), float) for piece, n in pairs])


def split_rows(array: Any, sizes: Sequence[int]) -> Partitioned:
    """Any array, in memory or not, as lazy pieces with these numbers of rows."""
    chunks = (tuple(sizes), *array.shape[1:])
    lazy = array.rechunk(chunks) if dask.is_dask_collection(array) else da.from_array(array, chunks)
    return Partitioned(list(lazy.to_delayed().ravel()))
