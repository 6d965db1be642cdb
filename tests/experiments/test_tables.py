"""Tables with levels, classes, weights and offsets, through every kind of solver."""

import numpy as np
import pandas as pd
import pytest

from experiments.drawing.page import write_report
from experiments.instances import Instance
from experiments.running import plans
from experiments.settings import Case, UserError, plain
from qsc_datasets import load_file
from tests.conftest import shared_folder


@pytest.fixture
def claims(tmp_path, rng):
    n = 200
    table = pd.DataFrame({"area": rng.choice(["north", "south"], n), "x": rng.normal(size=n)})
    table["years"], table["w"] = rng.uniform(0.2, 3, n), rng.integers(0, 4, n)
    table["count"] = rng.poisson(table["years"] * np.exp(table["x"] / 2))
    table["any"] = np.where(table["count"] > 0, "yes", "no")
    table["share"], table["band"] = rng.random(n), rng.choice(list("abc"), n)
    table.to_csv(tmp_path / "claims.csv", index=False)
    return table, [
        "dataset=file",
        f"dataset.path={tmp_path / 'claims.csv'}",
        "trials=1",
        "warm_up=false",
    ]


@pytest.fixture
def fit(claims, run_here, tmp_path):
    """Ax at the solution, and the columns of A."""
    table, options = claims

    def fit(*overrides):
        assert run_here(*options, "dataset.columns=[area,x]", *overrides)
        solution = pd.read_csv(tmp_path / "out" / "solution.csv")
        assert solution["feature"].tolist() == ["intercept", "area=south", "x"]
        A = np.c_[np.ones(len(table)), table["area"] == "south", table["x"]]
        return A @ solution["coefficient"].to_numpy(), A

    return fit


@pytest.mark.parametrize("backend", ["backend=dask backend.workers=1", "backend=memory"])
def test_poisson_with_exposure_and_weights(backend, claims, fit):
    table, terms = claims[0], ["dataset.exposure=years", "dataset.weight=w", *backend.split()]
    t, A = fit("dataset.target=count", "loss=poisson", "solver=fast", *terms)
    score = table["w"] * (table["years"] * np.exp(t) - table["count"])
    np.testing.assert_allclose(score @ A, 0, atol=1e-3)


@pytest.mark.parametrize(
    ("solver", "offset"), [("fast", True), ("glum", True), ("sklearn_cholesky", False)]
)
def test_a_text_target_with_weights(solver, offset, claims, fit, capsys):
    table, terms = claims[0], ["dataset.weight=w", *["dataset.offset=share"] * offset, "ridge=2"]
    t, A = fit("dataset.target=any", "loss=logistic", f"solver={solver}", "eps=1e-8", *terms)
    score = table["w"] * (1 / (1 + np.exp(-t - offset * table["share"])) - (table["any"] == "yes"))
    x = np.linalg.lstsq(A, t)[0]
    np.testing.assert_allclose(score @ A + [0, 2, 2] * x, 0, atol=1e-2)
    assert "class 1 is any = 'yes'" in capsys.readouterr().out


@pytest.mark.parametrize("solver", ["fast", "numpy_newton"])
def test_an_offset_in_regression(solver, claims, fit):
    t, A = fit("dataset.target=count", "dataset.offset=years", "p=4", f"solver={solver}")
    r = t + claims[0]["years"] - claims[0]["count"]
    np.testing.assert_allclose((4 * r**3 + 2 * r) @ A, 0, atol=0.1)


def test_proportions_and_residuals(claims, configure):
    table, options = claims
    terms = ["dataset.target=share", "dataset.columns=[x]", "dataset.offset=years"]
    instance = Instance.of(Case.of(configure(*options, *terms, "loss=logistic")))
    np.testing.assert_array_equal(instance.loss.data, table["share"])
    fitted, residuals = instance.fitted_sample(np.zeros(2))
    np.testing.assert_allclose(fitted, 1 / (1 + np.exp(-table["years"])))
    np.testing.assert_allclose(fitted + residuals, table["share"])


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("dataset.target=any", r"needs numbers, but 'any' holds 2 class.*loss=logistic"),
        ("dataset.target=band loss=logistic", "needs two classes, but 'band' holds 3"),
        ("dataset.target=years loss=logistic", "two values in 'years', or proportions"),
        ("dataset.target=count dataset.exposure=years", "exposure is for loss=poisson"),
        ("dataset.target=count dataset.weight=w solver=linf_lp", r"no dataset\.weight"),
        ("dataset.target=years loss=multinomial", "needs classes in 'years'"),
        ("dataset.target=band loss=multinomial dataset.offset=w", r"no dataset\.offset"),
        ("dataset.target=count loss=gamma", "y must be positive"),
        ("dataset.target=count dataset.weight=w solver=trust_exact", r"no dataset\.weight"),
        ("dataset.target=any dataset.offset=w solver=sklearn_lbfgs", r"dataset\.offset"),
    ],
)
def test_nothing_is_ignored(overrides, message, claims, run_here):
    with pytest.raises(UserError, match=message):
        run_here(*claims[1], "dataset.columns=[x]", *overrides.split())


