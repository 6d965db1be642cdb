"""Quasi-self-concordant optimisation with Lewis weights, after Ene, Nguyen and Vladu (2025).

Each folder is a layer, and opens with a few words on its design; CONTRIBUTING.md has the map.
result.py and estimators.py stand here because pickles name them.

The examples in this package start from these lines:

    >>> import warnings
    >>> import numpy as np
    >>> import solvers
    >>> from solvers import Shortcuts, linf_regression, minimize
    >>> from solvers.losses import Logistic, LpL2
    >>> rng = np.random.default_rng(0)
    >>> A, b = rng.normal(size=(200, 3)), rng.normal(size=200)
"""

from solvers import losses, methods, moved
from solvers.api.covariance import covariance
from solvers.api.difference import objective_difference
from solvers.api.minimax import linf_regression
from solvers.api.minimization import certify, minimize
from solvers.api.path import regularization_path
from solvers.api.weights import coreset, lewis_weights
from solvers.methods.shortcuts import Shortcuts
from solvers.result import (
    ConvergenceWarning,
    IndexWarning,
    Iterate,
    LinfResult,
    OptionWarning,
    RankWarning,
    Result,
    UnsuitableMethod,
)

__version__ = "0.3.0"
moved.install()

__all__ = [
    "ConvergenceWarning",
    "IndexWarning",
    "Iterate",
    "LinfResult",
    "OptionWarning",
    "RankWarning",
    "Result",
    "Shortcuts",
    "UnsuitableMethod",
    "certify",
    "coreset",
    "covariance",
    "lewis_weights",
    "linf_regression",
    "losses",
    "methods",
    "minimize",
    "objective_difference",
    "regularization_path",
]
