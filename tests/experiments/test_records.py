import csv
import io
import re
import shutil

import pandas as pd
import pytest

from experiments.drawing.summary import summarise
from experiments.recording import records as records_module
from experiments.recording.records import TEXT_COLUMNS, Records, read_folder, read_trials
from experiments.running import trials as trials_module
from experiments.settings import UserError

SMALL = ("dataset.n=300", "dataset.d=4")


def test_a_trial_that_another_run_has_recorded_is_not_added_again(run_here, tmp_path, monkeypatch):
    add = Records.add

    def add_as_two_runs_would(records, row):
        add(Records(records.folder), row | {"seconds": 1.0})
        add(records, row)

    monkeypatch.setattr(Records, "add", add_as_two_runs_would)
    run_here(*SMALL)
    rows = read_folder(tmp_path / "out")[0]
    assert rows[["trial", "seconds"]].values.tolist() == [[0, 1], [1, 1]]


def test_the_file_is_parsed_again_only_after_another_has_written_it(stored, monkeypatch):
    ours, theirs, parsed = Records(stored), Records(stored), []
    row = ours.trials().iloc[0].fillna("").to_dict()
    theirs.add(row | {"trial": 7})
    read = records_module._read_cells
    monkeypatch.setattr(records_module, "_read_cells", lambda at: parsed.append(at) or read(at))
    ours.add(row | {"trial": 8, "count.steps": 3})
    ours.add(row | {"trial": 9, "message": "=1+1"})
    remembered = ours.trials()
    assert len(parsed) == 1
    assert remembered["trial"].tolist()[-3:] == [7, 8, 9]
    pd.testing.assert_frame_equal(remembered, read_trials(stored / "trials.csv"))


def test_a_new_commit_is_timed_again_and_kept_apart(run_here, tmp_path, monkeypatch):
    for commit in ("a" * 40, "b" * 40, "b" * 40):
        monkeypatch.setattr(trials_module, "_commit", lambda commit=commit: commit)
        run_here(*SMALL)
    summary = summarise(read_folder(tmp_path / "out")[0])
    assert summary["trials"].tolist() == [2, 2]


def test_folders_are_named_and_read_once(stored, tmp_path):
    other = shutil.copytree(stored, tmp_path / "other" / "stored")
    trials = read_folder(stored, other, stored)[0]
    assert trials["folder"].value_counts().to_dict() == {"stored": 4, "other/stored": 4}


def saved_again(path, delimiter=",", german=False, encoding="utf-8", above=()):
    header, *rows = csv.reader(io.StringIO(path.read_text()))
    for row in rows if german else ():
        for k, name in enumerate(header):
            if name not in TEXT_COLUMNS:
                row[k] = {"True": "WAHR", "False": "FALSCH"}.get(row[k], row[k].replace(".", ","))
    with path.open("w", newline="", encoding=encoding) as file:
        empty = [""] * len(header)
        csv.writer(file, delimiter=delimiter).writerows([*above, header, empty, *rows, [], empty])


@pytest.mark.parametrize(
    "how",
    [
        {},
        {"delimiter": ";", "german": True, "encoding": "utf-8-sig"},
        {"delimiter": "\t", "encoding": "utf-16"},
        {"above": [["Résumé of my runs"], []], "encoding": "utf-8"},
    ],
)
def test_records_that_a_spreadsheet_has_saved_open_and_grow(how, stored, run_here):
    before = read_trials(stored / "trials.csv")
    saved_again(stored / "trials.csv", **how)
    pd.testing.assert_frame_equal(read_trials(stored / "trials.csv"), before)
    run_here(*SMALL, folder=stored)
    after = read_trials(stored / "trials.csv")[:4]  # with empty columns for the newer counters
    pd.testing.assert_frame_equal(after, before.reindex(columns=after.columns))
    assert set(before) <= set(after)


def test_a_spoiled_cell_is_named(stored):
    path = stored / "trials.csv"
    path.write_text(re.sub(",True,", ",maybe,", path.read_text(), count=1))
    with pytest.raises(UserError, match="record 1, column 'within_eps'"):
        Records(stored)


def test_a_guessed_code_page_draws_a_warning(stored):
    path = stored / "trials.csv"
    path.write_bytes(path.read_text().replace(",ours,", ",méthode,").encode("cp1252"))
    with pytest.warns(UserWarning, match="cp1252"):
        assert read_trials(path)["solver"][0] == "méthode"


def test_the_solution_is_that_of_the_last_command(run_here, tmp_path, capsys):
    solutions = []
    for p in (3, 8, 3):
        run_here(*SMALL, f"p={p}")
        solutions.append((tmp_path / "out" / "solution.csv").read_text())
    assert solutions[0] == solutions[2] != solutions[1]
    assert capsys.readouterr().out.count("already on record") == 1
