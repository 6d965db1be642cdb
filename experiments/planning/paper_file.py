"""A paper file: its experiments, its figures and their style. docs/paper-file.md has the keys."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from experiments.planning import groups
from experiments.planning.jobs import PART_KEYS
from experiments.settings import PAPERS, UserError, one_of, plain

SETTINGS = {  # a command can replace these, and so can the file
    "output": None,
    "solve": True,
    "quick": False,
    "trials": None,
    "seed": 0,
    "threads": None,
    "time_limit": 600,
}
_TABLES = ("style", "experiments", "figures")


@dataclass(frozen=True)
class Paper:
    path: Path
    settings: dict[str, Any]
    include: list[str]  # options of the group `experiment`
    style: dict[str, Any]
    experiments: dict[str, Any]
    figures: dict[str, Any]
    overrides: list[str]  # for every case

    @staticmethod
    def read(path: Path, words: Sequence[str] = ()) -> "Paper":
        """`words` are a command's: its settings, and overrides for the cases."""
        keys = _mapping("the file", _load(path), "experiments: and figures:")
        for key in keys:
            one_of("a key of the file", key, [*_TABLES, "include", *SETTINGS])
        style, experiments, figures = (_mapping(key, keys.get(key), "name: ...") for key in _TABLES)
        for name, part in experiments.items():
            for key in _mapping(f"experiments.{name}", part, "solvers: [solver=ours]"):
                one_of(f"a key of experiments.{name}", key, PART_KEYS)
        figures = {k: _mapping(f"figures.{k}", v, "from: main, x: n") for k, v in figures.items()}
        include = keys.get("include") or []
        include = list(map(str, include if isinstance(include, list) else [include]))
        if not experiments and not include:
            raise UserError("it has no experiments: and no include:")
        settings, overrides = _settings(path, keys, words)
        return Paper(path, settings, include, style, experiments, figures, overrides)

    def plan(self) -> dict[str, Any]:
        """What `jobs` takes. Hydra must be searching the file's folder."""
        parts = {}
        if self.include:
            choice = f"experiment=[{','.join(self.include)}]"
            parts = plain(groups.composed(choice, name="reproduce")).get("parts", {})
        if twice := parts.keys() & self.experiments.keys():
            raise UserError(f"experiments.{min(twice)} has the name of one that is included")
        output = self.settings["output"].as_posix()
        rest = {"output": output, "parts": parts | self.experiments, "overrides": self.overrides}
        return self.settings | rest


@functools.cache
def built_in_papers() -> list[Paper]:
    return [Paper.read(path) for path in sorted(PAPERS.glob("*.yaml"))]


def _settings(
    path: Path, keys: Mapping[str, Any], words: Sequence[str]
) -> tuple[dict[str, Any], list[str]]:
    """The file's output is beside the file, and a command's is where the command was typed."""
    settings = {key: keys.get(key, default) for key, default in SETTINGS.items()}
    settings["output"] = path.parent / Path(str(settings["output"] or "out")).expanduser()
    overrides = []
    for word in words:
        key, _, text = word.partition("=")
        if key == "output":
            settings[key] = Path(text).expanduser()
        elif key in SETTINGS:
            settings[key] = groups.parsed(word).value()
        else:
            overrides.append(word)
    for key in ("solve", "quick"):
        if not isinstance(settings[key], bool):
            raise UserError(f"{key} must be true or false; got {settings[key]!r}")
    return settings, overrides


def _mapping(place: str, value: Any, example: str) -> dict[str, Any]:
    if not isinstance(value, dict | None):
        raise UserError(
            f"{place} must hold keys with values, such as {{{example}}}; got {value!r:.60}"
        )
    return {str(key): entry for key, entry in (value or {}).items()}


class _Loader(yaml.SafeLoader):
    """YAML itself would let the second of two equal keys replace the first, in silence."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
        names = [str(key.value) for key, _ in node.value]
        for index, (key, _) in enumerate(node.value):
            if names[index] in names[:index]:
                raise UserError(f"line {key.start_mark.line + 1}: {key.value} is given twice")
        return super().construct_mapping(node, deep)


def _load(path: Path) -> Any:
    try:
        return yaml.load(path.read_bytes(), _Loader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise UserError(f"line {line} is not valid YAML: {error.problem}") from None
    except yaml.YAMLError:
        raise UserError("it is not a YAML file in UTF-8") from None
