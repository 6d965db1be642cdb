"""Truncated Newton steps for many columns. `fast` turns to them by their cost.

Memory is a few vectors beyond A. A ridge gives the proof; without one, they only `steer`.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from solvers.certificates.base import Cost
from solvers.certificates.prover import Prover
from solvers.common.arrays import Vector
from solvers.linalg import costs
from solvers.linalg.conjugate_gradient import ConjugateGradient, Preconditioner
from solvers.linalg.factor import Factor
from solvers.linalg.memory import fits_in_memory
from solvers.linalg.model import Model
from solvers.linalg.problem import Problem
from solvers.linalg.rank import is_wide
from solvers.linalg.sampled import sampling_for
from solvers.methods.base import IterativeMethod
from solvers.methods.driver.monitor import Monitor
from solvers.methods.driver.termination import Outcome
from solvers.methods.line_search import Ray, line_search
from solvers.problem.point import Point

_FEWEST_PASSES = 30  # conjugate gradients need 20 on an easy problem, and 50 on a correlated one
_SAVED_SHARE = 2 / 3  # of the cost of factorising, if the proof needs one Hessian all the same
_BEFORE_SPARSITY = 200  # products, after which it is worth asking what a sparse factor would cost
_MOST_STEERING_STEPS = 15  # with more, there is probably no minimiser, which a factor can tell
_STEERING_AIM = 1e-3  # of the tolerance: the guess of lambda^2 is low, and a sampled proof loose
_SKETCHED_PRODUCTS = 25  # that are usually still needed with a sketch
_TRIAL_SHARE = 0.1  # of the budget, before the rate is trusted: the first steps are erratic
_LOOSEST = 0.1  # on the squared residual of a step: far from the optimum, more would be wasted
_AIM = 0.5  # of the tolerance, which leaves room for what the quadratic model misses
_NEARLY_ONE = 0.2  # once a line search ends this near the full step, the next is not searched
_SUFFICIENT = 0.25  # of the slope, as the gain of a full step; a quadratic gains a half
_STALE = 4  # products in a step for each pass that a new preconditioner would cost
_MOST_PRODUCTS = 2000  # in one step, where no factorisation could take over


def is_worth_trying(problem: Problem) -> bool:
    """Without a ridge, the proof needs one factorisation, and a quadratic needs no more."""
    possible = problem.objective.by_rows and not problem.space.constraints
    if not possible or costs.dense_cost(problem) <= _FEWEST_PASSES:
        return False
    if problem.free_columns is not None:
        return True
    if not problem.C or is_wide(problem.objective):
        return False
    return _FEWEST_PASSES < _SAVED_SHARE * costs.least_cost(problem) < math.inf


class TruncatedModel(Model):
    """Its `decrement` is the bound on lambda^2 that the ridge gives, so that no step is solved for
    at the last iterate. Until one is, `newton_step` is the preconditioned gradient's."""

    curvature: ConjugateGradient

    def __init__(
        self,
        problem: Problem,
        point: Point,
        earlier: Preconditioner | None,
        sketch: Factor | None = None,
    ) -> None:
        self.point, self.exact = point, True
        self.curvature = ConjugateGradient(problem, point, earlier, sketch)
        self.decrement = self.curvature.preconditioner.ridge_norm(point.gradient)
        self.newton_step = -self.curvature.preconditioner.apply(point.gradient)

    @property
    def best_provable_gap(self) -> float:
        return self.decrement / 2


class State(NamedTuple):
    monitor: Monitor
    budget: float  # of Hessian products, after which a factorisation takes over
    first_decrement: float
    sketch_cost: float  # infinite once there is one
    sketch: Factor | None = None
    since: tuple[int, float] = (0, 0.0)  # the products and the decrement when it was made
    search: bool = True  # whether the next step needs a line search


