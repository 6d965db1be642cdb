import itertools
import json
import re
import shutil

import pandas as pd
import pytest
from matplotlib.image import imread

from experiments.drawing.options import WORD
from experiments.drawing.page import write_report
from experiments.drawing.request import plot
from experiments.recording.records import Records, read_trials
from experiments.settings import UserError, as_json


@pytest.fixture
def record(stored, tmp_path):
    """Make up a sweep whose times are p * mu * (1, 2, 6) * `slow`, and twice that for Newton."""
    template = read_trials(stored / "trials.csv").iloc[0].dropna().to_dict()

    def record(name, ps=(3, 4, 8), mus=(1,), slow=1.0, **changes):
        records = Records(tmp_path / name)
        for p, mu, solver, trial in itertools.product(ps, mus, ("ours", "newton"), range(3)):
            settings = json.loads(template["settings"])
            settings["loss"] |= {"p": p, "mu": mu}
            row = {"p": p, "mu": mu, "solver": solver, "trial": trial}
            row["seconds"] = p * mu * (1, 2, 6)[trial] * slow * (1 + (solver == "newton"))
            row["solver_settings"] = as_json({"name": solver, "method": solver})
            records.add(template | row | {"settings": as_json(settings)} | changes)
        return records.folder

    return record


@pytest.fixture
def draw(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def draw(*folders, words):
        parsed = [WORD.fullmatch(word).groups() for word in words.split()]
        said = list(plot(folders, parsed))
        return pd.read_csv(said[-1].rpartition("Numbers: ")[2])

    return draw


def test_the_numbers_are_medians_and_quartiles(record, draw):
    drawn = draw(record("a", mus=(1, 10)), words="x=p y=seconds hue=solver col=mu")
    assert len(drawn) == 12
    unit = drawn["p"] * drawn["mu"] * (1 + (drawn["solver"] == "newton"))
    for column, factor in (("seconds", 2), ("seconds_low", 1.5), ("seconds_high", 4)):
        assert drawn[column].tolist() == (factor * unit).tolist()


def test_filters_and_means(record, draw):
    drawn = draw(record("a"), words="x=loss.p p>=4 solver!=newton average=mean")
    assert drawn[["p", "seconds"]].values.tolist() == [[4, 12], [8, 24]]


@pytest.mark.parametrize(
    ("second", "change", "key"),
    [("b", {}, "folder"), ("a", {"commit": "b" * 40}, "commit"), ("a", {"mus": [2]}, "mu")],
)
def test_what_differs_is_never_averaged(second, change, key, record, draw):
    drawn = draw(record("a"), record(second, slow=10, **change), words="x=p solver=ours p=3")
    assert drawn[key].nunique() == len(drawn) == 2
    assert drawn["seconds"][0] == 6


def test_the_width_is_exact(record, draw, tmp_path):
    for suffix in ("pdf", "png", "svg"):
        draw(record("a"), words=f"x=p width=3.25 dpi=200 output=f.{suffix}")
    assert re.search(rb"/MediaBox \[ 0 0 234 ", (tmp_path / "f.pdf").read_bytes())
    assert imread(tmp_path / "f.png").shape[1] == 650
    assert 'width="234pt"' in (tmp_path / "f.svg").read_text()


def test_failures_are_marked(record, draw, tmp_path):
    record("a", ps=[16], status="time_limit", seconds=None)
    record("a", ps=[32], status="precision_limit")
    lost = dict.fromkeys(["n", "d", "seconds", "machine", "checksum", "source"])
    record("a", ps=[2.5], status="invalid", **lost)
    drawn = draw(record("a"), words="x=p hue=solver names.ours=Mine output=f.svg")
    assert list(drawn)[:3] == ["solver", "p", "seconds"]
    assert drawn["p"][drawn["unproved"] > 0].tolist() == [2.5, 16, 32] * 2
    picture = (tmp_path / "f.svg").read_text()
    assert all(label in picture for label in ("timed out", "failed", "gap not proved", "Mine"))


@pytest.mark.parametrize(
    "words", ["x=solver", "x=seconds y=solver row=p", "x=gap y=seconds,passes"]
)
def test_any_key_takes_any_role(words, record, draw):
    assert len(draw(record("a"), words=words)) == 6


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("x=power", "All settings: solver, dataset"),
        ("x=p widht=3", "Did you mean width"),
        ("x=p solver=cvx", "the values are ours, newton"),
        ("y=gap", "These varied: solver, p"),
        ("x=p y=peak_bytes", "no trial recorded"),
        ("x=solver xscale=log", "holds names"),
        ("x=p width=wide", "inches"),
        ("x=p names.cvx=CVX", "no line or panel"),
        ("x=p output=f.doc", "must end in"),
        ("x=p output=a/trials.pdf", "would replace"),
        (r"x=p xlabel=$\nothing$", "cannot typeset"),
    ],
)
def test_mistakes_list_what_is_right(words, message, record, draw):
    with pytest.raises(UserError, match=message):
        draw(record("a"), words=words)


def test_a_report_draws_against_each_key_that_varied(record):
    folder = record("a", mus=(1, 10))
    page = write_report(folder).read_text()
    assert re.findall("## Against (.*)", page) == ["p", "mu"]
    assert "n = 200, d = 3" in page
    drawn = pd.read_csv(folder / "runtime1.csv")
    assert {"seconds", "iterations", "gap"} <= set(drawn)
    assert len(drawn) == 12


def test_versions_of_an_experiment_stand_side_by_side(record, command, tmp_path):
    record("before", ps=[8], experiment="table1")
    record("after", ps=[8], experiment="table1", slow=0.5)
    assert command("report", "before", "after", "output=both")[0] == 0
    assert "| ours | 16.0 | 8.00 |" in (tmp_path / "both" / "report.md").read_text()


def test_the_jobs_of_a_sweep_count_as_one_folder(record, draw, tmp_path):
    record("sweep/0", seed=0)
    shutil.copytree(tmp_path / "sweep" / "0", tmp_path / "sweep" / "1")
    (tmp_path / "sweep" / "multirun.yaml").touch()
    assert set(draw(tmp_path / "sweep", words="x=p")["trials"]) == {6}
