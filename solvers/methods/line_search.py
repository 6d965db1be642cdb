"""The line search that every method shares. One pass finds the images; trials need no more."""

import math
from dataclasses import dataclass

from solvers.arrays import ROUNDING, Vector
from solvers.lazy import lazy
from solvers.matrix.engine import Partitioned
from solvers.matrix.objective import Point
from solvers.methods.problem import Problem

_TOLERANCE = 0.05  # on the length, relative
_QUADRATIC = 0.05  # where C times the width is below this, f'' moves by less than that share
_MAX_TRIALS = 80


class Ray:
    """The points x + length * direction."""

    def __init__(self, problem: Problem, point: Point, direction: Vector) -> None:
        self.problem, self.point, self.direction = problem, point, direction
        self.slope = float(point.gradient @ direction)
        self.width = problem.width_bound(direction)  # exact once `images` has been read

    @lazy
    def images(self) -> tuple[Partitioned, Partitioned]:
        """Ax - b and A direction."""
        self.width, t, u = self.problem.objective.images(self.point.x, self.direction)
        return t, u

    def within(self, radius: float) -> bool:
        """Whether max |A direction| <= radius. It takes a pass only if the cheap bound fails."""
        return self.width <= radius or (bool(self.images) and self.width <= radius)

    def at(self, length: float) -> Vector:
        return self.point.x + length * self.direction

    def probe(self, length: float) -> list[float]:
        """h and its first two derivatives at this length."""
        return self.problem.objective.along(*self.images, length)


@dataclass(frozen=True)
class Move:
    ray: Ray
    length: float
    gain: float  # the decrease of h

    @property
    def x(self) -> Vector:
        return self.ray.at(self.length)

    @property
    def width(self) -> float:
        return self.length * self.ray.width


def gain(ray: Ray, length: float, value: float, slope: float) -> float:
    """h(x) - value. Where rounding swamps that difference, the slopes still tell it."""
    start, trapezoid = ray.point.value, -length * (ray.slope + slope) / 2
    return trapezoid if abs(length * ray.slope) < 1e6 * ROUNDING * abs(start) else start - value


def line_search(ray: Ray, guess: float, modelled: bool, safe: float = 0.0) -> Move:
    """Minimise h along the ray, never ending worse than at the length `safe`.

    `modelled` says that `guess` minimises the exact second-order model. If the step is short,
    Hessian stability then proves it near enough, and no pass is made.
    """
    if modelled and ray.problem.C * guess * ray.width <= _QUADRATIC:
        return Move(ray, guess, -guess * ray.slope / 2)
    best = _bracketed_newton(ray, min(guess, _longest(ray)))
    if best.gain < -safe * ray.slope:  # by convexity, the most that the safe length can gain
        value, slope, _ = ray.probe(safe)
        return max(best, Move(ray, safe, gain(ray, safe, value, slope)), key=lambda m: m.gain)
    return best


def _longest(ray: Ray) -> float:
    """Where curvature underflows, a model's step can be absurd; keep it to the data's scale."""
    problem = ray.problem
    if not problem.C or not ray.images or not ray.width:
        return math.inf
    return (problem.width_bound(ray.point.x) + problem.summary.b_max + 64 / problem.C) / ray.width


def _bracketed_newton(ray: Ray, length: float) -> Move:
    """Newton's method on h'. It doubles or bisects when its own corrections stop shrinking."""
    best = Move(ray, 0.0, 0.0)
    low, high, last = 0.0, math.inf, math.inf
    for _ in range(_MAX_TRIALS):
        value, slope, curvature = ray.probe(length)
        correction = math.inf
        if math.isfinite(value + slope + curvature):
            gained = gain(ray, length, value, slope)
            if gained > best.gain or slope <= 0 <= gained:
                best = Move(ray, length, gained)
            if abs(slope * length) <= ROUNDING * gained:
                break  # nothing is left to gain, though h may fall for ever
            correction = -slope / curvature if curvature else math.inf
            if abs(correction) <= _TOLERANCE * length and best.length == length:
                break
        low, high = (length, high) if slope < 0 and value < math.inf else (low, length)
        if high - low <= 1e-3 * _TOLERANCE * low:
            break
        if low < length + correction < min(high, 8 * length) and abs(correction) < last / 2:
            length += correction
        elif high == math.inf:
            length *= 2
        else:
            length = math.sqrt(low) * math.sqrt(high) if low else high / 4
        last = abs(correction)
    return best
