"""Algorithm 3 with its full search and fixed step, under the shared driver."""

import math
import numbers
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import ClassVar

from solvers.common import choice, number
from solvers.linalg import EXACT_IF_AFFORDABLE, Accepts, Model, Prepared
from solvers.methods.driver import Monitor
from solvers.methods.lewis import START_WEIGHTS
from solvers.methods.newton.iterative import IterativeMethod
from solvers.methods.paper.algorithm3 import PRINTED_LENGTH, PROVED_LENGTH, trust_region
from solvers.methods.trust_region.ours import residual_solver
from solvers.problem import Point

_LENGTHS = {"printed": PRINTED_LENGTH, "proved": PROVED_LENGTH}
_SLACK = 1e-9  # relative, so that a B equal to the optimum survives the rounding of h


@dataclass(frozen=True)
class Literal(IterativeMethod):
    """The whole grid of guesses M in each iteration, and a fixed step length. It is slow.

    Args:
        start_weights: as for `Ours`.
        B: a lower bound on h. By default the sum of the terms' own.
        R: the diameter of the level set. Without it, the grid goes on until there is a step.
        length: "printed" for 1 / e^2, or "proved" for 1 / 11e^2. `minimize` calls it `step`.

    Example:
        >>> minimize(A, b, LpL2(), method=solvers.methods.Literal(B=0.0), eps=1e-6).status
        'optimal'
    """

    start_weights: str = "lewis"
    B: float | None = None
    R: float | None = None
    length: str = field(default="printed", metadata={"option": "step"})  # `step` is the method's
    default_max_iter: ClassVar[int] = 100_000

    def __post_init__(self) -> None:
        choice("start_weights", self.start_weights, START_WEIGHTS)
        choice("step", self.length, _LENGTHS)
        if self.B is not None and not (isinstance(self.B, numbers.Real) and math.isfinite(self.B)):
            raise ValueError(f"B must be a finite number; got {self.B!r}")
        if self.R is not None:
            number("R", self.R)

    def check(self, problem: Prepared) -> None:
        if self.B is None and problem.summary.lower_bound == -math.inf:
            raise ValueError("B is needed for method='literal', since this loss has no lower bound")

    def accepts(self, problem: Prepared) -> Accepts:
        return EXACT_IF_AFFORDABLE

    def begin(
        self, problem: Prepared, start: Point, monitor: Monitor
    ) -> tuple[Model, Iterator[Model]]:
        """The state is the running algorithm."""
        model, solver = Model(problem, start), residual_solver(problem, self.start_weights)
        B, length = problem.summary.lower_bound if self.B is None else self.B, _LENGTHS[self.length]
        return model, trust_region(
            problem, model, solver, B=B, R=self.R, eps=monitor.tolerance(start.value), length=length
        )

    def step(
        self, problem: Prepared, model: Model, state: Iterator[Model]
    ) -> tuple[Model | None, Iterator[Model]]:
        if self.B is not None and model.point.value < self.B - _SLACK * abs(self.B):
            raise ValueError(f"B must be a lower bound on h, but h reached {model.point.value:g}")
        return next(state, None), state
