import shutil

import pytest

from experiments.drawing import style
from experiments.recording.records import Records, read_folder
from experiments.running.trials import Trials
from experiments.settings import Case, UserError
from tests.experiments.conftest import ROOT, start

SMALL = ("dataset.n=300", "dataset.d=4", "trials=1")


@pytest.fixture
def own(tmp_path):
    return shutil.copytree(ROOT / "docs" / "own_solver", tmp_path / "own")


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
