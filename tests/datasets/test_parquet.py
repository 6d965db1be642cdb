"""Parquet as pandas writes it: its categories, and the indices of its parts."""

import numpy as np
import pandas as pd
import pytest

from qsc_datasets import load_file


@pytest.mark.parametrize("partitions", [None, ["region"]])
@pytest.mark.parametrize("level", ["NA", "null", "-"])
def test_a_stored_level_that_looks_like_a_gap_is_a_level(level, partitions, tmp_path):
    frame = pd.DataFrame({"region": pd.Categorical(["EU", level, None] * 2), "price": range(6)})
    frame.to_parquet(path := tmp_path / "table", partition_cols=partitions)
    data = load_file(path, "price", missing="drop")
    assert sorted(data.b) == [0, 1, 3, 4]
    np.testing.assert_array_equal(data.A[:, 1], data.b % 3 == (level > "EU"))
    assert set(load_file(path, "region", missing="drop").classes) == {"EU", level}
    assert sorted(load_file(path, "price", missing="drop", na_values=[level]).b) == [0, 3]


@pytest.mark.parametrize("name", [None, "id"])
@pytest.mark.parametrize("filtered", [0, 1])
def test_an_index_that_only_some_parts_store(name, filtered, tmp_path, rng):
    frame = pd.DataFrame(rng.normal(size=(12, 2)), columns=["x", "price"]).rename_axis(name)
    parts = [frame[:6], frame[6:]]
    parts[filtered] = parts[filtered].iloc[[0, 1, 4]]
    for k, part in enumerate(parts):
        part.to_parquet(tmp_path / f"part-{k}.parquet")
    data, whole = load_file(tmp_path, "price"), pd.concat(parts)
    np.testing.assert_array_equal(np.c_[data.A[:, 1:], data.b], whole)
    if name:
        assert load_file(tmp_path, "price", columns=[name]).A[:, 1].tolist() == list(whole.index)


def test_unnamed_indices_of_different_types(tmp_path):
    for k, index in enumerate([[3, 9, 4], ["a", "b", "c"]]):
        pd.DataFrame({"x": [1, 2, 7], "price": k}, index).to_parquet(tmp_path / f"{k}.parquet")
    assert load_file(tmp_path, "price").b.tolist() == [0, 0, 0, 1, 1, 1]
