"""The prover for a problem with an l1 norm, bounds or inequalities."""

import math
import operator
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from solvers.certificates.candidate import (
    Candidate,
    Effort,
    Floor,
    Linearization,
    LocalModel,
    Proof,
)
from solvers.certificates.dual import Dual
from solvers.certificates.duality import DualityBound, value_range
from solvers.certificates.prover import Prover, least_bound
from solvers.certificates.recession import Recession
from solvers.certificates.relaxation import Relaxation, WithSlacks
from solvers.certificates.rounding import Allowances
from solvers.common import ROUNDING, Vector
from solvers.linalg import (
    EXACT_IF_AFFORDABLE,
    Accepts,
    Model,
    Prepared,
    choose,
    reduce_rank,
    with_inverse,
)
from solvers.matrix import RowVector, Terms
from solvers.problem import Point, as_polyhedral, positive

_FAR_BEYOND = 1e-4  # of the target: an estimate at which the cheap bounds have had their chance
_SUSPECT_STEPS = 25  # after so many, it is worth a linear program to look for a minimiser
_REFINEMENTS, _DAMPING = 2, 1e-16  # as for a dual vector without such a penalty
_SHARES = (0.0, 1e-8, 1e-4)  # for `Relaxation.everywhere`
_LEAST_SHARE = 1e-13  # for an l1 that is tiny beside its column, on a whitened basis
_INVOLVED = 1e-6  # the share of a null direction from which a column takes part in it
_WITHOUT_A_FACTOR = Accepts(products=0.0)


def prover_for(problem: Prepared, polish: bool = False) -> Prover:
    return (PolyhedralProver if problem.objective.penalty.polyhedral else Prover)(problem, polish)


class PolyhedralProver(Prover):
    """It hands a `Relaxation` to the bounds for smooth problems, and never moves x."""

    def __init__(self, problem: Prepared, polish: bool = False) -> None:
        super().__init__(problem)
        self.penalty = as_polyhedral(problem.objective.penalty)
        self.attained = problem.objective.loss.coercive or not self.penalty.free.any()

    def check(self, candidate: Candidate, target: float, watched: bool = False) -> Proof:
        if self.expected_gap(candidate) > target:
            if watched:
                return self.without_evidence(candidate.x)
            return Proof(Point.at(candidate.x, candidate.value), math.inf)
        cheap = (
            isinstance(candidate.model, LocalModel) and candidate.estimate > _FAR_BEYOND * target
        )
        proof = self.prove(candidate, target, Effort.PASSES if cheap else Effort.UTMOST)
        return proof._replace(final=proof.gap <= target, thorough=not cheap)

    def prove(self, candidate: Candidate, target: float, effort: Effort = Effort.UTMOST) -> Proof:
        problem, x, model = self.problem, candidate.x, candidate.model
        loss_alone = model.point if isinstance(model, LocalModel) else None
        if loss_alone is None:
            loss_alone = problem.objective.without_penalty().evaluate(x, None)
        point = self.penalty.added_to(loss_alone._replace(hessian=None), None)
        if not (point.finite and self.penalty.holds(x)):
            return Proof(point, math.inf)
        errors = Allowances(problem, point)
        gap = level = errors.above_floor
        bounds: Iterator[tuple[float, Prepared]]
        expected = max(target, min(candidate.estimate, level), ROUNDING**2 * abs(point.value))
        if isinstance(model, Floor):
            gap, bounds = (
                min(gap, max(value_range(problem, point)[1] - model.value, 0.0)),
                iter(()),
            )
        elif isinstance(model, Linearization):
            bounds = self._by_duality(point, model, expected, level, effort)
        elif problem.objective.loss.qsc:
            local = model if isinstance(model, LocalModel) else LocalModel()
            bounds = self._by_curvature(local._replace(point=loss_alone), expected, level, effort)
        else:
            bounds = iter(())
        with suppress(MemoryError):
            while not (gap <= target and self.attained) and (found := next(bounds, None)):
                self.attained |= found[0] < math.inf
                if found[0] < gap:
                    gap, self.proved_on = found
        return Proof(point, gap, noise=errors.value_error)

    def _by_curvature(
        self, model: LocalModel, expected: float, level: float, effort: Effort
    ) -> Iterator[tuple[float, Prepared]]:
        """With the method's own Hessian, then without any, and then with one that is exact."""
        problem, point, source = self.problem, model.point, model.source
        assert point is not None
        mean = point.curvature_sum / problem.matrix.n
        scales = mean * problem.summary.norms**2 if source is None else source.hessian.diagonal()  # type: ignore[union-attr]
        scales = positive(scales + self.penalty.curvature)
        first = Relaxation(problem, point.x, point.gradient, model.multipliers, scales, expected)
        if source is not None:
            yield from self._by_own_hessian(first, source, point, level)
        else:
            relaxation = replace(first, everywhere=_SHARES[-1])
            if smooth := _chosen(relaxation, _WITHOUT_A_FACTOR):
                yield from _exact_bounds(relaxation, smooth, level, point)
        if effort < Effort.UTMOST:
            return
        for relaxation in _kinds(first):
            if smooth := _chosen(relaxation, EXACT_IF_AFFORDABLE):
                yield from _exact_bounds(relaxation, smooth, level)

    def _by_own_hessian(
        self, first: Relaxation, source: Point, point: Point, level: float
    ) -> Iterator[tuple[float, Prepared]]:
        """With the weakest ridge that gives a reliable factor. The next proof starts from that."""
        facts = self.problem.facts
        for share in _SHARES[facts.get("weakest ridge", 0) :]:
            if not (smooth := _chosen(relaxation := replace(first, everywhere=share), None)):
                continue
            formed, here = (relaxation.tilted.added_to(p, None) for p in (source, point))
            if (model := Model(smooth, formed)).factor.reliable:
                facts["weakest ridge"] = _SHARES.index(share)
                model = model if source is point else Model(smooth, here, model)
                yield _bound(relaxation, smooth, model, model.point, level)
                return

    def _by_duality(
        self, point: Point, model: Linearization, expected: float, level: float, effort: Effort
    ) -> Iterator[tuple[float, Prepared]]:
        problem, matrix, terms = self.problem, self.problem.matrix, self.problem.objective.terms
        y = RowVector(matrix, matrix.engine.defer(Terms.weighted, terms, model.y))
        # The curvature of a parabola that has the loss's value and slopes.
        mean = y.dot(y) / matrix.n / (level or 1.0)
        scales = positive(mean * problem.summary.norms**2 + self.penalty.curvature)
        first = Relaxation(problem, point.x, matrix.rmatvec(y), model.multipliers, scales, expected)
        for relaxation in _kinds(first):
            if not (smooth := _chosen(relaxation, EXACT_IF_AFFORDABLE)):
                continue
            x, bound = relaxation.tilted.anchor, DualityBound(smooth)
            for dual in _duals(smooth, x, model, refine=effort is Effort.UTMOST):
                gap = bound.gap(dual, x, accurate=True, target=expected / 2)
                yield gap.bound + relaxation.cost(gap.drift, level), smooth

    def diverges(self, candidate: Candidate, iteration: int, eps: float) -> bool:
        at_floor = not eps < candidate.value - self.problem.summary.lower_bound
        return (at_floor or iteration >= _SUSPECT_STEPS) and bool(self.recession(candidate.x))

    def _by_iterate(self, x: Vector) -> Recession | None:
        return None


