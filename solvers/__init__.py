"""Quasi-self-concordant optimisation with Lewis weights, after Ene, Nguyen and Vladu (2025)."""

from solvers.difference import objective_difference
from solvers.methods.options import Shortcuts
from solvers.minimax import linf_regression
from solvers.minimization import certify, minimize
from solvers.result import (
    ConvergenceWarning,
    IndexWarning,
    Iterate,
    LinfResult,
    RankWarning,
    Result,
)
from solvers.weights import lewis_weights

__all__ = [
    "ConvergenceWarning",
    "IndexWarning",
    "Iterate",
    "LinfResult",
    "RankWarning",
    "Result",
    "Shortcuts",
    "certify",
    "lewis_weights",
    "linf_regression",
    "minimize",
    "objective_difference",
]
