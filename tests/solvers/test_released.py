"""What users pickled with the first release must open, whole, in every later one."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from sklearn.base import clone

from solvers import Shortcuts, minimize
from solvers.losses import LpL2

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")


@pytest.fixture
def stored():
    return pickle.loads((Path(__file__).parent / "released" / "format1.pickle").read_bytes())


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
