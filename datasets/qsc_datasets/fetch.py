"""Finding a public set's file: in QSC_DATA_DIR, in the cache, or on the network."""

import os
import socket
import threading
import zipfile
from pathlib import Path
from typing import Any
from urllib.parse import unquote_plus

import requests

from qsc_datasets.cache import atomic_path, cache_dir, file_hash, locked
from qsc_datasets.catalog import Entry
from qsc_datasets.dataset import DataUnavailable
from qsc_datasets.progress import progress

CONNECT_SECONDS, READ_SECONDS = 4.0, 30.0
UCIMLREPO_SECONDS = 300.0
_FOLDER_VARIABLE = "QSC_DATA_DIR"


def find(entry: Entry, verify: bool) -> Path:
    """The set as text, a spreadsheet or a zip archive."""
    if found := _at_hand(entry, verify):
        return found
    failures = []
    try:
        with locked(cache_dir() / entry.archive):
            return _at_hand(entry, verify) or _download(entry, verify)
    except OSError as error:  # requests' errors are of this kind too
        failures.append(_reason(error))
    if entry.in_ucimlrepo:
        try:
            return from_ucimlrepo(entry.uci_id)
        except DataUnavailable:
            failures.append("ucimlrepo failed too")
    folder = os.environ.get(_FOLDER_VARIABLE)
    raise DataUnavailable(
        f"{entry.name} is not at hand and could not be downloaded ({'; '.join(failures)}).\n"
        f"Get {entry.url}\nand put it, or {entry.member}, in "
        f"{folder or cache_dir()} (or any folder that {_FOLDER_VARIABLE} names).\n"
        "Or add dataset.source=synthetic for a stand-in of the same shape."
    )


def _at_hand(entry: Entry, verify: bool) -> Path | None:
    stem = Path(entry.member).stem
    names = [entry.member, entry.archive, unquote_plus(entry.archive), f"{entry.member}.zip"]
    names += [stem + suffix for suffix in (".zip", ".csv", ".txt", ".tsv", ".xlsx")]
    folder = os.environ.get(_FOLDER_VARIABLE)
    for place in [*([Path(folder).expanduser()] if folder else []), cache_dir()]:
        present = {path.name.lower(): path for path in place.glob("*") if path.is_file()}
        for name in names:
            if name.lower() in present:
                return present[name.lower()]
    others = [_ucimlrepo_path(entry.uci_id), *([] if verify else [_unverified_path(entry)])]
    return next((path for path in others if path.is_file()), None)


def _unverified_path(entry: Entry) -> Path:
    return cache_dir() / f"unverified-{entry.archive}"


def _download(entry: Entry, verify: bool) -> Path:
    path = cache_dir() / entry.archive if verify else _unverified_path(entry)
    with atomic_path(path) as partial:
        _copy(entry.url, partial)
        if not zipfile.is_zipfile(partial):
            raise OSError("the server did not send a whole zip archive")
        if verify and (digest := file_hash(partial)) != entry.archive_sha256:
            raise DataUnavailable(
                f"{entry.url} has checksum {digest}, not the expected {entry.archive_sha256}, so "
                "it was discarded. Try again, or add dataset.verify=false to use it anyway."
            )
    return path


def _copy(url: str, path: Path) -> None:
    with requests.get(url, stream=True, timeout=(CONNECT_SECONDS, READ_SECONDS)) as response:
        response.raise_for_status()
        size = int(response.headers.get("Content-Length", 0))
        with progress(f"Downloading {url}", size) as advance, path.open("wb") as file:
            for block in response.iter_content(2**16):
                file.write(block)
                advance(file.tell())


def _reason(error: OSError) -> str:
    status = getattr(getattr(error, "response", None), "status_code", None)
    if status:
        return f"HTTP {status}"
    return str(error) if type(error) is OSError else type(error).__name__


def _ucimlrepo_path(uci_id: int) -> Path:
    return cache_dir() / f"ucimlrepo-{uci_id}.csv"


def ucimlrepo_roles_path(uci_id: int) -> Path:
    return cache_dir() / f"ucimlrepo-{uci_id}-roles.csv"


def from_ucimlrepo(uci_id: int) -> Path:
    """A cached CSV copy of what ucimlrepo serves, with its columns' roles beside it."""
    path = _ucimlrepo_path(uci_id)
    with locked(path):
        if not (path.is_file() and ucimlrepo_roles_path(uci_id).is_file()):
            with progress(f"Downloading set {uci_id} through ucimlrepo"):
                served = _ask_ucimlrepo(uci_id)
            with atomic_path(ucimlrepo_roles_path(uci_id)) as partial:
                served.variables[["name", "role"]].to_csv(partial, index=False)
            with atomic_path(path) as partial:
                served.data.original.to_csv(partial, index=False)
    return path


def _ask_ucimlrepo(uci_id: int) -> Any:
    """The package has no timeout, so it runs in a thread that can be abandoned."""
    import ucimlrepo

    outcome: list[Any] = []

    def ask() -> None:
        try:
            outcome.append(ucimlrepo.fetch_ucirepo(id=uci_id))
        except Exception as error:  # it lets network, JSON and CSV errors through
            outcome.append(error)

    thread, timeout = threading.Thread(target=ask, daemon=True), socket.getdefaulttimeout()
    socket.setdefaulttimeout(CONNECT_SECONDS)
    try:
        thread.start()
        thread.join(UCIMLREPO_SECONDS)
    finally:
        socket.setdefaulttimeout(timeout)
    if not outcome or isinstance(outcome[0], Exception):
        raise DataUnavailable(
            f"ucimlrepo could not fetch set {uci_id} ({outcome[0] if outcome else 'no answer'}). "
            f"Download it from https://archive.ics.uci.edu/dataset/{uci_id} and use dataset=file."
        )
    return outcome[0]
