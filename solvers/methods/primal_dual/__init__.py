"""Methods for the losses that are not quasi-self-concordant. A duality gap proves each answer."""

from solvers.methods.primal_dual.methods import certify, method_for

__all__ = ["certify", "method_for"]
