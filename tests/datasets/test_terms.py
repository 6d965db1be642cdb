"""Levels, classes, weights and offsets."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse

from qsc_datasets import DataError, load_file

FRAME = pd.DataFrame(
    {
        "town": ["York", "Bath", "York", "Hull", "Bath", "Hull"],
        "x": [0.5, 1, 0, 2, 3, 4],
        "code": [10, 9, 9, 10, 2, 2],
        "smoker": [True, False, True, True, False, False],
        "sick": ["Yes", "No", "No", "Yes", "No", "No"],
    }
)
SAVE = {"csv": "to_csv", "parquet": "to_parquet", "xlsx": "to_excel"}


@pytest.mark.parametrize("kind", SAVE)
def test_text_codes_and_truths(kind, tmp_path):
    frame, path = FRAME.astype({"town": "category"}), tmp_path / f"table.{kind}"
    getattr(frame, SAVE[kind])(path, index=False)
    data = load_file(path, "sick", categorical="code")
    expected = pd.get_dummies(FRAME, columns=["town", "code"], prefix_sep="=", drop_first=True)
    assert " ".join(data.features) == "intercept town=Hull town=York x code=9 code=10 smoker"
    np.testing.assert_array_equal(data.A, expected.assign(intercept=1)[data.features].astype(float))
    assert (data.b.tolist(), data.classes) == ([1, 0, 0, 1, 0, 0], ("No", "Yes"))
    assert "against 'Bath'" in " ".join(data.notes)
    assert load_file(path, "town").classes == ("Bath", "Hull", "York")
    assert load_file(path, "smoker").b.tolist() == FRAME["smoker"].tolist()


def test_without_an_intercept_the_first_factor_keeps_every_level(read):
    data = read(FRAME.to_csv(index=False), "x", columns=["sick", "town"], intercept=False)
    assert data.features == ["sick=No", "sick=Yes", "town=Hull", "town=York"]


def test_many_levels_make_a_sparse_matrix(read, rng):
    frame = pd.DataFrame(rng.integers(0, 40, (2000, 3)), columns=["shop", "x", "price"])
    data = read(frame.to_csv(index=False), categorical=["shop"])
    dummies = pd.get_dummies(frame["shop"], drop_first=True)
    assert scipy.sparse.issparse(data.A)
    np.testing.assert_array_equal(data.A.toarray(), np.c_[np.ones(2000), dummies, frame["x"]])


def test_levels_are_trimmed_and_counted_after_rows_are_dropped(read):
    content = "aid,price\nsome,1\n some ,2\nnone,3\nrare,\nNA,5\nnone,6\n"
    data = read(content, missing="drop")
    assert (data.features[1:], data.A[:, 1].tolist()) == (["aid=some"], [1, 1, 0, 0])
    assert len(read("town,price\nà b,1\na\u0300\u00a0b,2\nc,3\nc,4\n").features) == 2
    assert "throughout" in read("town,x,price\nYork,1,2\nYork,2,5\n").notes[0]


def test_one_message_lists_every_column_that_is_neither_numbers_nor_levels(read):
    frame = FRAME.assign(
        name=list("abcdef"), size=[1, 2, 1, "big", 2, 1], n=[1, 2, "<1", "<1", "<1", "<1"]
    )
    with pytest.raises(DataError, match=r"(?s)'name'.*as names do.*line 5, column 'size'.*'n'"):
        read(frame.to_csv(index=False), "x")
    data = read(frame.to_csv(index=False), "x", columns=["size"], categorical=["size"])
    assert data.features[1:] == ["size=2", "size=big"]


def test_a_target_is_never_to_be_excluded(read):
    with pytest.raises(DataError, match="'dear' is not a number") as error:
        read("x,price\n1,2\n2,dear\n3,4\n")
    assert "exclude" not in str(error.value)


def test_weights_offsets_and_exposures_follow_their_rows(read):
    rows = "".join(f"{k % 3},{k},{-k},{2**k},{k}\n" for k in range(1, 9))
    content, terms = (
        f"x,w,o,e,price\n{rows}1,?,1,1,1\n",
        {"weight": "w", "offset": 2, "exposure": "e"},
    )
    data = read(content, n=5, missing="drop", **terms)
    assert data.features == ["intercept", "x"]
    np.testing.assert_allclose([data.weight, data.offset], [data.b, (np.log(2) - 1) * data.b])
    by_role = [read(content, columns="x", **{role: "e"}).checksum for role in terms]
    assert len({*by_role, read(content, columns="x").checksum}) == 4


@pytest.mark.parametrize(
    ("cells", "options", "message"),
    [
        ((1, -1), {"weight": "w"}, "line 3, column 'w': the weight must be zero or more"),
        ((0, 0), {"weight": "w"}, "zero in every row"),
        ((1, 0), {"exposure": "w"}, "line 3, column 'w': the exposure must be positive"),
        (("a", "a"), {"offset": "w"}, "'a' is not a number"),
        ((1, 2), {"weight": "w", "categorical": "w"}, "not a feature"),
        ((1, 2), {"totals": "sum"}, "one of drop, keep"),
    ],
)
def test_bad_terms(cells, options, message, read):
    with pytest.raises(DataError, match=message):
        read("x,w,price\n1,{},2\n3,{},4\n".format(*cells), **options)


@pytest.mark.parametrize("other", ["ZA", "7"])
def test_a_spelling_of_missing_can_be_a_level(other, read):
    content = f"land,price\n{other},1\nNA,2\n-,3\n{other},4\n"
    with pytest.raises(DataError, match=r"line 3.*is missing.*dataset\.categorical"):
        read(content)
    data = read(content + ",5\n", categorical="land", missing="drop", intercept=False)
    assert data.b.tolist() == [1, 2, 3, 4]
    assert data.A[:, data.features.index("land=NA")].tolist() == [0, 1, 0, 0]
    assert "kept '-', 'NA' among the levels" in data.notes[0]
    with pytest.raises(DataError, match=r"line 4.*is missing \('-'\)"):
        read(content, categorical="land", na_values=["-"])
