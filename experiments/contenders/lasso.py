"""Peers for logistic regression with an l1 norm, at one point or along a path: skglm and adelie."""

import functools
import os
import subprocess
import tempfile
import warnings
import weakref
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse

from experiments.contenders import Solve, takes
from experiments.contenders.calibration import calibrated, quickest, required_loss
from experiments.contenders.likelihoods import column_major, design, elastic_net
from experiments.instances import Instance
from experiments.settings import UserError

_ADELIE = "QSC_ADELIE_PYTHON"
_SERVER = Path(__file__).with_name("adelie_server.py")
_MAX_ITERATIONS = 100  # of skglm's working sets
_LEAD_POINTS = (1, 5)  # of the path by which adelie may approach a single penalty


def _program(instance: Instance) -> tuple[Any, Any, bool]:
    """A in column order, the labels, and whether the peer adds the intercept."""
    labels = required_loss(instance, "logistic").data
    plain = instance.b is None and instance.weight is None and not (labels % 1).any()
    if not (plain and instance.l1_strength):
        raise UserError("this peer needs l1, and takes no weights, offset or proportions")
    A, intercept = design(instance)
    return column_major(A), np.asarray(labels, float), intercept


@takes("l1", "l1_points")
def skglm(instance: Instance) -> Solve:
    """Its proximal Newton method, without the estimator's checks. A path has warm starts."""
    from skglm import datafits, penalties, solvers

    (A, labels, intercept), (alphas, ratio) = _program(instance), elastic_net(instance)
    (n, d), signs = A.shape, 2 * labels - 1

    def solve(tolerance: float) -> Any:
        method = solvers.ProxNewton(
            max_iter=_MAX_ITERATIONS, tol=tolerance, fit_intercept=intercept
        )
        w, fitted, path = np.zeros(d + intercept), np.zeros(n), []
        for alpha in alphas:
            penalty = penalties.L1(alpha) if ratio == 1 else penalties.L1_plus_L2(alpha, ratio)
            with warnings.catch_warnings(action="ignore"):  # it keeps `fitted` up to date
                w = method.solve(A, signs, datafits.Logistic(), penalty, w, fitted)[0]
            path.append(np.roll(w, int(intercept)))
        return np.reshape(path, instance.shape)

    return calibrated(instance, solve, first=1e-5)


@takes("l1", "l1_points")
def adelie(instance: Instance) -> Solve:
    """It needs NumPy 1, so it runs in another Python, which is given the data off the clock."""
    (A, labels, intercept), (alphas, ratio) = _program(instance), elastic_net(instance)
    if not (python := os.environ.get(_ADELIE)):
        raise UserError(
            f"adelie is not installed, so this peer was not timed. It needs an environment of its "
            f"own; set {_ADELIE} to the Python there"
        )
    sparse = scipy.sparse.issparse(A)
    terms: dict[str, Any] = {"alphas": alphas, "ratio": ratio, "intercept": intercept}
    terms["largest"] = instance.lambda_max / ratio / len(labels)
    terms |= {"data": A.data, "indices": A.indices, "indptr": A.indptr} if sparse else {"A": A}
    with tempfile.TemporaryDirectory() as folder:
        np.savez(problem := Path(folder, "problem.npz"), labels=labels, **terms)
        try:
            process = subprocess.Popen(
                [python, "-I", _SERVER, problem], stdin=subprocess.PIPE, stdout=subprocess.PIPE
            )
        except OSError as error:
            raise UserError(f"{_ADELIE} does not name a Python: {error}") from None
        assert process.stdin and process.stdout
        requests, replies = process.stdin, process.stdout
        if not replies.readline():
            process.communicate()
            raise UserError(f"adelie is not installed in {python}, so this peer was not timed")

    def solve(threads: int, lead: int, tolerance: float) -> Any:
        requests.write(f"{threads} {lead} {tolerance}\n".encode())
        requests.flush()
        x = np.empty(instance.shape)
        if replies.readinto(x) < x.nbytes:  # type: ignore[attr-defined]
            raise RuntimeError("adelie has stopped")
        return x

    weakref.finalize(solve, process.communicate)  # it ends with its input
    leads = (1,) if instance.case.l1_points else _LEAD_POINTS
    threads = {1, instance.case.threads or os.cpu_count() or 1}
    variants = []
    for lead in leads:  # its threads do not change the answer, so they share a tolerance
        tuned = calibrated(instance, functools.partial(solve, 1, lead), first=1e-7)
        variants += [functools.partial(solve, count, lead, tuned.args[-1]) for count in threads]
    return quickest(instance, variants)
