"""Paper files: the example, what is timed again, and mistakes."""

import shutil

import numpy as np
import pandas as pd
import pytest

from experiments import paper as paper_command
from experiments.planning import groups
from experiments.planning.jobs import jobs
from experiments.planning.paper_file import Paper, built_in_papers
from experiments.settings import UserError, plain
from tests.experiments.conftest import ROOT

EXAMPLE = ROOT / "docs" / "example"
SMALL = """\
experiments:
  main:
    trials: 1
    solvers: [solver=ours, solver=newton]
    cases: ["dataset.n=100,200 dataset.d=3 lead_in=false"]
"""


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def test_the_example_is_made_and_only_what_changes_is_timed_again(command, tmp_path):
    mine = shutil.copytree(EXAMPLE, tmp_path / "mine", ignore=shutil.ignore_patterns("out"))

    def make(*words):
        code, output = command("paper", "mine/paper.yaml", "quick=true", *words)
        assert code == 0, output
        return pd.read_csv(mine / "out" / "trials.csv"), output

    first, _ = make()
    assert len(first) == 16
    assert set(first["status"]) == {"optimal"}
    assert all((mine / "out" / f"{name}.pdf").exists() for name in ("time", "curves", "profile"))
    work = (mine / "out" / "work.tex").read_text()
    assert all(text in work for text in ("ENV25", "L-BFGS (3)", "not counted", r"\bfseries"))

    steps = pd.read_csv(mine / "out" / "histories.csv")
    starts = steps[steps["iteration"] == 0].merge(first[["history", "settings"]], on="history")
    assert len(starts) == 16
    assert all(np.ptp(gaps) < 1e-9 for _, gaps in starts.groupby("settings")["gap"])
    assert steps.groupby("history")["gap"].last().max() <= 1e-6

    edit(mine / "paper.yaml", "ours: ENV25", "ours: Earlier work")
    edit(mine / "paper.yaml", "  names:", "  names:\n    gradients: calls\n    cvx: not run here")
    assert make()[0].equals(first)
    assert "calls" in (mine / "out" / "work.tex").read_text()
    assert "Earlier work" in (mine / "out" / "times.tex").read_text()

    edit(mine / "lbfgs.py", '{"gradients": 0}', '{"gradients": 1000}')
    assert "8 trial(s) of the file's" in make("solve=false")[1]
    assert "L-BFGS" not in (mine / "out" / "times.tex").read_text()
    trials, output = make()
    assert trials["solver"][16:].tolist() == ["lbfgs"] * 8
    assert "edited since" in output
    assert pd.read_csv(mine / "out" / "work.csv")["gradients"].min() > 1000

    edit(mine / "lbfgs.py", '{"gradients": 1000}', '{"gradients": 0}')
    assert len(make()[0]) == 24
    assert pd.read_csv(mine / "out" / "work.csv")["gradients"].max() < 1000


