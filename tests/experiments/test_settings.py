import numpy as np
import pandas as pd
import pytest

from experiments.planning.overrides import unread
from experiments.settings import Case, UserError
from qsc_datasets.catalog import CATALOG

SMALL = ("dataset.n=300", "dataset.d=4")


@pytest.fixture
def houses(tmp_path, rng):
    table = pd.DataFrame({"area": rng.uniform(30, 200, 300), "age": rng.integers(0, 90, 300)})
    table["price"] = table @ [3000, -500] + rng.normal(0, 2e4, 300)
    table["sold"] = (table["price"] + rng.normal(0, 2e5, 300) > 3e5).astype(int)
    table.to_csv(tmp_path / "houses.csv", index=False)
    path = f"dataset.path={tmp_path / 'houses.csv'}"
    return table, ["dataset=file", path, "dataset.columns=[area,age]"]


def test_a_table_in_large_units_is_solved_by_default(houses, run_here):
    assert run_here(*houses[1], "dataset.target=price")


@pytest.mark.parametrize(
    ("overrides", "rtol"),
    [([], 1e-12), (["eps=1e-3"], 0), (["rtol=0"], 0), (["eps=1", "rtol=1e-6"], 1e-6)],
)
def test_a_chosen_tolerance_replaces_the_default_for_files(overrides, rtol, configure):
    assert Case.of(configure("dataset=file", *overrides)).rtol == rtol
    assert Case.of(configure()).rtol == 0


@pytest.mark.parametrize("solver", ["ours", "fast", "cvx", "numpy_newton", "trust_exact"])
def test_the_ridge_spares_the_intercept(solver, houses, run_here, tmp_path):
    table, source = houses
    assert run_here(*source, "dataset.target=price", "p=2", "ridge=1e6", f"solver={solver}")
    A = np.column_stack([np.ones(300), table[["area", "age"]]])
    right = np.linalg.solve(4 * A.T @ A + np.diag([0, 1e6, 1e6]), 4 * A.T @ table["price"])
    found = pd.read_csv(tmp_path / "out" / "solution.csv")["coefficient"]
    np.testing.assert_allclose(found, right, rtol=1e-5)


@pytest.mark.parametrize("solver", ["sklearn_cholesky", "glum"])
def test_peers_get_the_same_ridge(solver, houses, run_here):
    assert run_here(*houses[1], "dataset.target=sold", "ridge=1e4", "eps=1e-7", f"solver={solver}")


@pytest.mark.parametrize(
    ("overrides", "idle"),
    [
        (["+colour=red"], ["colour"]),
        (["loss=logistic", "p=4", "mu=2"], ["p", "mu"]),
        (["p=4", "loss.p=3"], ["p"]),
        (["quick=true", "dataset.density=0.5"], ["quick", "dataset.density"]),
        (["solver=linf_exact", "rtol=1e-3"], ["rtol"]),
        (["+rows=50", "dataset.n=${rows}", "p=4", "ridge=1", "seed=3"], []),
        (["loss=logistic"], []),
    ],
)
def test_settings_that_nothing_reads_draw_a_warning(overrides, idle, configure):
    warned = unread(configure(*overrides), overrides, sweeping=False)
    assert [warning.split()[0] for warning in warned] == idle


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["loss=logistic", "+loss.scale=2"], "no option 'scale'"),
        (["loss.name=hinge"], "loss.name must be one of"),
        (["+backend.workers=4"], "no option 'workers'"),
        (["backend.name=ray"], "backend.name must be one of"),
        (["+solver.eps=1e-3"], "same eps"),
        (["solver=linf_exact", "ridge=1"], "no ridge"),
        (["ridge=-1"], "ridge must be a non-negative"),
        (["warm_up=never"], "true or false"),
    ],
)
def test_settings_that_cannot_take_effect_are_refused(overrides, message, run_here):
    with pytest.raises(UserError, match=message):
        run_here(*SMALL, *overrides)


def test_a_table_in_small_units_is_not_left_at_its_start(houses, run_here, tmp_path):
    table, source = houses
    table.assign(weight=1e-14).to_csv(tmp_path / "houses.csv", index=False)
    fits = []
    for weight in ("null", "weight"):
        assert run_here(*source, "dataset.target=sold", "loss=logistic", f"dataset.weight={weight}")
        fits.append(pd.read_csv(tmp_path / "out" / "solution.csv")["coefficient"])
    np.testing.assert_allclose(*fits, rtol=1e-4)


def test_messages_call_a_tables_columns_by_name(houses, run_here, tmp_path, capsys):
    table, source = houses
    table.assign(age=table["area"] / 3).to_csv(tmp_path / "houses.csv", index=False)
    run_here(*source, "dataset.target=price")
    assert "columns 'area', 'age' are linearly dependent" in capsys.readouterr().out


@pytest.mark.parametrize("name", ["random", *CATALOG])
def test_an_unused_intercept_leaves_earlier_records_matching(name, configure):
    def recorded(*overrides):
        return Case.of(configure(*overrides)).identity()["dataset"]

    assert "intercept" not in recorded(f"dataset={name}")
    assert recorded(f"dataset={name}", "dataset.intercept=true")["intercept"] is True


@pytest.mark.parametrize(("name", "value"), [("file", None), ("news", False), ("uci", True)])
def test_sets_that_always_recorded_an_intercept_still_do(name, value, configure):
    assert Case.of(configure(f"dataset={name}")).identity()["dataset"]["intercept"] is value
