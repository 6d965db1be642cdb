"""How format1.pickle was made: this script, run on the release d6dc85a. Never make it again."""

import pickle
import sys
from pathlib import Path

import numpy as np

from solvers import Shortcuts, linf_regression, minimize
from solvers.estimators import LogisticClassifier, MinimaxRegressor, QSCRegressor
from solvers.losses import Exponential, LogCosh, Logistic, LpL2, Poisson

rng = np.random.default_rng(0)
X, y = rng.normal(size=(30, 2)), rng.normal(size=30)
counts, assigned = np.arange(30) % 4, LpL2(8)
assigned.p = 3
losses = [LpL2(5.5, 2), Logistic(y > 0), Exponential(2, True), LogCosh(0.5), Poisson(counts)]
estimators = [
    QSCRegressor(LogCosh(0.5), alpha=1.0).fit(X, y),
    QSCRegressor("poisson").fit(X, counts),
    LogisticClassifier().fit(X, y > 0),
    MinimaxRegressor().fit(X, y),
]
stored = {
    "data": (X, y, [y, counts, y > 0, y]),
    "losses": [(loss, loss.evaluate(y), minimize(X, y, loss)) for loss in losses],
    "assigned": assigned,
    "estimators": [(estimator, estimator.predict(X)) for estimator in estimators],
    "linf": linf_regression(X, y),
    "shortcuts": Shortcuts(unit_step=False),
}
Path(sys.argv[1]).write_bytes(pickle.dumps(stored))
