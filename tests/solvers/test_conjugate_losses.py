"""Lp, Huber and Quantile: their formulas, their parameters, and the methods that they refuse."""

import copy
import pickle

import mpmath
import numpy as np
import pytest
from sklearn.base import clone

from solvers import certify, minimize
from solvers.losses import Huber, Lp, Quantile
from solvers.methods import Ours
from tests.solvers.exact_duality import exact_conjugate, exact_loss

LOSSES = [*map(Lp, (1, 1.01, 1.5, 2, 2.5, 8, 70)), Huber(0.3), Quantile(0.1), Quantile(0.9)]


@pytest.mark.parametrize("loss", LOSSES, ids=repr)
def test_formulas_match_high_precision(loss, rng):
    t = rng.normal(size=12) * np.logspace(-3, 3, 12)
    with mpmath.workdps(60):
        for order, computed in enumerate(loss.evaluate(t)):
            exact = [mpmath.diff(lambda s: exact_loss(loss, s), point, order) for point in t]
            np.testing.assert_allclose(computed, np.array(exact, float), rtol=1e-12, atol=1e-250)
    assert loss.value(0.0) == loss.derivative(0.0) == 0
    assert np.isfinite(loss.second_derivative(np.array([0.0, 1e-320]))).all()


@pytest.mark.parametrize("loss", LOSSES, ids=repr)
def test_the_fenchel_gap_is_a_close_upper_bound(loss, rng):
    t = rng.normal(size=60)
    misses = rng.normal(size=60) * np.logspace(-17, -0.5, 60)
    y = np.clip(loss.derivative(t) * (1 + misses), *loss.slopes)
    dy = -1e-17 * y
    bounds, values = loss.worst_case(t, 0 * t, y, dy)
    np.testing.assert_allclose(values, loss.value(t), rtol=1e-15)
    with mpmath.workdps(80):
        for point, dual, more, bound in zip(t, y, dy, bounds, strict=True):
            dual = mpmath.mpf(dual) + more
            value = exact_loss(loss, mpmath.mpf(point))
            exact = value + exact_conjugate(loss, dual) - dual * point
            assert exact * (1 - 1e-15) <= bound <= 1.001 * exact + 1e-12 * value


@pytest.mark.parametrize(
    ("kind", "name", "values"),
    [(Lp, "p", [0.99, 0]), (Huber, "delta", [0]), (Quantile, "tau", [0, 1, 1.5])],
)
def test_a_bad_parameter_is_named(kind, name, values):
    for value in [*values, -1, np.nan, np.inf, "2", None]:
        with pytest.raises(ValueError, match=f"^{name} must"):
            kind(value)


@pytest.mark.parametrize(
    ("kind", "name", "value"), [(Lp, "p", 1), (Huber, "delta", 2), (Quantile, "tau", 0.25)]
)
def test_parameters_survive_assignment_and_copies(kind, name, value):
    changed, fresh = kind().set_params(**{name: value}), kind(value)
    for loss in (changed, clone(changed), copy.copy(changed), pickle.loads(pickle.dumps(changed))):
        assert repr(loss) == f"{kind.__name__}({name}={value})"
        assert (loss.slopes, loss.value(-3.0)) == (fresh.slopes, fresh.value(-3.0))


@pytest.mark.parametrize("loss", [Lp(), Huber(), Quantile()], ids=repr)
def test_methods_that_need_a_stable_hessian_are_refused(loss):
    class Own(Ours):
        pass

    for method in ("ours", "literal", Own()):
        with pytest.raises(ValueError, match=r"no C with .* Use method='fast'"):
            minimize(np.eye(2), np.ones(2), loss, method=method)


@pytest.mark.parametrize("loss", [Lp(1), Quantile()], ids=repr)
def test_newton_refuses_a_loss_without_curvature(loss):
    with pytest.raises(ValueError, match=r"needs curvature.* Use method='fast'"):
        minimize(np.eye(2), np.ones(2), loss, method="newton")


def test_a_subclass_with_its_own_formula_gets_no_proof_from_ours():
    class Doubled(Huber):
        def value(self, t):
            return 2 * super().value(t)

    with pytest.raises(ValueError, match="conjugate"):
        minimize(np.eye(2), np.ones(2), Doubled())
    with pytest.raises(ValueError, match="conjugate"):
        certify(np.eye(2), np.ones(2), Doubled(), np.ones(2))
