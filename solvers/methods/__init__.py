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

METHODS: dict[str, type[Method]] = {
    "fast": Fast,
    "ours": Ours,
    "newton": Newton,
    "cvx": Cvx,
    "literal": Literal,
}
MINIMAX_METHODS: dict[str, type[MinimaxMethod]] = {"exact": Exact, "irls": IRLS}

__all__ = [
    "IRLS",
    "Bracket",
    "Cvx",
    "Exact",
    "Fast",
    "IterativeMethod",
    "Literal",
    "Method",
    "MinimaxMethod",
    "Model",
    "Newton",
    "Ours",
    "Ray",
    "line_search",
]
