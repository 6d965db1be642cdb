"""From a file's bytes to text: compression, encoding and size."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from qsc_datasets.dataset import DataError, require_memory

SIZE_LIMIT = 50 * 10**9  # bytes, once unpacked
_BLOCK = 2**20
_UNPACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh9": bz2.open, b"\xfd7zXZ": lzma.open}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp932", "gbk", "mac_roman", "cp850")


@contextmanager
def unpacked(stream: Any) -> Iterator[Any]:
    """An open file's contents, unpacked if its first bytes say that it is packed."""
    with ExitStack() as stack:
        name = Path(stream.name).name
        head = re.sub(rb"^BZh\d", b"BZh9", stream.peek(8)[:8])
        for magic, unpack in _UNPACKERS.items():
            if head.startswith(magic):
                stream = stack.enter_context(unpack(stream))
        if head.startswith(b"PK\x03\x04"):
            archive = stack.enter_context(zipfile.ZipFile(stream))
            members = [n for n in archive.namelist() if not re.search(r"/$|(^|/)(\.|__MACOSX)", n)]
            if len(members) != 1:
                raise DataError(f"{name} holds {len(members)} files; unpack the one to fit")
            stream = stack.enter_context(archive.open(members[0]))
        yield stream


@contextmanager
def decoded(file: Any, encoding: str) -> Iterator[TextIO]:
    """An open file's text, with any line ending as a newline."""
    with unpacked(file) as stream, io.TextIOWrapper(stream, encoding) as text:
        yield text


def whole(path: Path, copies: float) -> bytes:
    """A file's unpacked bytes, for a reader that needs so many `copies` of them in memory."""
    content = io.BytesIO()
    with path.open("rb") as file, unpacked(file) as stream:
        while content.write(stream.read(16 * _BLOCK)):
            require_memory(content.tell() / 8e3, 1000, copies)
    return content.getvalue()


def whole_text(path: Path, encoding: str | None, copies: float) -> tuple[str, list[str]]:
    """The same as text, in which every line ends with a newline, and notes for the user."""
    encoding, notes = examine(path, encoding, None)
    with io.TextIOWrapper(io.BytesIO(whole(path, copies)), encoding) as stream:
        return stream.read().strip("\ufeff\x1a") + "\n", notes


def pieces(stream: Any, encoding: str, size: int, skip: int, digest: Any) -> Iterator[bytes]:
    """Runs of whole lines in UTF-8, after the first `skip`. `digest` gets the bytes as read."""
    rest: list[Any] = []
    for content in _recoded(stream, encoding, size, digest):
        if skip:
            *above, content = content.split(b"\n", skip)
            skip -= len(above)
        if skip:
            continue
        if end := content.rfind(b"\n") + 1:
            yield b"".join([*rest, memoryview(content)[:end]])
            rest.clear()
        rest.append(content[end:])
    if any(rest):
        yield b"".join([*rest, b"\n"])


def _recoded(stream: Any, encoding: str, size: int, digest: Any) -> Iterator[bytes]:
    """Plain ASCII is not decoded, since Arrow wants bytes."""
    decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)(), True)
    utf8 = codecs.lookup(encoding).name.startswith("utf-8")
    while True:
        content = stream.read(size)
        last, pending = not content, any(decoder.getstate())
        if digest:
            digest.update(content)
        if pending or not (utf8 and content.isascii()) or _has_lone_return(content):
            content = decoder.decode(content, last).replace("\ufeff", "").encode()
        yield content.replace(b"\x1a", b"") if b"\x1a" in content else content  # DOS's end of file
        if last:
            return


def _has_lone_return(content: bytes) -> bool:
    """Arrow takes CR LF as it is, but lines are counted by their LF."""
    if b"\r" not in content:
        return False
    codes = np.frombuffer(content, np.uint8)
    return content.endswith(b"\r") or bool(((codes[:-1] == 13) > (codes[1:] == 10)).any())


def lines(text: TextIO) -> Iterator[str]:
    """Without a byte-order mark or DOS's end-of-file mark."""
    return (line.strip("\ufeff\x1a") for line in text)


def require_size(path: Path, size: float) -> None:
    if size > SIZE_LIMIT:
        raise DataError(
            f"{path.name} unpacks to more than the limit of {SIZE_LIMIT / 1e9:.0f} GB; "
            "save it as .npy, which is streamed"
        )


def examine(
    path: Path, encoding: str | None, wanted: str | None, thorough: bool = True
) -> tuple[str, list[str]]:
    """The text's encoding, and notes for the user. Unless `thorough`, a sound head is trusted.

    A legacy code page cannot be told for sure. The first that spells the `wanted` name is taken.
    """
    require_size(path, path.stat().st_size)
    with path.open("rb") as file, unpacked(file) as stream:
        head = stream.read(_BLOCK)
    if not head.strip():
        raise DataError(f"{path.name} is empty")
    marked = next((name for mark, name in _MARKS.items() if head.startswith(mark)), None)
    if not marked and head.count(0) > len(head) // 4:
        marked = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if not (marked or encoding) and b"\0" in head.rstrip(b"\0"):
        raise DataError(f"{path.name} is not text; set dataset.format if its name hides its kind")
    chosen = encoding or marked or "utf-8"
    try:
        codecs.lookup(chosen)
    except LookupError:
        raise DataError(f"dataset.encoding={encoding} is not a known encoding") from None
    if (line := _first_undecodable_line(path, chosen, thorough)) is None:
        return chosen, []
    if encoding or marked:
        raise DataError(f"{path.name}, line {line}: this is not {chosen}; set dataset.encoding")
    spelled = [
        p
        for p in _CODE_PAGES
        if wanted and wanted.casefold() in head.decode(p, "ignore").casefold()
    ]
    page = next(
        page for page in (*spelled, *_CODE_PAGES) if _first_undecodable_line(path, page) is None
    )
    return page, [f"line {line} is not UTF-8, so it was read as {page}; dataset.encoding overrides"]


def _first_undecodable_line(path: Path, encoding: str, thorough: bool = True) -> int | None:
    decoder, line, size = codecs.getincrementaldecoder(encoding)(), 1, 0
    with path.open("rb") as file, unpacked(file) as stream:
        while True:
            block = stream.read(_BLOCK)
            require_size(path, size := size + len(block))
            try:
                line += decoder.decode(block, final=not block).count("\n")
            except UnicodeError as error:
                return line + block[: getattr(error, "start", 0)].count(b"\n")
            if not (block and thorough):
                return None
