"""Files from other packages are told by their signatures, and never taken for text tables."""

import bz2
import gzip
import io
import lzma
import zipfile

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse

from qsc_datasets import DataError, load_file

ARFF = """% Three houses
@RELATION houses
@ATTRIBUTE 'floor area' NUMERIC
@attribute region {EU,NA,'far, away'}
@attribute price real

@DATA
50.5,'far, away',100
% sold twice
60,EU,150
70,NA,175
80,?,200
"""
COORDINATES = (
    "%%MatrixMarket matrix coordinate real general\n% a remark\n3 2 2\n1 1 2.5\n3 2 -1e3\n"
)


def zipped(content):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("data", content)
    return buffer.getvalue()


@pytest.fixture(params=[bytes, gzip.compress, bz2.compress, lzma.compress, zipped])
def pack(request):
    return request.param


def written(write, *arguments, **options):
    write(buffer := io.BytesIO(), *arguments, **options)
    return buffer.getvalue()


@pytest.mark.parametrize("version", [114, 117, 118, 119])
@pytest.mark.parametrize("byteorder", ["<", ">"])
def test_stata(version, byteorder, pack, read, rng):
    frame = pd.DataFrame({"x": rng.normal(size=6), "side": list("ababab"), "price": range(6)})
    frame.loc[2, "x"] = np.nan
    content = written(frame.to_stata, write_index=False, version=version, byteorder=byteorder)
    data, kept = read(pack(content), missing="drop"), frame.dropna()
    assert data.features == ["intercept", "x", "side=b"]
    np.testing.assert_array_equal(data.A[:, 1:], np.c_[kept["x"], kept["side"] == "b"])
    np.testing.assert_array_equal(data.b, kept["price"])


def test_statas_labelled_codes_are_numbers_with_a_note(read):
    frame = pd.DataFrame({"age": [30, 98, 99, 30], "price": [1, 2, 3, 5]})
    labels = {"age": {98: "refused", 99: "refused"}}
    content = written(frame.to_stata, write_index=False, value_labels=labels)
    data = read(content)
    assert data.A[:, 1].tolist() == [30, 98, 99, 30]
    assert [note for note in data.notes if "'age' holds labelled codes" in note]
    assert read(content, categorical="age").features[1:] == ["age=98", "age=99"]


@pytest.mark.parametrize("version", [114, 118])
def test_a_stata_file_that_is_cut_short(version, read, rng):
    frame = pd.DataFrame(rng.normal(size=(200, 2)), columns=["x", "price"])
    content = written(frame.to_stata, write_index=False, version=version)
    for end in range(12, len(content) - 100, 53):
        with pytest.raises(DataError):
            read(content[:end])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_arff(encoding, pack, read):
    data = read(pack(ARFF.replace("\n", "\r\n").encode(encoding)), missing="drop")
    assert data.features == ["intercept", "floor area", "region=NA", "region=far, away"]
    assert data.A[:, 1:].tolist() == [[50.5, 0, 1], [60, 0, 0], [70, 1, 0]]
    assert data.b.tolist() == [100, 150, 175]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("60,EU,150", "60,EU,150,5", "line 10 has 4 cells for 3"),
        ("60,EU,150", "60,EU", "line 10 has 2 cells for 3"),
        ("60,EU,150", "{0 60, 1 EU, 2 150}", "line 10 is a sparse row"),
        ("60,EU,150", "60,US,150", "US"),
        ("{EU,NA,'far, away'}", "string", "String attributes"),
        ("@DATA", "", "no @data"),
    ],
)
def test_arff_that_scipy_would_misread_is_refused(old, new, message, read):
    with pytest.raises(DataError, match=f"is ARFF .*{message}.*save it as CSV"):
        read(ARFF.replace(old, new))


