"""Where the matrix lives while it is solved: in this process, or on a Dask cluster."""

import functools
import logging
import pickle
from typing import Any

import numpy as np
import scipy.sparse

from experiments.settings import Case, UserError, as_json
from qsc_datasets import Dataset
from solvers.compiled.jit import compile_all

_CHUNKS_A_THREAD, _CHUNK_BYTES = 2, 2**28
_clients: dict[str, Any] = {}  # the one in use, under its settings


def place(case: Case, data: Dataset) -> tuple[Any, Any]:
    backend, A, b = case.backend, data.A, data.b
    if backend["name"] != "dask":
        disconnect()
        if backend["order"] not in (None, "C", "F"):
            raise UserError(f"backend.order must be C or F; got {backend['order']!r}")
        reorder = backend["order"] and isinstance(A, np.ndarray)
        return np.asarray(A, order=backend["order"]) if reorder else A, b
    client = _connect(backend)
    if hasattr(A, "dask"):
        return A, b
    import dask.array as da
    from distributed import wait

    n, d = A.shape
    even = -(-n // (_CHUNKS_A_THREAD * max(1, sum(client.nthreads().values()))))
    rows = backend["chunk_rows"] or max(1, min(even, _CHUNK_BYTES // (8 * d)))
    runs = [slice(low, min(low + rows, n)) for low in range(0, n, rows)]
    if isinstance(A, np.memmap):  # each worker reads its own rows, so it must see the same path
        columns = slice(1, None) if case.dataset["target"] == 0 else slice(d)
        read = functools.partial(_read_rows, str(A.filename), columns)
        lazy = _from_pieces(A, runs, lambda run: _delayed(read)(run))
        return lazy, da.from_array(np.asarray(b), rows)
    placed = client.persist([_from_pieces(array, runs, _sender(client, array)) for array in (A, b)])
    wait(placed)
    return placed[0], placed[1]


def _delayed(function: Any) -> Any:
    from dask.delayed import delayed

    return delayed(function)


def _sender(client: Any, array: Any) -> Any:
    return lambda run: client.scatter([array[run]], hash=False)[0]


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
        client.run(_compile_kernels)
        _clients[key] = metered(client)
    return _clients[key]


def _compile_kernels() -> None:
    compile_all()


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
