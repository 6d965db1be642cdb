"""Curves, profiles, tables and their notes, from records whose numbers are made up."""

import json

import numpy as np
import pandas as pd
import pytest
from matplotlib.axes import Axes

from experiments.drawing.options import WORD, Figure
from experiments.drawing.request import plot
from experiments.drawing.selection import Collection, select
from experiments.recording.records import Records, read_trials
from experiments.settings import UserError, as_json


@pytest.fixture
def add(stored, tmp_path):
    template = read_trials(stored / "trials.csv").iloc[0].dropna().to_dict()

    def add(solver, seconds, folder="a", p=8, options=None, case=None, **cells):
        settings = json.loads(template["settings"]) | {"seed": cells.get("seed", 0)} | (case or {})
        settings["loss"]["p"] = p
        row = {"solver": solver, "seconds": seconds, "p": p, "settings": as_json(settings)}
        row["solver_settings"] = as_json({"name": solver, **(options or {})})
        Records(tmp_path / folder).add(template | {"experiment": ""} | row | cells)

    return add


@pytest.fixture
def draw(tmp_path, monkeypatch):
    """What the command says, and the numbers."""
    monkeypatch.chdir(tmp_path)

    def draw(words, folders="a"):
        parsed = [WORD.fullmatch(word).groups() for word in words.split()]
        said = "\n".join(plot([tmp_path / name for name in folders], parsed))
        return said, pd.read_csv(said.rpartition("Numbers: ")[2])

    return draw


def history(rate, count=5):
    return [
        {"iteration": k, "seconds": k / 10, "gap": rate**-k, "work": 3 * k} for k in range(count)
    ]


@pytest.mark.parametrize(("x", "unit"), [("iteration", 1), ("seconds", 0.1), ("work", 3)])
def test_a_curve_is_the_median_over_seeds_with_a_band(x, unit, add, draw):
    for seed, rate in enumerate((2.0, 8.0, 32.0)):
        add("mine", 1.0, seed=seed, history=history(rate))
        add("silent", 2.0, seed=seed, history=[])
    said, numbers = draw(f"kind=convergence x={x}")
    curve, k = numbers[numbers["solver"] == "mine"], np.arange(5)
    assert curve[x].to_numpy() == pytest.approx(unit * k)
    for column, rate in (("gap", 8.0), ("gap_low", 16.0), ("gap_high", 4.0)):
        assert curve[column].to_numpy() == pytest.approx(rate**-k)
    assert f"silent gave no history of {x}" in said


def test_a_run_that_ends_early_stays_in_the_band(add, draw):
    for seed, count in enumerate((2, 2, 5)):
        add("mine", 1.0, seed=seed, history=history(10.0, count))
    assert draw("kind=convergence x=iteration")[1]["gap"].iloc[-1] == pytest.approx(0.1)


def test_curves_need_a_history(add, draw):
    add("mine", 1.0)
    with pytest.raises(UserError, match="history=true"):
        draw("kind=convergence")


def test_format_1_histories_are_drawn(add, draw):
    add("ours", 1.0, iterations=2, history="[[0.1, 1.0], [0.2, 0.01], [0.3, 1e-06]]")
    numbers = draw("kind=convergence x=iteration")[1]
    assert numbers[["iteration", "gap"]].to_numpy() == pytest.approx(
        np.array([[0, 1], [1, 0.01], [2, 1e-6]])
    )


def test_a_profile_leaves_out_a_count_that_was_not_reported(add, draw):
    for p, (ours, newton) in {3: (2, 1), 4: (1, 3)}.items():
        add("ours", 1.0, p=p, linear_solves=ours)
        add("newton", 1.0, p=p, linear_solves=newton)
        add("mine", 1.0, p=p, linear_solves=None)
    said, numbers = draw("kind=profile y=linear_solves")
    assert numbers[numbers["share"] == 1].groupby("solver")["factor"].min().to_dict() == {
        "ours": 2,
        "newton": 3,
    }
    assert "not counted" in said
    assert "failed" not in said


def test_a_table_has_the_spread_the_best_and_the_failures(add, draw, tmp_path):
    for trial, seconds in enumerate((1.0, 2.0, 5.0)):
        add("ours", seconds, trial=trial)
        add("newton", 3.0, trial=trial)
        add("mine", 0.5, trial=trial, status="precision_limit")
    add("cvx", None, status="time_limit")
    said, _ = draw("kind=table row=p col=solver output=t")
    assert "| 8 | **2.00** ± 1.00 | 3.00 | 0.500† | timed out |" in said
    assert (
        r"{\bfseries\boldmath 2.00}\,{\scriptsize$\pm$\,1.00}" in (tmp_path / "t.tex").read_text()
    )


def test_a_speedup_is_against_each_seeds_quickest_rival(add, draw):
    for seed, times in enumerate([(1, 4, 5), (2, 30, 6), (1, 9, 20)]):
        for solver, seconds in zip(("fast", "pinball", "pyqreg"), times, strict=True):
            add(solver, seconds, seed=seed)
    numbers = draw("kind=table row=seed y=speedup,rival solver=fast")[1]
    assert numbers["speedup"].tolist() == [4, 3, 9]
    assert numbers["rival"].tolist() == ["pinball", "pyqreg", "pinball"]
    assert draw("kind=table y=slowdown baseline=fast solver=pyqreg")[1]["slowdown"].tolist() == [5]


