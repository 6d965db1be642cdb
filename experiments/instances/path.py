"""A case with `l1_points`: one problem under a sequence of penalties, solved as one trial."""

import warnings
from collections import Counter
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

import solvers
from experiments.instances.instance import Instance
from experiments.settings import UserError


class PathInstance(Instance):
    """An answer has a row for each point. Its objective and tolerance are the last point's, and its
    gap is the worst point's, scaled to that tolerance. So it is accepted only if every point is."""

    @cached_property
    def points(self) -> list[Instance]:
        if not self.l1_strength < self.lambda_max:
            raise UserError(f"l1_points needs an l1 below lambda_max, which is {self.lambda_max:g}")
        strengths = np.geomspace(self.lambda_max, self.l1_strength, self.case.l1_points or 0)
        cases = (replace(self.case, l1=l1, l1_share=0.0, l1_points=None) for l1 in strengths)
        return [Instance(case, self.data, self.A, self.b, self.loss, self.weight) for case in cases]

    @cached_property
    def _sequences(self) -> dict[str, Any]:
        return {key: [getattr(point, key) for point in self.points] for key in ("l1", "ridge")}

    def minimize(self, **options: Any) -> solvers.Result:
        return self._joined(self._path(**options))

    def _path(self, **options: Any) -> list[solvers.Result]:
        terms = self.constraints | options | self._sequences
        return solvers.regularization_path(self.A, self.b, self.smooth_loss(), **terms)

    def _joined(self, results: list[solvers.Result]) -> solvers.Result:
        counts: Counter[str] = Counter()
        for result in results:
            counts.update(result.counts)
        short = [(k, result) for k, result in enumerate(results, 1) if result.status != "optimal"]
        k, told = short[0] if short else (len(results), results[-1])
        return replace(
            told,
            x=np.array([result.x for result in results]),
            objective=results[-1].objective,
            gap_bound=self._worst([result.gap_bound for result in results], results),
            message=f"Point {k}: {told.message}",
            iterations=sum(result.iterations for result in results),
            linear_solves=sum(result.linear_solves for result in results),
            counts=counts,
            history=[],
        )

    def _worst(self, gaps: list[float], results: list[Any]) -> float:
        tolerances = np.array([self.tolerance_at(result.objective) for result in results])
        return float(np.max(gaps * (tolerances[-1] / tolerances)))

    @cached_property
    def _references(self) -> list[solvers.Result]:
        """Each is also made the reference of its point."""
        with warnings.catch_warnings(action="ignore", category=solvers.ConvergenceWarning):
            results = self._path(**self.penalties, **self.tighter)
        for point, result in zip(self.points, results, strict=True):
            point.reference = result
        return results

    @cached_property
    def reference(self) -> solvers.Result:
        return self._joined(self._references)

    def gap(self, x: Any) -> float:
        references = self._references
        return self._worst(list(map(Instance.gap, self.points, x)), references)

    def gap_bound(self, x: Any) -> float:
        references = self._references
        return self._worst(list(map(Instance.gap_bound, self.points, x)), references)

    def broken(self, x: Any) -> str | None:
        return next(filter(None, map(Instance.broken, self.points, x)), None)

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self.points), *self.points[-1].shape)

    @property
    def coefficient_names(self) -> list[str]:
        return [
            f"{name} at l1 = {point.l1_strength:.6g}"
            for point in self.points
            for name in point.coefficient_names
        ]

    def fitted_sample(self, x: Any, count: int = 5000) -> tuple[Any, Any]:
        return self.points[-1].fitted_sample(x[-1], count)
