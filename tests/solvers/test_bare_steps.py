"""The steps that `fast` takes on a small problem, before it tries any proof."""

import pickle

import numpy as np
import pytest

from solvers import Shortcuts, minimize
from solvers.api import validation
from solvers.losses import Logistic, LpL2
from solvers.matrix import ALL_ROWS, repeated
from solvers.methods import Fast
from solvers.methods.fast import bare
from tests.solvers.independent import LOSSES, formula, quietly, row_data, true_gap


@pytest.fixture
def taken(monkeypatch):
    """The points at which bare steps have made a pass."""
    points, at = [], repeated.RepeatedPass.at
    monkeypatch.setattr(repeated.RepeatedPass, "at", lambda s, x: points.append(x) or at(s, x))
    return points


@pytest.fixture
def data(rng):
    return rng.normal(size=(300, 5)), 0.5 * rng.normal(size=300)


@pytest.mark.parametrize("name", sorted(LOSSES.keys() - {"l2"}))
@pytest.mark.parametrize("ridge", [0.0, [0.0, 3.0, 0.5]])
def test_every_loss_is_proved_and_its_history_is_real(name, ridge, taken, rng):
    A, b, weight = rng.normal(size=(40, 3)), 0.4 * rng.normal(size=40), rng.integers(0, 3, 40)
    loss = LOSSES[name](40)
    result = minimize(A, b, loss, sample_weight=weight, ridge=ridge)
    assert taken
    assert result.status == "optimal"
    assert true_gap(A, b, loss, result.x, weight=weight, ridge=ridge) <= result.gap_bound <= 1e-10
    assert [it.iteration for it in result.history] == list(range(result.iterations + 1))
    for it in result.history:
        terms = formula(loss, A @ it.x - b, row_data(loss, 40), np)[0]
        assert it.objective == pytest.approx(weight @ terms + (ridge * it.x) @ it.x / 2, 1e-13)
    assert np.all(np.diff([it.passes for it in result.history]) > 0)


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("dtype", [float, np.float32])
def test_the_point_that_is_proved_is_that_of_an_ordinary_pass(threads, dtype, rng):
    A, b, x = rng.normal(size=(30_000, 5)).astype(dtype), rng.normal(size=30_000), rng.random(5)
    objective = validation.objective(A, b, Logistic(b > 0), threads, rng.random(30_000))
    assert len(objective.matrix.sizes) == threads
    passes = repeated.RepeatedPass(objective.matrix, objective.b, objective.terms)
    found, expected = bare._evaluate(passes, x), objective.evaluate(x, ALL_ROWS)
    passes.at(2 * x)  # which must leave the earlier point alone
    assert found.value == pytest.approx(expected.value, 1e-15)
    np.testing.assert_equal(found._replace(value=0.0), expected._replace(value=0.0))


@pytest.mark.parametrize("max_iter", [0, 2, None])
def test_watching_changes_nothing_but_shows_the_bounds(max_iter, data, taken):
    seen = []
    alone = quietly(*data, LpL2(), max_iter=max_iter)
    watched = quietly(*data, LpL2(), max_iter=max_iter, callback=seen.append)
    assert (
        alone.iterations == len(taken) / 2 == (alone.iterations if max_iter is None else max_iter)
    )
    assert (watched.status, watched.gap_bound) == (alone.status, alone.gap_bound)
    np.testing.assert_equal([it.x for it in seen], [it.x for it in alone.history])
    np.testing.assert_equal(alone.x, seen[-1].x)
    least = minimize(*data, LpL2(), method="newton").objective
    assert all(it.objective - least - 1e-12 <= it.gap_bound < np.inf for it in seen)


@pytest.mark.parametrize("length", [50.0, 1e100])
def test_a_step_that_fails_is_left_to_the_ordinary_loop(length, data, taken, monkeypatch):
    monkeypatch.setattr(bare, "_length", lambda fall: length)
    result = minimize(*data, LpL2())
    assert (result.status, len(taken)) == ("optimal", 2)
    assert np.all(np.diff([it.objective for it in result.history[:4]]) < 0)


def test_separable_classes_are_still_found(data, taken):
    A, _ = data
    assert quietly(A, None, Logistic(A[:, 0] > 0)).status == "no_minimizer"
    assert taken


def test_they_can_be_switched_off_and_a_subclass_keeps_its_steps(data, taken):
    class Own(Fast):
        def step(self, problem, model, state):
            return super().step(problem, model, state)

    for method in (Own(), Fast(Shortcuts(bare_steps=False)), Fast(Shortcuts(unit_step=False))):
        assert minimize(*data, LpL2(), method=method).status == "optimal"
    assert not taken


def test_shortcuts_pickled_without_the_field_take_them(data, taken):
    older = Shortcuts(hessian_reuse=False)
    del vars(older)["bare_steps"]
    loaded = pickle.loads(pickle.dumps(older))
    assert loaded == Shortcuts(hessian_reuse=False)
    assert minimize(*data, LpL2(), shortcuts=loaded).status == "optimal"
    assert taken
