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
    redundant: Indices | None = None  # or else the columns that are exact combinations of others
    implicit: bool = False  # whether y is x itself, and each factor keeps to the constraints

    @classmethod
    def feasible(cls, d: int, constraints: Constraints | None) -> "Space":
        return cls(constraints.origin if constraints else np.zeros(d), constraints)

    def on_columns(self, columns: Indices) -> "Space":
        """Where only these move, because the others are exact combinations of them."""
        d = self.origin.size
        basis = scipy.sparse.eye_array(d, format="csc")[:, columns] if columns.size < d else None
        redundant = np.setdiff1d(np.arange(d), columns)
        return replace(self, reduced_basis=basis, dropped=redundant.size, redundant=redundant)

    def without_basis(self, redundant: Indices) -> "Space":
        """For conjugate gradients, which are quicker if the redundant columns move too."""
        return replace(self, dropped=redundant.size, redundant=redundant, implicit=True)

    @lazy
    def basis(self) -> Table | None:
        """None stands for the identity."""
        if self.reduced_basis is not None or self.constraints is None or self.implicit:
            return self.reduced_basis
        return self.constraints.lift(np.eye(self.constraints.free.size))

    @property
    def rank(self) -> int:
        if self.reduced_basis is not None:
            return self.reduced_basis.shape[1]
        return (self.constraints.free if self.constraints else self.origin).size - self.dropped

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
