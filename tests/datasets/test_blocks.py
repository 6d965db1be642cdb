"""Wherever a file is cut into blocks, and whichever parser gets each, the cells are the same."""

import csv
import io

import numpy as np
import pytest

from qsc_datasets import DataError
from qsc_datasets.files import blocks, column, text

ROWS = "".join(f"{k % 7}.5,{k},ok\n" for k in range(300))


@pytest.fixture(params=[40, 700, 2**21], autouse=True)
def piece(request, monkeypatch):
    monkeypatch.setattr(blocks, "_PIECE", request.param)
    monkeypatch.setattr(blocks, "_COLUMN_PIECE", 1)


def test_untidy_rows_keep_their_values(read, rng):
    values, file = (
        rng.normal(size=(250, 2)) * 10.0 ** rng.integers(-20, 20, (250, 2)),
        io.StringIO(),
    )
    writer = csv.writer(file)
    writer.writerow(["x", "price", "remark"])
    remarks = [[], [""], ["a, b"], ['5" pipe'], ["two\nlines, 3, 4"], ["ok", ""], *[["ok"]] * 30]
    for x, price in values.tolist():
        writer.writerow([x, f" {price}" if x > 1e15 else price, *remarks[rng.integers(36)]])
        file.write(rng.choice(["", "\n", ",,\n", "  \n"], p=[0.94, 0.02, 0.02, 0.02]))
    data = read(file.getvalue(), exclude="remark")
    np.testing.assert_array_equal(np.c_[data.A[:, 1], data.b], values)
    line = file.getvalue().count("\n") + 1
    with pytest.raises(DataError, match=f"line {line}, column 'price': 'dear'"):
        read(file.getvalue() + "1,dear\n", exclude="remark")


@pytest.mark.parametrize(
    "stray",
    ['1,2,"about\n', '1,2,"about\n3,4,ok\n5,6,"near\n', '1,2,"\n3,4,"\n', '1,2,"a\n3,4,5"\n'],
)
def test_an_open_quote_swallows_no_row(stray, read):
    for above, line in (("", 2), (ROWS, 302)):
        with pytest.raises(DataError, match=f"line {line}: .*quote left open"):
            read("x,price,remark\n" + above + stray + ROWS, exclude="remark")


@pytest.mark.parametrize(
    ("late", "options", "price"),
    [
        ('1,"$1,250.5",ok\n', {}, 1250.5),
        ('1, "1,250.5",ok\n', {}, 1250.5),
        ("?,?,?\n", {"missing": "drop"}, 299),
        ("1,-999,ok\n", {"missing": "drop", "na_values": [-999]}, 299),
        ("Source: ours, and theirs, too, really\n", {"skip_footer": 1}, 299),
    ],
)
def test_a_late_spelling_leaves_earlier_numbers_alone(late, options, price, read):
    data = read("x,price,remark\n" + ROWS + late, exclude="remark", **options)
    assert (data.b[:300].tolist(), data.b[-1]) == (list(range(300)), price)
    assert any("dropped 1 " in note for note in data.notes) == ("missing" in options)


@pytest.mark.parametrize("late", ["inf", "1e999", "-nan", "0x10"])
def test_what_only_arrow_calls_a_number_is_refused(late, read):
    with pytest.raises(DataError, match=f"line 302, column 'price': '{late}'"):
        read(f"x,price,remark\n{ROWS}1,{late},ok\n", exclude="remark")


def test_decimal_commas_early_or_late(read):
    assert read("x;price\n" + "1;0,5\n" * 300 + "2;1.000\n").b[[0, -1]].tolist() == [0.5, 1000]
    assert read("x;price\n" + "1;2\n" * 300 + "2;1.000\n3;0,5\n").b[-3:].tolist() == [2, 1000, 0.5]


def test_a_late_code_page(read, monkeypatch):
    monkeypatch.setattr(text, "_BLOCK", 64)
    data = read(f"x,price,remark\n{ROWS * 9}1,2,süß\n".encode("cp1252"))
    assert (data.features[-1], len(data.b)) == ("remark=süß", 2701)


def test_plain_numbers_never_pass_through_python(read, monkeypatch):
    monkeypatch.setattr(column.Parser, "_by_spelling", None)
    monkeypatch.setattr(blocks.BlockReader, "_row_by_row", None)
    quoted = ROWS.replace("ok", '"a, b"')
    data = read(f"x,price,remark\n{quoted}\n1,NA,\n{ROWS}", exclude="remark", missing="drop")
    assert len(data.b) == 600


def test_a_wide_table(read):
    values = np.arange(6000.0).reshape(3, 2000) % 11
    lines = [[f"g{k}" for k in range(2000)], *values]
    data = read("".join(",".join(map(str, line)) + "\n" for line in lines), "G0", intercept=False)
    np.testing.assert_array_equal(np.c_[data.b, data.A], values)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_a_cut_within_a_character_or_a_line_ending(encoding, ending, read):
    content = "A title\n" * 9 + "x,price,remark\n" + ROWS.replace("0,ok", "0,süß€") + "1,"
    data = read((content + "300,ok\x1a").replace("\n", ending).encode(encoding))
    assert data.b.tolist() == list(range(301))
    assert (data.features[-1], data.A[:, -1].sum()) == ("remark=süß€", 30)
    with pytest.raises(DataError, match="line 311, column 'price': 'dear'"):
        read((content + "dear,ok").replace("\n", ending).encode(encoding))


@pytest.mark.parametrize("row", [0, 3, 290])
@pytest.mark.parametrize(
    "remark", ["words " * 30_000 + "\nmore", "a line, or so\n" * 12_000], ids=len
)
def test_a_very_long_cell(row, remark, read):
    before = csv.field_size_limit(2**17)  # the default, which other code may have raised
    rows = ROWS.splitlines(keepends=True)
    rows[row] = rows[row].replace("ok", f'"{remark}"')
    try:
        data = read("x,price,remark\n" + "".join(rows), exclude="remark")
    finally:
        csv.field_size_limit(before)
    assert (data.b.tolist(), data.features) == (list(range(300)), ["intercept", "x"])
