"""Linear programs with a constraint for each row of A, solved on a growing set of those rows."""

import threading
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse

from solvers.common import Vector

_QUICK_ENTRIES = 50_000  # a smaller program ends within a moment
_POLL_SECONDS = 0.05


class GrowingLP:
    """min cost'z over a box, as rows `low <= row'z <= high` arrive. HiGHS keeps its basis.

    Args:
        cost: with an entry for each variable, like `low` and `high`.
        low: the box's lower ends.
        high: its upper ends.
        poll: is called now and then during a long solve, and may raise to end it.
        **options: for HiGHS. The defaults are for dense rows that the caller has whitened.
    """

    def __init__(
        self,
        cost: Vector,
        low: Vector,
        high: Vector,
        poll: Callable[[], None] | None = None,
        **options: Any,
    ) -> None:
        import highspy

        self.optimal, self.poll = highspy.HighsModelStatus.kOptimal, poll
        self.highs: Any = highspy.Highs()
        for option, value in {
            "output_flag": False,
            "presolve": "off",
            "simplex_scale_strategy": 0,
            "primal_feasibility_tolerance": 1e-10,
            "dual_feasibility_tolerance": 1e-10,
            "small_matrix_value": 1e-12,
            **options,
        }.items():
            self.highs.setOptionValue(option, value)
        self.highs.addVars(cost.size, low, high)
        self.highs.changeColsCost(cost.size, np.arange(cost.size, dtype=np.int32), cost)

    def add(self, rows: Any, low: Vector, high: Vector) -> None:
        """The rows are a NumPy or a CSR array."""
        count, width = rows.shape
        if scipy.sparse.issparse(rows):
            starts, columns, values = rows.indptr[:-1], rows.indices, rows.data
        else:
            starts, values = width * np.arange(count), rows.ravel()
            columns = np.tile(np.arange(width), count)
        places = starts.astype(np.int32), columns.astype(np.int32)
        self.highs.addRows(count, low, high, values.size, *places, values)

    def solve(self) -> tuple[Vector, Vector] | None:
        """The solution and the rows' multipliers, or None if HiGHS fails even from scratch."""
        for _ in range(2):
            if self.highs.getNumNz() < _QUICK_ENTRIES:
                self.highs.run()
            else:
                self._run_interruptibly()
            if self.highs.getModelStatus() == self.optimal:
                solution = self.highs.getSolution()
                return np.array(solution.col_value), np.array(solution.row_dual)
            self.highs.clearSolver()
        return None

    def _run_interruptibly(self) -> None:
        """On another thread, since Ctrl-C reaches only Python code, and HiGHS swallows what its
        callbacks raise."""
        cancelled, done = threading.Event(), threading.Event()

        def run() -> None:
            try:
                self.highs.run()
            finally:
                done.set()

        def on_iteration(event: Any) -> None:
            if cancelled.is_set():
                event.interrupt()

        for hook in (self.highs.cbSimplexInterrupt, self.highs.cbIpmInterrupt):
            hook.clear()
            hook.subscribe(on_iteration)
        threading.Thread(target=run, daemon=True).start()
        try:
            while not done.wait(_POLL_SECONDS):
                if self.poll:
                    self.poll()
        finally:
            cancelled.set()
            done.wait()
