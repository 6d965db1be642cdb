"""No header, label or total is fitted as data, and no name lands on another column."""

import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from qsc_datasets import DataError, load_file

BODY = "1.5,2.5,3.5\n2.1,2.2,2.9\n4.1,3.2,1.9\n"
B = [3.5, 2.9, 1.9]


def labelled(*labels):
    return "".join(f"{label},{row}\n" for label, row in zip(labels, BODY.split(), strict=True))


@pytest.mark.parametrize(
    ("content", "exclude"),
    [
        ("country,2019,2020,2021\n" + labelled(*"ABC"), [0]),
        ("2010,2005,2000\n" + BODY, []),
        ("1,2,3\n" + BODY, []),
        ("site,1,2,3\n" + labelled(*"ABC"), [0]),
        ("400,410,420,430\n" + labelled(0.1, 0.2, 0.4), []),
    ],
)
def test_numbers_that_may_be_names_are_not_guessed(content, exclude, read):
    with pytest.raises(DataError, match=r"dataset\.header=1 or dataset\.header=none"):
        read(content, -1, exclude=exclude)
    assert read(content, -1, exclude=exclude, header=1).b.tolist() == B
    assert len(read(content, -1, exclude=exclude, header="none").b) == 4


def test_a_numeric_name_finds_its_header(read):
    for target in (2021, "2021"):
        assert read("n,2019,2020,2021\n" + labelled(*"ABC"), target, exclude=0).b.tolist() == B
    assert read(",0,1,2\n" + labelled(0, 1, 2), 2).b.tolist() == B


def test_a_first_row_of_levels_is_not_taken_for_names(read):
    content = "red,yes\nblue,no\nred,no\nblue,yes\n"
    with pytest.raises(DataError, match="names or data"):
        read(content, -1)
    assert read(content, -1, header="none").b.tolist() == [1, 0, 0, 1]


@pytest.mark.parametrize("header", ["Data:  u  x  price\n", "% u x price\n", ""])
def test_a_preamble_of_prose(header, read):
    prose = 'A set of 3 rows\nModel: price = b * x\n"Quoted, and never closed\nB0 1.5\n' * 15
    content = f"{prose}\n{header}{BODY.replace(',', '  ')}"
    assert read(content, -1).b.tolist() == B
    if header:
        assert (
            read(content).features == read(content, header=62).features == ["intercept", "u", "x"]
        )


def test_a_header_far_down_can_be_named(read):
    assert (
        read("some, words\n" * 500 + "u;x;price\n" + BODY.replace(",", ";"), header=501).b.tolist()
        == B
    )


def test_a_last_column_that_is_mostly_empty_is_still_the_last(read):
    assert read("1,5,\n2,3,\n3,5,7\n4,4,\n5,1,2\n", -1, missing="drop").b.tolist() == [7, 2]


@pytest.mark.parametrize("header", [None, 1])
@pytest.mark.parametrize("name", [None, "", "rownames", "row.names", "Unnamed: 0"])
@pytest.mark.parametrize("labels", [(1, 2, 3), ("Fiat", "Audi", "Saab")])
def test_row_labels_are_left_out_with_a_note(name, labels, header, read):
    content = ("" if name is None else f"{name},") + "u,x,price\n" + labelled(*labels)
    data = read(content, header=header)
    assert (data.features, data.b.tolist()) == (["intercept", "u", "x"], B)
    assert "row labels" in data.notes[-1]


def test_row_labels_can_be_asked_for(read):
    assert read("rownames,u,x,price\n" + labelled(1, 2, 3), columns=[0]).A[:, 1].tolist() == [
        1,
        2,
        3,
    ]


@pytest.mark.parametrize(("name", "step"), [("t", 1), ("PolicyID", 7), ("user_id", 3)])
def test_an_id_that_is_kept_gets_a_note(name, step, read):
    rows = "".join(f"{k * step},{k * k % 13},{k % 5}\n" for k in range(12))
    (note,) = read(f"{name},paid,price\n{rows}").notes
    assert f"{name!r} looks like an id" in note


