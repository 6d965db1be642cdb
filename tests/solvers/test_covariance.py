"""`covariance`, against statsmodels and against formulas in high precision."""

from contextlib import nullcontext

import dask.array as da
import mpmath
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import statsmodels.api as sm

from solvers import RankWarning, covariance, minimize
from solvers.losses import (
    Exponential,
    Gamma,
    Huber,
    Logistic,
    LogSumExp,
    Lp,
    LpL2,
    Multinomial,
    Poisson,
    Quantile,
    Tweedie,
)

pytestmark = pytest.mark.filterwarnings("error::solvers.RankWarning")
_rng = np.random.default_rng(0)
n = 300
A = np.c_[np.ones(n), _rng.normal(size=(n, 2)), _rng.random(n) < 0.4]
T = A @ [0.3, 0.5, -0.4, 0.2]
B, COUNTS = T + _rng.normal(size=n), _rng.poisson(np.exp(T))
AMOUNTS, CLASSES = _rng.gamma(2, np.exp(T) / 2), _rng.integers(0, 3, n)
GROUPS, WEIGHTS = _rng.integers(0, 25, n), _rng.uniform(0.5, 3, n)
KINDS = {"model": "nonrobust", "robust": "HC0", "cluster": "cluster"}
SQUARES, LOG = LpL2(p=2), sm.families.links.Log()
every_kind = pytest.mark.parametrize("kind", KINDS)


def ours(A, b, loss, kind="model", x=None, groups=GROUPS, **terms):
    x = minimize(A, b, loss, **terms).x if x is None else x
    return covariance(A, b, loss, x, kind, groups=groups if kind == "cluster" else None, **terms)


def theirs(model, kind, groups=GROUPS, **options):
    more = {"groups": groups} if kind == "cluster" else None
    return model.fit(cov_type=KINDS[kind], cov_kwds=more, **options).cov_params()


def assert_alike(found, expected, tolerance=1e-5):
    """In units of the standard errors."""
    units = np.outer(*[np.sqrt(np.diag(expected))] * 2)
    np.testing.assert_allclose(found / units, expected / units, atol=tolerance, equal_nan=False)


@every_kind
@pytest.mark.filterwarnings("ignore:cov_type not fully supported")
@pytest.mark.parametrize("weights", [None, WEIGHTS], ids=["plain", "weighted"])
@pytest.mark.parametrize(
    ("loss", "family"),
    [
        (Logistic(1.0 * (COUNTS > 1)), sm.families.Binomial()),
        (Poisson(COUNTS), sm.families.Poisson()),
        (Gamma(AMOUNTS), sm.families.Gamma(LOG)),
        (Tweedie(AMOUNTS * COUNTS, 1.3), sm.families.Tweedie(LOG, 1.3)),
    ],
    ids=["logistic", "poisson", "gamma", "tweedie"],
)
def test_likelihoods(loss, family, weights, kind):
    offset = np.linspace(-0.3, 0.3, n)
    model = sm.GLM(loss.data, A, family, offset=offset, var_weights=weights)
    found = ours(A, -offset, loss, kind, sample_weight=weights)
    assert_alike(found, theirs(model, kind, method="newton"))


@every_kind
@pytest.mark.parametrize("loss", [SQUARES, Lp(2), Huber(1e3)], ids=repr)
def test_least_squares_leaves_out_rows_without_weight(loss, kind):
    kept = GROUPS > 2
    expected = theirs(sm.WLS(B[kept], A[kept], WEIGHTS[kept]), kind, GROUPS[kept])
    assert_alike(ours(A, B, loss, kind, sample_weight=WEIGHTS * kept), expected)


def test_huber_is_h2_without_its_small_sample_factor():
    fit = sm.RLM(B, A).fit(cov="H2", conv="coefs", tol=1e-12)
    inside = np.abs(fit.sresid) <= 1.345
    factor = 1 + 4 / n * inside.var() / inside.mean() ** 2
    assert_alike(factor * ours(A, B, Huber(1.345 * fit.scale)), fit.bcov_scaled)


