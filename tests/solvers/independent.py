"""Answers that share no code with the library: mpmath, SciPy and HiGHS."""

import warnings

import mpmath as mp
import numpy as np
import scipy.linalg
import scipy.optimize

from solvers import ConvergenceWarning, minimize
from solvers.losses import Exponential, Gamma, LogCosh, Logistic, LpL2, Poisson, Tweedie

ITERATIVE = ["ours", "fast", "newton"]
LOSSES = {
    "l8": lambda n: LpL2(8, 1.0),
    "l3": lambda n: LpL2(3, 0.5),
    "l5.3": lambda n: LpL2(5.3, 2.0),
    "l2": lambda n: LpL2(2, 1.0),
    "logistic": lambda n: Logistic(),
    "labelled": lambda n: Logistic(np.arange(n) % 3 == 0),
    "proportions": lambda n: Logistic(np.arange(n) % 6 / 5),
    "exponential": lambda n: Exponential(2.0),
    "two_sided": lambda n: Exponential(0.7, two_sided=True),
    "logcosh": lambda n: LogCosh(0.5),
    "poisson": lambda n: Poisson(np.arange(n) % 5),
    "gamma": lambda n: Gamma(0.3 + np.arange(n) % 4),
    "tweedie": lambda n: Tweedie(np.arange(n) % 5 / 2, 1.3),
}


