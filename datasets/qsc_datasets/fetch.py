"""Finding a public set's file: in QSC_DATA_DIR, in the cache, or on the network."""

import hashlib
import http.client
import os
import shutil
import socket
import ssl
import tempfile
import threading
import time
import urllib.error
import zipfile
from collections.abc import Callable
from contextlib import suppress
from http import HTTPStatus
from pathlib import Path
from typing import IO, Any
from urllib.parse import unquote_plus

import requests

from qsc_datasets.cache import atomic_path, cache_dir, file_hash, locked, remove_partials
from qsc_datasets.catalog import Entry
from qsc_datasets.dataset import DataUnavailable
from qsc_datasets.progress import progress

CONNECT_SECONDS, READ_SECONDS = 4.0, 30.0
RETRY_SECONDS = (0.5, 2.0, 5.0)  # the pause before each further attempt
UCIMLREPO_SECONDS = 300.0
_BUSY = (408, 429, 500, 502, 503, 504)
_BROKEN = (
    *(TimeoutError, ConnectionResetError, ConnectionAbortedError, ssl.SSLEOFError),
    *(http.client.IncompleteRead, requests.exceptions.ChunkedEncodingError),
)
_FOLDER_VARIABLE = "QSC_DATA_DIR"


class _CutShort(ConnectionAbortedError):
    """A transfer that ended early, without an error."""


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
        f"{entry.name} was not found and could not be downloaded ({'; '.join(failures)}).\n"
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
    if _is_whole(served := _ucimlrepo_path(entry.uci_id)):
        return served
    return None if verify or not _unverified_path(entry).is_file() else _unverified_path(entry)


def discard_if_damaged(entry: Entry, path: Path) -> bool:
    """Remove a downloaded archive that fails its own checksums. The user's folder is left alone."""
    folder = os.environ.get(_FOLDER_VARIABLE)
    if path not in (cache_dir() / entry.archive, _unverified_path(entry)) or (
        folder and Path(folder).expanduser().resolve() == path.parent.resolve()
    ):
        return False
    with locked(cache_dir() / entry.archive):
        with suppress(Exception), zipfile.ZipFile(path) as archive:  # damage raises many kinds
            if archive.testzip() is None:
                return False
        path.unlink(missing_ok=True)
    return True


def _unverified_path(entry: Entry) -> Path:
    return cache_dir() / f"unverified-{entry.archive}"


def _download(entry: Entry, verify: bool) -> Path:
    path = cache_dir() / entry.archive if verify else _unverified_path(entry)
    remove_partials(path)
    # The system removes this file even if the process is killed, when no `finally` would run.
    with tempfile.TemporaryFile(dir=path.parent) as file:
        _with_retries(lambda: _copy_archive(entry.url, file))
        file.seek(0)
        digest = hashlib.file_digest(file, "sha256").hexdigest()
        if verify and digest != entry.archive_sha256:
            raise DataUnavailable(
                f"{entry.url} has checksum {digest}, not the expected {entry.archive_sha256}, so "
                "it was discarded. Try again, or add dataset.verify=false to use it anyway."
            )
        file.seek(0)
        with atomic_path(path) as partial, partial.open("wb") as kept:
            shutil.copyfileobj(file, kept)
    return path


def _copy_archive(url: str, file: IO[bytes]) -> None:
    _copy(url, file)
    if not zipfile.is_zipfile(file):
        file.seek(0)
        # If the server gave no length, only the archive's missing end shows that it was cut.
        kind = _CutShort if b"PK".startswith(file.read(2)) else OSError
        file.seek(0, os.SEEK_END)
        raise kind("the server did not send a whole zip archive")


def _copy(url: str, file: IO[bytes]) -> None:
    """Go on from where an earlier attempt stopped, if the server can."""
    headers = {"Accept-Encoding": "identity"}
    headers |= {"Range": f"bytes={file.tell()}-"} if file.tell() else {}
    timeout = CONNECT_SECONDS, READ_SECONDS
    with requests.get(url, headers=headers, stream=True, timeout=timeout) as response:
        if file.tell() and response.status_code == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
            return  # the transfer broke after its last byte
        response.raise_for_status()
        if response.status_code != HTTPStatus.PARTIAL_CONTENT:
            file.seek(0)
            file.truncate()
        size = int(response.headers.get("Content-Length", 0))
        with progress(f"Downloading {url}", size and file.tell() + size) as advance:
            for block in response.iter_content(2**16):
                file.write(block)
                advance(file.tell())


def _with_retries(attempt: Callable[[], Any]) -> Any:
    for pause in RETRY_SECONDS:
        try:
            return attempt()
        except Exception as error:
            if not _is_transient(error):
                raise
        time.sleep(pause)
    return attempt()


def _is_transient(error: BaseException | None) -> bool:
    """A busy server or a broken transfer. With no network at all, the user is told at once."""
    while error is not None and not isinstance(error, requests.ConnectTimeout):
        if isinstance(error, requests.HTTPError):
            return getattr(error.response, "status_code", None) in _BUSY
        if isinstance(error, urllib.error.URLError):
            return getattr(error, "code", None) in _BUSY
        if isinstance(error, _BROKEN):
            return True
        error = error.__context__  # requests and ucimlrepo both wrap the cause
    return False


def _reason(error: OSError) -> str:
    status = getattr(getattr(error, "response", None), "status_code", None)
    if status:
        return f"HTTP {status}"
    return str(error) if type(error) in (OSError, _CutShort) else type(error).__name__


def _ucimlrepo_path(uci_id: int) -> Path:
    return cache_dir() / f"ucimlrepo-{uci_id}.csv"


def ucimlrepo_roles_path(uci_id: int) -> Path:
    return cache_dir() / f"ucimlrepo-{uci_id}-roles.csv"


def from_ucimlrepo(uci_id: int) -> Path:
    """A cached CSV copy of what ucimlrepo serves, with its columns' roles beside it."""
    path = _ucimlrepo_path(uci_id)
    with locked(path):
        if not (_is_whole(path) and _is_whole(ucimlrepo_roles_path(uci_id))):
            with progress(f"Downloading set {uci_id} through ucimlrepo"):
                served = _ask_ucimlrepo(uci_id)
            remove_partials(path)
            _keep(served.variables[["name", "role"]], ucimlrepo_roles_path(uci_id))
            _keep(served.data.original, path)
    return path


def _keep(frame: Any, path: Path) -> None:
    """With its checksum beside it, since a CSV file that is cut short can still be read."""
    with atomic_path(path) as partial:
        frame.to_csv(partial, index=False)
        with atomic_path(path.with_suffix(".sha256")) as seal:
            seal.write_text(file_hash(partial))


def _is_whole(path: Path) -> bool:
    """A copy from an earlier release has no checksum."""
    seal = path.with_suffix(".sha256")
    if not (path.is_file() and path.stat().st_size):
        return False
    return not seal.is_file() or seal.read_bytes() == file_hash(path).encode()


def _ask_ucimlrepo(uci_id: int) -> Any:
    """The package has no timeout, so it runs in a thread that can be abandoned."""
    import ucimlrepo

    outcome: list[Any] = []

    def ask() -> None:
        try:
            outcome.append(_with_retries(lambda: ucimlrepo.fetch_ucirepo(id=uci_id)))
        except Exception as error:  # it lets network, JSON and CSV errors through
            outcome.append(error)

    thread, timeout = threading.Thread(target=ask, daemon=True), socket.getdefaulttimeout()
    socket.setdefaulttimeout(READ_SECONDS)  # it bounds every wait, not only the connection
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
