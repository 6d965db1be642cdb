"""The NumPy Newton peer, against SciPy's minimum of each objective as it is defined."""

import numpy as np
import pytest
import scipy.optimize
import scipy.special

from experiments.contenders import objectives, peers
from experiments.contenders.calibration import first_accepted
from experiments.instances import Instance
from experiments.settings import Case, UserError

SMALL = ("dataset.kind=gaussian", "dataset.n=300", "dataset.d=4", "eps=1e-9")
DEFINITIONS = {
    "loss=lp_l2 p=8 rtol=1e-12": lambda t, _: (t**8 + t**2).sum(),
    "loss=lp p=1.5": lambda t, _: (abs(t) ** 1.5).sum(),
    "loss=lp p=1.2": lambda t, _: (abs(t) ** 1.2).sum(),
    "loss=lp p=8 rtol=1e-12": lambda t, _: (t**8).sum(),
    "loss=logistic": lambda t, loss: (np.logaddexp(0, t) - loss.data * t).sum(),
    "loss=logsumexp loss.temperature=0.01": lambda t, _: (
        scipy.special.logsumexp(100 * np.append(t, -t)) / 100
    ),
    "loss=logsumexp loss.two_sided=false": lambda t, _: scipy.special.logsumexp(t),
}


@pytest.fixture
def instance_of(configure):
    return lambda *overrides: Instance.of(Case.of(configure(*SMALL, *overrides)))


@pytest.mark.parametrize("ridge", [0, 3])
@pytest.mark.parametrize("terms", DEFINITIONS)
def test_it_finds_the_minimum(terms, ridge, instance_of):
    instance = instance_of(*terms.split(), f"ridge={ridge}")

    def objective(x):
        t = instance.A @ x - (0 if instance.b is None else instance.b)
        return DEFINITIONS[terms](t, instance.loss) + ridge * (x @ x) / 2

    options = {"xatol": 1e-9, "fatol": 1e-9, "maxfev": 10**4}
    right = scipy.optimize.minimize(objective, np.ones(4), method="Nelder-Mead", options=options)
    x = peers.numpy_newton(instance)()
    assert objective(x) == pytest.approx(right.fun, rel=1e-8)
    assert instance.gap_bound(x) <= instance.tolerance


def test_it_reaches_a_cold_temperature(instance_of):
    instance = instance_of("loss=logsumexp", "loss.temperature=1e-6", "eps=1e-8")
    assert instance.gap_bound(peers.numpy_newton(instance)()) <= instance.tolerance


@pytest.mark.parametrize("order", "CF")
def test_blocks_add_up_to_the_gram_matrix(order, instance_of, rng):
    instance, weights = instance_of(), rng.random(300)
    model = objectives._Power(instance, np.asarray(instance.A, order=order), block_rows=128)
    np.testing.assert_allclose(model.gram(weights), instance.A.T * weights @ instance.A)


def test_a_peer_stops_at_its_first_accepted_iterate_or_else_its_best(instance_of):
    instance = instance_of("loss=logistic")
    best = instance.reference.x
    for shifts, chosen in (([1, 1e-9, 0], 1e-9), ([1, 0.01, 0.1], 0.01)):
        iterates = [best + shift for shift in shifts]
        np.testing.assert_array_equal(first_accepted(instance, iterates.__iter__)(), best + chosen)


@pytest.mark.parametrize(
    ("peer", "terms", "message"),
    [
        (peers.numpy_newton, "loss=lp p=1", "above 1"),
        (peers.numpy_newton, "loss=huber", "solves loss=lp_l2 or lp or logistic or logsumexp"),
        (peers.trust_exact, "loss=logsumexp", "solves loss=lp_l2 without"),
    ],
)
def test_other_losses_are_refused(peer, terms, message, instance_of):
    with pytest.raises(UserError, match=message):
        peer(instance_of(*terms.split()))
