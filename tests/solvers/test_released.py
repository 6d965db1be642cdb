"""What users wrote or pickled for a release must work in every later one."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from sklearn.base import clone

from solvers import LinfResult, Result, Shortcuts, minimize
from solvers.losses import LpL2

RELEASED = Path(__file__).parent / "released"
pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")


@pytest.fixture
def stored():
    return pickle.loads((RELEASED / "format1.pickle").read_bytes())


def test_losses_and_results(stored):
    X, y, _ = stored["data"]
    for loss, values, result in stored["losses"]:
        np.testing.assert_allclose(loss.evaluate(y), values, rtol=1e-14)
        assert minimize(X, y, loss).objective == pytest.approx(result.objective, abs=1e-10)
        assert result.history[-1].objective == result.objective
        assert "optimal" in repr(result)
    assert stored["linf"].gap_bound < 1e-9
    assert "optimal" in repr(stored["linf"])
    assert stored["shortcuts"] == Shortcuts(unit_step=False)


def test_a_parameter_that_was_assigned_now_takes_effect(stored):
    assert (stored["assigned"].C, stored["assigned"].value(2.0)) == (LpL2(3).C, 12)


def test_estimators_predict_and_fit_again(stored):
    X, _, targets = stored["data"]
    for (estimator, predicted), y in zip(stored["estimators"], targets, strict=True):
        np.testing.assert_allclose(estimator.predict(X), predicted, rtol=1e-14)
        np.testing.assert_allclose(clone(estimator).fit(X, y).coef_, estimator.coef_, atol=1e-5)


def test_estimators_take_the_parameters_that_came_later(stored):
    X, _, targets = stored["data"]
    later = {"l1_ratio": 0.0, "bounds": None, "class_weight": None, "warm_start": False}
    for (estimator, _), y in zip(stored["estimators"], targets, strict=True):
        parameters, coef = estimator.get_params(), estimator.coef_
        assert all(parameters.get(key, default) == default for key, default in later.items())
        if "warm_start" in parameters:
            estimator.set_params(warm_start=True)
        np.testing.assert_allclose(estimator.fit(X, y).coef_, coef, atol=1e-5)
        assert np.abs(estimator.set_params(bounds=(-1e-3, 1e-3)).fit(X, y).coef_).max() == 1e-3


def test_every_loss_and_method_of_the_second_release():
    stored = pickle.loads((RELEASED / "59226ad.pickle").read_bytes())
    X, labels = stored["data"]
    for b, loss, result in stored["losses"]:
        assert minimize(X, b, loss).objective == pytest.approx(result.objective, abs=1e-9)
        assert "objective" in repr(result.history[-1])
    for estimator, predicted in stored["estimators"]:
        np.testing.assert_allclose(estimator.predict(X), predicted, rtol=1e-14)
        again = clone(estimator).fit(X, labels)
        assert abs(again.objective_ - estimator.objective_) <= 1e-12 + max(
            again.gap_bound_, estimator.gap_bound_
        )
    assert stored["linf"].gap_bound < 1e-9


@pytest.mark.parametrize("path", sorted(RELEASED.glob("programs/*.txt")), ids=lambda p: p.stem)
def test_programs_of_the_second_release(path, tmp_path, monkeypatch):
    """The pages of its manual, and the methods that it offered as models for a user's own."""
    monkeypatch.chdir(tmp_path)
    names = {"__name__": __name__}
    exec(path.read_text(), names)
    results = [value for value in names.values() if isinstance(value, Result | LinfResult)]
    assert {result.status for result in results} == {"optimal"}
