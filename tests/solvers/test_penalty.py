"""The penalty's interface, and a second solve on the same validated problem."""

import numpy as np
import pytest
import scipy.optimize

from solvers import minimize
from solvers.api import validation
from solvers.linalg.choice import with_inverse
from solvers.losses import LpL2
from solvers.problem.penalty import Penalty


@pytest.mark.parametrize("penalty", [Penalty.none(3), Penalty(np.array([0.0, 0.5, 40.0]))])
def test_its_parts_agree_with_its_value(penalty, rng):
    x, move = rng.normal(size=(2, 3))

    def least(function):
        return scipy.optimize.minimize(function, x, method="Powell", tol=1e-14)

    slopes = np.where(penalty.free, 0.0, move)
    assert penalty.conjugate(slopes) == pytest.approx(
        -least(lambda z: penalty.value(z) - slopes @ z).fun
    )
    rise = penalty.value(x + move) - penalty.value(x)
    assert rise == pytest.approx(penalty.gradient(x) @ move + penalty.norm(move) ** 2 / 2)


def test_another_penalty_needs_no_other_look_at_the_data(rng):
    A, b = rng.normal(size=(200, 4)), rng.normal(size=200)
    problem = with_inverse(validation.problem(validation.objective(A, b, LpL2(2), 1)))
    passes = problem.matrix.passes
    for ridge in (1.0, 300.0):
        other = with_inverse(problem.with_penalty(validation.penalty(4 * 4 * ridge, 4)))
        expected = minimize(A, b, LpL2(2), ridge=4 * 4 * ridge).x
        np.testing.assert_allclose(
            other.system.least_squares_fit(),
            np.linalg.solve(A.T @ A + 4 * ridge * np.eye(4), b @ A),
        )
        np.testing.assert_allclose(other.system.least_squares_fit(), expected, atol=1e-9)
        assert other.summary is problem.summary
    assert problem.matrix.passes == passes
