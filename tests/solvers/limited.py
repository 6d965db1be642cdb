"""Small problems with an l1 norm, bounds and inequalities, and independent answers to them."""

import cvxpy as cp
import mpmath as mp
import numpy as np
import scipy.sparse

from solvers.losses import (
    Exponential,
    Gamma,
    Huber,
    LogCosh,
    Logistic,
    LogSumExp,
    Lp,
    LpL2,
    Multinomial,
    Poisson,
    Quantile,
    Tweedie,
)
from tests.solvers.exact_duality import _blurred, exact, exact_loss
from tests.solvers.independent import formula, row_data

SHAPES = ["tall", "wide", "sparse", "duplicates", "dummies", "scaled"]


def _counts(n):
    return np.arange(n) % 4 + 0.5


# Each makes the loss for n rows, and its terms in CVXPY.
LOSSES = {
    "lp_l2": lambda n: (LpL2(4), lambda t: cp.power(t, 4) + cp.square(t)),
    "logistic": lambda n: (
        Logistic(y := np.arange(n) % 2),
        lambda t: cp.logistic(t) - cp.multiply(y, t),
    ),
    "poisson": lambda n: (Poisson(y := _counts(n)), lambda t: cp.exp(t) - cp.multiply(y, t)),
    "gamma": lambda n: (Gamma(y := _counts(n)), lambda t: cp.multiply(y, cp.exp(-t)) + t),
    "tweedie": lambda n: (
        Tweedie(y := _counts(n), 1.5),
        lambda t: 2 * cp.exp(t / 2) + 2 * cp.multiply(y, cp.exp(-t / 2)),
    ),
    "exponential": lambda n: (Exponential(2.0, True), lambda t: cp.exp(t / 2) + cp.exp(-t / 2)),
    "logcosh": lambda n: (LogCosh(), lambda t: cp.logistic(2 * t) - t - np.log(2)),
    "lp": lambda n: (Lp(3), lambda t: cp.power(cp.abs(t), 3)),
    "root": lambda n: (Lp(1.5), lambda t: cp.power(cp.abs(t), 1.5)),
    "huber": lambda n: (Huber(0.5), lambda t: cp.huber(t, 0.5) / 2),
    "quantile": lambda n: (Quantile(0.3), lambda t: cp.maximum(0.7 * t, -0.3 * t)),
    "l1": lambda n: (Lp(1), cp.abs),
}
JOINT = {
    "logsumexp": lambda n: (LogSumExp(0.2, True), None),
    "multinomial": lambda n: (Multinomial(np.arange(n) % 3), None),
}


def matrix(shape, rng, n, d):
    n, d = (d + 2, 2 * d + 3) if shape == "wide" else (n, d)
    A = rng.normal(size=(n, d)) + rng.uniform(0, 1) * rng.normal(size=(n, 1))
    if shape == "sparse":
        A *= rng.random((n, d)) < 0.4
    if shape == "duplicates":
        A[:, 2], A[:, 4] = A[:, 1], 0.0
    if shape == "dummies":
        A[:, 1:4] = np.eye(3)[rng.permutation(n) % 3]
    A[:, 0] = 1.0
    return A


def limited(seed, shape, n=60, d=7):
    """A, b and the other arguments. Some limits are degenerate, and all hold at a hidden point."""
    rng, terms = np.random.default_rng(seed), {}
    A = matrix(shape, rng, n, d)
    n, d = A.shape
    scales = 2.0 ** (rng.integers(-10, 10, d) * (shape == "scaled"))
    b, inside = (
        A[:, :4] @ rng.normal(size=4) / 2 + rng.standard_t(4, n) / 2,
        rng.integers(0, 3, d) / 16,
    )
    while not terms:
        if rng.random() < 0.55:
            terms["l1"] = n * 10 ** rng.uniform(-2.5, -1) * (np.arange(d) > 0) * scales
        if rng.random() < 0.5:
            lower = np.minimum(inside, rng.choice([-np.inf, 0, 0, -0.125], d))
            upper = np.maximum(inside, rng.choice([np.inf, np.inf, 0.125, 0.0], d))
            terms["bounds"] = lower / scales, upper / scales
        if rng.random() < 0.4:
            G = np.round(4 * rng.normal(size=(rng.choice([2, 12]), d)))
            G = -np.diff(np.eye(d)[1:4], axis=0) if rng.random() < 0.4 else G
            terms["A_ub"] = np.vstack([G, G[:1]]) * scales
            terms["b_ub"] = terms["A_ub"] @ (inside / scales) + rng.choice(
                [0, 0.25, 0.25], len(G) + 1
            )
    if rng.random() < 0.3:
        terms |= {"N": np.ones((1, d)) * scales, "v": inside.sum(keepdims=True)}
    if rng.random() < 0.3:
        terms["ridge"] = 10 ** rng.uniform(-2, 1) * scales**2 * (np.arange(d) > 0)
    if rng.random() < 0.3:
        terms["sample_weight"] = rng.exponential(size=n) * (np.arange(n) != 3)
    return (scipy.sparse.csr_array if shape == "sparse" else np.array)(A * scales), b, terms


