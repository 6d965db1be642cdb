"""Peers for quantile regression on a sparse A: HiGHS, and the method `sfn` of R's quantreg."""

import math
import shutil
import subprocess
import tempfile
import weakref
from pathlib import Path
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse

from experiments.contenders import Solve
from experiments.contenders.calibration import calibrated, required_loss
from experiments.instances import Instance
from experiments.settings import UserError

_DEPENDENT = 1e-9  # of a column's squared length, for what the others leave of it
_SERVER = Path(__file__).with_name("sfn.R")


def _program(instance: Instance) -> tuple[Any, Any, float]:
    """A in CSR form, the target and tau. A weight multiplies its row."""
    tau = required_loss(instance, "quantile").tau
    if instance.case.ridge:
        raise UserError("this peer takes no ridge")
    weight = np.ones(len(instance.b)) if instance.weight is None else instance.weight
    return (
        scipy.sparse.csr_array(scipy.sparse.diags_array(weight) @ instance.A),
        weight * instance.b,
        tau,
    )


def highs(instance: Instance) -> Solve:
    """Its interior-point method without crossover, on the dual: max b'y with A'y = 0 in a box."""
    import highspy

    A, b, tau = _program(instance)
    (n, d), program = A.shape, highspy.HighsLp()
    program.num_col_, program.num_row_, program.col_cost_ = n, d, -b
    program.col_lower_, program.col_upper_ = np.full(n, tau - 1), np.full(n, tau)
    program.row_lower_ = program.row_upper_ = np.zeros(d)
    matrix = program.a_matrix_
    matrix.start_, matrix.index_, matrix.value_ = A.indptr, A.indices, A.data
    options = {"output_flag": False, "solver": "ipm", "run_crossover": "off", "presolve": "off"}
    options["time_limit"] = instance.case.time_limit or math.inf

    def solve(tolerance: float) -> Any:
        model = highspy.Highs()
        for key, value in (*options.items(), ("ipm_optimality_tolerance", max(tolerance, 1e-12))):
            model.setOptionValue(key, value)
        model.passModel(program)
        model.run()
        if model.getModelStatus() == highspy.HighsModelStatus.kTimeLimit:
            raise TimeoutError("HiGHS reached the time limit")
        return -np.array(model.getSolution().row_dual)

    return calibrated(instance, solve)


def sfn(instance: Instance) -> Solve:
    """In an R process that has read the problem before the clock starts. It needs independent
    columns, and gets them for free."""
    A, b, tau = _program(instance)
    if not (rscript := shutil.which("Rscript")):
        raise UserError("R is not installed (there is no Rscript), so this peer was not timed")
    kept = _independent_columns(A)
    A = A[:, kept].sorted_indices()
    with tempfile.TemporaryDirectory() as folder:
        problem = Path(folder, "problem")
        np.concatenate([[*A.shape, A.nnz, tau], A.data, A.indices, A.indptr, b]).tofile(problem)
        pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        process = subprocess.Popen([rscript, _SERVER, problem], **pipes)
        assert process.stdin and process.stdout
        requests, replies = process.stdin, process.stdout
        if not replies.readline():
            process.communicate()
            raise UserError("R's package quantreg is not installed, so this peer was not timed")

    def solve(tolerance: float) -> Any:
        # Its tolerance is absolute.
        print(tolerance * instance.reference.objective, file=requests, flush=True)
        if not (reply := replies.readline()):
            raise RuntimeError("R has stopped")
        x = np.zeros(instance.shape)
        x[kept] = np.array(reply.split(), dtype=float)
        return x

    weakref.finalize(solve, process.communicate)  # R ends with its input
    return calibrated(instance, solve)


def _independent_columns(A: Any) -> Any:
    gram = (A.T @ A).toarray()
    lengths = np.sqrt(gram.diagonal()) + (gram.diagonal() == 0)
    _, order, rank, _ = scipy.linalg.lapack.dpstrf(gram / np.outer(lengths, lengths), _DEPENDENT)
    return np.sort(order[:rank] - 1)
