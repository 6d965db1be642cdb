"""Methods for the losses that are not quasi-self-concordant. A duality gap proves each answer."""

from solvers.methods.primal_dual.candidate import Candidate
from solvers.methods.primal_dual.methods import PrimalDualMethod, certify, method_for
from solvers.methods.primal_dual.step import WeightedStep

__all__ = ["Candidate", "PrimalDualMethod", "WeightedStep", "certify", "method_for"]
