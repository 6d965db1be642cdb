"""Telling a file's format by its content, since names mislead."""

import re
from pathlib import Path

from qsc_datasets.dataset import DataError
from qsc_datasets.files import text
from qsc_datasets.files.workbook import is_workbook

_HEAD = 2**20  # bytes; an ARFF file may open with pages of comments
_UNPACKED_ONLY = {b"PAR1": "parquet", b"\x93NUMPY": "npy", b"MATLAB": "mat"}
# Before Stata 13, a file starts with its release, byte order and type.
_STATA = rb"<stata_dta>|[f-s][\x01\x02]\x01|f\0\x01\0"
_AS_CSV = "save it as CSV"
_CONVERT = f"{_AS_CSV} or Stata, with its own program or with pyreadstat"
# pandas reads SAS, but it returns deleted rows, and from a transport file 5.4e-79 for zero.
_REFUSED = {
    rb"\xd0\xcf\x11\xe0": "an old or encrypted workbook; save it as .xlsx or CSV",
    rb"\x80[\x02-\x05]": "a pickle, which is never loaded; save it as CSV or npz",
    rb"\0{12}\xc2\xea\x81\x60": f"a SAS data set; {_CONVERT}",
    rb"HEADER RECORD\*{7}LIB|\*\*COMPRESSED\*\*": f"a SAS transport file; {_CONVERT}",
    rb"\$FL[23]@\(#\)": f"an SPSS file; {_CONVERT}",
    rb"(?s:.{40})?ASCII SPSS PORT FILE": f"a portable SPSS file; {_CONVERT}",
    rb"RD[ABX][23]\n|X\n\0\0\0[\x02\x03]": f"an R data file; {_AS_CSV}, as write.csv does",
    rb"ARROW1\0\0": f"a Feather file; {_AS_CSV} or Parquet",
    rb"\x89HDF": f"an HDF5 file; {_AS_CSV}, Parquet or npz",
    rb"SQLite format 3\0": f"an SQLite database; {_AS_CSV} or Parquet",
}
_MATRIX_MARKET = rb"(?i)%MatrixMarket\b.{0,20}(matrix|vector)"
_ARFF = rb"(?im)^[ \t]*@relation\b", rb"(?im)^[ \t]*@attribute\b"
_LIBSVM = rb"\W*[-+.\deE]+([ \t]+\w+:[-+.\deE]+)+[ \t]*(#.*|\S*)"


def format_of(path: Path) -> str:
    """A value for dataset.format. A format that is known but not read is refused by name."""
    if path.is_dir():
        return "parquet"
    with path.open("rb") as file:
        if name := _by_magic(path, file.read(_HEAD)):
            return name
    if is_workbook(path):
        return "table"
    if path.suffix.lower() in (".npz", ".mat"):
        return path.suffix.lower()[1:]
    with path.open("rb") as file, text.unpacked(file) as stream:
        head = stream.read(_HEAD)
    if (name := _by_magic(path, head)) in _UNPACKED_ONLY.values():
        raise DataError(f"{path.name} is a compressed {name} file; unpack it")
    return name or _by_text(head.replace(b"\0", b""))  # which also narrows UTF-16


def _by_magic(path: Path, head: bytes) -> str | None:
    for signature, what in _REFUSED.items():
        if re.match(signature, head):
            raise DataError(f"{path.name} is {what}")
    if re.match(_STATA, head):
        return "stata"
    return next((name for magic, name in _UNPACKED_ONLY.items() if head.startswith(magic)), None)


def _by_text(head: bytes) -> str:
    head = head.lstrip(b"\xef\xbb\xbf\xfe\xff").replace(b"\r", b"\n")  # any byte-order mark
    lines = [line for line in head[: 2**16].splitlines() if line][:20]
    if any(re.search(_MATRIX_MARKET, line) for line in lines):
        return "mtx"
    if b"@" in head and all(re.search(keyword, head) for keyword in _ARFF):
        return "arff"
    data = [line for line in lines if len(line.split()) > 1 and not line.lstrip().startswith(b"#")]
    return "libsvm" if data and re.fullmatch(_LIBSVM, data[0]) else "table"