@every_kind
def test_multinomial_contrasts_and_a_reference_class(kind):
    loss, expected = Multinomial(CLASSES), theirs(sm.MNLogit(CLASSES, A), kind, disp=0)
    contrasts = np.vstack([np.kron(np.eye(4), row) for row in ([-1, 1, 0], [-1, 0, 1])])
    centred = ours(A, None, loss, kind)
    assert_alike(contrasts @ centred @ contrasts.T, expected)
    np.testing.assert_allclose(centred.reshape(12, 4, 3).sum(axis=2), 0, atol=1e-12)
    pinned = ours(A, None, loss, kind, N=np.eye(12)[::3], v=np.zeros(4))
    others = np.r_[1:12:3, 2:12:3]
    assert_alike(pinned[np.ix_(others, others)], expected)


def test_a_slight_ridge_gives_the_sum_over_the_classes_no_variance():
    loss = Multinomial(CLASSES)
    assert_alike(ours(A, None, loss, ridge=1e-6), ours(A, None, loss))


@pytest.mark.parametrize(("loss", "tau"), [(Quantile(0.8), 0.8), (Lp(1), 0.5)], ids=repr)
def test_quantiles(loss, tau):
    fit = sm.QuantReg(B, A).fit(tau, vcov="iid")
    assert_alike(ours(A, B, loss, x=fit.params), fit.cov_params())
    density = 0.75 * np.maximum(1 - (fit.resid / fit.bandwidth) ** 2, 0) / fit.bandwidth
    bread = np.linalg.inv(A.T * density @ A)
    powell = tau * (1 - tau) * bread @ A.T @ A @ bread
    assert_alike(ours(A, B, loss, "robust", x=fit.params), powell)


def test_robust_and_clustered_medians_have_their_asymptotic_variance(rng):
    wide = np.arange(8000) % 5 == 0
    X, y = np.c_[wide, ~wide] * 1.0, rng.normal(size=8000) * np.where(wide, 3, 1)
    exact = np.pi / 2 * np.array([9 / 1600, 1 / 6400])
    x = [np.median(y[wide]), np.median(y[~wide])]
    np.testing.assert_allclose(np.diag(ours(X, y, Quantile(), "robust", x)), exact, rtol=0.3)
    twice = np.arange(8000).repeat(2)  # copies add nothing
    found = ours(X[twice], y[twice], Quantile(), "cluster", x, twice)
    np.testing.assert_allclose(np.diag(found), exact, rtol=0.3)


@every_kind
@pytest.mark.parametrize(
    ("b", "loss"), [(None, Gamma(AMOUNTS)), (B, Quantile()), (None, Multinomial(CLASSES))]
)
def test_sparse_and_dask_matrices(b, loss, kind):
    terms = {"sample_weight": WEIGHTS, "x": minimize(A, b, loss, sample_weight=WEIGHTS).x}
    for other in (scipy.sparse.csr_array(A), da.from_array(A, (170, 4))):
        assert_alike(ours(other, b, loss, kind, **terms), ours(A, b, loss, kind, **terms), 1e-9)


@every_kind
def test_equalities_are_a_smaller_model(kind):
    Z = np.array([[1.0, 0], [0, 1], [0, -1], [0, 0]])
    found = ours(A, B, SQUARES, kind, N=[[0, 1, 1, 0], [0, 0, 0, 1]], v=[0, 0])
    np.testing.assert_allclose(found, Z @ theirs(sm.OLS(B, A @ Z), kind) @ Z.T, atol=1e-12)
    assert not ours(A, B, SQUARES, kind, N=np.eye(4), v=np.ones(4)).any()


@pytest.mark.parametrize("shape", [(40, 3), (20, 210)])
def test_a_ridge_enters_the_hessian_and_the_degrees_of_freedom(shape, rng):
    X, y = rng.normal(size=shape), rng.normal(size=shape[0])
    inverse = np.linalg.inv(X.T @ X + 30 * np.eye(shape[1]))
    x, freedom = inverse @ X.T @ y, shape[0] - np.trace(X @ inverse @ X.T)
    expected = np.sum((X @ x - y) ** 2) / freedom * inverse
    assert_alike(covariance(X, y, Lp(2), x, ridge=60), expected, 1e-9)


