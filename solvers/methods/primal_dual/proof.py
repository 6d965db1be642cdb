"""From a candidate to a proved gap, in twice the precision if nothing less will do."""

import math
from typing import NamedTuple

import numpy as np

from solvers.certificates.dual import Dual
from solvers.certificates.duality import DualityBound
from solvers.common.arrays import ROUNDING, Vector
from solvers.matrix.block import Block
from solvers.matrix.terms import Terms
from solvers.methods.primal_dual.candidate import Candidate, Linearization

_ORDINARY_REACH = 1e3 * ROUNDING  # a relative gap that the ordinary allowances always exceed
_REFINEMENTS = 3  # each gains at least three digits, if the factor is of any use
_POLISHING_STEPS = 2
_NEGLIGIBLE = 0.1  # a share of the bound that is not worth another pass


class Proof(NamedTuple):
    gap: float
    x: Vector
    dual: Dual


def quick_proof(bound: DualityBound, candidate: Candidate, tolerance: float) -> Proof:
    """Two ordinary passes. Without a dual vector, zero shows that the gap is at most h."""
    problem, x, model = bound.problem, candidate.x, candidate.model
    dual = Dual.of(problem, model.y if model else problem.matrix.full(0.0), x, accurate=False)
    return Proof(bound.gap(dual, x, accurate=False, target=tolerance).bound, x, dual)


def full_proof(bound: DualityBound, candidate: Candidate, tolerance: float) -> Proof:
    """Spend what it takes to reach the tolerance. x may move, by about its own rounding."""
    x, model = candidate.x, candidate.model
    if model is None:
        return quick_proof(bound, candidate, tolerance)
    in_reach = tolerance > _ORDINARY_REACH * candidate.value
    if in_reach and (proof := quick_proof(bound, candidate, tolerance)).gap <= tolerance:
        return proof
    best = _with_refined_dual(bound, x, model, tolerance)
    for _ in range(_POLISHING_STEPS):
        if best.gap <= tolerance:
            break
        x = _polished(best.dual, x, model)
        gap = bound.gap(best.dual, x, accurate=True, target=tolerance).bound
        best = Proof(gap, x, best.dual) if gap < best.gap else best
    return best


def _with_refined_dual(
    bound: DualityBound, x: Vector, model: Linearization, tolerance: float
) -> Proof:
    dual = Dual.of(bound.problem, model.y, x, accurate=True)
    best = Proof(math.inf, x, dual)
    for _ in range(_REFINEMENTS):
        dual = dual.corrected(model.stiffness, model.factor)
        gap, leak = bound.gap(dual, x, accurate=True, target=tolerance)
        best = Proof(gap, x, dual) if gap <= best.gap else best
        if gap <= tolerance or leak <= _NEGLIGIBLE * gap:
            break
    return best


def _polished(dual: Dual, x: Vector, model: Linearization) -> Vector:
    """Fit the exact residuals to their targets, since at a kink each one's rounding counts."""
    problem, objective = dual.problem, dual.problem.objective
    arguments = (objective.b, objective.terms, model.target, model.stiffness, x)
    pull = problem.matrix.reduce(_pull_to_targets, *arguments)
    pull += objective.penalty.gradient(x - dual.centre - dual.shift)
    x = problem.space.project(x - model.factor.solve(pull))
    if constraints := problem.constraints:
        # No float64 x meets Nx = v exactly; miss it on the side that costs nothing.
        basic = constraints.basic
        slopes = dual.imbalance.multipliers @ constraints.N[:, basic]
        costly = slopes * constraints.correction(x)[basic] > 0
        x[basic] -= costly * np.sign(slopes) * np.spacing(np.abs(x[basic]))
    return x


def _pull_to_targets(
    block: Block, b: Vector, terms: Terms, target: Vector, stiffness: Vector, x: Vector
) -> Vector:
    return block.rmatvec(terms.weighted(stiffness * (block.accurate_residual(x, b) - target)))