def test_repeated_names(read):
    assert read("x,x,price\n" + BODY).A[0].tolist() == [1, 1.5, 2.5]
    with pytest.raises(DataError, match="choose by number"):
        read("x,x,price\n" + BODY, columns=["x"])


TOWNS = "a,1,2\nb,2,3\nc,3,5\nd,5,4\n"


@pytest.mark.parametrize(
    ("rows", "options", "line"),
    [
        (TOWNS + "Total,11,14\nSource: us,,\n", {"skip_footer": 1}, 6),
        (TOWNS + "Total,11,14\nSource: us,,\n", {"missing": "drop"}, 6),
        (TOWNS + "Mean,2.75,3.5\n", {}, 6),
        (TOWNS + "Mean,2.75,3.5\nSD,1.7,1.3\n", {}, 6),
        (TOWNS + "Total,11,14\nStd. dev.,1.7,1.3\n", {}, 6),
        (TOWNS + "All,2.6,3.4\n", {}, 6),
        (TOWNS + ",11,14\n", {}, 6),
        ("World,11,14\n" + TOWNS, {}, 2),
        ("Total (all),11,14\n" + TOWNS, {}, 2),
        ("a,1,2\nb,2,3\nSubtotal,3,5\nc,3,5\nd,5,4\nSubtotal,8,9\n", {}, 4),
    ],
)
def test_no_total_is_fitted(rows, options, line, read):
    content, options = "town,x,price\n" + rows, {"exclude": "town", **options}
    with pytest.raises(DataError, match=rf"line {line} looks like a row of totals.*totals=drop"):
        read(content, **options)
    assert read(content, totals="drop", **options).b.tolist() == [2, 3, 5, 4]
    assert len(read(content, totals="keep", **options).b) > 4


def test_names_and_levels_are_not_taken_for_totals(read):
    assert len(read("grade,x,price\nAverage,1,2\nGood,2,7\nGood,3,1\nAverage,4,4\n").b) == 4
    data = read("firm,x,price\nBP,1,2\nTotal,2,8\nEni,3,1\nShell,9,4\n", exclude="firm")
    assert (len(data.b), data.notes[0][:6]) == (4, "line 3")


def workbook(path, formula_value=None):
    book = openpyxl.Workbook()
    for row in [["x", "square", "price"], [1, "=A2^2", 5], [2, "=A3^2", 7]]:
        book.active.append(row)
    book.save(path)
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            for empty in (b"<v />", b"<v/>", b"<v></v>") if formula_value else ():
                content = content.replace(empty, b"<v>%s</v>" % formula_value)
            archive.writestr(name, content)
    return path


@pytest.mark.parametrize("stored", [None, b"0"])
def test_uncalculated_formulas_are_refused(stored, tmp_path):
    path = workbook(tmp_path / "book.xlsx", stored)
    with pytest.raises(DataError, match="line 2, column 'square': the formula has never"):
        load_file(path, "price", missing="drop")
    assert load_file(path, "price", exclude="square").b.tolist() == [5, 7]
    assert load_file(workbook(path, b"4"), "price").A[:, 2].tolist() == [4, 4]


def test_a_stored_index_is_left_out(tmp_path):
    frame = pd.DataFrame({"x": [1.5, 2.5, 1], "price": [3, 4, 8], "subject": [7, 9, 2]})
    frame.set_index("subject").to_parquet(path := tmp_path / "table.parquet")
    data = load_file(path, "price")
    assert (data.features, data.notes) == (
        ["intercept", "x"],
        ("left out the stored index 'subject'",),
    )
    assert load_file(path, "price", columns="subject").A[:, 1].tolist() == [7, 9, 2]
    with pytest.raises(DataError, match="stored index"):
        load_file(path, -1)


