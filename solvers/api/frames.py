"""Labelled data as arrays: pandas, polars, Arrow, xarray and Dask. None of them is imported here
unless the caller has passed one of its objects."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse

from solvers.result import IndexWarning

_NUMERIC_OBJECTS = ("floating", "integer", "mixed-integer-float", "decimal", "boolean", "empty")
_UNLABELLED = {np.ndarray, type(None)}


def _library(value: Any) -> str:
    known = ("pandas", "polars", "pyarrow", "xarray", "dask", "dask_expr")
    roots = (kind.__module__.partition(".")[0] for kind in type(value).__mro__)
    return next((root for root in roots if root in known), "")


def column_names(A: Any) -> list[str] | None:
    """None for an array, and for a frame whose columns are only numbered."""
    if type(A) is np.ndarray:
        return None
    if _library(A) == "pyarrow" and hasattr(A, "column_names"):
        A = A.slice(0, 0).to_pandas()  # which sets a stored index aside
    names = list(getattr(A, "columns", ()))
    return None if names == list(range(len(names))) else [str(name) for name in names]


def unwrap(name: str, value: Any) -> Any:
    """A NumPy, SciPy or Dask array of the numbers in a labelled object. Others pass through."""
    library = "" if type(value) is np.ndarray else _library(value)
    if library == "xarray":
        if not hasattr(value, "dtype"):
            raise ValueError(f"{name} must be a DataArray; use .to_dataarray() on a Dataset")
        return value.data
    if library == "polars":
        return _from_polars(name, value)
    if library == "pyarrow":
        return _from_pandas(name, value.to_pandas())
    if library == "pandas":
        return _from_pandas(name, value) if hasattr(value, "iloc") else value
    if library.startswith("dask") and hasattr(value, "to_dask_array"):
        columns = value.dtypes.items() if value.ndim == 2 else [(value.name, value.dtype)]
        if wrong := [(column, dtype) for column, dtype in columns if dtype.kind not in "biuf"]:
            raise _not_numbers(name, wrong)
        return value.astype(float).to_dask_array(lengths=True)
    return value


def _not_numbers(name: str, columns: list[tuple[Any, Any]]) -> ValueError:
    listed = ", ".join(f"column {column!r} holds {dtype}" for column, dtype in columns[:10])
    listed += f", and {len(columns) - 10} more" if len(columns) > 10 else ""
    return ValueError(f"{name} must hold real numbers, but {listed}. Encode or drop such columns")


def _from_polars(name: str, value: Any) -> Any:
    import polars as pl

    if isinstance(value, pl.LazyFrame):
        raise ValueError(f"{name} is a LazyFrame; call .collect() first")
    frame = value.to_frame() if isinstance(value, pl.Series) else value
    if wrong := [
        (c, t) for c, t in frame.schema.items() if not (t.is_numeric() or t == pl.Boolean)
    ]:
        raise _not_numbers(name, wrong)
    single = set(frame.dtypes) == {pl.Float32}
    return (value if single else value.cast(pl.Float64)).to_numpy()


def _from_pandas(name: str, value: Any) -> Any:
    import pandas as pd

    frame = value.to_frame() if value.ndim == 1 else value
    dtypes, wrong = list(frame.dtypes), []
    for k in [k for k, dtype in enumerate(dtypes) if dtype.kind not in "biuf"]:
        # Objects and categories may still be numbers, such as decimals.
        held = pd.api.types.infer_dtype(np.asarray(frame.iloc[:, k]), skipna=True)
        mixed = held in ("mixed", "mixed-integer") and not holds_text(frame.iloc[:, k].to_numpy())
        if held not in _NUMERIC_OBJECTS and not mixed:
            wrong.append((frame.columns[k], held if dtypes[k].kind == "O" else dtypes[k]))
    if wrong:
        raise _not_numbers(name, wrong)
    codes = [c for c, dtype in frame.dtypes.items() if isinstance(dtype, pd.CategoricalDtype)]
    if codes and value.ndim == 2 and any(frame[codes].nunique() > 2):
        text = f"{name} has the categorical columns {codes}, which are fitted as plain numbers"
        warnings.warn(f"{text}; pandas.get_dummies gives each level its own", stacklevel=2)
    if value.ndim == 2 and any(isinstance(dtype, pd.SparseDtype) for dtype in dtypes):
        return _sparse_from_pandas(frame)
    if len(set(dtypes)) == 1 and isinstance(dtypes[0], np.dtype) and dtypes[0].kind != "O":
        return value.to_numpy()
    if value.ndim == 1:
        return _floats(value)
    if all(dtype.kind != "O" and isinstance(dtype, np.dtype) for dtype in dtypes):
        return value.to_numpy(dtype=float)
    array = np.empty(frame.shape, order="F")
    for k, (_, column) in enumerate(frame.items()):
        array[:, k] = _floats(column)
    return array


def holds_text(objects: Any) -> bool:
    """Whether an array of objects has strings or complex numbers, which `float` would mangle."""
    return any(issubclass(kind, str | bytes | complex) for kind in set(map(type, objects.flat)))


def _floats(column: Any) -> Any:
    if column.dtype.kind == "O":
        column = column.astype(object).where(column.notna(), np.nan)
    return column.to_numpy(dtype=float, na_value=np.nan)


def _sparse_from_pandas(frame: Any) -> Any:
    rows, values = [], []
    for _, column in frame.items():
        stored = column.array
        if _is_zero(getattr(stored, "fill_value", None)):
            rows.append(stored.sp_index.to_int_index().indices)
            values.append(stored.sp_values.astype(float))
        else:
            dense = _floats(column)
            rows.append(np.flatnonzero(dense))
            values.append(dense[rows[-1]])
    starts = np.cumsum([0, *map(len, rows)])
    parts = np.concatenate(values), np.concatenate(rows), starts
    return scipy.sparse.csc_array(parts, shape=frame.shape).tocsr()


def _is_zero(fill: Any) -> bool:
    return isinstance(fill, bool | int | float | np.number | np.bool_) and fill == 0


def warn_of_order(table_name: str, table: Any, axis: int, others: Mapping[str, Any]) -> None:
    """Entries are paired by position. Warn if their labels say that this is a mistake."""
    if set(map(type, others.values())) <= _UNLABELLED:
        return
    labelled = [(name, _labels(value, -1 if axis else 0)) for name, value in others.items()]
    labelled = [(table_name, _labels(table, axis)), *labelled]
    present = [(name, labels) for name, labels in labelled if labels is not None]
    for name, labels in present[1:]:
        first, expected = present[0]
        if len(labels) != len(expected) or labels.equals(expected):
            continue
        shared = labels.isin(expected)
        # Labels 0, 1, 2, ... may only have been reset, so they count if nothing else differs.
        reset = any(type(index).__name__ == "RangeIndex" for index in (labels, expected))
        if shared.all() or (shared.any() and not reset):
            warnings.warn(
                f"the index of {name} is not in the order of the {('rows', 'columns')[axis]} of "
                f"{first}, but they are paired by position. Reindex {name}, or pass arrays if "
                "the positions are right.",
                IndexWarning,
                stacklevel=4,
            )


def _labels(value: Any, axis: int) -> Any:
    library = "" if value is None or type(value) is np.ndarray else _library(value)
    if library == "xarray" and hasattr(value, "dtype") and value.ndim > max(axis, 0):
        return value.indexes.get(value.dims[axis])
    if library == "pandas" and hasattr(value, "iloc") and value.ndim > axis:
        return value.axes[axis]
    return None
