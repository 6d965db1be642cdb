"""Modules that released programs import by an earlier name."""

import importlib
import importlib.machinery
import sys
from types import ModuleType
from typing import Any

_FOLDERS = {
    "planning": "overrides plugins",
    "instances": "backends outcomes",
    "running": "isolation machine plans trials worker",
    "recording": "records spreadsheet",
}
_MOVED = {
    f"experiments.{name}": f"experiments.{folder}.{name}"
    for folder, names in _FOLDERS.items()
    for name in names.split()
}


class _Finder:
    """Both names give the same module object."""

    def find_spec(self, name: str, *_: Any) -> importlib.machinery.ModuleSpec | None:
        present = _MOVED.get(name, name.replace("experiments.reporting", "experiments.drawing"))
        if present == name:
            return None
        return importlib.machinery.ModuleSpec(name, self, loader_state=present)  # type: ignore[arg-type]

    def create_module(self, spec: importlib.machinery.ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__ is not None
        sys.modules[module.__name__] = importlib.import_module(module.__spec__.loader_state)


def install() -> None:
    sys.meta_path.insert(0, _Finder())
