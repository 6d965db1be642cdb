"""The peers that take an l1 norm or limits. Each must reach our optimum by its own means."""

import os

import numba
import numpy as np
import pytest

from experiments.contenders.calibration import calibrated
from experiments.instances import instance_of
from experiments.planning import plugins
from experiments.recording.records import read_folder
from experiments.running import plans
from experiments.settings import Case, UserError, plain

DENSE = "dataset.kind=gaussian dataset.n=150 dataset.d=4 dataset.intercept=true"
SPARSE = "dataset.kind=sparse dataset.n=100 dataset.d=6 dataset.density=0.4"
NEEDS_ADELIE = pytest.mark.skipif("QSC_ADELIE_PYTHON" not in os.environ, reason="needs adelie")


@pytest.fixture
def prepare(configure):
    def prepare(line):
        config = configure(*line.split(), "eps=0", "rtol=1e-8")
        instance, solver = instance_of(Case.of(config)), plain(config.solver)
        peer = plugins.function_of(solver, "solver", instance)
        return instance, lambda: peer(instance, **plugins.arguments(solver))

    return prepare


@pytest.mark.parametrize("solver", ["glum", "skglm", pytest.param("adelie", marks=NEEDS_ADELIE)])
@pytest.mark.parametrize(
    "terms", [f"{SPARSE} l1=2", f"{DENSE} l1=4 ridge=3", f"{DENSE} l1=2 l1_ratio=0.3 l1_points=3"]
)
def test_a_peer_gets_the_same_elastic_net(solver, terms, prepare, monkeypatch):
    instance, peer = prepare(f"{terms} solver={solver}")
    right = instance.reference.x
    assert instance.gap_bound(right) <= instance.tolerance
    monkeypatch.setattr(numba.config, "DISABLE_JIT", solver == "skglm")  # which takes half a minute
    x = peer()()
    assert instance.gap_bound(x) <= instance.tolerance
    np.testing.assert_allclose(x, right, atol=1e-3)


def test_glum_gets_the_same_bounds(prepare):
    instance, peer = prepare(f"{DENSE} solver=glum bounds.lower=-0.1 bounds.upper={{x2:0.1}}")
    x = peer()()
    assert instance.gap_bound(x) <= instance.tolerance
    assert {-0.1, 0.1} & set(x.round(12))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"{SPARSE} solver=sklearn_lbfgs l1=1", "only liblinear"),
        (f"{SPARSE} solver=liblinear l1=1 l1_ratio=0.5", "without a ridge"),
        (f"{DENSE} solver=glum bounds.lower={{intercept:0}}", "no bounds on the intercept"),
        (f"{DENSE} solver=glum l1=1 ridge=1 l1_points=3", "one l1_ratio"),
        (f"{DENSE} solver=adelie", "needs l1"),
        (f"{DENSE} solver=adelie l1=1", "set QSC_ADELIE_PYTHON"),
    ],
)
def test_what_does_not_fit_is_refused(line, message, prepare, monkeypatch):
    monkeypatch.delenv("QSC_ADELIE_PYTHON", raising=False)
    with pytest.raises(UserError, match=message):
        prepare(line)[1]()


def test_liblinear_takes_a_matrix_with_long_indices(prepare):
    instance, peer = prepare(f"{SPARSE} solver=liblinear l1=2")
    A = instance.A
    A.indices, A.indptr = A.indices.astype(np.int64), A.indptr.astype(np.int64)
    assert instance.gap_bound(peer()()) <= instance.tolerance


def test_the_first_tolerance_does_not_change_the_choice(prepare):
    instance, _ = prepare(f"{DENSE} loss=logistic l1=1")
    best = instance.reference.x
    for first in (1.0, 1e-3, 1e-5, 1e-9):
        assert calibrated(instance, lambda t: best + (t > 2e-5), first=first).args == (1e-5,)


def test_the_quick_benchmark_of_penalties(configure, tmp_path):
    config = plain(configure("quick=true", "experiment=penalties", name="benchmark"))
    for name in ("wide_lasso", "dense_lasso", "sparse_path"):  # the others have their peers too
        del config["parts"][name]
    for part in config["parts"].values():  # these two are slow to start
        part["solvers"] = [s for s in part["solvers"] if s not in ("solver=skglm", "solver=adelie")]
    plans.run_plan(config, tmp_path)
    trials = read_folder(tmp_path)[0]
    assert set(trials["status"]) == {"optimal"}
    assert trials["within_eps"].all()
    assert trials.groupby("experiment")["solver"].nunique().min() == 2
