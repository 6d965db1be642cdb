"""The line search that every method shares. One pass finds the images; trials need no more."""

import math
from typing import NamedTuple

from solvers.common import ROUNDING, Vector, lazy
from solvers.linalg import Model, Prepared
from solvers.matrix import RowVector
from solvers.problem import Line, Point

_TOLERANCE = 0.05  # on the length, relative; the gain is then within 1% of the best
_NARROWEST = 1e-3 * _TOLERANCE  # a relative bracket in which h has no more to tell
_QUADRATIC = 0.05  # where C times the width is below this, f'' moves by less than that share
_MAX_TRIALS = 80  # enough to double or bisect across any range that the data allows
_MOST_GROWTH = 8  # of the length in one Newton correction; beyond it, the curvature has died out
_SWAMPED = 1e6 * ROUNDING  # a relative change of h with fewer than six good digits
VALUE_NOISE = 64 * ROUNDING  # a relative decrease of h that its summation could have made
_WIDEST_RANGE = 64  # times 1 / C: over such a move f'' can change by e^64, beyond all precision


class Ray:
    """The points x + length * direction, and h along them.

    Args:
        problem: the problem.
        point: x, with its value and gradient.
        direction: a move that keeps Nx = v.

    Example:
        >>> from solvers.methods import IterativeMethod, Model, Ray
        >>> class Backtracking(IterativeMethod):
        ...     def step(self, problem, model, state):
        ...         ray = Ray(problem, model.point, model.newton_step)
        ...         length = next(2.0**-k for k in range(60) if ray.gain(2.0**-k) > 0)
        ...         return Model.at(problem, ray.at(length)), state
        >>> minimize(A, b, LpL2(), method=Backtracking()).status
        'optimal'
    """

    def __init__(self, problem: Prepared, point: Point, direction: Vector) -> None:
        self.problem, self.point, self.direction = problem, point, direction
        self.slope = float(point.gradient.dot(direction))
        self._probed: dict[float, list[float]] = {}

    @lazy
    def width(self) -> float:
        """max |A direction|; only a bound on it until `line` has been read."""
        return self.problem.width_bound(self.direction)

    @lazy
    def line(self) -> Line:
        line = self.problem.objective.line(self.point.x, self.direction)
        vars(self)["width"] = line.image.max_abs()
        return line

    @property
    def image(self) -> RowVector:
        """A direction."""
        return self.line.image

    def within(self, radius: float) -> bool:
        """Whether max |A direction| <= radius. It takes a pass only if the cheap bound fails."""
        return self.width <= radius or self.image.max_abs() <= radius

    def at(self, length: float) -> Vector:
        return self.point.x + length * self.direction

    def probe(self, length: float) -> list[float]:
        """h and its first two derivatives at this length."""
        if length not in self._probed:
            self._probed[length] = self.line.at(length)
        return self._probed[length]

    def gain(self, length: float) -> float:
        """How much lower h is at this length."""
        value, slope, _ = self.probe(length)
        return self.gain_from(length, value, slope) if value < math.inf else -math.inf

    def gain_from(self, length: float, value: float, slope: float) -> float:
        """h(x) - value. Where rounding swamps that difference, the slopes still tell it."""
        if abs(length * self.slope) < _SWAMPED * abs(self.point.value):
            return -length * (self.slope + slope) / 2
        return self.point.value - value


class Step(NamedTuple):
    ray: Ray
    length: float
    gain: float  # the decrease of h

    @property
    def x(self) -> Vector:
        return self.ray.at(self.length)


class Progress(NamedTuple):
    """The best so far, and for how many steps it has not improved."""

    value: float = math.inf
    estimate: float = math.inf  # of the gap
    idle: int = 0

    def after(self, value: float, estimate: float, shrinkage: float = 1.0) -> "Progress":
        lower = value < self.value - VALUE_NOISE * abs(value)
        idle = 0 if lower or estimate < shrinkage * self.estimate else self.idle + 1
        return Progress(min(self.value, value), min(self.estimate, estimate), idle)


def model_after(step: Step | None) -> Model | None:
    """The exact model at the end of a step, if it goes anywhere."""
    return Model.at(step.ray.problem, step.x) if step and step.length else None


def line_search(ray: Ray, guess: float = 1.0, modelled: bool = False, safe: float = 0.0) -> Step:
    """Minimise h along a ray of descent.

    Args:
        ray: where to search.
        guess: the first length to try.
        modelled: whether `guess` minimises the exact second-order model. If the step is short,
            Hessian stability then proves it near enough, and no pass is made.
        safe: a length than which the answer is never worse.

    Returns:
        A step with its `length`, its `gain` and its end `x`.

    Example:
        >>> from solvers.methods import IterativeMethod, Model, Ray, line_search
        >>> class SteepestDescent(IterativeMethod):
        ...     def step(self, problem, model, state):
        ...         ray = Ray(problem, model.point, -model.point.gradient)
        ...         return Model.at(problem, line_search(ray).x), state
        >>> minimize(A, b, LpL2(p=4), method=SteepestDescent()).status
        'optimal'
    """
    if modelled and ray.problem.C * guess * ray.width <= _QUADRATIC:
        return Step(ray, guess, -guess * ray.slope / 2)
    best = _bracketed_newton(ray, min(guess, _longest(ray)))
    # By convexity, the safe length gains at most -safe * slope.
    if best.gain < -safe * ray.slope and ray.gain(safe) > best.gain:
        return Step(ray, safe, ray.gain(safe))
    return best


def _longest(ray: Ray) -> float:
    """Where curvature underflows, a model's step can be absurd; keep it to the data's scale."""
    problem = ray.problem
    if not problem.C or not ray.image.max_abs():
        return math.inf
    residuals = problem.width_bound(ray.point.x) + problem.summary.b_max
    return (residuals + _WIDEST_RANGE / problem.C) / ray.width


def _bracketed_newton(ray: Ray, length: float) -> Step:
    """Newton's method on h'. It doubles or bisects when its own corrections stop shrinking."""
    best = Step(ray, 0.0, 0.0)
    low, high, last = 0.0, math.inf, math.inf
    for _ in range(_MAX_TRIALS):
        value, slope, curvature = ray.line.at(length)
        correction = math.inf
        if math.isfinite(value + slope):  # along an absurdly long step, the curvature may not be
            gained = ray.gain_from(length, value, slope)
            if gained > best.gain or slope <= 0 <= gained:
                best = Step(ray, length, gained)
            if abs(slope * length) <= ROUNDING * gained:
                break  # nothing is left to gain, though h may have no minimum
            correction = -slope / curvature if 0 < curvature < math.inf else math.inf
            if abs(correction) <= _TOLERANCE * length and best.length == length:
                break
        low, high = (length, high) if slope < 0 and value < math.inf else (low, length)
        if high - low <= _NARROWEST * low:
            break
        inside = low < length + correction < min(high, _MOST_GROWTH * length)
        if inside and abs(correction) < last / 2:
            length += correction
        elif high == math.inf:
            length *= 2
        else:
            length = math.sqrt(low) * math.sqrt(high) if low else high / 4
        last = abs(correction)
    return best
