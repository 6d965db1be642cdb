"""The sparse back end, for dummies and graphs, whose Gram matrices have sparse factors."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import scipy.sparse

from solvers.common import Vector
from solvers.linalg.factor import Factor
from solvers.linalg.space import Space
from solvers.linalg.sparse_factor import SparseFactor
from solvers.linalg.system import NormalSystem
from solvers.matrix import Block, RowVector
from solvers.problem import Penalty

_SCALING_ROUNDINGS = 8  # in weighting a term, adding the ridge, and scaling to a unit diagonal


@dataclass
class SparseSystem(NormalSystem):
    longest: int = 0  # of A's rows, in non-zeros

    def summand(self) -> Callable[[Block, Vector], Any]:
        return Block.sparse_gram

    def factorize(self, gram: Any) -> Factor:
        sizes = self.problem.matrix.sizes
        depth = max(sizes) + len(sizes) + _SCALING_ROUNDINGS
        return SparseFactor(self.space, gram, depth * (self.longest + 1))

    def plus(self, gram: Any, penalty: Penalty) -> Any:
        diagonal = self.space.restrict(scipy.sparse.diags_array(penalty.curvature))
        return gram + diagonal if penalty else gram

    def gram(self, weights: RowVector) -> Any:
        """That of least squares is kept, since finding the rank needs it on two spaces."""
        known = self.problem.facts.get("SparseSystem pass")
        if known is None or weights is not known.curvatures:
            return super().gram(weights)
        whole = self.on(SparseSystem, Space(self.space.origin, None))
        return self.space.restrict(
            self.problem.fact("sparse Gram", lambda: NormalSystem.gram(whole, weights))
        )
