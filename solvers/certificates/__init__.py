"""Proved bounds on the gap, rounding included. docs/certificate.md derives each one.

A method offers a `Candidate`: a point, with evidence. That is a quadratic model for a loss with a
C, a dual vector for one without, or multipliers for a minimax fit. The `Prover` turns the evidence
into a `Proof`. It tries the bounds that apply, the cheapest first, and spends passes over A only
when the method's own estimate says that they may succeed.

Each bound holds for any dual vector, and for any model that `evaluate` has made. Poor evidence
only makes it loose. The prover also finds out whether a minimiser exists (recession.py), since
without one no gap counts as optimal.
"""

from solvers.certificates.candidate import (
    Candidate,
    Effort,
    Floor,
    Linearization,
    LocalModel,
    MinimaxDual,
    Multipliers,
    Proof,
)
from solvers.certificates.dual import Dual
from solvers.certificates.duality import value_range
from solvers.certificates.minimax import (
    is_exact_fit,
    lower_bound_from_fit,
    lower_bound_from_rows,
    lower_bound_within,
    with_rows_below,
)
from solvers.certificates.polyhedral import prover_for
from solvers.certificates.prover import Prover
from solvers.certificates.recession import Recession, recession_beyond, recession_with
from solvers.certificates.relaxation import first_order_gap
from solvers.certificates.rounding import Allowances
from solvers.certificates.tails import original_gap