def _kinds(first: Relaxation) -> Iterator[Relaxation]:
    """From the tightest to the one that asks the least of A."""
    confined = np.any(first.penalty.confined & (first.penalty.curvature == 0))
    given = (first.problem, first.x, first.gradient, first.multipliers, first.scales)
    shares = (0.0, *_SHARES[:0:-1], _LEAST_SHARE) if confined else (0.0,)
    yield from (replace(first, everywhere=share) for share in shares)
    for share in shares[:2] if first.z.any() else ():
        if (wider := WithSlacks(*given, first.expected, share)).z.any():
            yield wider


def _chosen(relaxation: Relaxation, accepts: Accepts | None) -> Prepared | None:
    """The smooth problem on a back end that can prove. Without `accepts` that is the dense one, and
    only its factor will tell if the rank is full. None if directions are lost that may matter."""
    tilted, K = relaxation.tilted, relaxation.classes
    shifting = tilted.free.reshape(-1, K).all(axis=1) & tilted.leans.reshape(-1, K).any(axis=1)
    if K > 1 and shifting.any():
        return None
    smooth = relaxation.smooth_problem()
    chosen = choose(smooth, tilted.anchor, accepts or Accepts())
    if accepts is None:
        return chosen
    chosen = reduce_rank(chosen) if chosen.system.proves else with_inverse(smooth)
    if (null := chosen.space.null) is not None and null.size:
        # A ridge may be too weak to count in the rank, so it does not settle this.
        shares = np.abs(positive(chosen.column_norms)[:, None] * null)
        if np.any(shares[tilted.sloped] > _INVOLVED * shares.max(axis=0)):
            return None
    return None if chosen.space.dropped and tilted.leans.any() else chosen


def _bound(
    relaxation: Relaxation,
    smooth: Prepared,
    model: Model,
    point: Point,
    level: float,
    effort: Effort = Effort.PASSES,
) -> tuple[float, Prepared]:
    errors = Allowances(smooth, point)
    gap = least_bound(smooth, model, errors, relaxation.expected / 2, effort)
    drift = math.sqrt(2 * gap) + errors.shift_in_penalty
    return gap + relaxation.cost(drift, level) if gap < math.inf else math.inf, smooth


def _exact_bounds(
    relaxation: Relaxation,
    smooth: Prepared,
    level: float,
    known: Point | None = None,
) -> Iterator[tuple[float, Prepared]]:
    tilted = relaxation.tilted
    by_row = known is not None and known.curvatures is not None and not smooth.system.has_inverse
    point = tilted.added_to(known, None) if known and by_row else smooth.evaluate(tilted.anchor)
    if not point.finite:
        return
    model = Model(smooth, point)
    yield _bound(relaxation, smooth, model, point, level)
    if known is None:
        accurate = smooth.objective.with_accurate_gradient(point)
        yield _bound(relaxation, smooth, model, accurate, level, Effort.UTMOST)


def _duals(smooth: Prepared, x: Vector, model: Linearization, refine: bool) -> Iterator[Dual]:
    """The method's dual vector, and then ever better balanced ones."""
    yield (dual := Dual.of(smooth, model.y, x, accurate=True))
    if refine:
        matrix, system = smooth.matrix, smooth.system
        weights = matrix.engine.defer(Terms.weighted, smooth.objective.terms, model.curvature)
        summed = matrix.reduce(system.summand(), weights, merge=operator.add)
        factor = system.with_penalty(summed, RowVector(matrix, weights), _DAMPING)
        for _ in range(_REFINEMENTS):
            yield (dual := dual.corrected(model.curvature, factor))
