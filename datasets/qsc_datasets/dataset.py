"""What a loader returns, and what it raises."""

import dataclasses
import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, TypeAlias

import numpy as np
import scipy.sparse

from qsc_datasets.memory import available_memory

Source: TypeAlias = Literal["uci", "uci-partial", "resampled", "synthetic", "file", "public", "own"]


class DataError(ValueError):
    """The data, or the options for it, cannot be used. The message says what to change."""


class DataUnavailable(DataError):
    """A public set is neither on this machine nor reachable."""


@dataclass(frozen=True)
class Dataset:
    name: str
    source: Source
    A: Any
    b: Any
    features: list[str]
    target: str = "b"
    N: Any = None
    v: Any = None
    notes: tuple[str, ...] = ()  # everything a loader did that the user did not ask for
    intercept: bool = False  # whether the loader added column 0, of ones
    classes: tuple[str, ...] | None = None  # of a text target; b then numbers them from 0
    weight: Any = None  # of each row
    offset: Any = None  # added to Ax; it includes the logarithm of an exposure
    A_ub: Any = None  # of the inequalities A_ub x <= b_ub
    b_ub: Any = None

    @cached_property
    def checksum(self) -> str:
        """SHA-256 of the arrays as loaded, or of the recipe for lazy ones."""
        digest = hashlib.sha256(repr(self.A.shape).encode())
        arrays = [*buffers(self.A), self.b, *buffers(self.N), self.v]
        for name in ("weight", "offset", "A_ub", "b_ub"):
            if getattr(self, name) is not None:
                arrays += np.frombuffer(name.encode(), np.uint8), *buffers(getattr(self, name))
        for array in arrays:
            if hasattr(array, "dask"):
                digest.update(array.name.encode())
            elif array is not None:
                for low in range(0, len(array), 2**14):
                    digest.update(np.ascontiguousarray(array[low : low + 2**14]).data)
        return digest.hexdigest()

    def sample(self, n: int | str | None, seed: int) -> "Dataset":
        """A seeded choice of n rows, in their order. None and "all" take every row."""
        at_hand = self.A.shape[0]
        count = row_count(n, at_hand, at_hand)
        if count > at_hand:
            advice = ", or grow them with dataset.source=resampled"
            advice *= self.source not in ("file", "public")
            raise DataError(
                f"dataset.n={count} is more than the {at_hand} rows of {self.name}; "
                f"ask for fewer{advice}"
            )
        if count == at_hand:
            return self
        require_memory(count, self.A.shape[1] if isinstance(self.A, np.ndarray) else 1)
        rows = np.sort(np.random.default_rng(seed).choice(at_hand, count, replace=False))
        by_row = {name: getattr(self, name) for name in ("A", "b", "weight", "offset")}
        chosen = {name: array[rows] for name, array in by_row.items() if array is not None}
        return dataclasses.replace(self, **chosen)


def buffers(matrix: Any) -> tuple[Any, ...]:
    """The arrays that hold a matrix: itself, or the three of a compressed sparse one."""
    if not scipy.sparse.issparse(matrix):
        return (matrix,)
    matrix = matrix if hasattr(matrix, "indptr") else matrix.tocsr()
    return matrix.data, matrix.indices, matrix.indptr


def row_terms(vectors: dict[str, Any], place: Callable[[str, int], str]) -> dict[str, Any]:
    """A Dataset's weight and offset, from any of a weight, an offset and an exposure."""
    terms = {role: np.array(values, dtype=float) for role, values in vectors.items()}
    for role, values in terms.items():
        kind, allowed = {
            "weight": ("zero or more", values >= 0),
            "offset": ("finite", True),
            "exposure": ("positive", values > 0),
        }[role]
        if (wrong := ~(np.isfinite(values) & allowed)).any():
            row = int(wrong.argmax())
            raise DataError(f"{place(role, row)}: the {role} must be {kind}; it is {values[row]:g}")
    if "weight" in terms and not terms["weight"].any():
        raise DataError("dataset.weight is zero in every row")
    if "exposure" in terms:
        terms["offset"] = terms.get("offset", 0.0) + np.log(terms.pop("exposure"))
    return terms


def row_count(n: Any, default: int, everything: int) -> int:
    if n is None:
        return default
    return everything if n == "all" else whole_number("dataset.n", n, 1, " or 'all'")


def whole_number(option: str, value: Any, least: int, or_else: str = "") -> int:
    if isinstance(value, bool) or not isinstance(value, int | float) or value % 1 or value < least:
        raise DataError(f"{option} must be a whole number from {least}{or_else}; got {value!r}")
    return int(value)


def require_choice(option: str, value: Any, *choices: str) -> None:
    if value not in choices:
        raise DataError(f"{option} must be one of {', '.join(choices)}; got {value!r}")


def require_memory(rows: float, columns: float, copies: float = 1.0) -> None:
    """Refuse, before any work, a table that cannot be held along with a solver's vectors."""
    needed, free = 8.0 * rows * (copies * columns + 10), available_memory()
    if needed > free:
        raise DataError(
            f"about {rows:,.0f} rows of {columns:,.0f} numbers need {needed / 1e9:,.1f} GB of "
            f"memory, and {free / 1e9:,.1f} GB is free. Use fewer rows, or an .npy file, which is "
            "streamed"
        )


def numbered(d: int) -> list[str]:
    return [f"x{j + 1}" for j in range(d)]
