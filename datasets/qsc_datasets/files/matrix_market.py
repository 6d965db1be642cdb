"""Matrix Market files, through SciPy."""

import io
import re
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse

from qsc_datasets.dataset import DataError, require_memory
from qsc_datasets.files import text

_COPIES = 8  # of a file's size: its text twice over, and the entries as read and as kept
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"


def read_matrix(path: Path) -> Any:
    content, _ = text.whole_text(path, None, _COPIES)
    source = content.encode()
    rows, _, entries, layout, field, _ = scipy.io.mminfo(io.BytesIO(source))
    require_memory(rows, 1)
    require_memory(entries / 1000, 1000, copies=2)
    if field == "complex":
        raise DataError(f"{path.name} holds complex numbers, which cannot be fitted")
    _require_plain_entries(path, content, layout, field)
    matrix = scipy.io.mmread(io.BytesIO(source))
    return scipy.sparse.csr_array(matrix) if layout == "coordinate" else np.asarray(matrix)


def _require_plain_entries(path: Path, content: str, layout: str, field: str) -> None:
    """SciPy ignores the rest of a line once it has a value, and so would read 2,5 or 2D3 as 2."""
    value = [] if field == "pattern" else [r"[-+]?\d+" if "integer" in field else _NUMBER]
    entry = r"[ \t]+".join([r"\d+"] * 2 * (layout == "coordinate") + value)
    sound = re.match(rf"(?:[ \t]*(?:%.*)?\n)*+.*\n(?:[ \t]*(?:{entry})?[ \t]*\n)*+", content)
    if sound and sound.end() < len(content):
        line, rest = content.count("\n", 0, sound.end()) + 1, content[sound.end() :]
        raise DataError(
            f"{path.name}, line {line}: {rest.splitlines()[0][:40]!r} is not an entry of a Matrix "
            f"Market file of the kind '{layout} {field}'"
        )