def test_the_tutorial_quotes_the_example():
    lines = (EXAMPLE / "paper.yaml").read_text().splitlines()
    text = (ROOT / "docs" / "tutorial.md").read_text()
    quoted = [block.partition("```")[0] for block in text.split("```yaml\n")[1:]]
    assert len(quoted) == 3
    assert set("".join(quoted).splitlines()) <= {line.partition(" #")[0] for line in lines}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("figures:", "figure:", "Did you mean figures"),
        ("  width: 3.25", "  widht: 3.25", "style: a key must be one of names, .* mean width"),
        ("  width: 3.25", "  colors: {ours: bleu}", "colors.ours must be a Matplotlib color"),
        ("  width: 3.25", "  font: Nonesuch", "style: font"),
        ("ours: ENV25", "our: ENV25", "names.our: .* the solvers are ours, newton"),
        ("    trials: 3", "    trails: 3", "experiments.main must be one of solvers, "),
        ("solver=newton", "solver=newtn", "main: solver must be one of .* mean newton"),
        ("solver.memory=3,20", "solver.memry=3", "solver.memry.* solver.memory"),
        ("start=1", "loss.delta=-1", "delta must be positive"),
        ("start=1", "+dataset.rank=2", "it takes n, d, condition"),
        ("profile.pdf: {from: main", "profile.pdf: {from: mian", "from must be one of main"),
        ("profile.pdf: {from: main,", "profile.pdf: {", "set from: to some of main"),
        ("kind: profile", "kind: profiles", "figures.profile.pdf: kind must be one of lines"),
        ("x: dataset.condition", "x: conditon", "figures.time.pdf: there is no key 'conditon'"),
        (" history=true", "", "curves need history=true"),
        ("dataset.condition: 30}", "n: 7}", "no trial has n=7; the values are 2000"),
        ("gradients]", "gradeints]", "no key 'gradeints'"),
        ("dataset.condition: 30}", "dataset.condition: 31}", "the values are 3, 30, 300"),
        ("times.tex", "times.pdf", "must end in .tex, .md"),
        ("times.tex", "time.tex", "would replace those of time.pdf"),
        ("profile.pdf", "time.pdf", "time.pdf is given twice"),
        ("[ours, newton, lbfgs]", "[ours, newton", r"line \d+ is not valid YAML"),
    ],
)
def test_a_mistake_gets_one_line_before_anything_is_timed(old, new, message, tmp_path):
    mine = shutil.copytree(EXAMPLE, tmp_path / "mine", ignore=shutil.ignore_patterns("out"))
    edit(mine / "paper.yaml", old, new)
    with pytest.raises(UserError, match=message) as raised:
        paper_command.make(mine / "paper.yaml")
    assert "\n" not in str(raised.value)
    assert not (mine / "out").exists()


def test_what_leaves_the_file_leaves_its_figures(tmp_path):
    path = tmp_path / "paper.yaml"
    path.write_text(SMALL + "figures: {f.svg: {from: main, x: n}}")
    paper_command.make(path)
    edit(path, ", solver=newton", "")
    edit(path, "100,200", "200")
    paper_command.make(path, ["solve=false"])
    assert pd.read_csv(tmp_path / "out" / "f.csv")[["n", "trials"]].values.tolist() == [[200, 1]]
    assert len(pd.read_csv(tmp_path / "out" / "trials.csv")) == 4


def test_an_included_experiment_brings_its_figures_in_the_papers_style(tmp_path):
    path = tmp_path / "paper.yaml"
    style = "style: {width: 4, names: {ours: ENV25}}\ninclude: [table1]\n"
    path.write_text(style + SMALL.replace("main", "map"))
    paper_command.make(path, ["quick=true", "trials=1", "dataset.n=200"])
    assert "| ENV25 / Newton |" in (tmp_path / "out" / "table1.md").read_text()
    page = (tmp_path / "out" / "report.md").read_text()
    assert "Ours" not in page
    assert "## map" in page  # and not the suite's figure of that name
    assert "The map" not in page


@pytest.mark.parametrize("paper", built_in_papers(), ids=lambda paper: paper.path.stem)
def test_a_built_in_paper_is_what_its_command_runs(paper):
    planned = paper_command.checked(paper.path, ["quick=true"])[2]
    name = paper.path.stem.replace("reproduction", "reproduce")
    with groups.searching([]):
        assert planned == jobs(plain(groups.composed(name=name)) | {"quick": True})
    drawn = {part for options in paper.figures.values() for part in np.ravel(options["from"])}
    assert drawn == {job.part for job in planned}


def test_a_commands_output_is_where_it_was_typed(tmp_path):
    (tmp_path / "paper.yaml").write_text(SMALL)
    assert Paper.read(tmp_path / "paper.yaml").settings["output"] == tmp_path / "out"
    assert str(Paper.read(tmp_path / "paper.yaml", ["output=here"]).settings["output"]) == "here"


@pytest.mark.parametrize("shared", ["p=4 mu=2", "[p=4, mu=2]", "p=4\N{NO-BREAK SPACE}mu=2", ""])
def test_shared_settings_may_be_a_line_a_list_or_nothing(shared, tmp_path):
    (tmp_path / "paper.yaml").write_text(f"{SMALL}    shared: {shared}\n", encoding="utf-8")
    losses = [job.case.loss for job in paper_command.checked(tmp_path / "paper.yaml", [])[2]]
    assert {(loss["p"], loss["mu"]) for loss in losses} == {(4, 2) if shared else (8, 1)}
