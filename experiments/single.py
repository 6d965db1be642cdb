"""One solver on one case: its trials, its files and what it prints."""

import math
from pathlib import Path

from omegaconf import DictConfig

from experiments.drawing import console, markup
from experiments.drawing.summary import summarise
from experiments.recording.records import SOLUTION, Records, write_csv
from experiments.running.trials import Trials
from experiments.settings import Case, UserError, plain, whole


def run_trials(
    config: DictConfig, folder: Path, parallel: bool, brief: bool = False
) -> dict[str, str]:
    """Returns the printed cells by their headings. `brief` leaves out the coefficients."""
    case, count = Case.of(config), whole("trials", config.trials, 1)
    records = Records(folder)
    records.describe(config={**plain(config), "rtol": case.rtol})
    trials = Trials(case, records, parallel=parallel)
    rows = trials.run([plain(config.solver)], count)
    if len(invalid := rows[rows["status"] == "invalid"]):
        raise UserError(invalid["message"].iloc[0])
    notes = list(trials.notes)
    if not trials.solution and rows["gap"].notna().any():
        notes.append("these trials were already on record in this folder, and were not timed again")
        trials.solve_again(plain(config.solver))
    errors = trials.standard_errors()
    output = [console.trial_table(rows, notes)]
    if solution := trials.solution:
        named = list(zip(solution["features"], solution["x"], strict=True))
        _write_solution(folder, named, errors.values)
        if solution["sample"]:
            from experiments.drawing.residuals import draw_residuals

            fitted, residuals = solution["sample"]
            draw_residuals(fitted, residuals, solution["target"], rows.iloc[0], folder)
        if rows["source"].iloc[0] == "file" and not brief:
            output.append(console.coefficient_table(named, errors=errors.values))
            output += [f"note: {markup.printable(note)}" for note in errors.notes]
    print(*output, f"Records: {folder}", sep="\n")  # last, so that a closed pipe loses no file
    summary = summarise(rows).iloc[-1]
    cells = dict(zip(console.HEADER, console.cells(summary), strict=True))
    return cells | {"message": summary["message"]}


def _write_solution(
    folder: Path, named: list[tuple[str, float]], errors: list[float] | None
) -> None:
    """A coefficient that is not identified has an empty cell, so the column stays numeric."""
    if errors is None:
        write_csv(folder / SOLUTION, ["feature", "coefficient"], named)
        return
    rows = [(*row, "" if math.isnan(e) else e) for row, e in zip(named, errors, strict=True)]
    write_csv(folder / SOLUTION, ["feature", "coefficient", "standard_error"], rows)
