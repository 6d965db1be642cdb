"""Yardsticks for reading a file: this project's loaders, and pandas on the same file."""

import functools
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from experiments.contenders import TIMED, Solve
from experiments.instances import Instance
from experiments.settings import UserError
from qsc_datasets import fetch, load_file, uci
from qsc_datasets.catalog import CATALOG, CLOCK_FEATURES

_POWER = CATALOG["power"]
_GAP_EVERY = 80  # rows, as in the power file


def read(instance: Instance, reader: str) -> Solve:
    """The power file, or else the instance written as a plain CSV. No cache is used."""
    if reader not in ("qsc", "pandas"):
        raise UserError(f"solver.reader must be qsc or pandas; got {reader!r}")
    data = instance.data
    power, folder = data.name == "power", tempfile.TemporaryDirectory()
    path = Path(folder.name, "table.csv")
    if power and data.source == "uci":
        path = fetch.find(_POWER, verify=True)
    elif power:
        _write(path, _like_power(len(data.b)), ";")
    else:
        columns = map(np.ascontiguousarray, (data.b.round(4), *data.A.round(4).T))
        _write(path, dict(zip([data.target, *data.features], columns, strict=True)), ",")
    if reader == "pandas":
        semicolons = power and not path.name.startswith("ucimlrepo")
        parse = functools.partial(pd.read_csv, path, sep=";" if semicolons else ",", na_values="?")
    elif power:
        parse = functools.partial(uci.parse, _POWER, path, "dmy")
    else:
        parse = functools.partial(load_file, path, data.target)

    def solve(kept: Any = folder) -> str:  # the folder lasts as long as this function
        parse()
        return TIMED

    return solve


def _write(path: Path, columns: dict[str, Any], delimiter: str) -> None:
    options = pyarrow.csv.WriteOptions(
        include_header=False, delimiter=delimiter, quoting_style="none"
    )
    with path.open("wb") as file:
        file.write(f"{delimiter.join(columns)}\n".encode())
        pyarrow.csv.write_csv(pa.table(columns), file, options)


def _like_power(rows: int) -> dict[str, Any]:
    """Dates, times, readings to three decimals and gaps, for when the real file is missing."""
    random, (day, minute) = np.random.default_rng(0), np.divmod(np.arange(rows), 1440)
    days = pd.date_range("2006-12-16", periods=day[-1] + 1).strftime("%d/%m/%Y")
    times = pd.date_range("2006-12-16", periods=1440, freq="min").strftime("%H:%M:%S")
    readings = pa.array(["?", *(f"{k / 500:.3f}" for k in range(1, 5000))])
    present = np.arange(1, rows + 1) % _GAP_EVERY > 0
    return {
        "Date": pa.array(days.tolist()).take(day),
        "Time": pa.array(times.tolist()).take(minute),
        **{
            name: readings.take(present * random.integers(1, len(readings), rows))
            for name in (_POWER.target, *_POWER.features[len(CLOCK_FEATURES) :])
        },
    }
