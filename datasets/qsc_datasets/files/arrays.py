"""Files that hold arrays and not named columns: npz, npy, MATLAB and LIBSVM."""

import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse

from qsc_datasets.dataset import DataError, Dataset, numbered, require_memory
from qsc_datasets.files import text


def read_npz(path: Path, target: Any) -> Dataset:
    with zipfile.ZipFile(path) as archive:
        require_memory(sum(member.file_size for member in archive.infolist()) / 8e3, 1000)
    with np.load(path, allow_pickle=False) as stored:
        return _from_variables(path, stored, target)


def read_mat(path: Path, target: Any) -> Dataset:
    if scipy.io.matlab.matfile_version(path)[0] == 2:
        raise DataError(f"{path.name} is a MATLAB 7.3 file; save it again with save(..., '-v7')")
    listed = scipy.io.whosmat(path)
    for _, shape, kind in listed:
        if kind != "sparse":
            require_memory(shape[0], np.prod(shape[1:], dtype=float))
    stored = scipy.io.loadmat(path)
    return _from_variables(path, {name: stored[name] for name, _, _ in listed}, target)


def read_npy(path: Path, target: Any) -> Dataset:
    """Memory-mapped. The target is another .npy file, or the first or last column."""
    A = _numeric(path, "A", np.load(path, mmap_mode="r", allow_pickle=False), 2)
    if isinstance(target, str) and target.lower().endswith(".npy"):
        typed, beside = Path(target).expanduser(), path.parent / target
        other = beside if beside.is_file() and not typed.is_file() else typed
        return _assemble(path, A, np.load(other, mmap_mode="r", allow_pickle=False))
    if target not in (0, -1, A.shape[1] - 1):
        raise DataError(
            f"{path.name} is streamed, so dataset.target must be another .npy file, or 0 or -1 "
            "for its first or last column"
        )
    return _assemble(path, A[:, 1:] if target == 0 else A[:, :-1], A[:, target])


def read_libsvm(path: Path, target: Any) -> Dataset:
    try:
        from sklearn.datasets import load_svmlight_file
    except ImportError:
        raise DataError("LIBSVM files need this project's `sklearn` extra") from None
    encoding, notes = text.examine(path, None, None)
    with text.open_text(path, encoding) as lines:
        source = _Lines(lines)
        try:
            A, b = load_svmlight_file(source)
        except (ValueError, OverflowError) as error:
            raise DataError(f"{path.name}, line {source.line}: {error}") from None
    return _assemble(path, scipy.sparse.csr_array(A), b, notes=tuple(notes))


class _Lines:
    """Decoded text as the byte lines that scikit-learn wants, counted for error messages."""

    def __init__(self, lines: Any) -> None:
        self.lines, self.line = lines, 0

    def read(self) -> bytes:
        return b"".join(self)

    def __iter__(self) -> Any:
        for line in self.lines:
            self.line += 1
            yield line.encode()


def _from_variables(path: Path, stored: Mapping[str, Any], target: Any) -> Dataset:
    def find(*names: str) -> Any:
        spellings = [s for name in names for s in (name, name.lower(), name.upper())]
        return next((stored[spelling] for spelling in spellings if spelling in stored), None)

    A, b = find("A", "X"), find("b", "y") if target is None else find(str(target))
    if A is None or b is None:
        raise DataError(
            f"{path.name} must hold A and {target or 'b'} (or X and y); it holds "
            f"{', '.join(stored) or 'nothing'}. dataset.target names another variable for b"
        )
    N, v = stored.get("N"), stored.get("v")
    if (N is None) != (v is None):
        raise DataError(f"{path.name} must hold both N and v, or neither")
    if N is not None:
        N = np.atleast_2d(N.toarray() if scipy.sparse.issparse(N) else N)
        N, v = _numeric(path, "N", N, 2), _numeric(path, "v", np.atleast_1d(stored["v"]), 1)
    return _assemble(path, _numeric(path, "A", A, 2), b, N=N, v=v)


def _numeric(path: Path, name: str, array: Any, dimensions: int) -> Any:
    if scipy.sparse.issparse(array):
        array = scipy.sparse.csr_array(array) if dimensions == 2 else array.toarray()
    if dimensions == 1 and array.ndim == 2 and (1 in array.shape or not array.size):
        array = array.reshape(-1)
    if array.dtype.kind not in "biuf" or array.ndim != dimensions:
        raise DataError(
            f"{path.name}: {name} must be a {'matrix' if dimensions == 2 else 'vector'} of real "
            f"numbers; it has type {array.dtype} and shape {array.shape}"
        )
    return array


def _assemble(path: Path, A: Any, b: Any, **rest: Any) -> Dataset:
    b = _numeric(path, "b", b, 1)
    if A.shape[0] != len(b) or not len(b):
        raise DataError(f"{path.name}: A has {A.shape[0]} rows and b has {len(b)}")
    require_memory(A.shape[1], 10)  # the names, and a solver's vectors of length d
    return Dataset(path.name, "file", A, b, numbered(A.shape[1]), **rest)
