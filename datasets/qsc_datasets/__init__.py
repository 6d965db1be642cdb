"""Loaders: a config or a file in, a `Dataset` out. They know nothing of solvers.

`load` finds a data set by name: a generated one (synthetic.py, panels.py, filters.py), a problem
on a graph (graphs.py), a public one that is fetched once and kept in the cache (catalog.py,
cache.py), or a user's own file (files/).

A reader does not guess where a wrong guess would change the numbers. It stops, names the cell, and
says which option settles the matter. What it did decide is kept in the data set's notes.
"""

from qsc_datasets.cache import atomic_path, locked
from qsc_datasets.dataset import DataError, Dataset, DataUnavailable
from qsc_datasets.files import load_file
from qsc_datasets.loading import load

__all__ = ["DataError", "DataUnavailable", "Dataset", "atomic_path", "load", "load_file", "locked"]
