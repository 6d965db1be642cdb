"""Files that hold arrays and not named columns: npz, npy, MATLAB, Matrix Market and LIBSVM."""

import warnings
import zipfile
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse

from qsc_datasets.dataset import DataError, Dataset, numbered, require_memory, row_terms
from qsc_datasets.files import text
from qsc_datasets.files.matrix_market import read_matrix

_LARGE_N = 2**20  # cells; a smaller N is given dense, however it was stored


def read_npz(path: Path, target: Any, vectors: dict[str, Any]) -> Dataset:
    with zipfile.ZipFile(path) as archive:
        require_memory(sum(member.file_size for member in archive.infolist()) / 8e3, 1000)
    with np.load(path, allow_pickle=False) as stored:
        if not {"format", "shape", "data"} <= stored.keys():
            return _from_variables(path, stored, list(stored), target, vectors)
    if not _is_npy(target):
        raise DataError(
            f"{path.name} holds one sparse matrix; dataset.target must name an .npy file"
        )
    A = scipy.sparse.load_npz(path)
    if hasattr(A, "check_format"):  # an index out of range would crash compiled code
        A.check_format()
    return _assemble(path, _numeric(path, "A", A, 2), _vector(path, target), vectors)


def read_mat(path: Path, target: Any, vectors: dict[str, Any]) -> Dataset:
    if scipy.io.matlab.matfile_version(path)[0] == 2:
        raise DataError(f"{path.name} is a MATLAB 7.3 file; save it again with save(..., '-v7')")
    with suppress(TypeError):  # whosmat cannot list an object, such as a string or a table
        for _, shape, kind in scipy.io.whosmat(path):
            if kind not in ("sparse", "logical"):  # it calls a logical sparse matrix logical
                require_memory(shape[0], np.prod(shape[1:], dtype=float))
    with warnings.catch_warnings():  # objects all go by the name None
        warnings.filterwarnings("ignore", "Duplicate variable name")
        stored = scipy.io.loadmat(path)
    names = [name for name in stored if not name.startswith("__") and name != "None"]
    return _from_variables(path, stored, names, target, vectors)


def read_npy(path: Path, target: Any, vectors: dict[str, Any]) -> Dataset:
    """Memory-mapped. The target is another .npy file, or the first or last column."""
    A = _numeric(path, "A", np.load(path, mmap_mode="r", allow_pickle=False), 2)
    if _is_npy(target):
        return _assemble(path, A, _vector(path, target), vectors)
    if target not in (0, -1, A.shape[1] - 1):
        raise DataError(
            f"{path.name} is streamed, so dataset.target must be another .npy file, or 0 or -1 "
            "for its first or last column"
        )
    return _assemble(path, A[:, 1:] if target == 0 else A[:, :-1], A[:, target], vectors)


def read_mtx(path: Path, target: Any, vectors: dict[str, Any]) -> Dataset:
    """The target is another .mtx or .npy file, or a column."""
    A = _numeric(path, "A", read_matrix(path), 2)
    if _is_npy(target):
        return _assemble(path, A, _vector(path, target), vectors)
    if isinstance(target, str) and (other := _beside(path, target)).is_file():
        return _assemble(path, A, _numeric(other, "b", read_matrix(other), 1), vectors)
    if type(target) is not int or not -A.shape[1] <= target < A.shape[1]:
        raise DataError(
            f"{path.name} is a Matrix Market file with one {A.shape[0]:,} x {A.shape[1]:,} matrix; "
            "dataset.target must be another .mtx or .npy file, or a column's number from 0"
        )
    require_memory(A.shape[1], 1)
    others = np.delete(np.arange(A.shape[1]), target)
    return _assemble(path, A[:, others], _numeric(path, "b", A[:, [target]], 1), vectors)


def read_libsvm(path: Path, target: Any, vectors: dict[str, Any]) -> Dataset:
    try:
        from sklearn.datasets import load_svmlight_file
    except ImportError:
        raise DataError("LIBSVM files need this project's `sklearn` extra") from None
    encoding, notes = text.examine(path, None, None)
    with path.open("rb") as file, text.decoded(file, encoding) as stream:
        entries = sum(block.count(":") for block in iter(lambda: stream.read(2**22), ""))
    require_memory(entries / 1000, 1000, copies=2)
    with path.open("rb") as file, text.decoded(file, encoding) as stream:
        source = _Lines(text.lines(stream))
        try:
            A, b = load_svmlight_file(source)
        except (ValueError, OverflowError) as error:
            raise DataError(f"{path.name}, line {source.line}: {error}") from None
    if A.shape[1] > 10 * max(A.nnz, 100):
        notes.append(f"the largest index is {A.shape[1]:,}, so nearly every column is empty")
    return _assemble(path, scipy.sparse.csr_array(A), b, vectors, notes=tuple(notes))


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


def _is_npy(name: Any) -> bool:
    return isinstance(name, str) and name.lower().endswith(".npy")


def _vector(path: Path, name: str) -> Any:
    return np.load(_beside(path, name), mmap_mode="r", allow_pickle=False)


