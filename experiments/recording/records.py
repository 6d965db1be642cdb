"""trials.csv and run.json: adding to one folder's, and reading those of several."""

import csv
import functools
import io
import json
import os
from collections.abc import Iterable, Mapping, Sequence
from operator import itemgetter
from pathlib import Path
from typing import Any

import pandas as pd

from experiments.recording import spreadsheet
from experiments.recording.histories import add_history
from experiments.recording.spreadsheet import as_text, from_text
from experiments.settings import CHECKSUM, COUNTER, JOB, UserError, fingerprint
from qsc_datasets import atomic_path, locked

FORMAT_VERSION = 2  # 1 had each history in its trial's own cell, and no counters
TRIALS, MANIFEST, SOLUTION = "trials.csv", "run.json", "solution.csv"
SWEEP = "multirun.yaml"  # Hydra leaves it in the folder of a sweep
_ACCUMULATED = ("machines", "data", "styles", "planned", "paper", "code")  # tables in run.json
COLUMNS = (
    "dataset source n d solver p mu eps trial seconds objective gap gap_bound status iterations "
    "linear_solves loss rtol seed within_eps reference_gap_bound passes oracle_calls "
    "oracle_solves lewis_solves irls_solves peak_bytes client_bytes backend threads shared_machine "
    "stolen_seconds message experiment settings solver_settings checksum machine commit recorded "
    "history format_version"
).split()
TEXT_COLUMNS = (
    "dataset source solver status loss backend message experiment settings solver_settings "
    "checksum machine commit recorded history"
).split()
_TRUTH_COLUMNS = ("within_eps", "shared_machine")
_WHOLE_COLUMNS = (
    "n d trial iterations linear_solves seed passes oracle_calls oracle_solves lewis_solves "
    "irls_solves peak_bytes client_bytes threads format_version"
).split()
IDENTITY = ["experiment", "settings", "solver_settings", "checksum", "machine", "commit"]
"""Rows may be averaged only if they agree in all of these, and come from one folder."""

NOT_RUN = ("missing", "invalid")  # statuses of a case that could not be set up
TRIED_AGAIN = (*NOT_RUN, "error")  # the next command may find the cause removed


_Cells = tuple[list[str], list[dict[str, str]]]  # the header and the rows
_parsed = functools.lru_cache(2**12)(json.loads)


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Iterable[Any]]) -> None:
    with atomic_path(path) as partial, partial.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(as_text, header))
        writer.writerows(map(as_text, row) for row in rows)


def write_text(path: Path, text: str) -> None:
    with atomic_path(path) as partial:
        partial.write_text(text, encoding="utf-8")


