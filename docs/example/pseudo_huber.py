"""A loss from outside the project."""

from typing import Any

import numpy as np

from solvers.losses import Loss


class PseudoHuber(Loss):
    """δ²(√(1 + (t/δ)²) - 1): quadratic near zero, and linear far from it."""

    def __init__(self, delta: float) -> None:
        if not delta > 0:
            raise ValueError(f"delta must be positive; got {delta}")
        self.delta = delta
        self.C = 1.5 / delta  # the greatest |f'''| / f'', which the proofs rely on

    def value(self, t: Any) -> Any:
        return t**2 / (1 + np.hypot(1, t / self.delta))

    def derivative(self, t: Any) -> Any:
        return t / np.hypot(1, t / self.delta)

    def second_derivative(self, t: Any) -> Any:
        return np.hypot(1, t / self.delta) ** -3
