"""`load_file`: pick a reader, then choose columns and add the intercept."""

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
from qsc_datasets.files import arrays, text
from qsc_datasets.files.cells import Columns
from qsc_datasets.files.sheets import Reading, Sheet, open_sheet
from qsc_datasets.files.table import read_columns
from qsc_datasets.files.workbook import is_workbook

INTERCEPT = "intercept"
_ARRAY_READERS = {
    "npz": arrays.read_npz,
    "npy": arrays.read_npy,
    "mat": arrays.read_mat,
    "libsvm": arrays.read_libsvm,
}
_MAGIC = {b"PAR1": "parquet", b"\x93NUMPY": "npy", b"MATLAB": "mat"}


def load_file(
    path: str | Path,
    target: Any = None,
    *,
    columns: Sequence[str | int] | None = None,
    exclude: Sequence[str | int] | None = None,
    intercept: bool | None = None,
    format: str | None = None,
    n: Any = None,
    seed: int = 0,
    **reading: Any,
) -> Dataset:
    """Read a user's file; docs/your-data.md lists the formats and options."""
    if not path:
        raise DataError("dataset.path is missing: name the file to fit")
    path = Path(str(path)).expanduser()
    if not path.is_file():
        raise DataError(f"dataset.path: there is no file {path}")
    if intercept not in (None, True, False):
        raise DataError(f"dataset.intercept must be true or false; got {intercept!r}")
    if unknown := reading.keys() - {field.name for field in dataclasses.fields(Reading)}:
        raise DataError(f"dataset.{min(unknown)} is not an option for files")
    options = Reading(**{**reading, "na_values": _listed(reading.get("na_values"))})
    with readable(path):
        format = format or _format(path)
        require_choice("dataset.format", format, "table", "parquet", *_ARRAY_READERS)
        if format in _ARRAY_READERS:
            data = _ARRAY_READERS[format](path, target)
            chosen = _features(Columns(path, data.features), None, columns, exclude)
            data = _narrowed(data, chosen)
        else:
            sheet = _parquet(path) if format == "parquet" else open_sheet(path, options, target)
            data = _from_table(sheet, target, columns, exclude, options)
    data = data.sample(n, seed)
    wanted = format not in _ARRAY_READERS if intercept is None else intercept
    if not (wanted or data.features):
        raise DataError(f"{path.name}: no column is left to fit with")
    return _with_intercept(data) if wanted else data


@contextmanager
def readable(path: Path) -> Iterator[None]:
    """Turn the many ways in which a reader can choke on a damaged file into one message."""
    try:
        yield
    except DataError:
        raise
    except (
        OSError, ValueError, EOFError, KeyError, IndexError, TypeError, SyntaxError, RuntimeError,
        zipfile.BadZipFile, zlib.error, lzma.LZMAError, scipy.io.matlab.MatReadError,
    ) as error:  # fmt: skip
        reason = "it holds Python objects" if re.search("pickle|objects", str(error)) else error
        raise DataError(f"{path.name} cannot be read: {reason}") from error


def _format(path: Path) -> str:
    """By content, since names mislead."""
    with path.open("rb") as file:
        head = file.read(8)
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise DataError(f"{path.name} is an old or encrypted workbook; save it as .xlsx or CSV")
    if head.startswith(b"\x80") and head[1:2] in b"\x02\x03\x04\x05":
        raise DataError(f"{path.name} is a pickle, which is never loaded; save it as CSV or npz")
    for magic, name in _MAGIC.items():
        if head.startswith(magic):
            return name
    if is_workbook(path):
        return "table"
    if path.suffix.lower() in (".npz", ".mat"):
        return path.suffix.lower()[1:]
    with text.open_bytes(path) as stream:
        lines = stream.read(2**16).replace(b"\0", b"").splitlines()[:20]
    pairs = re.compile(rb"\W*[-+.\deE]+([ \t]+\w+:[-+.\deE]+)+[ \t]*(#.*|\S*)")
    data = [line for line in lines if len(line.split()) > 1 and not line.lstrip().startswith(b"#")]
    return "libsvm" if data and pairs.fullmatch(data[0]) else "table"


