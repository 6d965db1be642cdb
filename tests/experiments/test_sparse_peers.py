"""Graphs, flows and panels in the harness, and their peers against SciPy's own minimum."""

import importlib.util
import re
import shlex
import shutil

import numpy as np
import pandas as pd
import pytest
import scipy.linalg
import scipy.optimize
import scipy.sparse
import scipy.special

from experiments.contenders import calibration
from experiments.instances import Instance
from experiments.instances.ingredients import load_data
from experiments.planning import plugins
from experiments.running.answers import fingerprint_of
from experiments.settings import Case, UserError, plain
from tests.test_project import ROOT, blocks

GRAPH, FLOW = "dataset=graph dataset.nodes=32 dataset.k=3", "dataset=flow dataset.side=3"
PANEL = "dataset=panel dataset.n=120 dataset.levels=[5,3] dataset.covariates=2"
NEEDS_CYANURE = pytest.mark.skipif(not importlib.util.find_spec("cyanure"), reason="no wheel")
NEEDS_R = pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")


@pytest.fixture
def prepare(configure):
    def prepare(line):
        config = configure(*line.split(), "eps=0", "rtol=1e-8")
        instance, solver = Instance.of(Case.of(config)), plain(config.solver)
        peer = plugins.function_of(solver, "solver", instance)
        return instance, lambda: peer(instance, **plugins.arguments(solver))

    return prepare


@pytest.mark.parametrize(
    ("line", "terms"),
    [
        (f"{GRAPH} solver=scipy_newton_cg p=2.5", lambda t, _: abs(t) ** 2.5),
        (f"{GRAPH} solver=scipy_newton_cg p=4", lambda t, _: t**4),
        (f"{FLOW} dataset.spread=3 solver=cvxpy_lp p=3", lambda t, _: abs(t) ** 3),
        (f"{PANEL} solver=pyfixest", lambda t, y: np.exp(t) - y * t),
        (f"{PANEL} solver=huber_lbfgs ridge=2", lambda t, _: scipy.special.huber(1, t)),
        pytest.param(
            "dataset.n=99 dataset.d=3 solver=cyanure ridge=2",
            lambda t, y: np.logaddexp(0, t) - y * t,
            marks=NEEDS_CYANURE,
        ),
    ],
)
def test_a_peer_finds_the_minimum(line, terms, prepare):
    instance, peer = prepare(line)
    data, d = load_data(instance.case), instance.A.shape[1]  # with a graph's weights apart
    origin, basis = np.zeros(d), np.eye(d)
    if data.N is not None:
        N = data.N.toarray()
        origin, basis = np.linalg.lstsq(N, data.v)[0], scipy.linalg.null_space(N)

    def objective(x):
        t = data.A @ x - (0 if instance.b is None else data.b)
        weighted = terms(t, instance.loss.data) * (1 if data.weight is None else data.weight)
        return weighted.sum() + instance.case.ridge * (x @ x) / 2

    start = np.zeros(basis.shape[1])
    right = scipy.optimize.minimize(lambda z: objective(origin + basis @ z), start, tol=1e-9)
    answer = peer()()
    x = getattr(answer, "x", answer)
    assert objective(x) == pytest.approx(right.fun, rel=1e-7)
    assert instance.gap_bound(x) <= instance.tolerance


@pytest.mark.parametrize("solver", ["quantile_highs", pytest.param("quantreg_sfn", marks=NEEDS_R)])
def test_a_quantile_peer_matches_the_primal_program(solver, prepare):
    instance, peer = prepare(f"{PANEL} solver={solver} loss.tau=0.8")
    A, b, (n, d) = instance.A.toarray(), instance.b, instance.A.shape
    right = scipy.optimize.linprog(
        np.repeat([0, 0.8, 0.2], [d, n, n]),
        A_eq=np.hstack([A, np.eye(n), -np.eye(n)]),
        b_eq=b,
        bounds=[(None, None)] * d + [(0, None)] * 2 * n,
    )
    residuals = b - A @ peer()()
    assert np.maximum(0.8 * residuals, -0.2 * residuals).sum() == pytest.approx(right.fun, rel=1e-8)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"{GRAPH} loss=poisson", "are edges"),
        (f"{PANEL} solver=scipy_newton_cg", "at most two entries"),
        (f"{FLOW} solver=scipy_newton_cg", "without constraints"),
        ("dataset.n=50 dataset.d=2 solver=pyfixest", "covariates and factors"),
        (f"{PANEL} solver=quantreg_sfn", "R is not installed"),
    ],
)
def test_what_does_not_fit_is_refused(line, message, prepare, monkeypatch):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(UserError, match=message):
        prepare(line)[1]()


@pytest.mark.parametrize(
    ("loss", "target"),
    [("poisson", "counts"), ("gamma", "amounts"), ("logistic", "binary"), ("huber", "heavy")],
)
def test_a_panels_target_suits_the_loss_as_it_is(loss, target, prepare):
    instance, _ = prepare(f"{PANEL} loss={loss}")
    given = instance.loss.data if instance.b is None else instance.b
    assert (instance.data.target, given.tolist()) == (target, instance.data.b.tolist())


@pytest.mark.parametrize(("needed", "chosen"), [(1, 1), (2, 2), (11, 11), (20, 20), (99, 20)])
def test_a_peer_gets_the_fewest_iterations(needed, chosen, prepare):
    instance, _ = prepare(GRAPH)
    best = instance.reference.x
    solve = calibration.fewest_iterations(instance, lambda k: best + (k < needed), most=20)
    assert solve.args == (chosen,)


def test_a_change_to_a_sparse_n_is_seen(prepare):
    instance, _ = prepare(FLOW)
    before = fingerprint_of(instance)
    instance.data.N.data[0] = 2
    assert fingerprint_of(instance) != before


@pytest.mark.filterwarnings("ignore::solvers.RankWarning")
def test_the_manuals_commands_agree_with_its_python(run_here, tmp_path, monkeypatch, capsys):
    page, names = ROOT / "docs" / "graphs.md", {}
    monkeypatch.chdir(tmp_path)
    exec("\n".join(blocks(page, "python")), names)
    assert names["fitted"].x[0].round(1) == 0.3
    for line, first in zip(blocks(page, "sh"), [1, 1, names["fitted"].x[0]], strict=True):
        words = [re.sub(r"\w+\.csv", rf"{tmp_path}/\g<0>", w) for w in shlex.split(line)[1:]]
        assert run_here(*words)
        solution = pd.read_csv(tmp_path / "out" / "solution.csv")
        assert solution["coefficient"][0] == pytest.approx(first, rel=1e-5)
    assert "mill to town" in capsys.readouterr().out
    assert not (tmp_path / "out" / "residuals.png").exists()


def test_highs_takes_a_sparse_n(prepare):
    instance, peer = prepare(f"{FLOW} solver=linf_lp")
    assert abs(peer()()).max() == pytest.approx(0.5)  # a corner has two edges
    assert scipy.sparse.issparse(instance.constraints["N"])
