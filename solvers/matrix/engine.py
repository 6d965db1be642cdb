"""Map and reduce over row blocks: the one way any code reaches data of length n."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from itertools import repeat
from typing import Any

import numpy as np

from solvers.matrix.workers import run_all

Task = Callable[..., Any]
Merge = Callable[[Any, Any], Any]


class Partitioned:
    """Something with an entry for each row, held as one piece for each block, wherever that is."""

    def __init__(self, pieces: Sequence[Any]) -> None:
        self.pieces = pieces


class Deferred(functools.partial[Any]):
    """A piece that is made afresh for each pass, so that it never holds memory between them."""


def each(*merges: Merge) -> Merge:
    """Merge tuples entry by entry."""
    return functools.partial(_merge_each, merges)


def _merge_each(merges: Sequence[Merge], left: Any, right: Any) -> tuple[Any, ...]:
    return tuple(merge(a, b) for merge, a, b in zip(merges, left, right, strict=True))


def run_task(task: Task, *pieces: Any) -> Any:
    with np.errstate(all="ignore"):  # overflow is expected, and callers test for it
        return task(*[piece() if isinstance(piece, Deferred) else piece for piece in pieces])


def per_block(arguments: Sequence[Any]) -> list[tuple[Any, ...]]:
    """One call for each block: its piece of what is partitioned, and the rest as it is."""
    columns = [a.pieces if isinstance(a, Partitioned) else repeat(a) for a in arguments]
    return list(zip(*columns, strict=False))


class Engine(ABC):
    """Tasks must not change their arguments: a lost piece is computed again from its inputs."""

    threads = 1  # for work in this process
    is_local = False  # whether every block's summary is held here before they are merged

    @abstractmethod
    def map_reduce(self, task: Task, *arguments: Any, merge: Merge, keep: int) -> tuple[Any, ...]:
        """Run a task that returns (summary, `keep` pieces): the summary, then the pieces."""

    @abstractmethod
    def reduce(self, task: Task, *arguments: Any, merge: Merge = np.add) -> Any:
        """Run a task that returns only a summary. Summaries are merged in the order of the rows."""

    @abstractmethod
    def map(self, task: Task, *arguments: Any) -> Partitioned:
        """Run a light task that returns only a piece. It may be put off, or run again."""

    def defer(self, task: Task, *arguments: Any) -> Partitioned:
        """Like `map`, for a long piece that is cheap to make and may never be needed."""
        return self.map(task, *arguments)

    @abstractmethod
    def join(self, vector: Partitioned, sizes: Sequence[int]) -> Any:
        """The pieces as one array of the caller's kind."""


def _only_block(arguments: Sequence[Any]) -> list[Any] | None:
    """The arguments for the one block of a small matrix, which needs no threads. Otherwise None.

    The call is made in the entry point's own thread, where overflow is already allowed.
    """
    pieces = list(arguments)
    for k, argument in enumerate(arguments):
        if isinstance(argument, Partitioned):
            if len(argument.pieces) > 1:
                return None
            pieces[k] = piece() if type(piece := argument.pieces[0]) is Deferred else piece
    return pieces


class ThreadEngine(Engine):
    is_local = True

    def __init__(self, threads: int) -> None:
        self.threads = threads

    def _run(self, task: Task, arguments: Sequence[Any]) -> list[Any]:
        return run_all(run_task, per_block((task, *arguments)), self.threads)

    def map_reduce(self, task: Task, *arguments: Any, merge: Merge, keep: int) -> tuple[Any, ...]:
        if (pieces := _only_block(arguments)) is not None:
            summary, *kept = task(*pieces)
            return summary, *[Partitioned((piece,)) for piece in kept]
        summaries, *kept = zip(*self._run(task, arguments), strict=True)
        return functools.reduce(merge, summaries), *map(Partitioned, kept)

    def reduce(self, task: Task, *arguments: Any, merge: Merge = np.add) -> Any:
        if (pieces := _only_block(arguments)) is not None:
            return task(*pieces)
        return functools.reduce(merge, self._run(task, arguments))

    def map(self, task: Task, *arguments: Any) -> Partitioned:
        if (pieces := _only_block(arguments)) is not None:
            return Partitioned([task(*pieces)])
        return Partitioned([run_task(task, *call) for call in per_block(arguments)])

    def defer(self, task: Task, *arguments: Any) -> Partitioned:
        return Partitioned([Deferred(run_task, task, *call) for call in per_block(arguments)])

    def join(self, vector: Partitioned, sizes: Sequence[int]) -> Any:
        return np.concatenate(self.map(np.asarray, vector).pieces)
