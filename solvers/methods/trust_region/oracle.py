"""Which of the paper's residual solvers a problem gets, and the weights that it starts from."""

import functools

from solvers.linalg.choice import without_penalty
from solvers.linalg.prepared import Prepared
from solvers.linalg.resistances import Resistances
from solvers.methods.lewis import verified_weights
from solvers.methods.paper import algorithm4, algorithm5
from solvers.methods.paper.algorithm3 import ResidualSolver

START_WEIGHTS = ("lewis", "uniform")


def uses_lewis_weights(problem: Prepared, start_weights: str) -> bool:
    """With n <= d they have nothing to save (Appendix D)."""
    return start_weights == "lewis" and problem.matrix.n > problem.matrix.d


def residual_solver(problem: Prepared, start_weights: str) -> ResidualSolver:
    if not uses_lewis_weights(problem, start_weights):
        return algorithm5.residual_solver
    # The box is on A alone, so its weights are those of A, on whatever rank A has by itself.
    plain = without_penalty(problem)
    if not plain.space.rank:
        return algorithm5.residual_solver
    w = verified_weights(plain)
    w = (
        w._replace(problem=problem)
        if plain.space.basis is problem.space.basis
        else Resistances.of(problem, w.values)
    )
    return functools.partial(algorithm4.residual_solver, w=w, d=plain.space.rank)