def quietly(*arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        return minimize(*arguments, **options)


def formula(loss, t, y, m):
    """f, f' and f'' from the textbook, in the arithmetic of the module m (NumPy or mpmath)."""
    if isinstance(loss, LpL2):
        p, mu, power = loss.p, loss.mu, abs(t) ** (loss.p - 2)
        return (power + mu) * t * t, (p * power + 2 * mu) * t, p * (p - 1) * power + 2 * mu
    if isinstance(loss, Logistic):
        e = m.exp(t)
        value = (1 - y) * m.log1p(e) + y * m.log1p(1 / e)
        return value, (1 - y) * e / (1 + e) - y / (1 + e), e / (1 + e) ** 2
    if isinstance(loss, Exponential):
        up, down = m.exp(t / loss.temperature), loss.two_sided * m.exp(-t / loss.temperature)
        return up + down, (up - down) / loss.temperature, (up + down) / loss.temperature**2
    if isinstance(loss, LogCosh):
        s = loss.scale
        return m.log1p(2 * m.sinh(t / s / 2) ** 2), m.tanh(t / s) / s, 1 / (s * m.cosh(t / s)) ** 2
    if isinstance(loss, Poisson):
        return m.exp(t) - y * t, m.exp(t) - y, m.exp(t)
    if isinstance(loss, Gamma):
        return y * m.exp(-t) + t, 1 - y * m.exp(-t), y * m.exp(-t)
    if isinstance(loss, Tweedie):
        k = loss.power
        up, down = m.exp((2 - k) * t), y * m.exp((1 - k) * t)
        return up / (2 - k) - down / (1 - k), up - down, (2 - k) * up - (1 - k) * down
    raise TypeError(f"there is no reference formula for {loss!r}")


def row_data(loss, n):
    return np.zeros(n) if loss.data is None else np.asarray(loss.data, dtype=float)


def scipy_optimum(A, b, loss, N=None, v=None, weight=1.0):
    origin, basis = np.zeros(A.shape[1]), np.eye(A.shape[1])
    if N is not None:
        origin, basis = np.linalg.lstsq(N, v, rcond=None)[0], scipy.linalg.null_space(N)
    Q, offset = scipy.linalg.orth(A @ basis, rcond=1e-12), A @ origin - b

    def parts(z):
        return [weight * part for part in formula(loss, Q @ z + offset, row_data(loss, len(b)), np)]

    found = scipy.optimize.minimize(
        lambda z: parts(z)[0].sum(),
        -offset @ Q,
        jac=lambda z: parts(z)[1] @ Q,
        hess=lambda z: Q.T * parts(z)[2] @ Q,
        method="trust-exact",
        options={"gtol": 1e-9},
    )
    return found.fun


def true_gap(A, b, loss, x, near=None, N=None, v=None, weight=None, ridge=0.0):
    """h(x) - h* in 80 digits, by damped Newton from a point `near` the optimum. A has full rank."""
    with mp.workdps(80):
        exact = np.vectorize(
            lambda value: mp.mpf(value if isinstance(value, mp.mpf) else float(value)),
            otypes=[object],
        )
        n, d = A.shape
        A, b, y = exact(A), exact(b), exact(row_data(loss, n))
        weight = exact(np.ones(n) if weight is None else weight)
        N, v = (np.empty((0, d)), np.empty(0)) if N is None else (exact(N), exact(v))

        def parts(z):
            rows = [formula(loss, t, label, mp) for t, label in zip(A @ z - b, y, strict=True)]
            return weight * np.array(rows).T

        def h(z):
            return parts(z)[0].sum() + ridge @ (z * z) / 2

        ridge = exact(np.broadcast_to(ridge, d))
        z = exact(x if near is None else near)
        for _ in range(300):
            f, f1, f2 = parts(z)
            H = A.T * f2 @ A + np.diag(ridge)
            scale = np.array([1 / mp.sqrt(H[j, j] or 1) for j in range(d)])
            top = np.hstack([H * np.outer(scale, scale), (N * scale).T])
            system = np.vstack([top, np.hstack([N * scale, np.zeros((len(N), len(N)))])])
            right = np.concatenate([scale * (f1 @ A + ridge * z), N @ z - v])
            with mp.workdps(200):
                solved = mp.lu_solve(mp.matrix(system.tolist()), mp.matrix(right.tolist()))
            step = scale * np.array(list(solved)[:d])
            if step @ H @ step < 1e-55 * (1e-10 + abs(f.sum())):
                return float(h(exact(x)) - h(z - step))
            while step @ H @ step > 1e-9 * abs(f.sum()) and h(z - step) > h(z):
                step = step / 2
            z = z - step
    raise AssertionError("the high-precision reference did not converge")


def highs_linf(A, b, N=None, v=None):
    n, d = A.shape
    ones = np.ones((n, 1))
    found = scipy.optimize.linprog(
        np.eye(d + 1)[d],
        A_ub=np.block([[A, -ones], [-A, -ones]]),
        b_ub=np.append(b, -b),
        A_eq=None if N is None else np.column_stack([N, np.zeros(len(N))]),
        b_eq=v,
        bounds=(None, None),
    )
    return found.fun


def leverage(A):
    return (scipy.linalg.orth(A, rcond=1e-11) ** 2).sum(axis=1)


def has_no_minimum(A, loss, N=None, ridge=0.0):
    """Whether some direction lowers a term for good and raises none, by HiGHS on the full LP."""
    n, d = A.shape
    y = row_data(loss, n)
    if isinstance(loss, Logistic):
        falls = 1.0 * (y == 1) - (y == 0)
    elif isinstance(loss, Poisson | Tweedie):
        falls = -1.0 * (y == 0)
    else:
        falls = np.full(n, -1.0 * (isinstance(loss, Exponential) and not loss.two_sided))
    sizes = np.abs(A).max(axis=0)
    fixed = np.vstack(
        [np.eye(d)[np.broadcast_to(ridge, d) > 0], np.empty((0, d)) if N is None else N / sizes]
    )
    moves = np.linalg.qr(A / sizes @ (scipy.linalg.null_space(fixed) if len(fixed) else np.eye(d)))[
        0
    ]
    if not moves.size:
        return False
    signed, held = falls[:, None] * moves, moves[falls == 0]
    found = scipy.optimize.linprog(
        -signed.sum(axis=0), -signed, np.zeros(n), held, np.zeros(len(held)), bounds=(-1, 1)
    )
    return -found.fun > 1e-6
