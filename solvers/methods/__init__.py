"""The methods, and what a method of your own needs. CONTRIBUTING.md has the recipe."""

from solvers.curvature.model import Model
from solvers.methods.base import IterativeMethod, Method
from solvers.methods.bracket import Bracket, MinimaxMethod
from solvers.methods.cvx import Cvx
from solvers.methods.fast import Fast
from solvers.methods.line_search import Ray, line_search
from solvers.methods.linf_exact import Exact
from solvers.methods.linf_irls import IRLS
from solvers.methods.literal import Literal
from solvers.methods.newton import Newton
from solvers.methods.ours import Ours
from solvers.methods.primal_dual import PrimalDualMethod, WeightedStep
from solvers.methods.reweighting import Reweighted, Reweighting
from solvers.methods.rivals.lawson import Lawson
from solvers.methods.rivals.pirls import PIRLS
from solvers.methods.rivals.regularized_newton import RegularizedNewton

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
