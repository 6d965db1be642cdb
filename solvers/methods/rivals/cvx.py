"""The CVXPY baseline, solved by Clarabel.

The model is the one an expert would write: constraints eliminated, columns whitened, the variable
centred on the least-squares fit, and residuals and objective scaled to about one. A
large sparse problem is only scaled, and keeps its constraints.
"""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse

from solvers.certificates import Candidate, Floor
from solvers.common import Vector, max_abs
from solvers.linalg import EXACT_IF_AFFORDABLE, Accepts, Prepared, loses_nothing
from solvers.losses import JointLoss, Loss
from solvers.methods.base import Method
from solvers.methods.driver import GaveUp, Monitor
from solvers.methods.primal_dual.method import with_evidence
from solvers.methods.proximal.method import lower_bound
from solvers.methods.proximal.model import is_feasible, restored
from solvers.methods.proximal.start import first_point
from solvers.problem import Point, as_polyhedral, positive

_ANSWERED = ("optimal", "optimal_inaccurate", "user_limit")
_LOOSEST, _TIGHTEST = 1e-8, 1e-14  # Clarabel's own default, and the most that it can reach
_MOST_ITERATIONS = 2**32 - 1  # Clarabel counts in 32 bits
_NEARLY_THERE = (1e-4, 1e-6, 1e-8)  # of the largest term of Ax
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

    def for_polyhedral(self) -> Method:
        return _PolyhedralCvx()

    def accepts(self, problem: Prepared) -> Accepts:
        return EXACT_IF_AFFORDABLE

    def candidates(self, problem: Prepared, start: Point, monitor: Monitor) -> Iterator[Candidate]:
        import cvxpy as cp

        size = start.value - problem.summary.lower_bound
        size = abs(start.value) or 1.0 if size == math.inf else size
        if not problem.space.rank or not 0 < size < math.inf:
            yield self._candidate(problem, start.x, monitor)
            return
        total, basis, y, kept = self._model(problem, start.x)
        scale = problem.matrix.n / size if problem.objective.by_rows else max(problem.C, 1 / size)
        model = cp.Problem(cp.Minimize(scale * total), kept)
        try:
            with warnings.catch_warnings(action="ignore"):  # the certificate judges the accuracy
                model.solve(cp.CLARABEL, accept_unknown=True, **_settings(monitor, size))
        except cp.SolverError as error:
            raise GaveUp from error
        iterations = int(model.solver_stats.num_iters or 0)
        problem.solves["interior_point"] += iterations
        x = start.x if y.value is None else problem.space.project(start.x + basis @ y.value)
        yield self._candidate(problem, x, monitor)._replace(skipped=iterations)
        if model.status not in _ANSWERED:
            raise GaveUp

    def _model(self, problem: Prepared, centre: Vector) -> tuple[Any, Any, Any, list[Any]]:
        """The `_objective`, and the constraints that its basis does not keep."""
        total, basis, y = _objective(problem, centre)
        constraints = problem.constraints if scipy.sparse.issparse(basis) else None
        return total, basis, y, [(constraints.N @ basis) @ y == 0] if constraints else []

    def _candidate(self, problem: Prepared, x: Vector, monitor: Monitor) -> Candidate:
        return with_evidence(problem, x, monitor)