def _beside(path: Path, name: str) -> Path:
    """Another file, where it is said to be or beside `path`."""
    typed, beside = Path(name).expanduser(), path.parent / name
    return beside if beside.is_file() and not typed.is_file() else typed


def _from_variables(
    path: Path, stored: Mapping[str, Any], names: list[str], target: Any, vectors: dict[str, Any]
) -> Dataset:
    def find(name: Any) -> Any:
        if spelled := _spelled(name, names):
            return stored[spelled]
        return _vector(path, name) if _is_npy(name) else None

    def shape(name: str) -> tuple[int, ...]:
        with suppress(ValueError):  # an object, which is never loaded
            return tuple(find(name).shape)
        return ()

    pair = matrix, vector = _pair(path, names, target, shape)
    A, notes = _numeric(path, matrix, stored[matrix], 2), []
    used = {*pair, *(_spelled(name, names) for name in vectors.values())}
    if rivals := [name for name in "AXby" if name in names and name not in used]:
        notes.append(f"fitted {vector} with {matrix}, and ignored {' and '.join(rivals)}")
    N, v = (stored[name] if name in names and name not in used else None for name in "Nv")
    # A scalar N is a sample size, unless it can constrain a single coefficient.
    if N is None or (np.prod(N.shape) == 1 and (v is None or A.shape[1] > 1)):
        if stray := [name for name in "Nv" if name in names and name not in used]:
            notes.append(
                f"ignored {' and '.join(stray)}: constraints need a matrix N and a vector v"
            )
        N = v = None
    elif v is None:
        raise DataError(f"{path.name} must hold both N and v, or neither")
    else:
        if not (scipy.sparse.issparse(N) and N.shape[0] * N.shape[1] > _LARGE_N):
            N = np.atleast_2d(N.toarray() if scipy.sparse.issparse(N) else N)
        N, v = _numeric(path, "N", N, 2), _numeric(path, "v", np.atleast_1d(stored["v"]), 1)
    return _assemble(path, A, find(vector), vectors, find, pair, N=N, v=v, notes=tuple(notes))


def _spelled(name: Any, names: list[str]) -> str | None:
    return next((s for s in (str(name), str(name).lower(), str(name).upper()) if s in names), None)


def _pair(
    path: Path, names: list[str], target: Any, shape: Callable[[str], tuple[int, ...]]
) -> tuple[str, str]:
    """The names of the matrix and the target. A goes with b and X with y, if the file allows."""
    A, X, b, y = (_spelled(name, names) for name in "AXby")
    if A and X == "x" and sum(size > 1 for size in shape(X)) < 2:  # a solution, as in y = Ax
        X = None
    if target is None:
        pairs = [(A, b), (X, y)] if (A and b) or (X and y) else [(A or X, b or y)]
    else:
        named = _spelled(target, names) or (target if _is_npy(target) else None)
        pairs = [(X, named), (A, named)] if named == y else [(A, named), (X, named)]
    found = [(matrix, vector) for matrix, vector in pairs if matrix and vector]
    if not found:
        raise DataError(
            f"{path.name} must hold A and {target or 'b'} (or X and y); it holds "
            f"{', '.join(names) or 'nothing'}. dataset.target names another variable for b"
        )

    def fits(matrix: str, vector: str) -> bool:
        size = shape(matrix)
        return len(size) == 2 and size != (1, 1) and size[0] == np.prod(shape(vector))

    sound = [pair for pair in found if fits(*pair)] if found[1:] else found
    if target is None and sound[1:]:
        raise DataError(
            f"{path.name} holds both {A} and {b}, and {X} and {y}; choose a pair with "
            f"dataset.target={b} or dataset.target={y}"
        )
    return (sound or found)[0]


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


def _assemble(
    path: Path,
    A: Any,
    b: Any,
    vectors: dict[str, Any],
    find: Any = lambda name: None,
    pair: tuple[str, str] = ("the matrix", "the target"),
    **rest: Any,
) -> Dataset:
    if b.dtype.kind in "US" and b.ndim == 1:
        classes, b = np.unique(b.astype(str), return_inverse=True)
        rest["classes"] = tuple(classes.tolist())
    by_row = {"b": b}
    for role, name in vectors.items():
        by_row[role] = _vector(path, name) if _is_npy(name) else find(name)
        if by_row[role] is None:
            raise DataError(f"dataset.{role}={name} is neither in {path.name} nor an .npy file")
    for role, vector in by_row.items():
        name = vectors.get(role, pair[1])
        by_row[role] = vector = _numeric(path, name, vector, 1)
        if A.shape[0] != len(vector) or not len(vector):
            raise DataError(
                f"{path.name}: {pair[0]} has {A.shape[0]} rows and {name} has {len(vector)}"
            )
    require_memory(A.shape[1], 10)  # the names, and a solver's vectors of length d
    b = by_row.pop("b")
    rest |= row_terms(by_row, lambda role, row: f"{vectors[role]}, entry {row}")
    return Dataset(path.name, "file", A, b, numbered(A.shape[1]), **rest)
