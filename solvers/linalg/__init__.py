"""The normal system: every solve with A'DA + P under Nx = v, for row weights D and a penalty P.

The paper counts just these solves, so they have one owner. A `NormalSystem` (system.py) evaluates
the objective in the form that it can use, and turns row weights into a `Factor` (factor.py), which
solves. Constraints and dependent columns are handled once, by the `Space` in which x moves. There
are four back ends:

- dense.py sums a d x d matrix in each pass and factorises it. If columns nearly cancel, it sums in
  a whitened basis.
- row_space.py does the same in the span of the rows, which is small if A is wide.
- sparse.py factorises a sparse Gram matrix, in one of the two ways of elimination.py.
- iterative.py runs conjugate gradients, as far as pace.py says. They are preconditioned by a
  diagonal (preconditioner.py), or by a factor that need prove nothing (factored.py).

Only the first two have an inverse. Without one, a proof can use a `Balancer`, which cancels what an
inexact solve leaves in the unpenalised columns. free_columns.py does that for a few of them beside
a ridge. routing.py does it for any number, and under constraints, by the bounds of routes.py.

`choice.choose` alone picks among them, by the estimates in costs.py and memory.py. When a solve
falls short, it is asked again, and may then pick another. Methods and proofs get a `Prepared`
problem, which carries its system, and they ask what that system can do but never which one it is.
"""

from solvers.linalg.choice import (
    EXACT_IF_AFFORDABLE,
    Accepts,
    Shortfall,
    choose,
    choose_again,
    choose_for_changing_penalty,
    has_cheap_hessians,
    with_factors,
    with_inverse,
    without_penalty,
)
from solvers.linalg.costs import FEWEST_PRODUCTS
from solvers.linalg.curvature import Curvature, dense_factor_of
from solvers.linalg.dense_factor import inverse_root
from solvers.linalg.dependence import sparsest
from solvers.linalg.factor import WELL_CONDITIONED, Balance, Factor
from solvers.linalg.free_columns import FreeColumns, less_image
from solvers.linalg.linear_program import GrowingLP
from solvers.linalg.memory import has_room, require_memory
from solvers.linalg.model import Model
from solvers.linalg.pace import OverBudget
from solvers.linalg.prepared import Prepared, least_squares_fit
from solvers.linalg.rank import (
    inexact_columns,
    loses_nothing,
    null_directions,
    reduce_rank,
    shows_full_rank,
)
from solvers.linalg.resistances import Resistances, WeightedFit
from solvers.linalg.routing import Routing
from solvers.linalg.sampled import in_float32, sampling_for
