"""Pickles of format 1 look for the losses here."""

from solvers.losses import Exponential, LogCosh, Logistic, LpL2, Poisson

__all__ = ["Exponential", "LogCosh", "Logistic", "LpL2", "Poisson"]
