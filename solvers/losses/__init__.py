"""Quasi-self-concordant losses. They work row by row and know nothing of the matrix."""

from solvers.losses.base import Loss
from solvers.losses.builtin import Exponential, LogCosh, Logistic, LpL2, Poisson

__all__ = ["Exponential", "LogCosh", "Logistic", "Loss", "LpL2", "Poisson"]
