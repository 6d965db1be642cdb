"""Tables as people save them give the clean table's numbers, or a message that says what to do."""

import bz2
import gzip
import io
import lzma
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from qsc_datasets import DataError, load_file
from qsc_datasets.files import numbers, text

CLEAN = "größe,age,price\n1234.5,3,-10.25\n0.5,40,2000\n7,5,1000000.5\n"
A, B = [[1, 1234.5, 3], [1, 0.5, 40], [1, 7, 5]], [-10.25, 2000, 1000000.5]
EUROPEAN = "größe;age;price\n1.234,5;3;-10,25\n0,5;40;2.000\n7;5;1.000.000,5\n"


def zipped(content):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("folder/table.csv", content)
        archive.writestr("__MACOSX/._table.csv", "junk")
    return buffer.getvalue()


VARIANTS = {
    "clean": CLEAN,
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", "|"),
    "whitespace": CLEAN.replace(",", " \t  ").replace("\n", " \n  "),
    "no_break_spaces": CLEAN.replace(",", "\u00a0"),
    "numpy_header": "# " + CLEAN.replace(",", " "),
    "numpy_csv_header": "# " + CLEAN,
    "comment_header": "#" + CLEAN.replace(",", "\t"),
    "quoted_names": CLEAN.replace("größe,age,price", "'größe','age','price'"),
    "quoted_comment": CLEAN.replace("größe,age,price", '# "größe","age","price"'),
    "name_with_a_break": CLEAN.replace("age", '"age\n"'),
    "stray_spaces": CLEAN.replace(",", " ,\u00a0"),
    "empty_rows": "\n,,\n" + CLEAN.replace("\n", "\n\n,,\n"),
    "trailing_delimiter": CLEAN.replace("\n", ",\n"),
    "blank_first_column": "".join(f",{line}\n" for line in CLEAN.splitlines()),
    "title": "House price,,\nExported 2024, by Ann\n\n" + CLEAN,
    "title_is_target": "price\n" + CLEAN,
    "excel_sep": "sep=;\n" + EUROPEAN,
    "upper_case": CLEAN.replace("price", "PRICE "),
    "european": EUROPEAN,
    "french": EUROPEAN.replace(".", "\u202f"),
    "thousands": CLEAN.replace("1234.5", '"1,234.5"').replace("2000", '"2,000"'),
    "swiss": CLEAN.replace("1000000", "1'000'000"),
    "money": CLEAN.replace("-10.25", "($10.25)").replace("2000", '"$2,000"'),
    "minus_sign": CLEAN.replace("-", "\u2212"),
    "end_of_file_mark": CLEAN + "\x1a",
    "gzip": gzip.compress(CLEAN.encode("utf-16"), mtime=0),
    "bz2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped(CLEAN),
}


def assert_clean(data):
    assert (data.A.tolist(), data.b.tolist()) == (A, B)
    assert data.features == ["intercept", "größe", "age"]


@pytest.mark.parametrize("variant", VARIANTS)
def test_same_numbers(variant, read):
    assert_clean(read(VARIANTS[variant]))


def test_a_code_page_is_chosen_by_the_target_and_reported(read):
    data = read(CLEAN.replace("größe", "вес").replace("price", "цена").encode("cp1251"), "Цена")
    assert data.features[1] == "вес"
    assert "cp1251" in data.notes[0]


