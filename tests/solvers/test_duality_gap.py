"""No duality gap is false, by 100-digit arithmetic."""

import mpmath
import numpy as np
import pytest
import scipy.sparse

from solvers import certify, minimize
from solvers.losses import Huber, Lp, Quantile
from solvers.matrix.kinds import as_block
from solvers.matrix.precise import moment_parts
from tests.solvers.exact_duality import ExactProblem, exact

pytestmark = pytest.mark.filterwarnings("ignore::solvers.ConvergenceWarning")


def random_problem(seed):
    rng = np.random.default_rng(seed)
    n, d, unit = 9, 3, 10.0 ** rng.integers(-5, 6)
    losses = [*map(Quantile, (0.01, 0.3, 0.9)), *map(Lp, (1, 1.01, 1.5, 3, 20))]
    loss = [*losses, Huber(1e-5 * unit), Huber(unit)][seed % 10]
    scales = 10.0 ** rng.integers(-4, 5, size=d)
    A = (rng.normal(size=(n, d)) + rng.choice([0, 1e3])) * scales
    x = rng.normal(size=d) / scales * unit
    b = A @ x + unit * rng.standard_t(2, n) * (rng.random(n) < rng.choice([0.3, 1]))
    weight = rng.lognormal(0, 2, n) * (np.arange(n) > 0) if rng.random() < 0.5 else np.ones(n)
    ridge = loss.value(unit) / x**2 * rng.choice([0, 1e-6, 1]) * (rng.random(d) < 0.7)
    extras = {"sample_weight": weight, "ridge": ridge}
    if rng.random() < 0.4:
        extras["N"] = rng.normal(size=(1, d)) * scales
        extras["v"] = extras["N"] @ x
    return A, b, loss, extras


@pytest.mark.parametrize("seed", range(40))
def test_no_bound_is_false(seed):
    A, b, loss, extras = random_problem(seed)
    rng = np.random.default_rng(seed)
    tight = minimize(A, b, loss, eps=1e-300, **extras)
    with mpmath.workdps(100):
        problem = ExactProblem(A, b, loss, **extras)
        least = problem.least_value(tight.x)
        assert (
            problem.value(tight.x) - least <= tight.gap_bound <= 1e-8 * least + 1e-9 * max(abs(b))
        )
        watched = minimize(A, b, loss, eps=0, rtol=1e-9, callback=lambda _: False, **extras)
        for iterate in (*watched.history, watched, minimize(A, b, loss, max_iter=2, **extras)):
            assert problem.value(iterate.x) - least <= iterate.gap_bound
        for size in (1e-15, 1e-9, 1e-3):
            moved = tight.x * (1 + size * rng.normal(size=3))
            x = (problem.origin + problem.basis @ moved[: problem.basis.shape[1]]).astype(float)
            gap, bound = problem.value(x) - least, certify(A, b, loss, x, **extras)
            assert gap <= bound <= 3 * max(gap, 0) + 10 * tight.gap_bound + 1e-12 * least


@pytest.mark.parametrize("layout", [np.asarray, np.asfortranarray, scipy.sparse.csr_array])
def test_a_moment_keeps_twice_the_digits(layout, rng):
    A, y = rng.normal(size=(300, 3)).astype(np.float32), rng.normal(size=300)
    with mpmath.workdps(100):
        error = exact(moment_parts(as_block(layout(A)), y)).sum(axis=0)
        error -= exact(y) @ exact(A.astype(float))
        assert max(abs(error)) < 1e-27


def test_certify_gives_no_bound_off_the_constraints_or_at_overflow(rng):
    A, b = rng.normal(size=(30, 2)), rng.normal(size=30)
    assert certify(A, b, Quantile(), [1, 1], N=[1, 1], v=[1]) == np.inf
    assert certify(A, b, Lp(50), [1e9, 0]) == np.inf
