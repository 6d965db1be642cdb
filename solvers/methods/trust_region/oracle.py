"""Which of the paper's residual solvers a problem gets, and the weights that it starts from."""

import functools

from solvers.linalg import Prepared, Resistances, without_penalty
from solvers.methods.lewis import uses_lewis_weights, verified_weights
from solvers.methods.paper import algorithm4, algorithm5
from solvers.methods.paper.algorithm3 import ResidualSolver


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
