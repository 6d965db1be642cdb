"""Data from outside the project."""

from typing import Any

import numpy as np


def generate(seed: int, n: int, d: int, condition: float) -> tuple[Any, Any]:
    """A and b, where A has about this condition number and the noise has heavy tails."""
    rng = np.random.default_rng(seed)
    rotation = np.linalg.qr(rng.normal(size=(d, d)))[0]
    A = rng.normal(size=(n, d)) * np.geomspace(1, 1 / condition, d) @ rotation
    return A, A @ rng.normal(size=d) + rng.standard_t(3, size=n)
