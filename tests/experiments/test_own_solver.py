import itertools
import shutil

import numpy as np
import pandas as pd
import pytest

from experiments.drawing import style
from experiments.instances.recorder import Recorder
from experiments.recording.records import Records, read_folder
from experiments.running.trials import Trials
from experiments.settings import Case, UserError
from tests.experiments.conftest import ROOT, start

SMALL = ("dataset.n=300", "dataset.d=4", "trials=1")


@pytest.fixture
def own(tmp_path):
    """The example as it was first released, which users have copied."""
    return shutil.copytree(ROOT / "tests" / "experiments" / "released", tmp_path / "own")


def test_the_example_joins_figure_1_and_table_1(own, command, tmp_path):
    terms = ["quick=true", "dataset=random", *SMALL, "output=out", "ridge=1"]
    parts = ["experiment=[figure1,table1]", "parts.figure1.solvers=['solver=ours']"]
    code, output = command("reproduce", *parts, "--config-dir", "own", "solver=lbfgs", *terms)
    assert code == 0, output
    trials = read_folder(tmp_path / "out")[0]
    assert set(trials["experiment"][trials["solver"] == "lbfgs"]) == {"figure1", "table1"}
    assert set(trials["status"]) == {"optimal"}
    assert "| L-BFGS (s) | 0." in (tmp_path / "out" / "table1.md").read_text()
    assert command("plot", "out", "x=n", "experiment=figure1", "output=f.svg")[0] == 0
    assert "#882255" in (tmp_path / "f.svg").read_text()


@pytest.mark.parametrize(
    "words", ["run hydra.run.dir=out", "reproduce experiment=table1 quick=true output=out"]
)
def test_an_own_option_wins_over_a_built_in_one_of_its_name(words, own, command, tmp_path):
    (own / "solver" / "lbfgs.yaml").rename(own / "solver" / "cyanure.yaml")
    (own / "config.yaml").write_text("not: ours")
    chosen = ["--config-dir", "own", "solver=cyanure", "dataset=random", *SMALL]
    code, output = command(*words.split(), *chosen)
    assert code == 0, output
    assert "lbfgs" in set(read_folder(tmp_path / "out")[0]["solver"])


def test_an_error_shows_its_place_and_the_mended_solver_runs_again(own, command, tmp_path):
    arguments = ["--config-dir", "own", "solver=lbfgs", *SMALL, "hydra.run.dir=out"]
    code = (own / "lbfgs.py").read_text()
    (own / "lbfgs.py").write_text(code.replace("A @ x", "A @ [1.0]"))
    with start("run", *arguments, cwd=tmp_path) as process:
        output = process.communicate()[0]
    assert process.returncode == 1
    assert all(text in output for text in ("Traceback", "A @ [1.0]", "(lbfgs.py, line"))
    (own / "lbfgs.py").write_text(code)
    assert command("run", *arguments)[0] == 0


@pytest.mark.parametrize(
    ("name", "status", "message"),
    [
        ("returns_nothing", "error", "returned nothing"),
        ("returns_too_few", "error", "4 entries"),
        ("returns_nan", "error", "NaN"),
        ("forgets_the_inner_function", "error", "must return the function"),
        ("exits", "error", "SystemExit"),
        ("solves_another_problem", "precision_limit", "proved only"),
    ],
)
def test_only_a_checked_answer_is_optimal(name, status, message, run_here, tmp_path):
    call = f"solver.call=tests.experiments.unruly.{name}"
    assert not run_here(*SMALL, "solver=numpy_newton", call)
    row = read_folder(tmp_path / "out")[0].iloc[0]
    assert (row["status"], row["within_eps"]) == (status, False)
    assert message in row["message"]


@pytest.mark.parametrize(
    ("override", "message"),
    [("solver.call=absent.make", "--config-dir"), ("+solver.plot.color=bleu", "solver.plot")],
)
def test_a_wrong_yaml_file_is_explained(override, message, run_here):
    with pytest.raises(UserError, match=message):
        run_here(*SMALL, "solver=numpy_newton", override)


def test_every_solver_gets_a_look_of_its_own():
    chosen = {"a": {"label": "Mine", "color": "red"}, "b": {"label": "Mine", "color": "red"}}
    looks = style.solver_looks(["a", "b", "c", "d", "ours", "newton"], chosen).values()
    for field in ("label", "color", "marker"):
        assert len({look[field] for look in looks}) == 6


def test_a_solver_that_spoils_the_data_harms_no_other(configure, tmp_path):
    spoiler = {"name": "spoiler", "call": "tests.experiments.unruly.spoils_the_data"}
    trials = Trials(Case.of(configure(*SMALL)), Records(tmp_path))
    rows = trials.run([dict(configure().solver), spoiler], 2)
    assert rows["status"].tolist() == ["optimal", "error", "optimal"]
    assert rows["objective"].dropna().nunique() == 1


def test_an_option_goes_only_to_the_solvers_that_have_it(own, command, tmp_path):
    sweep = ["-m", "solver=ours,lbfgs", "solver.memory=3,20", "solver.widen=true,false"]
    code, output = command("run", "--config-dir", "own", *sweep, *SMALL, "hydra.sweep.dir=out")
    assert (code, "4 of 4 jobs succeeded" in output) == (0, True), output
    _, table = command("plot", "out", "kind=table")
    assert all(name in table for name in ("| Ours |", "Ours, widen = false", "L-BFGS, memory = 3"))


def test_recording_is_kept_out_of_the_time(monkeypatch):
    ticks = itertools.count()
    monkeypatch.setattr("time.perf_counter", lambda: float(next(ticks)))
    recorder, x = Recorder(), np.zeros(1)
    recorder.start(active=True)
    for k in range(1000):
        x[0] = k
        recorder.add(x, {"work": 2 * k})
    kept = recorder.iterates()
    assert recorder.paused == 1000
    assert 64 <= len(kept) <= 128
    assert (kept[0].x[0], kept[-1].x[0]) == (0, 999)
    for x, numbers in kept:
        assert numbers == {"iteration": x[0], "seconds": x[0] + 1, "work": 2 * x[0]}


@pytest.mark.parametrize("name", ["is_late", "records_for_ever"])
def test_a_solver_that_ignores_the_time_limit_has_not_solved(name, run_here, tmp_path):
    call = f"solver.call=tests.experiments.unruly.{name}"
    assert not run_here(*SMALL, "solver=numpy_newton", call, "time_limit=0.1", "history=true")
    row = read_folder(tmp_path / "out")[0].iloc[0]
    assert (row["status"], row["seconds"] > 0.1) == ("time_limit", True)
    if name == "records_for_ever":
        steps = pd.read_csv(tmp_path / "out" / "histories.csv")
        assert steps["naps"].max() == row["count.naps"] == row["iterations"] > 0
