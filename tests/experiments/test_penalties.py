"""The l1 norm, bounds, inequalities and paths in the harness, against SciPy and scikit-learn."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import scipy.optimize
from sklearn.linear_model import enet_path

import solvers
from experiments.contenders import takes
from experiments.drawing.selection import Collection
from experiments.drawing.summary import problem_terms
from experiments.instances import instance_of
from experiments.planning import jobs, overrides
from experiments.recording.records import read_folder
from experiments.running import answers
from experiments.running.worker import Session
from experiments.settings import EXTRA_KEYS, Case, UserError, plain
from qsc_datasets import Dataset
from tests.experiments.conftest import ROOT

SMALL = ("dataset.kind=gaussian", "dataset.n=120", "dataset.d=4")


@pytest.fixture
def homes(tmp_path, rng):
    """A with its intercept, b, and the words that fit them by 2 |Ax - b|^2."""
    table = pd.DataFrame(rng.normal(size=(80, 2)), columns=["area", "âge"])
    table["town"] = rng.choice(["Bath", "Leeds", "York"], 80)
    A = np.column_stack([np.ones(80), pd.get_dummies(table, drop_first=True)]).astype(float)
    table["price"] = A @ [-5, 3, -2, -1, 2] + rng.normal(size=80)
    table.to_csv(path := tmp_path / "homes.csv", index=False)
    words = ["dataset=file", f"dataset.path={path}", "dataset.target=price", "p=2", "solver=fast"]
    return A, table["price"].to_numpy(), words


@pytest.fixture
def made(configure):
    return lambda *words: instance_of(Case.of(configure(*words)))


@pytest.fixture
def solution(run_here, tmp_path):
    def solution(*words):
        assert run_here(*words, "trials=1")
        return pd.read_csv(tmp_path / "out" / "solution.csv")["coefficient"].to_numpy()

    return solution


@pytest.mark.parametrize(
    ("words", "lower", "upper"),
    [
        ("bounds.lower=0", [None, 0, 0, 0, 0], [None] * 5),
        (
            "bounds.lower={Town:0} bounds.upper={area:1}",
            [None] * 3 + [0, 0],
            [None, 1] + [None] * 3,
        ),
        (
            r"bounds.lower={town\=York:3,town:null,*:-1,intercept:-4}",
            [-4, -1, -1, None, 3],
            [None] * 5,
        ),
        ("bounds.lower=[['âge',0]]", [None, None, 0, None, None], [None] * 5),
    ],
)
def test_bounds_by_name(words, lower, upper, homes, solution):
    A, b, source = homes
    sides = np.nan_to_num(np.array([lower, upper], float), nan=np.array([[-np.inf], [np.inf]]))
    right = scipy.optimize.lsq_linear(A, b, sides, method="bvls").x
    np.testing.assert_allclose(solution(*source, *words.split()), right, atol=1e-5)


@pytest.mark.parametrize("points", [None, 4])
def test_an_elastic_net_spares_the_intercept(points, homes, solution):
    A, b, source = homes
    X, y = A[:, 1:] - A[:, 1:].mean(axis=0), b - b.mean()
    slopes = enet_path(
        X,
        y,
        l1_ratio=0.5,
        eps=0.1,
        alphas=np.geomspace(1, 0.1, 4) * abs(y @ X).max() / 40,
        tol=1e-14,
    )[1].T
    right = np.column_stack([b.mean() - slopes @ A[:, 1:].mean(axis=0), slopes])
    words = ["l1_share=0.1", "l1_ratio=0.5", f"l1_points={points or 'null'}"]
    np.testing.assert_allclose(
        solution(*source, *words), right[-(points or 1) :].ravel(), atol=1e-5
    )


@pytest.mark.filterwarnings("ignore::solvers.RankWarning")
@pytest.mark.parametrize("loss", ["logistic", "multinomial", "poisson", "huber"])
def test_lambda_max_is_where_the_first_coefficient_enters(loss, made):
    above, below = (
        made(*SMALL, "dataset.intercept=true", f"loss={loss}", f"l1_share={share}").reference.x[1:]
        for share in (1.01, 0.99)
    )
    assert (above.any(), below.any()) == (False, True)


def test_gaps_are_of_the_whole_objective(homes, made):
    A, b, source = homes
    instance = made(*source, "l1=30", "bounds.lower=-1")
    x, best = np.array([1, 2, -1, 0, 0.5]), instance.reference.x
    right = np.subtract(*(2 * ((A @ z - b) ** 2).sum() + 30 * abs(z[1:]).sum() for z in (x, best)))
    assert [instance.gap(x), instance.gap_bound(x)] == pytest.approx([right, right], rel=1e-9)


@pytest.mark.parametrize(
    ("words", "kind"),
    [
        ("dataset=filter dataset.taps=9 loss=linf", "inequalities"),
        (f"{' '.join(SMALL)} bounds.lower=1", "bounds"),
        (f"{' '.join(SMALL)} dataset.constraints=1 l1=1e4", "equalities"),
    ],
)
def test_a_better_objective_outside_the_limits_is_not_accepted(words, kind, made):
    instance = made(*words.split())
    _, row = answers.checked(instance, np.zeros(instance.shape), trusted=False)
    assert (row["within_eps"], row["message"]) == (False, f"Its answer breaks the {kind}.")


def test_a_path_is_accepted_only_if_every_point_is(made):
    instance = made(*SMALL, "p=2", "l1_share=0.1", "l1_points=3", "rtol=1e-8")
    x = instance.reference.x.copy()
    assert answers.checked(instance, x, trusted=False)[1]["status"] == "optimal"
    x[1] += 1e-2
    assert answers.checked(instance, x, trusted=False)[1]["status"] == "precision_limit"


def rising(seed, rows=2):
    A_ub = -np.diff(np.eye(3), axis=0)[:rows]
    return Dataset("", "own", np.eye(3), np.array([1.0, 3, 2]), list("abc"), A_ub=A_ub, b_ub=[0, 0])


def test_a_users_data_may_carry_inequalities(configure):
    case, own = Case.of(configure()), {"name": "rising", "call": f"{__name__}.rising"}
    instance = instance_of(replace(case, dataset=own))
    np.testing.assert_allclose(instance.reference.x, [1, 2.5, 2.5], atol=1e-6)
    with pytest.raises(UserError, match="a row for each entry of b_ub"):
        instance_of(replace(case, dataset=own | {"rows": 1}))


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("bounds.lower={arae:0}", "'arae' has no coefficient.*Did you mean 'area'"),
        (r"bounds.lower={town\=Bath:0}", "baseline"),
        ("bounds.lower=1 bounds.upper={area:0}", "'area' cannot be at least 1 and at most 0"),
        ("bounds.lower=[0,1]", "must be a number, or numbers by name"),
        ("l1=1 l1_share=0.1", "keep one"),
        ("l1=-1", "non-negative"),
        ("l1=1 l1_ratio=2", "at most 1"),
        ("l1_points=5", "needs l1 or l1_share"),
        ("l1_points=5 l1_share=2", "below lambda_max"),
        ("l1_points=5 l1=1 history=true", "no history"),
        ("l1=1 loss=linf", "no l1"),
        ("l1=1 solver=ours", "solver=fast"),
        ("l1=1 solver=numpy_newton", "solver=numpy_newton takes no l1$"),
        ("bounds.upper=1 solver=linf_lp", "takes no bounds"),
        ("bounds.upper=1 solver=lawson", "no bounds"),
    ],
)
def test_mistakes_are_refused(words, message, homes, run_here):
    with pytest.raises(UserError, match=message):
        run_here(*homes[2], *words.split())


@takes("l1")
def lasso(instance):
    return lambda: solvers.minimize(instance.A, instance.b, instance.loss, l1=instance.l1).x


def test_a_users_solver_must_say_that_it_takes_a_term(configure, tmp_path, monkeypatch):
    shutil.copy(ROOT / "tests/experiments/released/lbfgs.py", tmp_path / "released_lbfgs.py")
    monkeypatch.syspath_prepend(tmp_path)
    session = Session()
    session.load(Case.of(configure(*SMALL, "p=2", "l1=20", "eps=1e-6")))
    with pytest.raises(UserError, match=r'takes no l1; .*takes\("l1"\)'):
        session.prepare({"name": "lbfgs", "call": "released_lbfgs.prepare", "memory": 5})
    session.prepare(solver := {"name": "lasso", "call": f"{__name__}.lasso"})
    session.trial(solver)
    assert session.check()["status"] == "optimal"


def test_unset_keys_leave_earlier_records_matching(configure):
    for words in ([], ["l1=0", "l1_ratio=1.0", "bounds.lower=-inf", "bounds.upper={}"]):
        assert not Case.of(configure(*words)).identity().keys() & EXTRA_KEYS.keys()
    identity = Case.of(configure("p=2", "l1=3", "bounds.lower=0", "bounds.upper={x1:2}")).identity()
    assert problem_terms(json.dumps(identity)) == "lp_l2, p = 2, mu = 1, l1 = 3, x ≥ 0, x1 ≤ 2"


def test_l1_is_an_axis_that_starts_at_zero(run_here, tmp_path):
    for l1 in (0, 20):
        assert run_here(
            *SMALL, "p=2", "solver=fast", f"l1={l1}", "history=true", "eps=1e-6", "trials=1"
        )
    assert Collection.of(tmp_path / "out").table["l1"].tolist() == [0, 20]
    assert read_folder(tmp_path / "out")[0]["objective"].diff().iloc[1] > 1


def test_a_config_files_terms_reach_an_experiments_cases(configure):
    config = configure("experiment=table1", "l1=2", "bounds.lower=[['âge',0]]", name="reproduce")
    planned = jobs.jobs(plain(config) | {"overrides": overrides.for_cases(config, [])})
    assert (planned[0].case.l1, planned[0].case.bounds) == (2, {"lower": {"âge": 0}})
