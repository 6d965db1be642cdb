"""Linear programs with a constraint for each row of A, solved on a growing set of those rows."""

from typing import Any

import numpy as np

from solvers.arrays import Table, Vector


class GrowingLP:
    """min cost'z over a box, as rows `low <= row'z <= high` arrive. HiGHS keeps its basis."""

    def __init__(self, cost: Vector, low: Vector, high: Vector) -> None:
        import highspy

        self.optimal = highspy.HighsModelStatus.kOptimal
        self.highs: Any = highspy.Highs()
        for option, value in {
            "output_flag": False,
            "presolve": "off",
            "simplex_scale_strategy": 0,  # callers pass whitened rows
            "primal_feasibility_tolerance": 1e-10,
            "dual_feasibility_tolerance": 1e-10,
            "small_matrix_value": 1e-12,
        }.items():
            self.highs.setOptionValue(option, value)
        self.highs.addVars(cost.size, low, high)
        self.highs.changeColsCost(cost.size, np.arange(cost.size, dtype=np.int32), cost)

    def add(self, rows: Table, low: Vector, high: Vector) -> None:
        count, width = rows.shape
        starts = width * np.arange(count, dtype=np.int32)
        columns = np.tile(np.arange(width, dtype=np.int32), count)
        self.highs.addRows(count, low, high, rows.size, starts, columns, rows.ravel())

    def solve(self) -> tuple[Vector, Vector] | None:
        """The solution and the rows' multipliers, or None if HiGHS fails even from scratch."""
        for _ in range(2):
            self.highs.run()
            if self.highs.getModelStatus() == self.optimal:
                solution = self.highs.getSolution()
                return np.array(solution.col_value), np.array(solution.row_dual)
            self.highs.clearSolver()
        return None
