"""Small graphs, panels and flows, and a switch that sends them to the back ends for large ones."""

import numpy as np
import scipy.sparse


def force(monkeypatch, back_end):
    """No dense factor fits, and so none can come to the rescue."""
    monkeypatch.setattr("solvers.linalg.costs.fits_in_memory", lambda *given: False)
    monkeypatch.setattr("solvers.linalg.choice.fits_in_memory", lambda *given: False)
    monkeypatch.setattr("solvers.linalg.routing._FEW_ASIDE", 1)
    monkeypatch.setattr("solvers.linalg.choice._FOR_EACH_PRODUCT", np.inf)
    monkeypatch.setattr("solvers.problem.elimination._MANY_ROWS", 1)
    monkeypatch.setattr("solvers.problem.elimination._DENSEST", 1)
    if back_end != "products":
        costs = (1.0, 0.0) if back_end == "tail" else (0.0, 1.0)
        monkeypatch.setattr("solvers.linalg.sparsity._LEAST_COLUMNS", 0)
        monkeypatch.setattr("solvers.linalg.sparsity._DENSEST", np.inf)
        monkeypatch.setattr("solvers.linalg.costs._BEFORE_SPARSITY", 0)
        monkeypatch.setattr("solvers.linalg.costs._factor_costs", lambda found: costs)


def incidence(tails, heads, nodes=None):
    n = len(tails)
    places = np.tile(np.arange(n), 2), np.append(tails, heads)
    return scipy.sparse.csr_array((np.repeat([1.0, -1.0], n), places), nodes and (n, nodes))


def grid(side):
    nodes = np.arange(side * side).reshape(side, side)
    return incidence(np.append(nodes[1:], nodes[:, 1:]), np.append(nodes[:-1], nodes[:, :-1]))


def graph(rng, nodes=8, edges=36):
    """Two components of which each holds a cycle, and a node without edges."""
    half, k = nodes // 2, np.arange(edges)
    tails = k // 2 % half
    heads = (tails + np.where(k < nodes, 1, rng.integers(1, half, edges))) % half
    A = incidence(tails + half * (k % 2), heads + half * (k % 2), nodes + 1)
    return A.toarray() * rng.uniform(0.3, 1, (edges, 1))


def panel(rng, levels=(4, 3), n=40, covariates=1):
    """Unbalanced, with every level of every factor, so that some are redundant."""
    groups = [
        rng.permutation(np.append(np.arange(3 * k) % k, rng.zipf(1.5, n - 3 * k) % k))
        for k in levels
    ]
    dummies = (np.eye(k)[group] for k, group in zip(levels, groups, strict=True))
    return np.hstack([rng.normal(size=(n, covariates)), *dummies])