class Records:
    """One output folder. Each change is made whole or not at all, under a lock."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._known: tuple[bytes, _Cells] | None = None  # trials.csv, as last read or written
        self.trials()  # refuse a damaged or newer folder before anything is written to it
        self.manifest()

    def trials(self) -> pd.DataFrame:
        return _typed(*self._cells())

    def _cells(self) -> _Cells:
        """Parsing the whole file for each trial would take longer than most trials do."""
        path = self.folder / TRIALS
        content = path.read_bytes() if path.exists() else b""
        if not (self._known and self._known[0] == content):
            self._known = content, _read_cells(path)
        return self._known[1]

    def manifest(self) -> dict[str, Any]:
        return read_manifest(self.folder / MANIFEST)

    def add(self, row: Mapping[str, Any]) -> None:
        """Record a trial, unless another run into this folder has just done so."""
        path = self.folder / TRIALS
        steps = row["history"] if isinstance(row.get("history"), list) else None
        if steps is not None:
            name = fingerprint({key: str(row.get(key)) for key in [*IDENTITY, "trial", "recorded"]})
            row = {**row, "history": f"h{name}" if steps else ""}
        cells = {key: "" if value is None else str(as_text(value)) for key, value in row.items()}
        cells["format_version"] = str(FORMAT_VERSION)

        def agrees(old: Mapping[str, str], keys: Sequence[str]) -> bool:
            return all(old[key] == cells.get(key, "") for key in keys)

        with locked(path):
            header, rows = self._cells()
            if added := dict.fromkeys((name for name in cells if name not in header), ""):
                header, rows = [*header, *added], [old | added for old in rows]
            attempt = ("experiment", "settings", "solver_settings")
            rows = [old for old in rows if not (old["status"] in NOT_RUN and agrees(old, attempt))]
            twins = [old for old in rows if agrees(old, [*IDENTITY, "trial"])]
            if any(old["status"] not in TRIED_AGAIN for old in twins):
                return
            rows = [old for old in rows if old not in twins]
            if steps:  # first, so that no trial names a history that a kill has lost
                add_history(self.folder, row, steps)
            self._write(header, [*rows, dict.fromkeys(header, "") | cells])

    def _write(self, header: list[str], rows: list[dict[str, str]]) -> None:
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows([header, *map(itemgetter(*header), rows)])
        content = text.getvalue().encode()
        with atomic_path(self.folder / TRIALS) as partial:
            partial.write_bytes(content)
        self._known = content, (header, rows)

    def describe(self, **entries: Any) -> None:
        """Update run.json. What earlier rows refer to, such as their machines, is kept."""
        path = self.folder / MANIFEST
        with locked(path):
            manifest = self.manifest()
            for key in _ACCUMULATED:
                entries[key] = {**manifest[key], **entries.get(key, {})}
            manifest |= entries | {"format_version": FORMAT_VERSION}
            write_text(path, json.dumps(manifest, indent=1, ensure_ascii=False) + "\n")


def _read_cells(path: Path) -> _Cells:
    if not path.exists():
        return list(COLUMNS), []
    try:
        found, *lines = list(spreadsheet.rows_from(path.read_bytes(), "format_version")) or [[]]
    except (UnicodeError, csv.Error) as error:
        raise UserError(f"{path} is damaged ({error}); move it away to go on") from None
    header = [name.lower() if name.lower() in COLUMNS else name for name in found]
    if absent := [name for name in COLUMNS if name not in header]:
        raise UserError(f"{path} is not as this project wrote it: it has no column {absent[0]!r}")
    rows = []
    for number, line in enumerate(lines, start=1):
        if len(line) < len(header) or any(line[len(header) :]):
            raise UserError(f"{path}, record {number} has the wrong number of cells")
        rows.append(_respelled(dict(zip(header, line, strict=False)), f"{path}, record {number}"))
        _require_known(path, rows[-1]["format_version"].removesuffix(".0"))
    return list(dict.fromkeys(header)), rows


def _respelled(row: dict[str, str], place: str) -> dict[str, str]:
    """A row as this project writes it, whatever a spreadsheet has done to its numbers."""
    for name in [*COLUMNS, *(name for name in row if name.startswith(COUNTER))]:
        try:
            if name in _TRUTH_COLUMNS:
                row[name] = spreadsheet.plain_truth(row[name])
            elif name not in TEXT_COLUMNS:
                row[name] = spreadsheet.plain_number(row[name], name in _WHOLE_COLUMNS)
            elif name in ("settings", "solver_settings"):
                _parsed(row[name])
        except ValueError as error:
            raise UserError(f"{place}, column {name!r}: {error}") from None
    return row


def _require_known(path: Path, version: Any) -> None:
    if str(version) not in map(str, range(1, FORMAT_VERSION + 1)):
        raise UserError(
            f"{path} has format version {version!r}, and this release reads up to "
            f"{FORMAT_VERSION}; upgrade qsc-lewis"
        )


def read_trials(path: Path) -> pd.DataFrame:
    return _typed(*_read_cells(path))


def _typed(header: list[str], rows: list[dict[str, str]]) -> pd.DataFrame:
    columns: dict[str, Any] = {}
    for name in header:
        cells = [row[name] for row in rows]
        if name in TEXT_COLUMNS or not (name in COLUMNS or name.startswith(COUNTER)):
            columns[name] = pd.Series(map(from_text, cells), dtype=object)
        elif name in _TRUTH_COLUMNS:
            columns[name] = pd.Series([cell == "True" for cell in cells], dtype=bool)
        else:
            columns[name] = pd.Series([float(cell or "nan") for cell in cells], dtype=float)
    return pd.DataFrame(columns)


def read_manifest(path: Path) -> dict[str, Any]:
    if not path.exists():
        return {"format_version": FORMAT_VERSION, **{key: {} for key in _ACCUMULATED}}
    try:
        manifest = json.loads(path.read_bytes())
        _require_known(path, manifest["format_version"])
        return {**manifest, **{key: dict(manifest.get(key, {})) for key in _ACCUMULATED}}
    except (ValueError, KeyError, TypeError) as error:
        raise UserError(f"{path} is damaged ({error!r}); move it away to go on") from None


def read_folder(folder: Path, *others: Path) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Every trial under some run or multirun folders, oldest first, and the tables of run.json.

    Three columns are added. `folder` names the run or sweep that a trial belongs to. `planned` is
    False if a later command there asked for its experiment with other settings, and `superseded`
    is True if one ran an edited version of the user's code. Beside the tables is `places`, the
    folders that were read.
    """
    context: dict[str, Any] = {key: {} for key in _ACCUMULATED}
    tables: dict[Path, pd.DataFrame] = {}
    for top in (folder, *others):
        paths = [top / TRIALS] if (top / TRIALS).exists() else sorted(top.rglob(TRIALS))
        found = {path.resolve(): table for path in paths if len(table := read_trials(path))}
        if not found:
            raise UserError(f"there are no records ({TRIALS}) under {top}")
        tables |= found
    homes = {path: _home(path.parent, table) for path, table in tables.items()}
    common = os.path.commonpath([home.parent for home in homes.values()])
    for path, table in tables.items():
        manifest = read_manifest(path.with_name(MANIFEST))
        for key, known in context.items():
            known.update(manifest[key])
        table["folder"] = homes[path].relative_to(common).as_posix()
        table["planned"] = [_is_planned(trial, manifest) for trial in table.itertuples()]
        table["latest_code"] = [manifest["code"]] * len(table)
    context["places"] = [path.parent for path in tables]
    trials = pd.concat(tables.values()).sort_values("recorded", kind="stable", ignore_index=True)
    return trials.assign(superseded=_superseded(trials)).drop(columns="latest_code"), context