def _listed(value: Any) -> list[Any]:
    return [] if value is None else [value] if isinstance(value, str | int | float) else list(value)


def _features(table: Columns, target: int | None, columns: Any, exclude: Any) -> list[int]:
    chosen = range(len(table.names)) if columns is None else map(table.position, _listed(columns))
    left_out = {target, *map(table.position, _listed(exclude))}
    return [k for k in dict.fromkeys(chosen) if k not in left_out]


def _narrowed(data: Dataset, chosen: list[int]) -> Dataset:
    if chosen == list(range(len(data.features))):
        return data
    if data.N is not None:
        raise DataError(f"{data.name} has constraints, so none of its columns can be left out")
    if not scipy.sparse.issparse(data.A):
        require_memory(len(data.b), len(chosen))
    return dataclasses.replace(
        data, A=data.A[:, chosen], features=[data.features[k] for k in chosen]
    )


def _from_table(sheet: Sheet, target: Any, columns: Any, exclude: Any, options: Reading) -> Dataset:
    if target is None:
        raise DataError(
            f"set dataset.target to one of {sheet.path.name}'s columns: {sheet.listing()}"
        )
    position = sheet.position(target)
    chosen = _features(sheet, position, columns, exclude)
    for k in [k for k in chosen if not sheet.names[k]]:
        if not any(k < len(cells) and str(cells[k] or "").strip() for _, cells in sheet.rows()):
            chosen.remove(k)  # a blank margin, not a column
        elif columns is None:
            raise DataError(
                f"{sheet.path.name}: column {k} has values but no name. If it holds row labels, "
                f"set dataset.exclude=[{k}]; otherwise name it"
            )
    names = [sheet.names[k] or f"x{k + 1}" for k in chosen]
    if twice := [name for name in names if names.count(name) > 1]:
        sheet.notes.append(f"more than one column is named {twice[0]!r}; each is used")
    table = read_columns(sheet, [position, *chosen], options)
    A, b = table.numbers[:, 1:], table.numbers[:, 0].copy()
    name = sheet.names[position] or "b"
    return Dataset(sheet.path.name, "file", A, b, names, name, notes=tuple(table.notes))


def _parquet(path: Path) -> Sheet:
    """Its rows go through the same checks as any table's; "line" then means row, from 1."""
    import pyarrow.parquet

    facts = pyarrow.parquet.read_metadata(path)
    require_memory(facts.num_rows, facts.num_columns, copies=2)
    names = pyarrow.parquet.read_schema(path).names
    kept = [name for name in names if not name.startswith("__index_level_")]

    def rows() -> Iterator[Any]:
        with pyarrow.parquet.ParquetFile(path) as file:
            batches = file.iter_batches(2**12, columns=kept)
            cells = (zip(*(_cells(column) for column in batch), strict=True) for batch in batches)
            yield from enumerate((row for batch in cells for row in batch), start=1)

    return Sheet(path, kept, rows, notes=["left out the stored pandas index"] * (kept != names))


def _cells(column: Any) -> list[Any]:
    cells = column.to_pylist()
    return [str(cell) for cell in cells] if column.type.num_fields else cells  # nested values


def _with_intercept(data: Dataset) -> Dataset:
    ones = np.ones((len(data.b), 1))
    if scipy.sparse.issparse(data.A):
        A = scipy.sparse.hstack([scipy.sparse.csr_array(ones), data.A], format="csr")
    else:
        require_memory(*data.A.shape)
        A = np.hstack([ones, data.A])
    N = None if data.N is None else np.hstack([np.zeros((len(data.N), 1)), data.N])
    name = f"({INTERCEPT})" if INTERCEPT in data.features else INTERCEPT
    return dataclasses.replace(data, A=A, N=N, features=[name, *data.features], intercept=True)
