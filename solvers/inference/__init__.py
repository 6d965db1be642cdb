"""The sampling covariance of a fit. It estimates, and proves nothing.

Every kind is T M T', where T T' inverts the Hessian on the directions that the data identify
(information.py). M is a dispersion, or the covariance of the scores in those coordinates
(scores.py). The check loss has no curvature, so a kernel estimate stands in (quantiles.py).
sandwich.py puts the parts together.
"""

from solvers.inference.sandwich import KINDS, Estimate, estimate, require_meaning
