"""Where the matrix lives while it is solved: in this process, or on a Dask cluster."""

import functools
import itertools
import logging
import math
import pickle
from typing import Any

import numpy as np
import scipy.sparse

from experiments.settings import Case, UserError, as_json, whole
from qsc_datasets import Dataset
from solvers.compiled.jit import compile_all

_OPTIONS = {"memory": ["order"], "dask": ["address", "workers", "memory_limit", "chunk_rows"]}
_CHUNK_BYTES = 2**29
_clients: dict[str, Any] = {}  # the one in use, under its settings


def place(case: Case, data: Dataset, *others: Any) -> tuple[Any, ...]:
    """A, b and any `others` with an entry for each row. None stays None."""
    backend, A, vectors = case.backend, data.A, (data.b, *others)
    if backend["name"] not in _OPTIONS:
        raise UserError(
            f"backend.name must be one of {', '.join(_OPTIONS)}; got {backend['name']!r}"
        )
    if unknown := backend.keys() - {"name", *_OPTIONS[backend["name"]]}:
        raise UserError(f"backend={backend['name']} has no option {min(unknown)!r}")
    if backend["name"] != "dask":
        disconnect()
        if backend["order"] not in (None, "C", "F"):
            raise UserError(f"backend.order must be C or F; got {backend['order']!r}")
        reorder = backend["order"] and isinstance(A, np.ndarray)
        return np.asarray(A, order=backend["order"]) if reorder else A, *vectors
    client = _connect(backend)
    if hasattr(A, "dask"):
        return A, *vectors
    import dask.array as da
    from dask.delayed import delayed

    n, d = A.shape
    threads = max(1, sum(client.nthreads().values()))
    chunks = threads * math.ceil(8 * n * d / (threads * _CHUNK_BYTES))  # as many for each thread
    rows = whole("backend.chunk_rows", backend["chunk_rows"] or math.ceil(n / chunks), 1)
    runs = [slice(low, min(low + rows, n)) for low in range(0, n, rows)]
    if isinstance(A, np.memmap):  # each worker reads its own rows, so it must see the same path
        columns = slice(1, None) if case.dataset["target"] == 0 else slice(d)
        read = functools.partial(_read_rows, str(A.filename), columns)
        lazy = (None if v is None else da.from_array(np.asarray(v), rows) for v in vectors)
        return _from_pieces(A, runs, delayed(read)), *lazy
    # A block's rows and targets go to the same worker, so that no pass has to move either.
    homes = dict(zip((run.start for run in runs), itertools.cycle(client.nthreads())))

    def placed(array: Any) -> Any:
        def send(run: slice) -> Any:
            return client.scatter([array[run]], workers=[homes[run.start]], hash=False)[0]

        return client.persist(_from_pieces(array, runs, send))

    return placed(A), *(None if v is None else placed(v) for v in vectors)


def _from_pieces(array: Any, runs: list[slice], piece: Any) -> Any:
    import dask.array as da

    meta = array[:0] if scipy.sparse.issparse(array) else np.empty((0,) * array.ndim, array.dtype)
    shapes = [(run.stop - run.start, *array.shape[1:]) for run in runs]
    pairs = zip(runs, shapes, strict=True)
    return da.concatenate([da.from_delayed(piece(run), shape, meta=meta) for run, shape in pairs])


def _read_rows(path: str, columns: slice, run: slice) -> Any:
    return np.load(path, mmap_mode="r", allow_pickle=False)[run, columns]


def _connect(backend: dict[str, Any]) -> Any:
    key = as_json(backend)
    if key not in _clients:
        disconnect()
        try:
            import distributed
        except ImportError:
            raise UserError("backend=dask needs this project's `dask` extra") from None
        local = {
            "n_workers": backend["workers"],
            "threads_per_worker": 1,
            "memory_limit": backend["memory_limit"],
            "dashboard_address": None,
            "silence_logs": logging.ERROR,
        }
        try:
            client = distributed.Client(
                backend["address"], timeout=20, **({} if backend["address"] else local)
            )
        except (OSError, ValueError, TypeError) as error:
            raise UserError(f"backend=dask could not start or join its cluster: {error}") from None
        client.run(compile_all)
        _clients[key] = metered(client)
    return _clients[key]


def metered(client: Any) -> Any:
    """Make a client count, in `received`, the bytes of all the results that it gathers."""
    gather, client.received = client.gather, 0

    def counting(*arguments: Any, **options: Any) -> Any:
        results = gather(*arguments, **options)
        client.received += len(pickle.dumps(results))
        return results

    client.gather = counting
    return client


def bytes_received() -> int | None:
    return next((client.received for client in _clients.values()), None)


def disconnect() -> None:
    while _clients:
        _clients.popitem()[1].close()
