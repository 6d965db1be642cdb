"""What is minimised, and nothing about how.

A `Problem` is an `Objective` and its `Constraints`. The objective is a loss on the rows of Ax - b,
plus a `Penalty` on x. It can be evaluated at a point, which gives a `Point`, and along a line.
Objectives that are not sums over the rows are subclasses, which answer the same questions in their
own way, so nothing above this package asks which one it has.

The data is checked once, in the first pass over it. What that and later passes find out is kept in
`Problem.facts`, and none of it depends on the penalty. So `with_penalty` gives a problem that can
be solved at once.
"""

from solvers.problem.constraints import Constraints, exceeded, violated
from solvers.problem.joint import JointObjective
from solvers.problem.log_sum_exp import LogSumExpObjective
from solvers.problem.multinomial import MultinomialObjective
from solvers.problem.objective import Line, Objective
from solvers.problem.penalty import SHARE_IN_LEAST_SQUARES, Penalty
from solvers.problem.point import Point
from solvers.problem.polyhedral import Polyhedral, as_polyhedral, positive
from solvers.problem.problem import Problem
from solvers.problem.quadratic import Coupled, Tilted
from solvers.problem.scales import (
    FAR,
    centre_and_spread,
    farthest_entry,
    farthest_target,
    heaviest,
    may_have_far_entries,
    ordinary_size,
    row_scales,
    with_even_rows,
)
from solvers.problem.subsample import on_rows, subsample
from solvers.problem.summary import summarize
