"""`load_file`: check the options, and pick a reader."""

import dataclasses
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse

from qsc_datasets.dataset import DataError, Dataset, require_choice, require_memory
from qsc_datasets.files import arrays
from qsc_datasets.files.cells import Columns
from qsc_datasets.files.parquet import read_parquet
from qsc_datasets.files.sheets import Measured, Reading, Sheet, read_sheet
from qsc_datasets.files.signatures import format_of
from qsc_datasets.files.statistical import read_arff, read_stata
from qsc_datasets.files.terms import Terms, from_sheet, intercept_name

TABLES = "table", "parquet", "stata", "arff"
_ARRAY_READERS = {
    "npz": arrays.read_npz,
    "npy": arrays.read_npy,
    "mat": arrays.read_mat,
    "mtx": arrays.read_mtx,
    "libsvm": arrays.read_libsvm,
}
_DAMAGE = (
    *(OSError, ValueError, EOFError, KeyError, IndexError, TypeError, SyntaxError, RuntimeError),
    *(OverflowError, zipfile.BadZipFile, zlib.error, lzma.LZMAError, scipy.io.matlab.MatReadError),
)


def load_file(
    path: str | Path,
    target: Any = None,
    *,
    columns: Sequence[str | int] | None = None,
    exclude: Sequence[str | int] | None = None,
    categorical: Sequence[str | int] | None = None,
    weight: str | int | None = None,
    offset: str | int | None = None,
    exposure: str | int | None = None,
    intercept: bool | None = None,
    format: str | None = None,
    n: Any = None,
    seed: int = 0,
    optional_target: bool = False,
    **reading: Any,
) -> Dataset:
    """Read a user's file; docs/your-data.md lists the formats and options.

    With `optional_target`, a table's row may lack its target, which is then NaN.
    """
    path = existing("dataset.path", path)
    if intercept not in (None, True, False):
        raise DataError(f"dataset.intercept must be true or false; got {intercept!r}")
    options = checked_reading(reading)
    vectors = {"weight": weight, "offset": offset, "exposure": exposure}
    terms = Terms(
        target,
        None if columns is None else listed(columns),
        listed(exclude),
        listed(categorical),
        {role: name for role, name in vectors.items() if name is not None},
        optional_target,
    )
    with readable(path):
        format = format or format_of(path)
        require_choice("dataset.format", format, *TABLES, *_ARRAY_READERS)
        if format in _ARRAY_READERS:
            data = _from_arrays(path, format, terms, options).sample(n, seed)
            data = with_intercept(data) if intercept else data
        else:
            sheet = read_table(path, format, terms.target, terms.measured, options)
            data = from_sheet(sheet, terms, options, intercept is None or bool(intercept))
            data = data.sample(n, seed)
    if not data.features:
        raise DataError(f"{path.name}: no column is left to fit with")
    return data


def existing(option: str, path: Any) -> Path:
    if not path:
        raise DataError(f"{option} is missing: name the file to fit")
    if not (path := Path(str(path)).expanduser()).exists():
        raise DataError(f"{option}: there is no file {path}")
    return path


def checked_reading(options: dict[str, Any]) -> Reading:
    if unknown := options.keys() - {field.name for field in dataclasses.fields(Reading)}:
        raise DataError(f"dataset.{min(unknown)} is not an option for files")
    return Reading(**{**options, "na_values": listed(options.get("na_values"))})


@contextmanager
def readable(path: Path) -> Iterator[None]:
    """Turn the many ways in which a reader can choke on a damaged file into one message."""
    try:
        yield
    except DataError:
        raise
    except MemoryError:
        raise DataError(f"{path.name} does not fit in the memory that is free") from None
    except _DAMAGE as error:
        reason = "it holds Python objects" if re.search("pickle|objects", str(error)) else error
        raise DataError(f"{path.name} cannot be read: {reason}") from error


def read_table(path: Path, format: str, target: Any, measured: Measured, options: Reading) -> Sheet:
    if format == "table":
        return read_sheet(path, options, target, measured)
    if format == "arff":
        sheet = read_arff(path, options.encoding)
    else:
        sheet = read_stata(path) if format == "stata" else read_parquet(path)
    sheet.drop_footer(options.skip_footer)
    return sheet


def listed(value: Any) -> list[Any]:
    return [] if value is None else [value] if isinstance(value, str | int | float) else list(value)


def _from_arrays(path: Path, format: str, terms: Terms, options: Reading) -> Dataset:
    unset = vars(Reading(na_values=[]))
    given = [name for name, value in vars(options).items() if value != unset[name]]
    if given := (["categorical"] if terms.categorical else []) + given:
        raise DataError(
            f"dataset.{given[0]} is for tables, and {path.name} holds arrays. Leave it unset, and "
            "correct the arrays or save them as CSV or Parquet"
        )
    data = _ARRAY_READERS[format](path, terms.target, terms.vectors)
    if terms.columns is None and not terms.exclude:
        return data
    chosen = terms.features(Columns(path, data.features))
    if chosen == list(range(len(data.features))):
        return data
    if data.N is not None:
        raise DataError(f"{data.name} has constraints, so none of its columns can be left out")
    if not scipy.sparse.issparse(data.A):
        require_memory(len(data.b), len(chosen))
    return dataclasses.replace(
        data, A=data.A[:, chosen], features=[data.features[k] for k in chosen]
    )


def with_intercept(data: Dataset) -> Dataset:
    def widened(matrix: Any, value: float) -> Any:
        column = np.full((matrix.shape[0], 1), value)
        if scipy.sparse.issparse(matrix):
            return scipy.sparse.hstack([scipy.sparse.csr_array(column), matrix], format="csr")
        require_memory(*matrix.shape)
        return np.hstack([column, matrix])

    N, A_ub = (None if rows is None else widened(rows, 0.0) for rows in (data.N, data.A_ub))
    features = [intercept_name(data.features), *data.features]
    return dataclasses.replace(
        data, A=widened(data.A, 1.0), N=N, A_ub=A_ub, features=features, intercept=True
    )