@pytest.mark.parametrize("words", ["x=p hue=solver", "kind=table row=p col=solver", "kind=profile"])
@pytest.mark.parametrize(
    ("key", "change"),
    [
        ("eps", {"case": {"eps": 0.01}}),
        ("threads", {"case": {"threads": 7}}),
        ("machine", {"machine": "machine-other"}),
    ],
)
def test_a_confound_is_in_the_notes_and_the_numbers(words, key, change, add, draw):
    for p in (4, 8):
        add("ours", 1.0, p=p)
        add("newton", 2.0, folder="b", p=p, **change)
    said, numbers = draw(words, "ab")
    assert f"{key} also differs" in said
    assert numbers[key].nunique() == 2


def test_a_fair_comparison_has_no_note(add, draw):
    for p, solver in ((p, solver) for p in (4, 8) for solver in ("ours", "newton")):
        add(solver, 1.0, p=p)
    assert "note" not in draw("x=p")[0]


def test_no_seed_is_dropped_in_silence(add, draw):
    for seed in range(3):
        add("ours", 1.0 + seed, seed=seed, experiment="figure1")
        add("newton", None if seed else 1.0, seed=seed, experiment="figure1")
    for words in ("x=n", "kind=figure1 from=figure1"):
        said, numbers = draw(words)
        assert "newton has no result for seed 1, 2" in said
        assert numbers["seconds"].tolist() == [2, 1]


def test_the_cases_of_two_folders_join_into_one_table(add, draw):
    for folder, p in (("a", 4), ("b", 8)):
        add("ours", p, folder=folder, p=p, experiment="main")
        add("newton", 2 * p, folder=folder, p=p, experiment="main")
    for words in ("", "from=main"):
        said, _ = draw(f"kind=table row=p col=solver {words}", "ab")
        assert "| 4 | **4.00** | 8.00 |\n| 8 | **8.00** | 16.0 |" in said


def test_variants_are_called_by_what_sets_them_apart(add, draw, tmp_path):
    add("ours", 1.0, options={"widen": True, "method": "ours"})
    add("ours", 2.0, options={"widen": False, "method": "ours"})
    numbers = draw("x=p names.ours=ENV25 colors.ours=#123456 output=f.svg")[1]
    assert numbers["solver"].tolist() == ["ours", "ours widen=false"]
    picture = (tmp_path / "f.svg").read_text()
    assert all(text in picture for text in ("ENV25, widen = false", "#123456"))


def test_a_wrong_answer_is_no_baseline(add, draw):
    add("ours", 2.0)
    add("newton", 1.0)
    add("wrong", 0.001, status="precision_limit", within_eps=False)
    assert draw("kind=table y=speedup solver=ours,newton")[1]["speedup"].tolist() == [0.5, 2]
    with pytest.raises(UserError, match="no baseline has a time"):
        draw("kind=table y=speedup baseline=wrong")


def test_a_solver_looks_the_same_in_every_figure(add, tmp_path):
    for name in ("first", "second", "third"):
        add(name, 1.0)
    records = Collection.of(tmp_path / "a")
    whole = select(records, Figure()).solver_looks()
    alone = select(records, Figure(filters=(("solver", "=", "third"),))).solver_looks()
    assert alone == {"third": whole["third"]}


def test_a_solver_without_the_swept_option_is_a_level_line(add, draw):
    add("newton", 5.0)
    for memory in (3, 20):
        add("mine", memory, options={"memory": memory})
    numbers = draw("x=solver.memory")[1].set_index(["solver", "solver.memory"])["seconds"]
    assert numbers.to_dict() == {
        ("mine", 3): 3,
        ("mine", 20): 20,
        ("newton", 3): 5,
        ("newton", 20): 5,
    }


def test_histories_that_a_spreadsheet_has_saved_again_still_open(add, draw, tmp_path):
    add("mine", 1.0, history=history(2.0))
    path = tmp_path / "a" / "histories.csv"
    steps = pd.read_csv(path).rename(columns=str.title).assign(Remarks="checked")
    steps.to_csv(path, sep=";", decimal=",", index=False)
    assert draw("kind=convergence")[1]["gap"].tolist() == pytest.approx(2.0 ** -np.arange(5))
    path.write_text("")
    with pytest.raises(UserError, match="no column 'history'"):
        draw("kind=convergence")


def test_seeds_are_pooled_though_each_generated_graph_has_its_own_n(add, draw):
    for p, seed in np.ndindex(2, 3):
        cells = {"source": "synthetic", "checksum": f"c{seed}", "n": 500 + seed}
        add("mine", 1.0 + seed, p=3 + p, seed=seed, **cells)
    assert draw("x=p")[1]["seconds"].tolist() == [2, 2]


def test_a_guide_has_its_slope(add, draw, monkeypatch):
    for p in (3, 24):
        add("mine", 5.0, p=p)
    lines, plot = [], Axes.plot
    monkeypatch.setattr(Axes, "plot", lambda *a, **k: lines.append(a[1:]) or plot(*a, **k))
    draw("x=p guide=1/3")
    assert lines[-1][1][[0, -1]] == pytest.approx([5, 10])
    with pytest.raises(UserError, match="guide must be a slope"):
        draw("x=p guide=1/0")
