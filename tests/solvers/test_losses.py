"""One suite for every loss."""

import copy
import math

import mpmath as mp
import numpy as np
import pytest
import scipy.special

from solvers import minimize
from solvers.compiled.callback import formula as compiled_formula
from solvers.losses import Exponential, LogCosh, Logistic, Loss, LpL2, Poisson
from solvers.losses.compiled import CompiledLoss
from tests.solvers.independent import ITERATIVE, LOSSES, formula, row_data

MORE = {"l5.5": lambda n: LpL2(5.5, 1e-4), "l128": lambda n: LpL2(128, 1e6)}
every_loss = pytest.mark.parametrize("make", (LOSSES | MORE).values(), ids=LOSSES | MORE)
SIZES = np.concatenate([np.logspace(-9, 2, 60), np.linspace(0.01, 3, 60)])
POINTS = np.concatenate([-SIZES, [0.0], SIZES])


@every_loss
def test_values_are_within_the_declared_rounding(make):
    loss = make(POINTS.size)
    with mp.workdps(60):
        pairs = zip(POINTS, row_data(loss, POINTS.size), strict=True)
        exact = np.array([formula(loss, mp.mpf(t), mp.mpf(y), mp) for t, y in pairs], float).T
    # As the certificate assumes: a relative error, after a relative move of the argument.
    moved = np.abs(POINTS) + loss.cancellation_scale
    slack = [moved * np.abs(exact[1]), moved * exact[2], moved * loss.C * exact[2]]
    for computed, true, extra in zip(loss.evaluate(POINTS), exact, slack, strict=True):
        assert np.all(np.abs(computed - true) <= loss.rounding * 2.0**-53 * (np.abs(true) + extra))


@every_loss
def test_derivatives_match_differences(make):
    t, h = np.linspace(-1.1, 1.1, 50), 1e-6
    loss = make(t.size)
    for f, f1 in [(loss.value, loss.derivative), (loss.derivative, loss.second_derivative)]:
        slope = (f(t + h) - f(t - h)) / (2 * h)
        np.testing.assert_allclose(slope, f1(t), rtol=1e-6, atol=1e-8 * np.abs(f1(t)).max())


@every_loss
def test_constant_bounds_the_third_derivative(make):
    t = np.sort(POINTS[np.abs(POINTS) > 1e-6])
    loss = make(t.size)
    for y in [None] if loss.data is None else np.unique(loss.data):
        log_curvature = np.log(loss.with_data(y).second_derivative(t))
        assert np.all(np.abs(np.diff(log_curvature)) <= loss.C * np.diff(t) + 1e-12)
    assert np.all(loss.second_derivative(t) >= loss.strong_convexity * (1 - 1e-15))


@every_loss
def test_extreme_arguments(make):
    t = np.array([-1e300, -1e5, -750, -1e-300, 0, 1e-300, 750, 1e5, 1e300])
    loss = make(t.size)
    f, f1, f2 = loss.evaluate(t)
    assert not np.isnan([f, f1, f2]).any()
    assert np.all(f2 >= 0)
    assert np.all(f >= loss.lower_bound())
    falls = np.broadcast_to(loss.escape_direction(), t.shape)
    assert np.all(falls * np.sign(f1) <= 0)
    assert loss.coercive == (not falls.any())


def test_log_sum_exp(rng):
    t, loss = rng.normal(size=50), Exponential(0.1, two_sided=True)
    expected = 0.1 * scipy.special.logsumexp(np.append(t, -t) / 0.1)
    assert loss.log_sum_exp(loss.value(t).sum()) == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: LpL2(2.5), "p must be 2 or at least 3"),
        (lambda: LpL2(8, 0), "mu must be a positive"),
        (lambda: LpL2("8"), "p must be a positive"),
        (lambda: LpL2(3, 1e-320), "mu"),
        (lambda: Exponential(-1), "temperature"),
        (lambda: LogCosh(np.nan), "scale"),
        (lambda: minimize(np.eye(2), None, Poisson([1, -1])), "negative"),
        (lambda: minimize(np.eye(2), None, Logistic([1, -1])), "0 or 1"),
        (lambda: minimize(np.eye(2), None, Poisson([1, 2, 3])), "one entry for each row"),
    ],
)
def test_invalid_losses(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()


class Cosh(Loss):
    C = 1.0

    def value(self, t):
        return 2 * np.cosh(t)

    def derivative(self, t):
        return 2 * np.sinh(t)

    second_derivative = value


@pytest.mark.parametrize("method", [*ITERATIVE, "literal"])
@pytest.mark.usefixtures("either_threshold")
def test_a_numpy_loss_matches_its_compiled_twin(method, rng):
    A, b = rng.normal(size=(70_000 if method != "literal" else 200, 3)), rng.normal()
    b = b + rng.normal(size=len(A))
    mine = minimize(A, b, Cosh(), method=method)
    assert mine.objective == pytest.approx(
        minimize(A, b, Exponential(1, True)).objective, rel=1e-12
    )


def test_a_subclass_that_rewrites_a_formula_is_obeyed(rng):
    class Raised(LogCosh):
        def value(self, t):
            return super().value(t) + 1

    A, b = rng.normal(size=(50, 2)), rng.normal(size=50)
    plain = minimize(A, b, LogCosh()).objective
    assert minimize(A, b, Raised()).objective == pytest.approx(plain + 50)


def test_cvx_says_what_a_custom_loss_lacks(rng):
    with pytest.raises(ValueError, match="cvx_terms"):
        minimize(rng.normal(size=(9, 2)), np.ones(9), Cosh(), method="cvx")


@pytest.mark.parametrize(
    ("loss", "name", "value", "twin"),
    [
        (LpL2(8), "p", 3, LpL2(3)),
        (LpL2(8), "mu", 0.1, LpL2(8, 0.1)),
        (LogCosh(), "scale", 0.2, LogCosh(0.2)),
        (Exponential(), "two_sided", True, Exponential(1, True)),
        (Exponential(), "temperature", 3, Exponential(3)),
        (Poisson([1]), "counts", [2], Poisson([2])),
        (Logistic([1]), "labels", [0], Logistic([0])),
    ],
)
def test_an_assigned_parameter_takes_effect(loss, name, value, twin):
    through_set_params = copy.copy(loss).set_params(**{name: value})
    setattr(loss, name, value)
    np.testing.assert_equal(vars(loss), vars(twin))
    np.testing.assert_equal(vars(through_set_params), vars(twin))


def test_a_refused_assignment_changes_nothing():
    loss = LpL2(4)
    with pytest.raises(ValueError, match="p must be"):
        loss.p = 2.5
    assert (loss.p, loss.value(2.0)) == (4, 20)


def test_grouped_binomial_data_gives_the_log_odds():
    successes, trials = np.array([3, 12]), np.array([10, 20])
    result = minimize(
        np.eye(2), None, Logistic(successes / trials), sample_weight=trials, eps=1e-16
    )
    np.testing.assert_allclose(result.x, np.log(successes / (trials - successes)))


@compiled_formula
def _cosh(constants, data, t, f, f1, f2):
    for i in range(t.size):
        f[i], f1[i], f2[i] = 2 * math.cosh(t[i]), 2 * math.sinh(t[i]), 2 * math.cosh(t[i])


class CompiledCosh(CompiledLoss):
    formula = _cosh
    C = 1.0


def test_a_compiled_loss_needs_only_its_own_file(rng):
    A, b = rng.normal(size=(500, 3)), rng.normal(size=500)
    assert CompiledCosh().fused()
    np.testing.assert_allclose(minimize(A, b, CompiledCosh()).x, minimize(A, b, Cosh()).x)