@dataclass(frozen=True)
class NewtonCG(IterativeMethod):
    dearer: float = 1.0  # how many times its usual cost a factorisation would have

    def begin(self, problem: Problem, start: Point, monitor: Monitor) -> tuple[Model, State]:
        # Even if the rate misleads, giving up at the cost of the other way only doubles the time.
        budget = self.dearer * costs.dense_cost(problem) if fits_in_memory(problem) else math.inf
        model = TruncatedModel(problem, start, None)
        return model, State(
            monitor, budget, model.decrement, costs.sketch_cost(problem), since=(0, model.decrement)
        )

    def step(self, problem: Problem, model: Model, state: State) -> tuple[Model | None, State]:
        assert isinstance(model, TruncatedModel)
        before = problem.calls["hessian_products"]
        if before >= _BEFORE_SPARSITY or problem.free_columns is None:
            state = state._replace(budget=min(state.budget, costs.sparse_cost(problem)))
        to_come = _products_to_come(model, state, before)
        if before >= _patience(state) and to_come > state.sketch_cost + _SKETCHED_PRODUCTS:
            sketch = _sketch(problem, model.point)
            state = state._replace(
                sketch=sketch, sketch_cost=math.inf, since=(before, model.decrement)
            )
            model = TruncatedModel(problem, model.point, model.curvature.preconditioner, sketch)
        elif before >= state.budget or (to_come > state.budget and _rate_is_known(state, before)):
            return None, state
        ray = Ray(problem, model.point, _direction(problem, model, state))
        if not ray.slope < 0:
            return None, state
        point = None if state.search else _full_step(problem, ray)
        if point is None:
            step = line_search(ray)
            point = problem.evaluate(step.x)
            state = state._replace(search=abs(step.length - 1) > _NEARLY_ONE)
            if not (step.length and point.finite):
                return None, state
        preconditioner = model.curvature.preconditioner
        products = problem.calls["hessian_products"] - before
        stale = products > _STALE * len(preconditioner.free.columns)
        return TruncatedModel(
            problem, point, None if stale else preconditioner, state.sketch
        ), state


def steer(problem: Problem, start: Point, monitor: Monitor) -> Outcome:
    """Step until the point seems optimal, or is no longer getting there. Nothing is proved."""
    method, prover = NewtonCG(), Prover(problem)
    model, state = method.begin(problem, start, monitor)
    for iteration in range(_MOST_STEERING_STEPS):
        point, tolerance = model.point, monitor.tolerance(model.point.value)
        if model.decrement <= _STEERING_AIM * tolerance:
            break
        gap = prover.prove(point, model.curvature, tolerance, Cost.FREE).gap
        if limit := monitor.report(iteration, point, gap, problem.solves.total()):
            return Outcome(point, gap, limit)
        following, state = method.step(problem, model, state)
        if following is None:
            break
        model = following
    return Outcome(model.point, math.inf, "precision_limit")


def _products_to_come(model: Model, state: State, products: int) -> float:
    """At the rate since the preconditioner was chosen. Zero if that tells nothing yet."""
    tolerance, (earlier, decrement) = state.monitor.tolerance(model.point.value), state.since
    if not 0 < tolerance < model.decrement < decrement:
        return 0.0
    done, to_do = math.log(decrement / model.decrement), math.log(model.decrement / tolerance)
    return (products - earlier) * to_do / done


def _rate_is_known(state: State, products: int) -> bool:
    least = _SKETCHED_PRODUCTS if state.sketch else 0
    return products - state.since[0] >= max(_TRIAL_SHARE * state.budget, least)


def _patience(state: State) -> float:
    """The products after which it is asked whether a sketch would pay."""
    return _FEWEST_PASSES / 4 + state.sketch_cost / 2


def _sketch(problem: Problem, point: Point) -> Factor:
    sampling = sampling_for(problem, problem, point.curvature_sum, costs.SKETCH_ROWS)
    problem.calls["sketches"] += 1
    return problem.factorize(problem.objective.evaluate(point.x, sampling))


def _direction(problem: Problem, model: TruncatedModel, state: State) -> Vector:
    """The residual shrinks with the gradient, which keeps the convergence superlinear."""
    curvature, monitor = model.curvature, state.monitor
    aim = 2 * _AIM if problem.free_columns else _AIM * _STEERING_AIM
    # If the estimate has met the aim and the proof has not, the estimate is low.
    aim = min(aim * monitor.tolerance(model.point.value), _LOOSEST * model.decrement)
    left = min(state.budget - problem.calls["hessian_products"], _MOST_PRODUCTS, _patience(state))

    def enough(residual: Vector, products: int) -> bool:
        proved = curvature.preconditioner.ridge_norm(residual) <= aim
        return proved or products >= left or monitor.out_of_time

    problem.solves["conjugate_gradient"] += 1
    shrinkage = min(_LOOSEST, math.sqrt(model.decrement / state.first_decrement))
    return -curvature.solve_until(model.point.gradient, shrinkage, enough)


def _full_step(problem: Problem, ray: Ray) -> Point | None:
    point = problem.evaluate(ray.at(1.0))
    gain = ray.gain_from(1.0, point.value, float(point.gradient @ ray.direction))
    return point if point.finite and gain >= -_SUFFICIENT * ray.slope else None
