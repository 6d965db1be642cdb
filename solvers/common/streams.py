"""Random numbers that are independent of the caller's data."""

import numpy as np

_OWN = (0x51534321,)  # any key would do that no caller spawns


def stream(*seeds: int) -> np.random.Generator:
    """Not `default_rng(seed)`: the data may have come from that very stream, and rows would then be
    sampled by their own values."""
    return np.random.default_rng(np.random.SeedSequence(seeds, spawn_key=_OWN))
