"""The losses. They are functions of the residuals, and know nothing of the matrix.

A loss gives its formulas, and the facts on which proofs rest: its constant C or else its conjugate,
its floor, and where it can fall without end. The built-in formulas are compiled, so that a pass can
call them while a row is in the cache.
"""

from solvers.losses.base import Loss
from solvers.losses.exponential import Exponential
from solvers.losses.gamma import Gamma
from solvers.losses.huber import Huber
from solvers.losses.joint import JointLoss
from solvers.losses.log_cosh import LogCosh
from solvers.losses.log_sum_exp import LogSumExp
from solvers.losses.logistic import Logistic
from solvers.losses.lp import Lp
from solvers.losses.lp_l2 import LpL2
from solvers.losses.multinomial import Multinomial
from solvers.losses.poisson import Poisson
from solvers.losses.quantile import Quantile
from solvers.losses.tweedie import Tweedie

__all__ = [
    "Exponential",
    "Gamma",
    "Huber",
    "JointLoss",
    "LogCosh",
    "LogSumExp",
    "Logistic",
    "Loss",
    "Lp",
    "LpL2",
    "Multinomial",
    "Poisson",
    "Quantile",
    "Tweedie",
]
