"""Standard errors beside the coefficients of a fit from a file."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm


@pytest.fixture
def table(rng):
    table = pd.DataFrame({"x": rng.normal(size=200), "years": rng.uniform(0.5, 2, 200)})
    return table.assign(y=rng.poisson(table["years"] * np.exp(1 + table["x"] / 2)))


@pytest.fixture
def fit(run_here, tmp_path, capsys):
    def fit(table, *overrides):
        table.to_csv(path := tmp_path / "data.csv", index=False)
        options = ["dataset=file", f"dataset.path={path}", "dataset.target=y", "solver=fast"]
        run_here(*options, "trials=1", "warm_up=false", *overrides)
        return pd.read_csv(tmp_path / "out" / "solution.csv"), capsys.readouterr().out

    return fit


def test_they_are_printed_and_stored_and_mark_what_is_not_identified(table, fit):
    table = table.assign(one=np.arange(200) % 2, other=1 - np.arange(200) % 2)
    solution, printed = fit(table, "loss=poisson", "dataset.exposure=years")
    A = sm.add_constant(table[["x", "one"]])
    expected = sm.GLM(table["y"], A, sm.families.Poisson(), exposure=table["years"]).fit().bse["x"]
    assert solution.columns.tolist() == ["feature", "coefficient", "standard_error"]
    errors = [np.nan, expected, np.nan, np.nan]
    np.testing.assert_allclose(solution["standard_error"], errors, rtol=1e-5)
    assert f"{expected:.4g}" in printed
    assert printed.count("not identified\n") == 3
    assert "note: The coefficients of" in printed


def test_a_refusal_is_one_note(table, fit):
    solution, printed = fit(table, "loss=quantile", "loss.tau=0.999")
    assert solution.columns.tolist() == ["feature", "coefficient"]
    assert "note: no standard errors: 200 rows are too few" in printed


def test_a_loss_that_is_no_likelihood_has_none(table, fit):
    solution, printed = fit(table, "loss=huber")
    assert solution.columns.tolist() == ["feature", "coefficient"]
    assert "standard error" not in printed
