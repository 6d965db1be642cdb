"""The set that x moves in (Appendix F)."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse

from solvers.common import Indices, Table, Vector, lazy
from solvers.problem import Constraints


@dataclass(frozen=True)
class Space:
    """x = origin + basis @ y. Every such x is feasible.

    Once the rank has been examined, every direction of the space changes Ax or the penalty.
    """

    origin: Vector
    constraints: Constraints | None
    reduced_basis: Table | None = None  # if the rank or the conditioning has called for one
    dropped: int = 0  # feasible directions left out because A maps them to zero
    null: Table | None = None  # those directions, unless whole columns were left out
    complete: bool = True  # False if one of them may only be nearly null: nothing is then proved

    @classmethod
    def feasible(cls, d: int, constraints: Constraints | None) -> "Space":
        return cls(constraints.origin if constraints else np.zeros(d), constraints)

    def on_columns(self, columns: Indices) -> "Space":
        """Where only these move, because the others are exact combinations of them."""
        d = self.origin.size
        basis = scipy.sparse.eye_array(d, format="csc")[:, columns] if columns.size < d else None
        return replace(self, reduced_basis=basis, dropped=d - columns.size)

    @lazy
    def basis(self) -> Table | None:
        """None stands for the identity."""
        if self.reduced_basis is not None or self.constraints is None:
            return self.reduced_basis
        return self.constraints.lift(np.eye(self.constraints.free.size))

    @property
    def rank(self) -> int:
        return self.origin.size if self.basis is None else self.basis.shape[1]

    def restrict(self, gram: Table) -> Table:
        """A Gram matrix in the coordinates y."""
        return gram if self.basis is None else self.basis.T @ gram @ self.basis

    def lift(self, y: Table) -> Table:
        """From the coordinates y to a move of x."""
        return y if self.basis is None else self.basis @ y

    def pull(self, rows: Table) -> Table:
        """A gradient, or rows of A, in the coordinates y."""
        return rows if self.basis is None else rows @ self.basis

    def project(self, x: Vector) -> Vector:
        """The nearby x that meets the constraints."""
        return self.constraints.project(x) if self.constraints else x
