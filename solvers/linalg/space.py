"""The set that x moves in (Appendix F)."""

from dataclasses import dataclass

import numpy as np

from solvers.common.arrays import Indices, Table, Vector
from solvers.common.lazy import lazy
from solvers.problem.constraints import Constraints


@dataclass(frozen=True)
class Space:
    """x = origin + basis @ y. Every such x is feasible.

    Once the rank has been examined, every direction of the space changes Ax or the ridge.
    """

    origin: Vector
    constraints: Constraints | None
    reduced_basis: Table | None = None  # if the rank or the conditioning has called for one
    explicit: bool = False  # whether Gram matrices are formed from the rows of A @ basis
    dropped: int = 0  # feasible directions left out because A maps them to zero
    null: Table | None = None  # those directions; if A is wide, only some of them
    complete: bool = True  # False if one of them may only be nearly null: nothing is then proved
    restricted: bool = False  # whether it is a mere subspace, known to hold a minimiser
    columns: Indices | None = None  # if only these move, the others being their exact combinations
    sparse: bool = False  # whether Gram matrices are SciPy's, on those columns

    @classmethod
    def feasible(cls, d: int, constraints: Constraints | None) -> "Space":
        origin = np.zeros(d)
        if constraints:
            origin = constraints.project(constraints.project(origin))
        return cls(origin, constraints)

    @lazy
    def basis(self) -> Table | None:
        """None stands for the identity."""
        if self.reduced_basis is not None or self.constraints is None:
            return self.reduced_basis
        return self.constraints.lift(np.eye(self.constraints.free.size))

    @property
    def rank(self) -> int:
        if self.basis is not None:
            return self.basis.shape[1]
        return self.origin.size if self.columns is None else self.columns.size

    @property
    def pass_basis(self) -> Table | None:
        return self.basis if self.explicit else None

    def restrict(self, gram: Table) -> Table:
        """A Gram matrix from a pass with `pass_basis`, in the coordinates y."""
        return gram if self.basis is None or self.explicit else self.basis.T @ gram @ self.basis

    def lift(self, y: Table) -> Table:
        """From the coordinates y to a move of x."""
        return y if self.basis is None else self.basis @ y

    def pull(self, rows: Table) -> Table:
        """A gradient, or rows of A, in the coordinates y."""
        return rows if self.basis is None else rows @ self.basis

    def project(self, x: Vector) -> Vector:
        """The nearby x that meets the constraints."""
        return self.constraints.project(x) if self.constraints else x
