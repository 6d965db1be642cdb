"""The user's cache. Parallel jobs share it, so entries are made under a lock and appear whole."""

import errno
import glob
import hashlib
import os
import sys
import tempfile
import uuid
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import platformdirs
from filelock import BaseFileLock, FileLock, SoftFileLease

LEASE_SECONDS = 60.0  # of silence, after which a lock's holder on another machine counts as dead
# What flock answers on NFS without a lock daemon, on Lustre and SMB, and (524) on Cray's DVS.
_NO_FLOCK = (errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP, errno.EINVAL, 524)


def cache_dir() -> Path:
    return Path(os.environ.get("QSC_CACHE_DIR") or platformdirs.user_cache_dir("qsc-lewis"))


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """Yield a name to write to; it becomes `path` only if the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{uuid.uuid4().hex}.{path.name}")
    try:
        yield partial
        with partial.open("rb+") as written:
            os.fsync(written.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def remove_partials(path: Path) -> None:
    """Remove what killed writers of `path` have left. The caller must hold its lock."""
    for partial in path.parent.glob(f".{'[0-9a-f]' * 32}.{glob.escape(path.name)}"):
        partial.unlink(missing_ok=True)


def file_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def locked(path: Path) -> BaseFileLock:
    path.parent.mkdir(parents=True, exist_ok=True)
    if _has_flock(path.parent):
        return FileLock(path.with_name(f".{path.name}.lock"))
    # A lease is held for as long as its file exists, so it cannot share the name that flock leaves.
    return SoftFileLease(path.with_name(f".{path.name}.lease.lock"), lease_duration=LEASE_SECONDS)


def _has_flock(folder: Path) -> bool:
    if sys.platform == "win32":  # it has locks of its own
        return True
    import fcntl

    try:
        with tempfile.TemporaryFile(prefix=".", dir=folder) as probe:
            fcntl.flock(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:  # the lock itself reports any other trouble
        return error.errno not in _NO_FLOCK
    return True


def _stored_arrays(path: Path) -> dict[str, Any] | None:
    """None unless the entry is whole. Damage can raise almost any error."""
    with suppress(Exception), zipfile.ZipFile(path) as archive:
        arrays = {}
        for entry in archive.infolist():
            with archive.open(entry) as member:
                name = entry.filename.removesuffix(".npy")
                arrays[name] = np.lib.format.read_array(member, allow_pickle=False)
                # The checksum is tested only at a member's end, and a comment hides later members.
                if member.read(1) or entry.comment:
                    return None
        return arrays
    return None


def cached_arrays(key: str, make: Callable[[], dict[str, Any]]) -> dict[str, Any]:
    """A damaged entry is made again, and a cache that cannot be written is done without."""
    path, made = cache_dir() / f"{key}.npz", None
    try:
        with locked(path):
            if stored := _stored_arrays(path):
                return stored
            made = make()
            remove_partials(path)
            with atomic_path(path) as partial:
                np.savez(partial, **made)
    except OSError:
        pass
    return made or make()
