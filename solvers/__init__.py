"""Quasi-self-concordant optimisation with Lewis weights (Ene, Nguyen and Vladu, arXiv 2510.22088)."""

from solvers.difference import objective_difference
from solvers.methods.options import Shortcuts
from solvers.minimax import linf_regression
from solvers.minimization import certify, minimize
from solvers.result import ConvergenceWarning, Iterate, LinfResult, Result
from solvers.weights import lewis_weights

__all__ = [
    "ConvergenceWarning",
    "Iterate",
    "LinfResult",
    "Result",
    "Shortcuts",
    "certify",
    "lewis_weights",
    "linf_regression",
    "minimize",
    "objective_difference",
]