def for_classes(terms):
    """The same limits on each of three classes."""
    return terms | {key: np.tile(terms[key][:, None], 3) for key in ("v", "b_ub") if key in terms}


def by_cvxpy(A, b, loss, total, terms):
    """The least objective. The variable is scaled, since Clarabel's tolerances are absolute."""
    (n, d), K = A.shape, 3 if isinstance(loss, Multinomial) else 1
    sizes = np.sqrt((A * A).sum(axis=0) / n)
    z = cp.Variable((d, K))
    x, weight = (
        cp.multiply(1 / np.where(sizes > 0, sizes, 1)[:, None], z),
        terms.get("sample_weight", np.ones(n)),
    )
    t = A @ x if K > 1 else (A @ x)[:, 0] - b
    if K > 1:
        h = weight @ (
            cp.log_sum_exp(t, axis=1) - cp.sum(cp.multiply(np.eye(3)[loss.data], t), axis=1)
        )
    elif isinstance(loss, LogSumExp):
        rows, logs = weight > 0, np.log(weight[weight > 0])
        h = 0.2 * cp.log_sum_exp(cp.hstack([t[rows] / 0.2 + logs, -t[rows] / 0.2 + logs]))
    else:
        h = weight @ total(t)
    h += cp.sum(cp.abs(cp.multiply(terms.get("l1", np.zeros(d))[:, None], x)))
    h += cp.sum_squares(cp.multiply(np.sqrt(terms.get("ridge", np.zeros(d)))[:, None], x)) / 2
    G, q = inequalities(terms, d)
    limits = [G @ x <= q[:, None]] if q.size else []
    limits += [terms["N"] @ x == terms["v"][:, None]] if "N" in terms else []
    return cp.Problem(cp.Minimize(h), limits).solve(cp.CLARABEL)


def inequalities(terms, d):
    lower, upper = terms.get("bounds", np.full((2, d), np.inf) * [[-1], [1]])
    G = np.vstack([terms.get("A_ub", np.empty((0, d))), -np.eye(d), np.eye(d)])
    q = np.concatenate([terms.get("b_ub", []), -lower, upper])
    return G[q < np.inf], q[q < np.inf]


@mp.workdps(70)
def exact_gap(A, b, loss, terms, best):
    """h(x) - h(z) as a function, where z is feasible, and minimises h on the face of `best`."""
    (n, d), G, q = A.shape, *inequalities(terms, A.shape[1])
    l1, ridge = (terms.get(key, np.zeros(d)) for key in ("l1", "ridge"))
    active = np.abs(G @ best - q) <= 1e-9 * (np.abs(G) @ np.abs(best))
    rows = np.vstack(
        [terms.get("N", np.empty((0, d))), G[active], np.eye(d)[(best == 0) & (l1 > 0)]]
    )
    sides = np.concatenate([terms.get("v", []), q[active], np.zeros(len(rows))])[: len(rows)]
    dense = A.toarray() if scipy.sparse.issparse(A) else A
    weight, y = exact(terms.get("sample_weight", np.ones(n))), exact(row_data(loss, n))
    units = exact(
        np.maximum(np.abs(dense).max(axis=0), np.abs(rows).max(axis=0, initial=0)) + 2.0**-30
    )
    dense, b, l1, ridge, rows, sides = (exact(a) for a in (dense, b, l1, ridge, rows, sides))

    def h(x):
        t = dense @ x - b
        values = [
            formula(loss, *row, mp)[0] if loss.qsc else exact_loss(loss, row[0])
            for row in zip(t, y, strict=True)
        ]
        return weight @ values + ridge @ (x * x) / 2 + l1 @ abs(x)

    def newton(x, blur):
        """The face enters as a penalty of 10^45, which takes dependent rows as they come."""
        t, firm = dense @ x - b, mp.mpf(10) ** 45
        parts = [
            formula(loss, *row, mp)[1:] if loss.qsc else _blurred(loss, row[0], blur)
            for row in zip(t, y, strict=True)
        ]
        slopes, bends = weight * np.transpose(parts)
        gradient = (
            slopes @ dense + ridge * x + l1 * np.sign(best) + firm * (rows @ x - sides) @ rows
        )
        hessian = dense.T * bends @ dense + np.diag(ridge + 1e-12 * units**2) + firm * rows.T @ rows
        scaled = mp.matrix((hessian / np.outer(units, units)).tolist())
        return x - np.array(list(mp.lu_solve(scaled, mp.matrix(list(gradient / units))))) / units

    z, found = exact(best), []
    for blur in np.logspace(-12, -18, 4):
        z = newton(z, mp.mpf(blur))
        if np.all(exact(G) @ z - q <= 1e-30):
            found.append(h(z))
    return mp.workdps(70)(lambda x: float(h(exact(x)) - min(found, default=h(exact(best)))))