def test_workbooks(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "table.xlsx"
    for row in [
        ["Sales"],
        [],
        ["größe", "age", "Price"],
        [1234.5, "3", -10.25],
        [0.5, 40, 2000],
        [7, 5, B[2]],
    ]:
        book.active.append(row)
    book.create_sheet("Notes", 0).append(["nothing here"])
    book.save(path)
    assert_clean(load_file(path, "price"))
    book.create_sheet("Other").append([1, 2])
    book.save(path)
    with pytest.raises(DataError, match=r"dataset\.sheet"):
        load_file(path, "price")
    assert_clean(load_file(path, "price", sheet="sheet"))


def test_parquet(tmp_path):
    frame = pd.read_csv(io.StringIO(CLEAN)).set_axis([5, 9, 2])
    frame.to_parquet(tmp_path / "table.parquet")
    assert_clean(load_file(tmp_path / "table.parquet", "price"))
    frame.assign(age=[1, None, 2]).to_parquet(tmp_path / "table.parquet")
    with pytest.raises(DataError, match="line 2, column 'age': the value is missing"):
        load_file(tmp_path / "table.parquet", "price")


@pytest.mark.parametrize(
    ("content", "message", "option", "b"),
    [
        (
            "x,price\n1,2\n\n3,\n4,5\n",
            "line 4, column 'price'.*missing=drop",
            {"missing": "drop"},
            [2, 5],
        ),
        ("x,price\n1,2\nnan,3\n", "line 3, column 'x'.*missing", {"missing": "drop"}, [2]),
        ("x,price\n1,2\n3\n4,5\n", "line 3, column 'price'", {"missing": "drop"}, [2, 5]),
        ("x,price\n1,2\nOslo,3\n", "line 3, column 'x': 'Oslo'.*exclude", {"exclude": "x"}, [2, 3]),
        ("x,price\n1,2\n1_0,3\n", "not a number", {"na_values": "1_0", "missing": "drop"}, [2]),
        ("x,price\n1,2\ninf,3\n", "'inf' is not a number", {"exclude": ["x"]}, [2, 3]),
        (
            'x,price\n1,"1,234"\n2,5\n',
            "line 2, column 'price'.*decimal",
            {"decimal": "point"},
            [1234, 5],
        ),
        (
            "x;price\n1;1.234\n2;5\n",
            "line 2, column 'price'.*decimal",
            {"decimal": "comma"},
            [1234, 5],
        ),
        ("x;price\n1,5;2,5\n2.5;5\n", "line 3.*other decimal mark", {"exclude": "x"}, [2.5, 5]),
        ("x,,price\n1,0,2\n3,1,4\n", r"exclude=\[1\]", {"exclude": [1]}, [2, 4]),
        ("x price\n7.5 1 2\n8.5 3 4\n", r"exclude=\[0\]", {"exclude": [0]}, [2, 4]),
        ("x price\n7.5 1 2\n8.5 3 4\n", r"exclude=\[-1\]", {"exclude": [-1]}, [1, 3]),
        ("x,price\n$1,2\n€2,3\n", "line 3.*not in", {"exclude": "x"}, [2, 3]),
        ("x,price\n1,2\n3,4\nSource: us\n", "line 4", {"skip_footer": 1}, [2, 4]),
    ],
)
def test_trouble_names_its_place_and_its_option(content, message, option, b, read):
    with pytest.raises(DataError, match=message):
        read(content)
    assert read(content, **option).b.tolist() == b


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "is empty"),
        ("x,price\n", {}, "no complete row"),
        ("x,y\n1,2\n", {}, "no column 'price'; it has 'x', 'y'"),
        (CLEAN, {"target": None}, "set dataset.target"),
        ("x,price\n1,2\n1,2,3\n4,5\n", {}, "line 3 has 3 cells"),
        ("x price z\n1 2 3\n4 5\n6 7 8\n", {"exclude": "z"}, "line 3 has 2 cells"),
        ("price,Price\n1,2\n", {"target": "PRICE"}, "choose by number"),
        ("1,abc,3\n4,5,6\n7,8,9\n", {"target": 0}, "could be names or data"),
        ("0,1,2\n4,5,6\n7,8,9\n", {"target": 0}, "could be names or data"),
        ("town,x,price\na,1,2\nb,3,4\nTotal,4,6\n", {"exclude": "town"}, "row of totals"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], {}, "cannot be read"),
        (b"\x80\x04\x95pickled", {}, "never loaded"),
        (b"\xd0\xcf\x11\xe0 old Excel", {}, "xlsx"),
        (CLEAN, {"encoding": "ascii"}, "line 1: this is not ascii"),
        (CLEAN, {"n": 4}, "more than the 3 rows"),
        (CLEAN, {"colour": 1}, "not an option"),
    ],
)
def test_refusals(content, options, message, read):
    with pytest.raises(DataError, match=message):
        read(content, **options)


