"""Let a user's option of a group win over a built-in one of the same name.

Hydra searches a user's folder last, so a new built-in `solver/x.yaml` would silently take the place
of theirs. The whole folder cannot go first, since a `config.yaml` in it would then replace ours.
"""

from collections.abc import Sequence
from pathlib import Path, PurePosixPath

from hydra._internal.core_plugins.file_config_source import FileConfigSource
from hydra.core.config_search_path import ConfigSearchPath
from hydra.core.plugins import Plugins
from hydra.plugins.search_path_plugin import SearchPathPlugin

from experiments.settings import CONF


class OwnOptions(FileConfigSource):
    """Of a folder, only the options of our groups."""

    @staticmethod
    def scheme() -> str:
        return "options"

    def is_config(self, config_path: str) -> bool:
        group = PurePosixPath(config_path).parent.name
        return bool(group) and Path(CONF, group).is_dir() and super().is_config(config_path)


def put_first(search_path: ConfigSearchPath, folders: Sequence[Path]) -> None:
    Plugins.instance().register(OwnOptions)
    for folder in reversed(folders):
        search_path.prepend("own options", f"{OwnOptions.scheme()}://{folder.resolve()}")


class CommandLine(SearchPathPlugin):
    """For a command whose search path Hydra builds itself."""

    folders: Sequence[Path] = ()

    @classmethod
    def install(cls, folders: Sequence[Path]) -> None:
        cls.folders = folders
        Plugins.instance().register(cls)

    def manipulate_search_path(self, search_path: ConfigSearchPath) -> None:
        put_first(search_path, self.folders)
