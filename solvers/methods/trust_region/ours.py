"""The paper's method in practical form: Algorithm 3 with a short search for M, a line search, and
a box that widens where C is pessimistic. Each keeps the gain on which Theorem 1.1 rests."""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

from solvers.common import choice, stream
from solvers.linalg import (
    EXACT_IF_AFFORDABLE,
    Accepts,
    Model,
    Prepared,
    Resistances,
    without_penalty,
)
from solvers.methods.driver import Monitor
from solvers.methods.lewis import START_WEIGHTS, uses_lewis_weights, verified_weights
from solvers.methods.line_search import Step, line_search, model_after
from solvers.methods.newton.iterative import IterativeMethod
from solvers.methods.paper import algorithm4, algorithm5
from solvers.methods.paper.algorithm3 import E_SQUARED, PROVED_LENGTH, ResidualSolver
from solvers.methods.paper.algorithm6 import approx_lewis
from solvers.methods.paper.residual_problem import Delta, ResidualProblem
from solvers.problem import Point

GUARANTEED = 1 / (20 * E_SQUARED)  # the share of the residual optimum that Lemmas 4.1 and 4.2 gain
_MAX_HALVINGS = 2200  # the whole range of float64
# The box is too tight if it keeps a step from half of the model's promise, or damps it sixteenfold,
# although h fell by a tenth of M, far more than the theory promises.
_HELD_BACK, _OVERDAMPED, _AMPLE_GAIN = 0.5, 16, 0.1
_LEAST_GROWTH, _SHRINKAGE = 4, 16  # of the widening: one failure undoes two of the least growths
_SKETCH_SIZE = 8  # rows, in Algorithm 6: each score is then within a factor of two, as a rule
_WIDEST = 2.0**60  # by then the box has no effect in float64


class TrustRegion(NamedTuple):
    residual_solver: ResidualSolver
    widening: float = 1.0  # how many times wider the box is than the paper's


@dataclass(frozen=True)
class Ours(IterativeMethod):
    """The method of Ene, Nguyen and Vladu. Every step comes from Algorithm 4 or 5.

    Args:
        start_weights: "lewis" for Algorithm 4, or "uniform" for Algorithm 5, which n <= d implies.
        widen: whether the box may grow beyond the paper's.

    Example:
        >>> result = minimize(A, b, LpL2(), method=solvers.methods.Ours())
        >>> result.counts["oracle_calls"] >= result.iterations > 0
        True
    """

    start_weights: str = "lewis"
    widen: bool = True

    def __post_init__(self) -> None:
        choice("start_weights", self.start_weights, START_WEIGHTS)

    def accepts(self, problem: Prepared) -> Accepts:
        return EXACT_IF_AFFORDABLE

    def begin(self, problem: Prepared, start: Point, monitor: Monitor) -> tuple[Model, TrustRegion]:
        return Model(problem, start), TrustRegion(residual_solver(problem, self.start_weights))

    def step(
        self, problem: Prepared, model: Model, state: TrustRegion
    ) -> tuple[Model | None, TrustRegion]:
        step, state = trust_region_step(problem, model, state)
        return model_after(step), state if self.widen else TrustRegion(state.residual_solver)


def trust_region_step(
    problem: Prepared, model: Model, region: TrustRegion
) -> tuple[Step | None, TrustRegion]:
    """A wider box has a higher residual optimum, so a step that passes its test keeps the rate."""
    solver, widening = region
    while True:
        M, delta = search(problem, model, solver, problem.C / widening)
        if delta:
            curvature = delta.curvature
            guess = M / curvature if curvature > 0 else math.inf  # minimises the model on the ray
            step = line_search(delta, guess, modelled=model.exact, safe=PROVED_LENGTH)
            if widening == 1 or step.gain >= GUARANTEED * M:
                too_tight = guess * M < _HELD_BACK * model.decrement or guess > _OVERDAMPED
                if too_tight and step.gain > _AMPLE_GAIN * M:
                    widening = min(max(_LEAST_GROWTH, step.length) * widening, _WIDEST)
                return step, TrustRegion(solver, widening)
        if widening == 1:
            return None, TrustRegion(solver)
        widening = max(widening / _SHRINKAGE, 1.0)


def search(
    problem: Prepared, model: Model, solver: ResidualSolver, C: float
) -> tuple[float, Delta | None]:
    """Halve M until there is a step, in the place of lines 7 to 10 of Algorithm 3.

    The residual optimum is at most the first M, and at most M / 2 after a dual answer.
    """
    M = E_SQUARED * (model.point.value - problem.summary.lower_bound)
    without_box = math.e / 4 * model.decrement
    if math.inf == M or (model.factor.definite and (0 < without_box < M or M <= 0)):
        M = without_box
    for _ in range(_MAX_HALVINGS):
        delta = solver(ResidualProblem(problem, model, M, C)).delta
        if delta or not M > 0:
            break
        M /= 2
    return M, delta


def residual_solver(problem: Prepared, start_weights: str) -> ResidualSolver:
    if not uses_lewis_weights(problem, start_weights):
        return algorithm5.residual_solver
    if not problem.system.has_inverse:
        w = approx_lewis(problem, _SKETCH_SIZE, stream(problem.seed))
        return functools.partial(algorithm4.residual_solver, w=w, d=problem.space.rank)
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
