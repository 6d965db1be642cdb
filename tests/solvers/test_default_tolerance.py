"""Without a tolerance from the caller, a well-posed table in its own units ends optimal."""

import numpy as np
import pytest

from solvers import ConvergenceWarning, linf_regression, losses, minimize
from solvers.estimators import QSCRegressor
from solvers.losses import LogCosh, LogSumExp, LpL2, Quantile
from tests.solvers.independent import quietly, true_gap
from tests.solvers.tables import COLUMNS, TARGETS, raw_table


def every_loss(b, rng):
    """With the residuals' offsets. A loss that has a scale comes with 1, and with that of b."""
    size, median = b.std(), np.median(b)
    plain = [
        *map(LpL2, (2, 8)),
        *map(losses.Lp, (1, 1.5, 8)),
        *map(Quantile, (0.05, 0.5)),
        *(kind(scale) for kind in (LogCosh, losses.Huber) for scale in (1, size)),
        *(LogSumExp(scale, two_sided=True) for scale in (1, size / 10)),
        losses.Exponential(size, two_sided=True),
    ]
    noisy = b + size * rng.normal(size=b.size)
    likelihoods = [
        losses.Poisson(b),
        losses.Gamma(b),
        losses.Tweedie(b * (noisy > median)),
        losses.Logistic(noisy > median),
        losses.Multinomial(np.digitize(noisy, np.quantile(noisy, [0.3, 0.6]))),
    ]
    return [(b, loss) for loss in plain] + [(None, loss) for loss in likelihoods]


@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize("columns", COLUMNS)
def test_every_loss_ends_optimal(columns, target, rng):
    A, b = raw_table(rng, 300, columns, target)
    for offsets, loss in every_loss(b, rng):
        assert minimize(A, offsets, loss).status == "optimal"
    assert linf_regression(A, b).status == "optimal"


@pytest.mark.parametrize("loss", [LpL2(8), LogCosh(300)], ids=repr)
@pytest.mark.parametrize("target", ["pay", "milliseconds"])
@pytest.mark.parametrize("columns", ["squares", "one day"])
def test_bounds_in_raw_units_are_true(columns, target, loss, rng):
    A, b = raw_table(rng, 40, columns, target)
    result = minimize(A, b, loss)
    assert true_gap(A, b, loss, result.x) <= result.gap_bound


def test_the_last_resort_is_no_early_stop(rng):
    A, b = raw_table(rng, 20_000, "plain", "pay")
    for tau in (0.1, 0.5, 0.85):
        result = minimize(A, b, Quantile(tau))
        assert result.gap_bound < 1e-14 * result.objective
        assert QSCRegressor(Quantile(tau)).fit(A[:, 1:], b).gap_bound_ < 1e-14 * result.objective


@pytest.mark.parametrize("tolerance", [{"eps": 1e-10}, {"rtol": 1e-40}])
def test_a_tolerance_that_the_caller_set_keeps_its_meaning(tolerance, rng):
    with pytest.warns(ConvergenceWarning, match="asked for. Rounding.*Set rtol"):
        result = minimize(*raw_table(rng, 300, "plain", "pay"), LpL2(8), **tolerance)
    assert result.status == "precision_limit"


def test_a_limit_or_an_ill_posed_table_is_not_excused(rng):
    A, b = raw_table(rng, 300, "plain", "pay")
    assert quietly(A, b, LpL2(8), max_iter=3).status == "max_iterations"
    a, hidden = rng.normal(size=(2, 40))
    nearly_equal = np.column_stack([a, a + 1e-14 * hidden])
    assert quietly(nearly_equal, hidden + a**2, Quantile()).status == "precision_limit"


def test_a_loss_without_a_hessian_is_not_told_that_it_is_singular(rng):
    A, b = raw_table(rng, 300, "plain", "exact")
    assert "Rounding keeps" in quietly(A, 1e6 * b, Quantile(), eps=1e-20).message


def test_a_filter_design_ends_optimal():
    w = np.r_[np.linspace(0, 0.3, 250), np.linspace(0.45, 1, 450)]
    A, wanted = np.cos(np.pi * np.outer(w, np.arange(71))), 1.0 * (w <= 0.3)
    weights = np.where(wanted, 1, 10.0)
    assert linf_regression(A, wanted, weights=weights).status == "optimal"
    with pytest.warns(ConvergenceWarning, match=r"Raise eps \(say 1e-\d\)"):
        linf_regression(A, wanted, weights=weights, eps=1e-12)


def test_clarabel_takes_any_iteration_limit(rng):
    A, b = rng.normal(size=(40, 3)), rng.normal(size=40)
    assert minimize(A, b, LpL2(4), method="cvx", eps=1e-6, max_iter=10**10).status == "optimal"
