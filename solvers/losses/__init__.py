"""Quasi-self-concordant losses. They work row by row and know nothing of the matrix."""

from solvers.losses.base import Loss
from solvers.losses.exponential import Exponential
from solvers.losses.log_cosh import LogCosh
from solvers.losses.logistic import Logistic
from solvers.losses.lp_l2 import LpL2
from solvers.losses.poisson import Poisson

__all__ = ["Exponential", "LogCosh", "Logistic", "Loss", "LpL2", "Poisson"]
