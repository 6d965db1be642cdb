"""Tables as people have them: in their own units, and with codes where a value is missing."""

import numpy as np

CODES = [999999999999.0, 1e20, 9.969209968386869e36]
COLUMNS = ["plain", "all dummies", "squares", "one day"]
TARGETS = ["small", "pay", "billions", "milliseconds", "exact"]
EPOCH = 1.7e12  # Unix time in milliseconds


def raw_table(rng, n, columns, target):
    age, year = rng.integers(18, 80, n), rng.integers(1990, 2025, n)
    income, group = rng.lognormal(10, 1, n).round(), np.eye(3)[np.arange(n) % 3]
    features = {
        "plain": [year, income, group[:, :2]],
        "all dummies": [year, income, group],
        "squares": [age**2, year, year**2, group[:, :2]],
        "one day": [EPOCH + rng.integers(0, 86_400_000, n), group[:, :2]],
    }
    amount = np.exp((age - 50) / 40 + 0.3 * group[:, 0]) * rng.gamma(2, 0.5, n)
    targets = {
        "small": 1e-6 * amount,
        "pay": (5e4 * amount).round(),
        "billions": 1e9 * amount,
        "milliseconds": EPOCH + (1e3 * amount).round(),
        "exact": 5000 + 120.3 * age,
    }
    return np.column_stack([np.ones(n), age, *features[columns]]), targets[target]
