"""The peers for quantile regression solve the same problem as we do."""

import sys
from types import SimpleNamespace

import numpy as np
import pytest

from experiments.contenders import quantiles
from experiments.instances import Instance
from experiments.settings import Case, UserError
from solvers import minimize
from solvers.losses import Quantile


def instance_of(rng, ridge=0.0):
    A = np.column_stack([np.ones(2000), rng.normal(size=(2000, 2))])
    b, weight = A.sum(axis=1) + rng.standard_t(3, 2000), rng.integers(0, 3, 2000)
    case = Case({}, {"name": "quantile"}, {}, 0.0, 1e-8, 0, None, None, ridge=ridge)
    instance = Instance(
        case, SimpleNamespace(A_ub=None, N=None, v=None), A, b, Quantile(0.9), weight
    )
    instance.reference = minimize(A, b, instance.loss, sample_weight=weight)
    return instance


@pytest.mark.parametrize("name", ["pinball", "pyqreg"])
def test_a_peer_reaches_the_gap_and_refuses_a_ridge(name, rng):
    pytest.importorskip(name)
    peer, instance = getattr(quantiles, name), instance_of(rng)
    assert instance.gap_bound(peer(instance)()) <= instance.tolerance
    with pytest.raises(UserError, match="no ridge"):
        peer(instance_of(rng, ridge=1.0))


@pytest.mark.parametrize(("name", "package"), [("pinball", "pinball-qr"), ("pyqreg", "pyqreg2")])
def test_a_peer_that_is_not_installed_is_named(name, package, monkeypatch):
    for module in [name, *(module for module in sys.modules if module.startswith(f"{name}."))]:
        monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(UserError, match=f"{package} is not installed.*Python 3.14"):
        getattr(quantiles, name)(None)
