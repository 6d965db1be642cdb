"""The CVXPY baseline, solved by Clarabel.

The model is the one an expert would write: constraints eliminated, columns whitened, the variable
centred on the least-squares fit, and residuals and objective scaled to about one.
"""

import math
import warnings
from typing import Any

import numpy as np
import scipy.sparse

from solvers.arrays import Table, Vector
from solvers.losses import LpL2
from solvers.matrix.terms import Terms
from solvers.methods.options import Limits
from solvers.methods.problem import Problem
from solvers.result import Status

_SHORTFALLS: dict[str, Status] = {
    "optimal": "precision_limit",
    "optimal_inaccurate": "precision_limit",
    "user_limit": "max_iterations",
}


def solve_with_cvxpy(
    problem: Problem, centre: Vector, limits: Limits
) -> tuple[Vector, Status, int]:
    """The point found, its status should the certificate reject it, and Clarabel's iterations."""
    import cvxpy as cp

    parts = [_weighted_rows(*part) for part in problem.objective.gather()]
    parts = [part for part in parts if part[1].size]
    residuals = [A @ centre - b for A, b, _ in parts]
    size = problem.evaluate(centre, None).value - problem.summary.lower_bound
    if not problem.space.rank or not 0 < size < math.inf:
        return centre, "precision_limit", 0
    spread = max(np.abs(t).max() for t in residuals) or 1.0
    unit = spread if isinstance(problem.objective.loss, LpL2) else 1.0
    basis = unit * _scaled_basis(problem, sparse=scipy.sparse.issparse(parts[0][0]))
    y = cp.Variable(basis.shape[1])
    total = sum(
        _model(A @ basis, t, terms, y, unit)
        for (A, _, terms), t in zip(parts, residuals, strict=True)
    )
    scale = problem.matrix.n / size
    accuracy = min(1e-8, max(limits.tolerance(size) / size, 1e-14))
    settings: dict[str, Any] = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), accuracy)
    # On tall, dense problems Clarabel would switch to a supernodal solver that is slower there.
    settings["direct_solve_method"] = "qdldl"
    if limits.time_limit is not None:
        settings["time_limit"] = max(limits.time_limit - limits.seconds, 1e-3)
    model = cp.Problem(cp.Minimize(scale * total))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the certificate, not Clarabel, judges the accuracy
            model.solve(cp.CLARABEL, max_iter=limits.max_iter, accept_unknown=True, **settings)
    except cp.SolverError:
        return centre, "failed", 0
    iterations = int(model.solver_stats.num_iters or 0)
    problem.solves["interior_point"] += iterations
    status = "time_limit" if limits.out_of_time else _SHORTFALLS.get(model.status, "failed")
    x = centre if y.value is None else problem.space.project(centre + basis @ y.value)
    return x, status, iterations


def _weighted_rows(A: Any, b: Vector, terms: Terms) -> tuple[Any, Vector, Terms]:
    if terms.weight.all():
        return A, b, terms
    rows = np.flatnonzero(terms.weight)
    return A[rows], b[rows], terms.rows(rows)


def _scaled_basis(problem: Problem, sparse: bool) -> Any:
    root_n = math.sqrt(problem.matrix.n)
    if sparse and problem.space.basis is None:  # whitening would fill A in
        return scipy.sparse.diags_array(root_n / problem.summary.norms)
    return 2 * root_n * problem.plain_metric.whitener


def _model(A: Table, t: Vector, terms: Terms, y: Any, unit: float) -> Any:
    import cvxpy as cp

    weight, loss = terms.weighted(np.ones(t.size)), terms.loss
    if not isinstance(loss, LpL2) or loss.fused() is None:
        return weight @ loss.cvx_terms(A @ y + t)
    # The quadratic part needs no row of its own: it is a d x d form.
    mu, weighted = loss.mu + (loss.p == 2), scipy.sparse.diags_array(weight) @ A
    quadratic = mu * (cp.quad_form(y, cp.psd_wrap(A.T @ weighted)) + 2 * (t @ weighted) @ y)
    if loss.p == 2:
        return quadratic
    # Without abs, cp.power restricts its argument to be non-negative unless p is a power of two.
    scaled = (A / unit) @ y + t / unit
    powers = cp.power(scaled if math.log2(loss.p).is_integer() else cp.abs(scaled), loss.p)
    return quadratic + np.power(unit, loss.p) * (weight @ powers)