def test_a_folder_of_parquet_parts(tmp_path):
    for k in range(12):
        (folder := tmp_path / f"side={'ab'[k // 6]}").mkdir(exist_ok=True)
        pd.DataFrame({"x": [k % 5], "price": [k]}).to_parquet(folder / f"part.{k}.parquet")
    (tmp_path / "_SUCCESS").touch()
    data = load_file(tmp_path, "price")
    assert (data.b.tolist(), data.features[-1]) == (list(range(12)), "side=b")
    np.testing.assert_array_equal(data.A[:, -1], data.b >= 6)
    pd.DataFrame({"price": [1]}).to_parquet(folder / "part.12.parquet")
    with pytest.raises(DataError, match="differ in columns"):
        load_file(tmp_path, "price")
    (tmp_path / "notes.txt").write_text("hello")
    with pytest.raises(DataError, match="is a folder"):
        load_file(tmp_path, "price")


def test_the_skipped_footer_is_shown(read):
    content = "x,price\n1,2\n2,5\n3,4\n5,9\n\nSource: ONS\n"
    assert read(content, skip_footer=1).b.tolist() == [2, 5, 4, 9]
    data = read(content, skip_footer=2)
    assert data.b.tolist() == [2, 5, 4]
    assert data.notes == ("dataset.skip_footer left out line 5 ('5 9'), line 7 ('Source: ONS')",)


@pytest.mark.parametrize("writer", ["to_csv", "to_excel", "to_parquet"])
def test_summaries_from_pandas_under_an_unnamed_index(writer, tmp_path):
    frame = pd.DataFrame({"k": list("12344"), "x": [1, 2, 3, 5, 8], "price": [2, 3, 5, 3, 5]})
    means, path = frame.pivot_table(index="k"), tmp_path / "table.xlsx"
    for table in (frame.pivot_table(index="k", margins=True), pd.concat([means, means.describe()])):
        getattr(table.rename_axis(None), writer)(path)
        with pytest.raises(DataError, match="row of totals"):
            load_file(path, "price")
        assert load_file(path, "price", totals="drop").b.tolist() == [2, 3, 5, 4]


@pytest.mark.parametrize("last", ["SD,7,1\n", "ALL,7,1\n", "SD,7,1\nMean,3.6,3\n"])
def test_a_name_that_spells_a_statistic_is_kept(last, read):
    data = read("town,x,price\n" + TOWNS + last, exclude="town", totals="drop")
    assert data.b.tolist() == [2, 3, 5, 4, 1]


def test_merged_cells_count_in_each_row(tmp_path):
    frame = pd.DataFrame({"g": list("aaabb"), "k": [1, 2, 3, 1, 2], "price": [2, 3, 5, 4, 9]})
    frame.set_index(["g", "k"]).to_excel(path := tmp_path / "book.xlsx")
    data = load_file(path, "price", missing="drop")
    assert data.A[:, 1:].T.tolist() == [[0, 0, 0, 1, 1], [1, 2, 3, 1, 2]]
    assert "merged" in data.notes[0]


def test_merged_names_and_footers_add_no_rows(tmp_path):
    book = openpyxl.Workbook()
    for row in [["x", "price"], [], [1, 5], [2, 7], ["Source: us"]]:
        book.active.append(row)
    for cells in ("A1:A2", "B1:B2", "A5:B7"):
        book.active.merge_cells(cells)
    book.save(path := tmp_path / "book.xlsx")
    assert load_file(path, "price", skip_footer=1).b.tolist() == [5, 7]


def test_a_preamble_as_wide_as_the_table(read):
    content = "Source:,ONS,x\n\nu,x,price\n" + BODY
    with pytest.raises(DataError, match=r"set dataset\.header=3"):
        read(content, -1)
    for target, exclude in [(None, []), (-1, ["u"])]:
        with pytest.raises(DataError, match=r"set dataset\.header"):
            read(content, target, exclude=exclude)
    assert read(content, -1, header=3).b.tolist() == read(content).b.tolist() == B


def test_a_stray_word_in_the_first_row_is_not_called_a_header(read):
    with pytest.raises(DataError, match=r"'about 1' is not a number\. Leave out"):
        read("u,x,price\nabout 1,2,3\n" + BODY)
