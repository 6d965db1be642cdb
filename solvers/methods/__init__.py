"""The methods, and what a method of your own needs. CONTRIBUTING.md has the recipe."""

from solvers.certificates import Candidate
from solvers.linalg import Model
from solvers.methods.base import Method
from solvers.methods.fast.method import Fast
from solvers.methods.line_search import Ray, line_search
from solvers.methods.minimax.base import Bracket, MinimaxMethod
from solvers.methods.minimax.exact import Exact
from solvers.methods.minimax.reweighting import IRLS, Reweighted, Reweighting
from solvers.methods.newton.iterative import IterativeMethod
from solvers.methods.newton.method import Newton
from solvers.methods.primal_dual.method import PrimalDualMethod
from solvers.methods.primal_dual.step import WeightedStep
from solvers.methods.rivals.cvx import Cvx
from solvers.methods.rivals.lawson import Lawson
from solvers.methods.rivals.pirls import PIRLS
from solvers.methods.rivals.regularized_newton import RegularizedNewton
from solvers.methods.trust_region.literal import Literal
from solvers.methods.trust_region.ours import Ours

METHODS: dict[str, type[Method]] = {
    "fast": Fast,
    "ours": Ours,
    "newton": Newton,
    "cvx": Cvx,
    "literal": Literal,
    "regularized_newton": RegularizedNewton,
    "pirls": PIRLS,
}
MINIMAX_METHODS: dict[str, type[MinimaxMethod]] = {"exact": Exact, "irls": IRLS, "lawson": Lawson}

__all__ = [
    "IRLS",
    "PIRLS",
    "Bracket",
    "Candidate",
    "Cvx",
    "Exact",
    "Fast",
    "IterativeMethod",
    "Lawson",
    "Literal",
    "Method",
    "MinimaxMethod",
    "Model",
    "Newton",
    "Ours",
    "PrimalDualMethod",
    "Ray",
    "RegularizedNewton",
    "Reweighted",
    "Reweighting",
    "WeightedStep",
    "line_search",
]
