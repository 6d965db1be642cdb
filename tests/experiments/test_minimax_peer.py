"""The NumPy peer for l-infinity regression, against HiGHS on the whole program."""

import numpy as np
import pytest

from experiments.contenders import interior_point, peers
from experiments.instances import Instance
from experiments.settings import Case


@pytest.fixture
def instance_of(configure):
    terms = ("loss=linf", "eps=1e-9", "dataset.d=6")
    return lambda *overrides: Instance.of(Case.of(configure(*terms, *overrides)))


def width(instance, x):
    return abs(instance.A @ x - instance.b).max()


@pytest.mark.parametrize("n", [20, 2000])
@pytest.mark.parametrize("kind", ["uniform", "heavy", "filter"])
def test_a_working_set_gives_the_optimum_of_all_rows(kind, n, instance_of):
    instance = instance_of(f"dataset.kind={kind}", f"dataset.n={n}")
    right = width(instance, peers.full_lp(instance, "primal", "highs-ds")())
    *_, x = interior_point.on_working_set(np.asfortranarray(instance.A), instance.b)
    assert width(instance, x) == pytest.approx(right, rel=1e-6)


def test_all_rows_are_used_if_the_worst_lack_a_column(instance_of):
    instance = instance_of("dataset.n=500")
    instance.A[:, 0] = np.arange(500) == 0  # least squares fits this row exactly
    x = interior_point.numpy_interior_point(instance)()
    assert instance.gap_bound(x) <= instance.tolerance
