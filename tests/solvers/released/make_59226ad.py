"""How 59226ad.pickle was made: this script, run on that release. Never make it again."""

import pickle
import sys
from pathlib import Path

import numpy as np

from solvers import Shortcuts, linf_regression, losses, methods, minimize
from solvers.estimators import LogisticClassifier, MinimaxRegressor, QSCRegressor

rng = np.random.default_rng(0)
X, y = rng.normal(size=(30, 2)), rng.normal(size=30)
labels = np.arange(30) % 3
given = [
    (y, losses.Huber(0.5)),
    (y, losses.Lp(3)),
    (y, losses.Quantile(0.7)),
    (y, losses.LogSumExp(0.1, two_sided=True)),
    (None, losses.Gamma(1.0 + labels)),
    (None, losses.Tweedie(1.0 * labels)),
    (None, losses.Multinomial(labels)),
]
smooth = [methods.Fast(Shortcuts(unit_step=False)), methods.Ours(widen=False), methods.Newton()]
smooth += [methods.Literal(B=0.0), methods.Cvx(), methods.RegularizedNewton()]
estimators = [QSCRegressor(losses.LpL2(3), method=method, eps=1e-5) for method in smooth]
estimators += [QSCRegressor(losses.Lp(4), method=methods.PIRLS()), LogisticClassifier(alpha=1.0)]
minimax = [methods.Exact(), methods.IRLS("uniform"), methods.Lawson()]
estimators += [MinimaxRegressor(method=method) for method in minimax]
stored = {
    "data": (X, labels),
    "losses": [(b, loss, minimize(X, b, loss)) for b, loss in given],
    "estimators": [(model.fit(X, labels), model.predict(X)) for model in estimators],
    "linf": linf_regression(X, y),
}
Path(sys.argv[1]).write_bytes(pickle.dumps(stored))
