"""From a config to a Dataset."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

from qsc_datasets import synthetic, uci
from qsc_datasets.catalog import CATALOG
from qsc_datasets.collection import COLLECTION, load_collected
from qsc_datasets.dataset import DataError, Dataset, require_choice
from qsc_datasets.files import load_file

_LOADERS: dict[str, Callable[..., Dataset]] = {
    "random": synthetic.load_random,
    "stream": synthetic.load_stream,
    **{name: functools.partial(uci.load_paper_set, name) for name in CATALOG},
    **{name: functools.partial(load_collected, name) for name in COLLECTION},
    "uci": uci.load_by_id,
    "file": load_file,
}


def load(name: str, **options: Any) -> Dataset:
    """`options` are the keys of conf/dataset/NAME.yaml, and `seed`."""
    require_choice("dataset", name, *_LOADERS)
    try:
        inspect.signature(_LOADERS[name]).bind(**options)
    except TypeError as error:
        raise DataError(f"dataset={name}: {error}") from None
    return _LOADERS[name](**options)
