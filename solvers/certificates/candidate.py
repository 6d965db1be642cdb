"""What a method offers in each iteration, and what the prover makes of it."""

import math
from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple

from solvers.certificates.dual import Dual
from solvers.common import Vector
from solvers.linalg import Factor, Model
from solvers.matrix import Partitioned
from solvers.problem import Point


class Multipliers(NamedTuple):
    """Of the minimiser of a model under a polyhedral penalty."""

    rows: Vector  # not negative, for the inequalities
    columns: Vector  # a subgradient of the l1 norm and the bounds


class LocalModel(NamedTuple):
    """What is known of a loss with a C, beside a polyhedral penalty. The points have no penalty."""

    point: Point | None = None
    source: Point | None = None  # this one or an earlier one, if it has a dense Hessian
    multipliers: Multipliers | None = None


class Floor(NamedTuple):
    """A proved lower bound on h*."""

    value: float


class Linearization(NamedTuple):
    """Near the residuals `target`, the dual vector is y + curvature * (t - target)."""

    y: Partitioned
    target: Partitioned
    curvature: Partitioned
    factor: Factor | None  # of A'W diag(curvature) A + P, unless the penalty is polyhedral
    multipliers: Multipliers | None = None


class MinimaxDual(NamedTuple):
    """Multipliers for a minimax fit, of which a bound is made only if it is wanted."""

    lower_bound: Callable[[Vector, float], float] = lambda x, width: 0.0  # width = max |Ax - b|


class Candidate(NamedTuple):
    """A point, with the evidence from which its gap may be proved.

    Example:
        >>> solvers.methods.Candidate(np.zeros(3), value=2.5, estimate=0.1).model is None
        True
    """

    x: Vector
    value: float
    estimate: float = math.inf  # of the gap. It only decides when a proof is worth trying
    model: Model | Linearization | Dual | MinimaxDual | LocalModel | Floor | None = None
    rough: bool = False  # whether the value is that of an easier problem, such as a sample
    skipped: int = 0  # iterations since the last candidate that gave none

    @staticmethod
    def of(model: Model) -> "Candidate":
        return Candidate(model.point.x, model.point.value, model.best_provable_gap, model)


class Effort(IntEnum):
    """What a proof may spend."""

    NOTHING = 0
    FREE = 1  # no pass over A, only products with a d x d matrix
    PASSES = 2  # a few passes
    UTMOST = 3  # linear solves, and passes in twice the precision


class Proof(NamedTuple):
    point: Point  # the candidate's, or one within rounding of it
    gap: float
    thorough: bool = False  # whether the utmost was spent on this candidate
    final: bool = False  # whether later candidates from the same stage would be of no use
    noise: float = math.inf  # the rounding error of the value, where that is known
    stalled: bool = False  # whether it is the point, and not rounding, that keeps the gap open
    dual: Dual | None = None
