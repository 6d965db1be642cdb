"""A Parquet file, or a folder of parts as Spark, Dask and Arrow write it."""

import re
from collections.abc import Collection
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np
import pyarrow as pa

from qsc_datasets.dataset import DataError, require_memory
from qsc_datasets.files import arrow
from qsc_datasets.files.numbers import MISSING, is_word
from qsc_datasets.files.sheets import Sheet
from qsc_datasets.progress import progress

_UNNAMED_INDEX = "__index_level_"
_CODE = r"^[-+]?[\d.]*\d$"


def read_parquet(path: Path) -> Sheet:
    """Its rows go through the same checks as any table's; "line" then means row, from 1."""
    import pyarrow.parquet

    parts = _parts(path) if path.is_dir() else [path]
    facts = [pyarrow.parquet.read_metadata(part) for part in parts]
    require_memory(sum(part.num_rows for part in facts), facts[0].num_columns, copies=2)
    tables, keys = [], set()
    with progress(f"Reading {path.name}"):
        for part in parts:
            with pyarrow.parquet.ParquetFile(part) as file:
                tables.append(_with_partitions(file.read(), part.relative_to(path)))
                keys |= {*tables[-1].column_names} - {*file.schema_arrow.names}
    # pandas stores an index as a column only in the parts where it is not a plain range.
    index = {name for table in tables for name in _indices(table) if isinstance(name, str)}
    tables = [_with_index(table, index) for table in tables] if tables[1:] else tables
    for part, table in zip(parts, tables, strict=True):
        if sorted(table.column_names) != sorted(tables[0].column_names):
            raise DataError(f"{path.name}: {parts[0].name} and {part.name} differ in columns")
    table = pa.concat_tables(tables, promote_options="permissive") if tables[1:] else tables[0]
    return typed_sheet(path, table, index, keys)


def typed_sheet(
    path: Path, table: Any, index: Collection[str] = (), keys: Collection[str] = ()
) -> Sheet:
    """From an Arrow table. `index` names its row labels, and `keys` its columns from folders."""
    pandas = table.schema.pandas_metadata or {}
    kept = [k for k, name in enumerate(table.column_names) if not name.startswith(_UNNAMED_INDEX)]
    notes = ["left out the stored pandas index"] if len(kept) < table.num_columns else []
    unnamed = [_plain(table[k]) for k in {*range(table.num_columns)} - {*kept}]
    table = table.select(kept)
    names, lines = table.column_names, np.arange(1, table.num_rows + 1)
    stored = [k for k, name in enumerate(names) if name in index]
    columns = list(map(_plain, table.columns))
    sheet = Sheet(path, names, lines, columns, notes, stored_index=stored, unnamed_index=unnamed)
    described = {column.get("field_name"): column for column in pandas.get("columns", [])}
    kinds = [_kind(field.type, described.get(field.name, {})) for field in table.schema]
    sheet.types = {k: kind for k, kind in enumerate(kinds) if kind}
    sheet.coded = [
        k
        for k, kind in enumerate(kinds)
        if kind == "categories" and arrow.matches(arrow.distinct(columns[k])[0], _CODE).any()
    ]
    sheet.worded = [
        k
        for k, name in enumerate(names)
        if (kinds[k] == "categories" or name in keys) and _has_level_like_a_gap(columns[k])
    ]
    return sheet


def _has_level_like_a_gap(column: Any) -> bool:
    """Among stored levels a gap is a null, so NA beside EU is North America."""
    levels = arrow.distinct(column)[0].to_pylist()
    return any(level and level.lower() in MISSING for level in levels) and any(map(is_word, levels))


def _indices(table: Any) -> list[Any]:
    """Each is the name of a column, or the description of a range."""
    return list((table.schema.pandas_metadata or {}).get("index_columns", []))


def _with_index(table: Any, index: Collection[str]) -> Any:
    """Give a part the row labels that other parts store. Unnamed ones may differ in type."""
    ranges = {entry["name"]: entry for entry in _indices(table) if isinstance(entry, dict)}
    for name in sorted(index):
        if name.startswith(_UNNAMED_INDEX):
            if name in table.column_names:
                labels, table = arrow.as_text(table[name]), table.drop_columns(name)
            else:
                labels = pa.nulls(table.num_rows, pa.string())
            table = table.append_column(name, labels)
        elif name in ranges and name not in table.column_names:
            bounds = (ranges[name][key] for key in ("start", "stop", "step"))
            table = table.append_column(name, pa.array(np.arange(*bounds)))
    return table


def _kind(stored: Any, pandas: dict[str, Any]) -> str | None:
    """What a column holds, if that is not numbers though it may be read as such."""
    if pa.types.is_dictionary(stored) or pandas.get("pandas_type") == "categorical":
        return "categories"
    if pa.types.is_duration(stored):
        return f"durations in {stored.unit}"
    if (name := str(pandas.get("numpy_type"))).startswith("period"):
        return f"periods ({name}) counted from 1970"
    return "text" if stored in (pa.string(), pa.large_string(), pa.string_view()) else None


def _parts(folder: Path) -> list[Path]:
    """In the order of their numbers, without markers such as _SUCCESS."""
    if (folder / "_delta_log").exists():
        raise DataError(f"{folder.name} is a Delta table, with old versions; save it as Parquet")
    parts = [
        part
        for part in folder.rglob("*")
        if part.is_file() and not re.search(r"(^|/)[._]", part.relative_to(folder).as_posix())
    ]
    for part in parts:
        with part.open("rb") as file:
            if file.read(4) != b"PAR1":
                raise DataError(
                    f"dataset.path: {folder} is a folder, and {part.name} in it is not Parquet; "
                    "name the file to fit"
                )
    if not parts:
        raise DataError(f"dataset.path: {folder} is a folder with no Parquet file in it")
    return sorted(parts, key=lambda part: re.sub(r"\d+", lambda n: n[0].zfill(20), str(part)))


def _with_partitions(table: Any, part: Path) -> Any:
    """A folder named key=value stands for a column."""
    for key, equals, value in (unquote(name).partition("=") for name in part.parent.parts):
        if equals and key not in table.column_names:
            cell = "" if value == "__HIVE_DEFAULT_PARTITION__" else value
            table = table.append_column(key, pa.repeat(cell, table.num_rows))
    return table


def _plain(column: Any) -> Any:
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    if pa.types.is_decimal(column.type):  # only by way of text is it rounded correctly
        return column.cast(pa.string()).cast(pa.float64())
    return arrow.as_text(column) if column.type == pa.large_string() else column