def test_a_solve_that_cannot_fit_says_why(run_here, tmp_path, capsys):
    lines = "".join(f"{k % 7} {k + 1}:1\n" for k in range(200_000))
    (tmp_path / "wide.svm").write_text(f"1 1:1 1000000:1\n{lines}")
    dense = [f"solver.shortcuts.{name}=false" for name in ("conjugate_gradients", "sparse_factor")]
    wide = ("dataset=file", f"dataset.path={tmp_path / 'wide.svm'}")
    assert not run_here(*wide, "solver=fast", *dense)
    assert "factorising it needs about" in capsys.readouterr().out


def test_quick_reading_benchmark(configure, tmp_path):
    plans.run_plan(plain(configure("quick=true", "experiment=reading", name="benchmark")), tmp_path)
    page = write_report(tmp_path).read_text()
    ratios = pd.read_csv(tmp_path / "other_ratios.csv")
    assert ratios["rival"].tolist() == ["pandas"] * 2
    assert (ratios["speedup"] > 0).all()
    assert "slope on log-log axes" in page


@pytest.mark.parametrize(
    ("name", "target", "options", "shape"),
    [
        ("diamonds.csv.gz", "cut", {}, (53_940, 21)),
        ("InstEval.csv.gz", "y", {"categorical": range(1, 7)}, (73_421, 4_121)),
        ("20news_X.npz", "20news_y.npy", {}, (18_846, 75_875)),
    ],
)
def test_real_tables_load(name, target, options, shape):
    assert load_file(shared_folder("real") / name, target, **options).A.shape == shape


@pytest.mark.parametrize("solver", ["fast", "sklearn_newton_cg"])
def test_a_text_target_with_three_classes(solver, claims, run_here, tmp_path):
    table, options = claims
    chosen = ["dataset.columns=[x]", "dataset.target=band", "loss=multinomial", "eps=1e-8"]
    assert run_here(*options, f"solver={solver}", *chosen)
    solution = pd.read_csv(tmp_path / "out" / "solution.csv")
    assert solution["feature"].tolist()[2:4] == ["intercept [c]", "x [a]"]
    odds = np.exp(
        np.c_[np.ones(200), table["x"]] @ solution["coefficient"].to_numpy().reshape(2, 3)
    )
    fitted = (odds / odds.sum(axis=1, keepdims=True)).sum(axis=0)
    np.testing.assert_allclose(fitted, table["band"].value_counts().sort_index(), rtol=1e-4)


@pytest.mark.parametrize("solver", ["ours", "glum", "sklearn_cholesky"])
def test_tweedie_with_exposure_and_weights(solver, claims, fit):
    table = claims[0]
    by_row = ["dataset.target=count", "dataset.exposure=years", "dataset.weight=w"]
    linear, A = fit(f"solver={solver}", "loss=tweedie", "loss.power=1.3", "eps=1e-9", *by_row)
    mean = table["years"] * np.exp(linear)
    score = table["w"] * (table["count"] - mean) * mean**-0.3
    np.testing.assert_allclose(score @ A, 0, atol=1e-3)


def test_a_fit_notes_dependent_columns_and_is_robust_to_a_code(claims, run_here, tmp_path, capsys):
    table, options = claims
    table["sum"], table["y"] = table["w"] + 2 * table["count"], 2 * table["x"] + table["share"]
    table.loc[:1, "y"] = 1e20
    table.to_csv(tmp_path / "claims.csv", index=False)
    chosen = "dataset.columns=[x,w,count,sum]", "dataset.target=y", "loss=huber", "solver=fast"
    assert run_here(*options, *chosen)
    assert "columns 'w', 'count', 'sum' arbitrary" in capsys.readouterr().out
    solution = pd.read_csv(tmp_path / "out" / "solution.csv", index_col="feature")
    assert solution["coefficient"]["x"] == pytest.approx(2, abs=0.1)
