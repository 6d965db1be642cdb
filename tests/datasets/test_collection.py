import numpy as np
import pandas as pd
import pytest

from qsc_datasets import DataError, DataUnavailable, load
from qsc_datasets.collection import COLLECTION
from solvers import minimize
from solvers.losses import Poisson
from tests.conftest import shared_folder


@pytest.mark.parametrize("name", COLLECTION)
def test_a_missing_file_says_where_to_get_it(name):
    with pytest.raises(DataUnavailable, match=r"(?s)was not found\. Get it from .* QSC_DATA_DIR"):
        load(name)


@pytest.mark.parametrize("suffix", ["", ".gz"])
def test_a_table_becomes_its_usual_model(suffix, tmp_path, monkeypatch):
    monkeypatch.setenv("QSC_DATA_DIR", str(tmp_path))
    table = {"earnings": [1, np.e, 1], "age": [20, 30, 40], "education": [9, 8, 7]}
    table |= {"gender": list("mfm"), "region": list("SSW")}
    pd.DataFrame(table).to_csv(tmp_path / f"CPSSW8.csv{suffix}")
    data = load("cpssw8")
    assert data.features == ["intercept", "age", "education", "gender=m", "region=W"]
    assert data.A.tolist() == [[1, 20, 9, 1, 0], [1, 30, 8, 0, 0], [1, 40, 7, 1, 1]]
    assert data.b.tolist() == [0, 1, 0]
    assert data.notes == ("its size, 3 x 5, is not the published set's",)
    for ages in ([20, None, 40], [20, "#N/V", 40]):
        pd.DataFrame(table | {"age": ages}).to_csv(tmp_path / f"CPSSW8.csv{suffix}")
        with pytest.raises(DataError, match="unreadable values in age"):
            load("cpssw8")
    pd.DataFrame(table).drop(columns="age").to_csv(tmp_path / f"CPSSW8.csv{suffix}")
    with pytest.raises(DataError, match="age"):
        load("cpssw8")


@pytest.mark.parametrize(
    ("name", "target", "shape"),
    [
        ("insteval", None, (73_421, 4126)),
        ("news", "group", (18_846, 75_875)),
        ("diamonds", "cut", (53_940, 21)),
        ("w8a", None, (49_749, 300)),
        ("kegg", None, (63_608, 27)),
    ],
)
def test_the_real_files_have_their_published_shapes(name, target, shape, monkeypatch):
    monkeypatch.setenv("QSC_DATA_DIR", str(shared_folder("real")))
    assert load(name, target=target).A.shape == shape


def test_fremtpl2_has_the_optimum_that_glum_finds(monkeypatch):
    monkeypatch.setenv("QSC_DATA_DIR", str(shared_folder("real")))
    data = load("fremtpl2")
    result = minimize(data.A, -data.offset, Poisson(data.b), eps=1e-7)
    assert result.objective == pytest.approx(139445.697862, abs=1e-6)
