"""Loaders: a config or a file in, (A, b, provenance) out. They know nothing of solvers."""

from qsc_datasets.cache import atomic_path, locked
from qsc_datasets.dataset import DataError, Dataset, DataUnavailable
from qsc_datasets.files import load_file
from qsc_datasets.loading import load

__all__ = ["DataError", "DataUnavailable", "Dataset", "atomic_path", "load", "load_file", "locked"]
