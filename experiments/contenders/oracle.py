"""A probe of the paper's theorem: the solves that one call of its oracle can take."""

import math

import numpy as np

from experiments.contenders import Probed, Solve, counts_of_calls
from experiments.instances import Instance
from experiments.settings import UserError, one_of
from solvers.api import validation
from solvers.common import count
from solvers.linalg import Model, Prepared, with_inverse
from solvers.matrix import own_threads
from solvers.methods.lewis import START_WEIGHTS
from solvers.methods.paper.algorithm3 import E_SQUARED, ResidualSolver
from solvers.methods.paper.residual_problem import ResidualProblem
from solvers.methods.trust_region.ours import residual_solver


def every_guess(instance: Instance, start_weights: str = "lewis", per_halving: int = 8) -> Solve:
    """At x = 0, or at the case's start. Solves are exact, and the Lewis weights are verified."""
    one_of("solver.start_weights", start_weights, START_WEIGHTS)
    ratio, loss = 2 ** (1 / count("solver.per_halving", per_halving, 1)), instance.smooth_loss()
    if not (loss.qsc and loss.C):
        raise UserError(f"the oracle needs a quasi-self-concordant loss with C > 0, not {loss!r}")
    A, b, data = instance.A, instance.b, instance.data
    x = np.zeros(instance.shape) if instance.x0 is None else instance.x0

    def solve() -> Probed:
        with own_threads(A) as threads, np.errstate(all="ignore"):
            objective = validation.objective(A, b, loss, threads, instance.weight, instance.ridge)
            problem = with_inverse(validation.problem(objective, data.N, instance.constraints["v"]))
            model = Model.at(problem, x.ravel())
            if not (model and 0 < model.decrement < math.inf):
                raise UserError("the oracle needs a start with a finite h, and not the minimiser")
            calls = _calls(problem, model, residual_solver(problem, start_weights), ratio)
        totals = {"oracle_calls": len(calls), "oracle_solves": sum(calls)}
        message = f"The solves of each call, as M falls: {', '.join(map(str, calls))}."
        return Probed(totals | counts_of_calls(calls), message)

    return solve


def _calls(problem: Prepared, model: Model, oracle: ResidualSolver, ratio: float) -> list[int]:
    """A high guess gets a dual answer from the first solve, and a low one a step. The loop can run
    only between the two, so that range is found by halving, and then walked."""

    def ends_at_once(M: float) -> str | None:
        answer = oracle(ResidualProblem(problem, model, M, problem.C))
        return answer.exit if problem.solves_by_call[-1] == 1 else None

    M = E_SQUARED * min(model.point.value - problem.summary.lower_bound, model.decrement)
    while M > 0 and ends_at_once(M / 2) == "energy":
        M /= 2
    problem.solves_by_call.clear()
    while M > 0 and ends_at_once(M) != "step":
        M /= ratio
    return problem.solves_by_call
