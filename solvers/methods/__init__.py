"""The methods, and what a method of your own needs. CONTRIBUTING.md has the recipes.

A `Method` (base.py) says what it needs of a problem, and gives a stream of candidates. It neither
proves nor stops: driver/ does that for all of them. solve.py goes around the driver for `minimize`,
and tries another back end of the normal system if the first falls short.

paper/ has Algorithms 1 to 6, line by line, and trust_region/ runs them. newton/ has the loop that
all methods for a smooth loss share, and fast/ the default among those. primal_dual/ and interior/
are for the losses without a C, and proximal/ for l1, bounds and inequalities. minimax/ is for
`linf_regression`, and rivals/ has other people's.
"""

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
from solvers.methods.primal_dual.method import PrimalDualMethod, with_evidence
from solvers.methods.primal_dual.step import WeightedStep
from solvers.methods.rivals.cvx import Cvx
from solvers.methods.rivals.lawson import Lawson
from solvers.methods.rivals.monteiro_svaiter import MonteiroSvaiter
from solvers.methods.rivals.pirls import PIRLS
from solvers.methods.rivals.regularized_newton import RegularizedNewton
from solvers.methods.rivals.sparsify import Sparsify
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
    "sparsify": Sparsify,
    "monteiro_svaiter": MonteiroSvaiter,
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
    "MonteiroSvaiter",
    "Newton",
    "Ours",
    "PrimalDualMethod",
    "Ray",
    "RegularizedNewton",
    "Reweighted",
    "Reweighting",
    "Sparsify",
    "WeightedStep",
    "line_search",
    "with_evidence",
]