@pytest.mark.parametrize("layout", [np.asarray, scipy.sparse.coo_array])
def test_matrix_market(layout, pack, read, tmp_path, rng):
    M, b = rng.normal(size=(8, 3)) * rng.integers(0, 2, (8, 3)), rng.normal(size=8)
    content = pack(written(scipy.io.mmwrite, layout(M)))
    np.save(tmp_path / "b.npy", b)
    scipy.io.mmwrite(tmp_path / "b.mtx", layout(b[:, None]))
    for target, A, wanted in [("b.npy", M, b), ("b.mtx", M, b), (-2, M[:, [0, 2]], M[:, 1])]:
        data = read(content, target)
        assert scipy.sparse.issparse(data.A) == (layout is not np.asarray)
        np.testing.assert_array_equal(data.A @ np.eye(A.shape[1]), A)
        np.testing.assert_array_equal(data.b, wanted)
    for target in (None, 3, "price"):
        with pytest.raises(DataError, match="Matrix Market file with one 8 x 3 matrix"):
            read(content, target)


def test_a_symmetric_pattern_is_filled_in(read):
    data = read("%%MatrixMarket matrix coordinate pattern symmetric\n3 3 2\n2 1\n3 2", 0)
    assert (data.A.toarray().tolist(), data.b.tolist()) == ([[1, 0], [0, 1], [1, 0]], [0, 1, 0])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2.5", "2,5", "line 4: '1 1 2,5' is not an entry"),
        ("-1e3", "-1D3", "line 5"),
        ("%%Matrix", "Saved as: %%Matrix", "Not a Matrix Market file"),
        ("real", "integer", "line 4"),
        ("real", "complex", "complex numbers"),
        ("3 2 2", "3 2 3", "cannot be read"),
        ("3 2 2", "2 2 2", "cannot be read"),
        ("3 2 2", f"{10**13} 2 2", "GB of memory"),
        ("3 2 2", f"3 2 {10**13}", "GB of memory"),
    ],
)
def test_matrix_market_that_scipy_would_misread_is_refused(old, new, message, read):
    with pytest.raises(DataError, match=message):
        read(COORDINATES.replace(old, new), 0)


@pytest.mark.parametrize(
    ("head", "name"),
    [
        (bytes(12) + bytes.fromhex("c2ea8160b31411cfbd92080009c7318c181f1011"), "a SAS data set"),
        (b"HEADER RECORD*******LIBRARY HEADER RECORD!!!!!!!", "a SAS transport"),
        (b"HEADER RECORD*******LIBV8   HEADER RECORD!!!!!!!", "a SAS transport"),
        (b"$FL2@(#) IBM SPSS STATISTICS", "an SPSS"),
        (b"$FL3@(#) SPSS DATA FILE", "an SPSS"),
        (b"\xc1\xe2\xc3\xc9\xc9@" * 6 + b"@@@@ASCII SPSS PORT FILE", "a portable SPSS"),
        (b"RDX3\nX\n", "an R data"),
        (b"X\n\0\0\0\3", "an R data"),
        (b"ARROW1\0\0", "a Feather"),
        (b"\x89HDF\r\n\x1a\n", "an HDF5"),
        (b"SQLite format 3\0", "an SQLite"),
    ],
)
def test_other_packages_files_are_refused_by_name(head, name, pack, read):
    with pytest.raises(DataError, match=f"is {name}.*save it as CSV"):
        read(pack(head + bytes(200)))


def test_compressed_parquet_is_named(read):
    with pytest.raises(DataError, match="compressed parquet file; unpack it"):
        read(gzip.compress(pd.DataFrame({"x": [1], "price": [2]}).to_parquet()))


@pytest.mark.parametrize("name", ["māja", "FEA1", "@relation", "X", "$FL2", "SPSS PORT FILE"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le"])
def test_a_table_that_starts_like_a_signature_is_a_table(name, encoding, tmp_path):
    (path := tmp_path / "table.dta").write_text(f"{name},price\n1,2\n3,5\n", encoding)
    assert load_file(path, "price").features == ["intercept", name]


def test_arff_may_quote_only_some_rows(tmp_path):
    header = "@relation t\n@attribute town {'New York',Leeds}\n@attribute y numeric\n@data\n"
    (tmp_path / "t.arff").write_text(header + "Leeds,3\n'New York', 2\nLeeds,7\n\"New York\",1\n")
    data = load_file(tmp_path / "t.arff", "y")
    assert (data.features[1], data.A[:, 1].tolist()) == ("town=New York", [0, 1, 0, 1])