def test_options_and_notes(read):
    data = read("1,2,3\n4,-999,6\n7,8%,9\n", -1, na_values=[-999], missing="drop", intercept=False)
    assert data.A.tolist() == [[1, 2], [7, 0.08]]
    assert [note.split()[0] for note in data.notes] == ["no", "column", "dropped"]
    assert read(CLEAN, columns=["AGE"]).features == ["intercept", "age"]
    assert read("2019,2020\n1,2\n3,4\n", 2020, header=1).b.tolist() == [2, 4]


def test_a_late_decimal_comma_settles_earlier_cells(read):
    data = read("x;price\n" + "1;1.000\n" * 40_000 + "2;0,5\n")
    assert (data.b[0], data.b[-1]) == (1000, 0.5)


def test_too_large_is_refused_before_reading(read, monkeypatch):
    monkeypatch.setattr(text, "_BLOCK", 2**10)
    monkeypatch.setattr("qsc_datasets.dataset.available_memory", lambda: 10**6)
    content = "x,price\n" + "1,2\n" * 50_000
    for stored in (content, gzip.compress(content.encode())):
        with pytest.raises(DataError, match="GB of memory"):
            read(stored)
    monkeypatch.setattr(text, "SIZE_LIMIT", 1000)
    with pytest.raises(DataError, match="limit"):
        read(content)


@pytest.mark.parametrize("decimal", ".,")
def test_formatted_numbers_round_trip(decimal, rng):
    for value in rng.normal(size=300) * 10.0 ** rng.integers(-3, 9, 300):
        for spec in (",.3f", ".17g", "+.5E"):
            written = format(value, spec)
            cell = written.translate(str.maketrans(".,", ",.")) if decimal == "," else written
            assert numbers.parse(cell, decimal).value == np.float64(written.replace(",", ""))


def test_a_sentinel_in_single_precision(tmp_path):
    frame = pd.DataFrame({"x": np.float32([-999.9, 1, -999.8]), "price": [1, 2, 3]})
    frame.to_parquet(path := tmp_path / "table.parquet")
    assert load_file(path, "price", na_values=[-999.9, 1e99], missing="drop").b.tolist() == [2, 3]


@pytest.mark.parametrize("codes", [["01", "02", "10", "02"], [1, 2, 10, 2]])
def test_codes_that_parquet_calls_categorical(codes, tmp_path):
    frame = pd.DataFrame({"g": codes, "price": [1, 2, 3, 5]}).astype("category")
    frame.to_parquet(path := tmp_path / "table.parquet")
    data = load_file(path, "price")
    assert data.A.tolist() == [[1, 0, 0], [1, 1, 0], [1, 0, 1], [1, 1, 0]]
    assert data.b.tolist() == [1, 2, 3, 5]


@pytest.mark.parametrize(
    ("cells", "kind"),
    [
        (["01", "02", "10"], "text"),
        (np.array([1, 2, 10], "timedelta64[ms]"), "durations in ms"),
        (pd.PeriodIndex(["1970-02", "1970-03", "1970-11"], freq="M"), "periods"),
    ],
)
def test_other_types_that_are_read_as_numbers_get_a_note(cells, kind, tmp_path):
    pd.DataFrame({"g": cells, "price": [1, 2, 4]}).to_parquet(path := tmp_path / "table.parquet")
    data = load_file(path, "price")
    assert data.A[:, 1].tolist() == [1, 2, 10]
    assert f"'g' holds {kind}" in data.notes[0]
    assert load_file(path, "price", categorical="g").A.shape == (3, 3)
