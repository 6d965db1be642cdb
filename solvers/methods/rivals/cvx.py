"""The CVXPY baseline, solved by Clarabel.

The model is the one an expert would write: constraints eliminated, columns whitened, the variable
centred on the least-squares fit, and residuals and objective scaled to about one.
"""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse

from solvers.certificates import Candidate
from solvers.common import Vector
from solvers.linalg import Prepared
from solvers.losses import JointLoss, Loss
from solvers.methods.base import Method
from solvers.methods.driver import GaveUp, Monitor
from solvers.methods.primal_dual.method import with_evidence
from solvers.problem import Point

_ANSWERED = ("optimal", "optimal_inaccurate", "user_limit")
_TIGHTER = 0.1  # than the caller's tolerance, for the solve whose dual proves Clarabel's point
_LOOSEST, _TIGHTEST = 1e-8, 1e-14  # Clarabel's own default, and the most that it can reach
_MOST_ITERATIONS = 2**32 - 1  # Clarabel counts in 32 bits
_LEAST_SECONDS = 1e-3  # Clarabel needs a positive limit


@dataclass(frozen=True)
class Cvx(Method):
    """CVXPY and Clarabel. The certificate, not Clarabel, decides the status.

    Example:
        >>> minimize(A, b, LpL2(p=4), method=solvers.methods.Cvx(), eps=1e-6).status
        'optimal'
    """

    needs = ()

    def check(self, problem: Prepared) -> None:
        loss = type(problem.objective.loss)
        base = JointLoss if issubclass(loss, JointLoss) else Loss
        if (loss.cvx_terms, loss.cvx_objective) == (base.cvx_terms, base.cvx_objective):
            raise ValueError(f"loss: {loss.__name__} needs cvx_terms for method='cvx'")

    def candidates(self, problem: Prepared, start: Point, monitor: Monitor) -> Iterator[Candidate]:
        x, answered, iterations = solve_with_clarabel(problem, start, monitor)
        value = problem.evaluate(x, None).value
        inner = Monitor(_TIGHTER * monitor.tolerance(value), time_limit=monitor.time_limit)
        inner.started = monitor.started
        candidate = with_evidence(problem, x, inner) or Candidate(x, math.inf)
        yield candidate._replace(skipped=iterations)
        if not answered:
            raise GaveUp


def solve_with_clarabel(
    problem: Prepared, start: Point, monitor: Monitor
) -> tuple[Vector, bool, int]:
    """The point found, whether Clarabel stands by it, and its iterations."""
    import cvxpy as cp

    size = start.value - problem.summary.lower_bound
    size = abs(start.value) or 1.0 if size == math.inf else size
    if not problem.space.rank or not 0 < size < math.inf:
        return start.x, True, 0
    total, basis, y = _objective(problem, start.x)
    accuracy = min(_LOOSEST, max(monitor.tolerance(size) / size, _TIGHTEST))
    settings: dict[str, Any] = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), accuracy)
    # On tall, dense problems Clarabel would switch to a supernodal solver that is slower there.
    settings["direct_solve_method"] = "qdldl"
    if monitor.time_limit is not None:
        settings["time_limit"] = max(monitor.time_limit - monitor.seconds, _LEAST_SECONDS)
    scale = problem.matrix.n / size if problem.objective.by_rows else max(problem.C, 1 / size)
    model = cp.Problem(cp.Minimize(scale * total))
    max_iter = min(monitor.max_iter, _MOST_ITERATIONS)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about the accuracy, which the certificate decides
            model.solve(cp.CLARABEL, max_iter=max_iter, accept_unknown=True, **settings)
    except cp.SolverError:
        return start.x, False, 0
    iterations = int(model.solver_stats.num_iters or 0)
    problem.solves["interior_point"] += iterations
    x = start.x if y.value is None else problem.space.project(start.x + basis @ y.value)
    return x, model.status in _ANSWERED, iterations


def _objective(problem: Prepared, centre: Vector) -> tuple[Any, Any, Any]:
    """h(centre + basis @ y) up to a constant, with that basis and the variable y."""
    import cvxpy as cp

    A, b, terms = problem.objective.in_one_piece()
    t = A @ centre - b
    unit = terms.loss.cvx_unit(np.abs(t).max() or 1.0)
    root_n = math.sqrt(problem.matrix.n)
    # Whitening would fill a sparse A in, so that is only scaled.
    if scipy.sparse.issparse(A) and problem.space.basis is None:
        basis = unit * scipy.sparse.diags_array(root_n / problem.column_norms)
    else:
        basis = unit * (root_n * problem.unweighted_factor.whitener)
    y = cp.Variable(basis.shape[1])
    total = terms.loss.cvx_objective(A @ basis, y, t, terms.weighted(np.ones(t.size)), unit)
    if penalty := problem.objective.penalty:
        pulls = scipy.sparse.diags_array(penalty.curvature) @ basis
        total += cp.quad_form(y, cp.psd_wrap(basis.T @ pulls)) / 2 + (centre @ pulls) @ y
    return total, basis, y
