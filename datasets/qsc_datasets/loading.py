"""From a config to a Dataset."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import Any

from qsc_datasets import fans, filters, graphs, panels, synthetic, uci
from qsc_datasets.catalog import CATALOG
from qsc_datasets.collection import COLLECTION, load_collected
from qsc_datasets.dataset import DataError, Dataset, require_choice
from qsc_datasets.files import load_file
from qsc_datasets.files.loading import with_intercept

_LOADERS: dict[str, Callable[..., Dataset]] = {
    "random": synthetic.load_random,
    "stream": synthetic.load_stream,
    "graph": graphs.load_graph,
    "flow": graphs.load_flow,
    "fan": fans.load_fan,
    "filter": filters.load_filter,
    "panel": panels.load_panel,
    **{name: functools.partial(uci.load_paper_set, name) for name in CATALOG},
    **{name: functools.partial(load_collected, name) for name in COLLECTION},
    "uci": uci.load_by_id,
    "file": load_file,
}
_PLAIN_SETS = ("random", *CATALOG)  # their loaders take no `intercept`, so `load` adds it


def load(name: str, **options: Any) -> Dataset:
    """`options` are the keys of conf/dataset/NAME.yaml, and `seed`."""
    require_choice("dataset", name, *_LOADERS)
    intercept = options.pop("intercept", None) if name in _PLAIN_SETS else None
    if intercept not in (None, True, False):
        raise DataError(f"dataset.intercept must be true or false; got {intercept!r}")
    try:
        inspect.signature(_LOADERS[name]).bind(**options)
    except TypeError as error:
        raise DataError(f"dataset={name}: {error}") from None
    data = _LOADERS[name](**options)
    if not intercept:
        return data
    wider = with_intercept(data)  # its ones are float64, whatever dataset.dtype asked for
    return dataclasses.replace(wider, A=wider.A.astype(data.A.dtype, copy=False))
