import mpmath
import numpy as np
import pytest

from solvers import objective_difference
from solvers.losses import LogSumExp, Lp, LpL2


@pytest.mark.parametrize("loss", [LpL2(p=3), LogSumExp(0.5)], ids=repr)
def test_l1_adds_the_change_in_the_weighted_norm(loss, rng):
    A, b, (x, y), l1 = (
        rng.normal(size=(20, 3)),
        rng.normal(size=20),
        rng.normal(size=(2, 3)),
        [0, 2, 5],
    )
    without = objective_difference(A, b, loss, x, y, ridge=1)
    change = objective_difference(A, b, loss, x, y, ridge=1, l1=l1)
    assert change == pytest.approx(without + l1 @ (abs(x) - abs(y)), rel=1e-12)


def test_a_large_l1_norm_does_not_bury_a_small_change():
    x, y = [1e9, 1e-12], [1e9, 0.0]
    change = objective_difference(np.zeros((1, 2)), None, LpL2(p=2), x, y, l1=3)
    assert change == pytest.approx(3e-12, rel=1e-12, abs=0)


@pytest.mark.parametrize("p", [1.5, 2, 8, 50])
@pytest.mark.parametrize("move", [1e-9, 1e-3, 1.0])
def test_a_loss_without_a_c_has_no_cancellation_either(p, move, rng):
    b, y = rng.standard_t(2, 200), 0.1
    with mpmath.workdps(80):
        h = [sum(abs(mpmath.mpf(x) - t) ** p for t in b.tolist()) for x in (y + move, y)]
        exact = float(h[0] - h[1])
    change = objective_difference(np.ones((200, 1)), b, Lp(p), [y + move], [y])
    assert change == pytest.approx(exact, rel=1e-12, abs=0)