@every_kind
@pytest.mark.parametrize(
    ("extra", "lost"),
    [(1 - A[:, 3], [0, 3, 4]), (A[:, 1], [1, 4]), (1e-9 * A[:, 1] / 3, [1, 4]), (0 * B, [4])],
    ids=["dummy trap", "duplicate", "rounded", "empty"],
)
def test_dependent_columns_get_nan_and_spoil_no_others(extra, lost, kind):
    loss, kept = Poisson(COUNTS), np.setdiff1d(range(5), lost)
    frame = pd.DataFrame(np.c_[A, extra], columns=[*"abcd", "extra"])
    with pytest.warns(RankWarning, match="extra.* not identified"):
        found = ours(frame, None, loss, kind, np.append(minimize(A, None, loss).x, 0))
    assert np.isnan(found[lost]).all() and np.isnan(found[:, lost]).all()
    assert_alike(found[np.ix_(kept, kept)], ours(A, None, loss, kind)[np.ix_(kept, kept)])


def test_a_constraint_identifies_the_dummy_trap():
    found = ours(np.c_[A, 1 - A[:, 3]], B, SQUARES, N=[[0, 0, 0, 0, 1]], v=[0])
    assert_alike(found[:4, :4], theirs(sm.OLS(B, A), "model"))


@pytest.mark.parametrize("levels", [3, 510])
def test_two_sets_of_fixed_effects(levels, rng):
    rows = np.arange(4 * levels)
    X = np.c_[rng.normal(size=rows.size), np.eye(levels)[rows // 4], np.eye(2)[rows % 2]]
    y = rng.normal(size=rows.size)
    x = np.append(np.linalg.solve(gram := X[:, :-1].T @ X[:, :-1], y @ X[:, :-1]), 0)
    with pytest.warns(RankWarning):
        found = np.diag(covariance(scipy.sparse.csr_array(X), y, SQUARES, x))
    variance = np.sum((X @ x - y) ** 2) / (rows.size - len(gram))
    assert found[0] == pytest.approx(variance * np.linalg.inv(gram)[0, 0])
    assert np.isnan(found[1:]).all()


def test_a_wide_matrix_can_identify_some_coefficients():
    X, loss = [[1.0, 0, 0, 0], [0, 1, 1, 1]], Poisson([4, 1])
    with pytest.warns(RankWarning):
        np.testing.assert_allclose(np.diag(ours(X, None, loss)), [0.25, *[np.nan] * 3])
    with pytest.raises(ValueError, match="no degrees of freedom"):
        ours(X, None, loss, "robust")


def test_a_level_with_only_outliers_is_not_identified_by_huber():
    X, y = np.c_[A, np.arange(n) < 2], np.r_[-50, 50, B[2:]]
    with pytest.warns(RankWarning, match="column 4"):
        found = ours(X, y, Huber(), x=np.append(minimize(X, y, Huber()).x[:4], 0))
    assert np.isnan(np.diag(found)).tolist() == [False] * 4 + [True]


@pytest.mark.parametrize("kind", ["model", "robust"])
@pytest.mark.parametrize("duplicate", [False, True])
def test_raw_powers_of_a_year(kind, duplicate):
    X, y = np.c_[np.vander(1990.0 + np.arange(40) % 30, 4), A[:40, 1]], B[:40]
    with mpmath.workdps(60):
        M = mpmath.matrix(X.tolist())
        bread = (M.T * M) ** -1
        x = bread * M.T * mpmath.matrix(y.tolist())
        squares = [t**2 for t in M * x - mpmath.matrix(y.tolist())]
        meat = M.T * mpmath.diag(squares if kind == "robust" else [sum(squares) / 35] * 40) * M
        expected, x = np.array((bread * meat * bread).tolist(), float), np.array(list(x), float)
    X, x = (np.c_[X, X[:, 4]], np.append(x, 0)) if duplicate else (X, x)
    with pytest.warns(RankWarning, match="columns 4, 5") if duplicate else nullcontext():
        assert_alike(ours(X, y, SQUARES, kind, x)[:4, :4], expected[:4, :4], 1e-6)


def test_a_dependence_that_rounding_blurs_is_refused():
    X = np.vander(1990.0 + np.arange(n) % 30, 7)
    with pytest.raises(ValueError, match="too nearly dependent"):
        covariance(np.c_[X, X[:, 1]], B, SQUARES, np.zeros(8))


@every_kind
@pytest.mark.parametrize("far", [-8.0, -30.0, -900.0])
def test_separated_rows_are_left_out(far, kind):
    level = (COUNTS == 0) & (np.arange(n) < 50)
    model = sm.GLM(COUNTS[~level], A[~level], sm.families.Poisson())
    with pytest.warns(RankWarning, match=rf"column 4 .* {level.sum()} row\(s\) are separated"):
        found = ours(np.c_[A, level], None, Poisson(COUNTS), kind, [*model.fit().params, far])
    assert np.isnan(found[4]).all()
    assert_alike(found[:4, :4], theirs(model, kind, GROUPS[~level], method="newton"))


@pytest.mark.filterwarnings("ignore::solvers.ConvergenceWarning")
@pytest.mark.parametrize("loss", [Logistic(T > 0.3), Multinomial(np.where(T > 1, 2, CLASSES % 2))])
def test_separation_that_leaves_no_fit_is_refused_unless_a_ridge_cures_it(loss):
    with pytest.raises(ValueError, match="separated"):
        ours(A, None, loss)
    assert np.all(np.diag(ours(A, None, loss, ridge=1.0)) > 0)


def test_labels_are_any_hashables():
    expected, names = ours(A, B, SQUARES, "cluster"), [1, "1", *((k, "a") for k in range(23))]
    text = pd.Series(GROUPS).astype(str)
    for groups in ([names[k] for k in GROUPS], text, text.astype("category"), da.array(GROUPS)):
        assert_alike(ours(A, B, SQUARES, "cluster", groups=groups), expected, 1e-12)


def test_limits_count_only_where_they_are_active():
    terms = {"bounds": (-5, 5), "A_ub": [[1, 1, 0, 0]], "b_ub": [9], "l1": 0}
    assert_alike(ours(A, B, SQUARES, **terms), ours(A, B, SQUARES))
    x = minimize(A, B, SQUARES, bounds=(0, None)).x
    for inside in (0.0, 1e-8):
        with pytest.raises(ValueError, match="bound on column 2 is active"):
            covariance(A, B, SQUARES, x + inside, bounds=(0, None))
    with pytest.raises(ValueError, match="A_ub: row 1 is active"):
        ours(A, B, SQUARES, A_ub=[[1, 0, 0, 0], [0, 1, 1, 0]], b_ub=[np.inf, -1])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"kind": "HC3"}, "kind must be one of"),
        ({"kind": "cluster"}, "given together"),
        ({"groups": GROUPS}, "given together"),
        ({"kind": "cluster", "groups": GROUPS[1:]}, "one label for each row"),
        ({"kind": "cluster", "groups": "town"}, "one label for each row"),
        ({"kind": "cluster", "groups": [[1]] * n}, "hashable"),
        ({"kind": "cluster", "groups": [1, None] * (n // 2)}, "no label in row 1"),
        ({"kind": "cluster", "groups": [7] * n}, "two or more clusters"),
        ({"l1": 0.1}, "l1: a fit that selects"),
        ({"bounds": (1, 2)}, "active or broken"),
        ({"N": [[1, 0, 0, 0]], "v": [1]}, "does not meet"),
        ({"x": [0, 0]}, "x must have one entry"),
        ({"x": [np.nan] * 4}, "x contains NaN"),
        ({"b": B * np.nan}, "NaN"),
        ({"loss": "poisson"}, "loss must be an instance"),
        ({"loss": LogSumExp()}, "not a sum over independent rows"),
        ({"loss": Lp(1.2)}, "swamp the Hessian"),
        ({"loss": Exponential()}, "use kind='robust'"),
        ({"loss": Poisson(COUNTS), "x": [1e3] * 4}, "overflows"),
        ({"loss": Huber(1e-9)}, "no curvature"),
        ({"loss": Quantile(0.999)}, "too few"),
        ({"loss": Quantile(), "b": 1.0 * (B > 2)}, "no density"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(ValueError, match=message):
        covariance(**{"A": A, "b": B, "loss": SQUARES, "x": np.zeros(4)} | changes)


def test_what_does_not_fit_in_memory_is_refused(monkeypatch):
    monkeypatch.setattr("solvers.linalg.memory._free_bytes", lambda: 1e9)
    with pytest.raises(MemoryError, match="10 x 50,000"):
        covariance(scipy.sparse.eye_array(10, 50_000), None, SQUARES, np.zeros(50_000), ridge=1)
    monkeypatch.setattr("solvers.inference.scores.has_room", lambda size: False)
    with pytest.raises(MemoryError, match="25 clusters"):
        ours(A, B, SQUARES, "cluster")
