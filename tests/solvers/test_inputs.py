"""The containers that users really pass."""

import tracemalloc
import warnings
from decimal import Decimal
from fractions import Fraction

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.sparse
import xarray as xr

from solvers import IndexWarning, certify, linf_regression, minimize
from solvers.api import frames
from solvers.estimators import LogisticClassifier, MinimaxRegressor, QSCRegressor
from solvers.losses import Logistic, LpL2

FRAME = pd.DataFrame({"x": np.arange(20.0) % 7, "flag": np.arange(20) % 3 == 0, "k": np.arange(20)})
TARGET = 2 * FRAME["x"] + 3 * FRAME["flag"] - FRAME["k"]
CONTAINERS = {
    "mixed": lambda f: f,
    "nullable": lambda f: f.convert_dtypes(),
    "arrow_backed": lambda f: f.convert_dtypes(dtype_backend="pyarrow"),
    "objects": lambda f: f.astype(object),
    "decimals": lambda f: f.astype(float).map(Decimal),
    "fractions": lambda f: f.astype(float).map(Fraction),
    "categories": lambda f: f.astype(float).astype("category"),
    "sparse": lambda f: f.astype(pd.SparseDtype(float, 0.0)),
    "other_fill": lambda f: f.astype(pd.SparseDtype(float, 1.0)),
    "polars": pl.from_pandas,
    "arrow": lambda f: pa.table(f) if f.ndim == 2 else pa.array(f),
    "xarray": lambda f: xr.DataArray(f.astype(float)),
    "lazy_xarray": lambda f: xr.DataArray(f.astype(float)).chunk(8),
    "dask_frame": lambda f: dd.from_pandas(f, npartitions=2),
    "dask_objects": lambda f: dd.from_pandas(f, npartitions=2).to_dask_array(lengths=True),
}


@pytest.mark.filterwarnings("ignore:A has the categorical")
@pytest.mark.parametrize("convert", CONTAINERS.values(), ids=CONTAINERS)
def test_every_container_gives_the_same_fit(convert):
    np.testing.assert_allclose(minimize(convert(FRAME), convert(TARGET), LpL2(2)).x, [2, 3, -1])


def test_a_frame_of_dummies_stays_sparse():
    dummies = pd.get_dummies(FRAME, columns=["k"], sparse=True)
    array = frames.unwrap("A", dummies)
    assert scipy.sparse.issparse(array)
    np.testing.assert_array_equal(array.toarray(), dummies.to_numpy(float))


def test_a_frame_of_floats_is_not_copied(rng):
    frame = pd.DataFrame(rng.normal(size=(50, 3)))
    assert np.shares_memory(frames.unwrap("A", frame), frame.to_numpy())


@pytest.mark.parametrize("fit", [lambda *data: minimize(*data, LpL2()), QSCRegressor().fit])
@pytest.mark.parametrize("convert", [lambda f: f, pl.from_pandas])
@pytest.mark.parametrize(
    "column", [pd.array([1, 2, None, 4], "Int64"), list("1212"), pd.date_range("2020", periods=4)]
)
def test_errors_name_the_column(column, convert, fit):
    with pytest.raises(ValueError, match="column 'culprit'"):
        fit(convert(pd.DataFrame({"x": [1.0, 3, 2, 5], "culprit": column})), [1, 2, 3, 4])


@pytest.mark.parametrize("masked", ["A", "b"])
def test_masked_dask_chunks_are_refused(masked, rng):
    data = {"A": rng.normal(size=(20, 2)), "b": rng.normal(size=20)}
    data[masked][17] = -999
    A, b = (da.ma.masked_equal(da.from_array(array, 10), -999) for array in data.values())
    with pytest.raises(ValueError, match=f"{masked}.* masked"):
        minimize(A, b, LpL2())


def test_no_b_makes_no_vector_on_the_client():
    from solvers.api import validation

    A = da.zeros((10**7, 2), chunks=(10**6, 2))
    tracemalloc.start()
    validation.objective(A, None, Logistic(A[:, 0]), 1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10**7


@pytest.mark.parametrize(
    "fit",
    [
        lambda A, b: minimize(A, b, LpL2(2)),
        lambda A, b: minimize(A, None, Logistic(b > 0), ridge=1),
        lambda A, b: minimize(A, None, LpL2(2), sample_weight=abs(b)),
        lambda A, b: certify(A, b, LpL2(2), np.zeros(3)),
        lambda A, b: minimize(xr.DataArray(A * 1.0), xr.DataArray(b), LpL2(2)),
        linf_regression,
        QSCRegressor(LpL2(2)).fit,
        MinimaxRegressor().fit,
        lambda A, b: LogisticClassifier(alpha=1).fit(A, b > 0),
    ],
)
def test_labels_in_another_order_draw_a_warning(fit):
    with pytest.warns(IndexWarning, match="index"):
        fit(FRAME.sort_values("x"), TARGET)
    with warnings.catch_warnings():
        warnings.simplefilter("error", IndexWarning)
        fit(FRAME[5:].reset_index(drop=True), TARGET[5:])


def test_coefficients_in_another_order_draw_a_warning():
    with pytest.warns(IndexWarning, match="columns"):
        certify(FRAME, TARGET, LpL2(2), pd.Series({"k": -1, "x": 2, "flag": 3}))


@pytest.mark.parametrize("kind", [QSCRegressor, MinimaxRegressor, LogisticClassifier])
def test_estimators_refuse_masked_entries(kind):
    X, y = np.arange(6.0)[:, None], np.arange(6) % 2
    for data in [(np.ma.masked_equal(X, 3), y), (X, np.ma.masked_equal(y, 1))]:
        with pytest.raises(ValueError, match="masked"):
            kind().fit(*data)


def test_an_arrow_table_may_hold_an_index():
    rows = [0, 2, 7, 8, 11]
    fit = minimize(pa.table(FRAME.loc[rows]), TARGET[rows].to_numpy(), LpL2(2))
    np.testing.assert_allclose(fit.x, [2, 3, -1])


def test_numeric_categories_draw_a_warning():
    with pytest.warns(UserWarning, match="categorical columns .'x'."):
        minimize(FRAME.astype({"x": "category"}), TARGET, LpL2(2))