def code_versions(case: Mapping[str, Any], solvers: Iterable[Mapping[str, Any]]) -> dict[str, str]:
    """The checksum of each function of the user's own that these trials run."""
    used = (*solvers, case["loss"], case["dataset"])
    return {plugin["call"]: plugin[CHECKSUM] for plugin in used if CHECKSUM in plugin}


def _superseded(trials: pd.DataFrame) -> list[bool]:
    """The latest version is not always the latest to be recorded, since an edit can be undone."""
    settings = trials[["settings", "solver_settings"]].map(_parsed).to_numpy()
    versions = [code_versions(case, [solver]) for case, solver in settings]
    latest = {
        (folder, call): known.get(call, checksum)
        for folder, known, own in zip(
            trials["folder"], trials["latest_code"], versions, strict=True
        )
        for call, checksum in own.items()
    }
    return [
        any(checksum != latest[folder, call] for call, checksum in own.items())
        for folder, own in zip(trials["folder"], versions, strict=True)
    ]


def plan_key(settings: Mapping[str, Any]) -> str:
    """Of a case or a solver, whatever edits its own code has had."""
    return fingerprint(_without_checksums(settings))


def _without_checksums(settings: Any) -> Any:
    if not isinstance(settings, dict):
        return settings
    return {key: _without_checksums(v) for key, v in settings.items() if key != CHECKSUM}


def _is_planned(trial: Any, manifest: Mapping[str, Any]) -> bool:
    """A paper file also says which solvers it still has, and how many trials."""
    case, solver = (plan_key(_parsed(text)) for text in (trial.settings, trial.solver_settings))
    part = trial.experiment
    if not (counts := manifest["paper"].get("trials")) or not part:
        return case in manifest["planned"].get(part, [case])
    return trial.trial < counts.get(part, {}).get(case, {}).get(solver, 0)


def _home(folder: Path, trials: pd.DataFrame) -> Path:
    """The jobs of one sweep count as one folder, unless each is a whole experiment."""
    if (trials["experiment"] != "").any():
        return folder
    if folder.name.isdigit() and (folder.parent / SWEEP).exists():
        return folder.parent
    if (folder / JOB).exists():
        return next((above for above in folder.parents if (above / SWEEP).exists()), folder)
    return folder