class _PolyhedralCvx(Cvx):
    def prepare(self, problem: Prepared, x0: Vector | None) -> tuple[Prepared, Point]:
        """Least squares may fit every row, and would then give the model no scale."""
        wide = x0 is None and problem.matrix.n <= problem.matrix.d
        return problem, first_point(problem, np.zeros(problem.matrix.d) if wide else x0)

    def _model(self, problem: Prepared, centre: Vector) -> tuple[Any, Any, Any, list[Any]]:
        import cvxpy as cp

        penalty, (total, basis, y, kept) = (
            as_polyhedral(problem.objective.penalty),
            super()._model(problem, centre),
        )
        if (kinks := np.flatnonzero(penalty.l1)).size:
            total += cp.norm1(cp.multiply(penalty.l1, centre + basis @ y)[kinks])
        rows, sides = penalty.inequalities()
        if sides.size:
            sizes = positive(abs(rows @ basis).max(axis=1).toarray().ravel())
            scaled = scipy.sparse.diags_array(1 / sizes) @ rows
            kept.append((scaled @ basis) @ y <= sides / sizes - scaled @ centre)
        return total, basis, y, kept

    def _candidate(self, problem: Prepared, x: Vector, monitor: Monitor) -> Candidate:
        """Clarabel ends near a kink or a bound, and never on it."""
        penalty, norms = as_polyhedral(problem.objective.penalty), positive(problem.summary.norms)
        x = restored(penalty.clipped(x), penalty, problem.constraints, norms * norms)
        x = first_point(problem, x).x  # it may be a little outside an inequality
        value, size = problem.evaluate(x, None).value, max_abs(x * norms) or 1.0
        for share in _NEARLY_THERE:
            moved = x
            for ends in (penalty.lower, penalty.upper, np.where(penalty.l1 > 0, 0.0, math.inf)):
                moved = np.where(np.abs(x - ends) * norms <= share * size, ends, moved)
            moved = restored(penalty.clipped(moved), penalty, problem.constraints, norms * norms)
            there = problem.evaluate(moved, None).value
            if there <= value + monitor.tolerance(value) / 10 and is_feasible(
                problem, penalty, moved
            ):
                x, value = moved, there
                break
        lower = lower_bound(problem, x, monitor.tolerance(value) / 10, monitor.time_limit)
        return Candidate(x, value, 0.0, Floor(lower))


def _settings(monitor: Monitor, size: float) -> dict[str, Any]:
    accuracy = min(_LOOSEST, max(monitor.tolerance(size) / size, _TIGHTEST))
    settings: dict[str, Any] = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), accuracy)
    if monitor.time_limit is not None:
        settings["time_limit"] = max(monitor.time_limit - monitor.seconds, _LEAST_SECONDS)
    # On tall, dense problems Clarabel would switch to a supernodal solver that is slower there.
    max_iter = min(monitor.max_iter, _MOST_ITERATIONS)
    return settings | {"direct_solve_method": "qdldl", "max_iter": max_iter}


def _is_ill_conditioned(problem: Prepared) -> bool:
    """Clarabel copes with columns that are dependent exactly, as dummies are."""
    space = problem.space
    return space.reduced_basis is not None and not (space.dropped and loses_nothing(problem))


def _objective(problem: Prepared, centre: Vector) -> tuple[Any, Any, Any]:
    """h(centre + basis @ y) up to a constant, with that basis and the variable y."""
    import cvxpy as cp

    A, b, terms = problem.objective.in_one_piece()
    t = A @ centre - b
    unit = terms.loss.cvx_unit(np.abs(t).max() or 1.0)
    root_n = math.sqrt(problem.matrix.n)
    # Whitening would fill a sparse A in, so that is only scaled.
    norms = np.where(problem.column_norms > 0, problem.column_norms, 1.0)
    basis = unit * scipy.sparse.diags_array(root_n / norms)
    if not problem.objective.penalty.polyhedral:  # whose bounds it would fill in too
        if not problem.system.has_inverse:
            basis = problem.space.pull(basis)
        elif not scipy.sparse.issparse(A) or _is_ill_conditioned(problem):
            basis = unit * (root_n * problem.unweighted_factor.whitener)
    y = cp.Variable(basis.shape[1])
    total = terms.loss.cvx_objective(A @ basis, y, t, terms.weighted(np.ones(t.size)), unit)
    if penalty := problem.objective.penalty:
        pulls = scipy.sparse.diags_array(penalty.curvature) @ basis
        total += cp.quad_form(y, cp.psd_wrap(basis.T @ pulls)) / 2 + (centre @ pulls) @ y
    return total, basis, y
