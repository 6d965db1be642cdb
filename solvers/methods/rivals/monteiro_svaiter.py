"""Optimal and adaptive Monteiro-Svaiter acceleration, in its authors' symbols."""

import math
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from solvers.common import Vector
from solvers.linalg import EXACT_IF_AFFORDABLE, Accepts, Model, Prepared
from solvers.methods.driver import Monitor
from solvers.methods.newton.iterative import IterativeMethod
from solvers.problem import Point

_SIGMA, _ALPHA = 0.5, 2.0  # the authors' values
_MOST_DOUBLINGS = 7  # of the exponent: a search for lambda then spans 2^255


class Momentum(NamedTuple):
    v: Vector
    guess: float  # lambda'
    A: float = 0.0


@dataclass(frozen=True)
class MonteiroSvaiter(IterativeMethod):
    """Their Algorithm 1, with the adaptive Newton oracle of their Algorithm 2. Distances are in the
    norm of A'A, so the iterates are theirs on a matrix with orthonormal columns.

    Departure: if h overflows at the extrapolated point, the momentum is dropped.

    Args:
        lazy: whether the oracle keeps a guess of lambda that is valid, as in their experiments, or
            searches for the least one.

    Example:
        >>> minimize(A, b, LpL2(), method=solvers.methods.MonteiroSvaiter()).status
        'optimal'

    References:
        Y. Carmon, D. Hausler, A. Jambulapati, Y. Jin and A. Sidford, Optimal and Adaptive
        Monteiro-Svaiter Acceleration, NeurIPS 2022.
    """

    lazy: bool = True
    patience: ClassVar[int] = 200
    default_max_iter: ClassVar[int] = 2000

    def accepts(self, problem: Prepared) -> Accepts:
        return EXACT_IF_AFFORDABLE

    def begin(self, problem: Prepared, start: Point, monitor: Monitor) -> tuple[Model, Momentum]:
        mean_curvature = start.curvature_sum / problem.matrix.n
        return Model(problem, start), Momentum(start.x, mean_curvature or 1.0)

    def step(
        self, problem: Prepared, model: Model, state: Momentum
    ) -> tuple[Model | None, Momentum]:
        x, (v, guess, A) = model.point.x, state
        a = (1 + math.sqrt(1 + 4 * guess * A)) / (2 * guess)
        y = Model.at(problem, x + a / (A + a) * (v - x)) if A or not model.exact else model
        if y is None:
            return self.step(problem, model, Momentum(x, guess))
        if not (answer := _oracle(problem, y, guess, lazy=self.lazy and A > 0)):
            return None, state
        lambda_, point = answer
        if not A:  # the first answer is the first guess
            guess, a = lambda_, 1 / lambda_
        gamma = min(1.0, guess / lambda_)  # below 1, the guess was too low: damp the momentum
        v = v - gamma * a * problem.unweighted_factor.solve(y.along_constraints(point.gradient))
        if gamma < 1:
            share = gamma * (A + a) / (A + gamma * a)
            point = problem.evaluate(problem.space.project(x + share * (point.x - x)), None)
        state = Momentum(v, guess * _ALPHA if gamma < 1 else guess / _ALPHA, A + gamma * a)
        # The proof can use the Hessian at y, so that an iteration forms only one.
        return Model(problem, point, y) if problem.system.direct else Model.at(
            problem, point.x
        ), state


def _oracle(problem: Prepared, y: Model, guess: float, lazy: bool) -> tuple[float, Point] | None:
    """A valid lambda = guess 2^k whose half is not, and its point. None if no lambda is valid."""
    points = {0: _valid_point(problem, y, guess)}
    if points[0] and lazy:
        return guess, points[0]
    near, sign = 0, -1 if points[0] else 1
    for doubling in range(_MOST_DOUBLINGS + 1):
        far = near + sign * 2**doubling
        points[far] = _valid_point(problem, y, math.ldexp(guess, far))
        if bool(points[far]) != bool(points[0]):
            break
        near = far
    invalid, valid = sorted((near, far))
    while valid - invalid > 1:
        middle = (valid + invalid) // 2
        points[middle] = _valid_point(problem, y, math.ldexp(guess, middle))
        invalid, valid = (invalid, middle) if points[middle] else (middle, valid)
    return (math.ldexp(guess, valid), point) if (point := points[valid]) else None


def _valid_point(problem: Prepared, y: Model, lambda_: float) -> Point | None:
    """The end x of a regularised Newton step, if |x - y + grad h(x) / lambda| <= sigma |x - y|."""
    space, B = problem.space, problem.unweighted_factor
    problem.solves["regularized"] += 1
    factor = problem.system.factorize(y.factor.gram + lambda_ * B.gram)
    step = -factor.solve_within(space.pull(y.along_constraints(y.point.gradient)))
    x = problem.evaluate(space.project(y.point.x + space.lift(step)), None)
    if not x.finite:
        return None
    miss = step + B.solve_within(space.pull(y.along_constraints(x.gradient))) / lambda_
    return x if miss @ (B.gram @ miss) <= _SIGMA**2 * (step @ (B.gram @ step)) else None
