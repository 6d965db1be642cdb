"""The shortcuts of `fast`."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Shortcuts:
    """What `method="fast"` does to save time. None of it weakens the certificate.

    Example:
        >>> minimize(A, b, LpL2(), shortcuts=Shortcuts(unit_step=False)).status
        'optimal'
    """

    subsample_start: bool = True
    """Start from the solution on a sample of the rows, not from least squares on all."""

    sampled_hessian: bool = True
    """Form Hessians from rows sampled by their curvature."""

    hessian_reuse: bool = True
    """Near the optimum, keep one Hessian and correct it by BFGS."""

    unit_step: bool = True
    """Try the full step before paying for a line search."""

    lazy_oracle: bool = True
    """Call the oracle, and compute Lewis weights, only if Newton's step gains too little."""

    conjugate_gradients: bool = True
    """With many columns, find steps from Hessian products. With a ridge, form no Hessian at all."""

    float32_hessian: bool = True
    """Multiply in float32 for a Hessian that is conditioned well enough for a proof to allow it."""

    sparse_factor: bool = True
    """Where A'A is sparse and stays so, as with dummies and graphs, factorise it as it is."""

    bare_steps: bool = True
    """On a small problem, take plain Newton steps, and try no proof until one is in reach."""
