"""Users' own files. Nothing is unpickled, and nothing is dropped or retyped without a note."""

from qsc_datasets.files.loading import load_file

__all__ = ["load_file"]
