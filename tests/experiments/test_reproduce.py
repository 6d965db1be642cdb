import csv
import importlib.util
import json
import re
import shutil
import signal
import subprocess
import time

import pandas as pd
import psutil
import pytest

from experiments.drawing import figures, markup
from experiments.drawing.options import Figure
from experiments.drawing.page import write_report
from experiments.drawing.selection import Collection
from experiments.drawing.summary import summarise
from experiments.recording.records import Records, read_folder
from experiments.running import plans
from experiments.settings import UserError, plain
from tests.experiments.conftest import ROOT, start

RECORDS = ["trials.csv", "histories.csv", "run.json"]
FIGURES = ["figure1", "oracle_n", "linf_eps", "convergence", "p_mu"]


def count_rows(path):
    return len(path.read_text().splitlines()) - 1 if path.exists() else 0


def filled_cells(folder):
    """A later trial may bring a counter, whose column is empty in the earlier ones."""
    rows = csv.DictReader((folder / "trials.csv").read_text().splitlines())
    return [{name: cell for name, cell in row.items() if cell} for row in rows]


def test_quick_reproduction_resumes_after_a_kill_and_redraws(command, configure, tmp_path):
    out, kept = tmp_path / "out", []
    for how in (signal.SIGKILL, signal.SIGINT):
        wanted = count_rows(out / "trials.csv") + 6
        with start(
            "reproduce", "quick=true", "output=out", cwd=tmp_path, stdout=subprocess.DEVNULL
        ) as process:
            while count_rows(out / "trials.csv") < wanted:
                assert process.poll() is None
                time.sleep(0.02)
            workers = psutil.Process(process.pid).children()
            process.send_signal(how)
        assert process.returncode == (130 if how == signal.SIGINT else -9)
        for worker in psutil.wait_procs(workers, timeout=5)[1]:
            assert worker.status() == psutil.STATUS_ZOMBIE
        assert filled_cells(out)[: len(kept)] == kept
        kept = filled_cells(out)

    assert command("reproduce", "quick=true", "output=out")[0] == 0
    assert filled_cells(out)[: len(kept)] == kept
    planned = plans.jobs(plain(configure("quick=true", name="reproduce")))
    trials = read_folder(out)[0]
    assert len(trials) == sum(job.trials * len(job.solvers) for job in planned)
    assert (trials["within_eps"] | trials["experiment"].isin(["calls_n", "calls_d"])).all()
    assert r"\toprule" in (out / "table1.tex").read_text()
    assert all(b"/FontFile2" in (out / f"{name}.pdf").read_bytes() for name in FIGURES)

    copy = tmp_path / "copy"
    copy.mkdir()
    for name in RECORDS:
        shutil.copy(out / name, copy)
    write_report(copy)
    for name in ("report.md", "table1.csv", "trials.csv", *(f"{figure}.png" for figure in FIGURES)):
        assert (copy / name).read_bytes() == (out / name).read_bytes()


def test_a_missing_set_is_shown_and_tried_again(configure, tmp_path, monkeypatch, fresh_worker):
    config = plain(configure("experiment=figure1", "trials=1", name="reproduce"))
    part = config["parts"]["figure1"]
    part["solvers"] = ["solver=ours", "solver=newton"]
    part["cases"] = ["dataset=random,protein dataset.n=12 lead_in=false"]
    config["parts"]["table1"] = part
    monkeypatch.setenv("QSC_DATA_DIR", str(tmp_path))
    plans.run_plan(config, tmp_path / "out")
    page = write_report(tmp_path / "out").read_text()
    assert all(
        text in page for text in ("protein (missing)", "dataset.source=synthetic", "holds on all 1")
    )

    rows = [[(7 * i + 3) ** j % 23 for j in range(1, 11)] for i in range(20)]
    pd.DataFrame(rows, columns=["RMSD", *(f"F{j}" for j in range(1, 10))]).to_csv(
        tmp_path / "CASP.csv"
    )
    plans.run_plan(config, tmp_path / "out")
    page = write_report(tmp_path / "out").read_text()
    assert "protein (partial)" in page
    assert "missing" not in page


@pytest.mark.parametrize("name", ["reproduce", "benchmark"])
def test_every_preset_plans(name, configure):
    for quick in ("true", "false"):
        assert len(plans.jobs(plain(configure(f"quick={quick}", name=name)))) > 10


def test_quick_benchmark(configure, tmp_path):
    config = plain(configure("quick=true", "experiment=[peers,columns,family]", name="benchmark"))
    del config["parts"]["startup"]
    plans.run_plan(config, tmp_path)
    page = write_report(tmp_path).read_text()
    ratios = pd.read_csv(tmp_path / "ratios.csv")
    unmeasured = ratios["experiment"][ratios["speedup"].isna()].tolist()
    assert all(text in page for text in ("the least", "the greatest", "columns.png"))
    undrawn = re.findall(r"## (.*)\n\nNot drawn", page)
    trials = read_folder(tmp_path)[0]
    if not importlib.util.find_spec("pyqreg"):
        assert "pyqreg2 is not installed" in page
        trials = trials[trials["solver"] != "pyqreg"]
        unmeasured = [part for part in unmeasured if "quantile" not in part]
        undrawn.remove("Quantiles by seed")  # which then has no peer
    assert not unmeasured
    assert not undrawn
    probes = trials["solver"] == "one_pass"
    assert set(trials["status"][probes]) == {"timed"}
    assert trials["within_eps"][~probes].all()


def test_format_1_opens(stored):
    trials, context = read_folder(stored)
    with (stored / "trials.csv").open() as file:
        assert trials["seconds"].tolist() == [float(row["seconds"]) for row in csv.DictReader(file)]
    assert set(trials["checksum"]) == set(context["data"])
    assert "random (synthetic)" in write_report(stored).read_text()


@pytest.mark.parametrize(
    "column", ["settings", "solver_settings", "checksum", "machine", "commit", "folder"]
)
def test_rows_that_differ_are_never_averaged(column, stored):
    trials = read_folder(stored)[0]
    groups = len(summarise(trials))
    trials.loc[0, column] += " "
    assert len(summarise(trials)) == groups + 1


def test_exact_zeros_get_their_own_row_in_figure_1(stored, monkeypatch):
    labels = []
    monkeypatch.setattr(
        "matplotlib.figure.Figure.savefig",
        lambda page, path, **_: (
            path.touch(),
            labels.append(page.axes[0].get_yticklabels()[-1].get_text()),
        ),
    )
    trials, context = read_folder(stored)
    figures.draw(Collection(trials.assign(gap=0.0), context), Figure("figure1", "figure"), stored)
    assert labels == ["0", "0"]


@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        ("trials.csv", lambda text: text.replace(",1\n", ",3\n"), "upgrade"),
        ("trials.csv", lambda text: text[:-30], "record 4"),
        ("trials.csv", lambda text: "a,b\n1,2\n", "no column"),
        ("run.json", lambda text: text[:50], "damaged"),
        ("run.json", lambda text: json.dumps({"format_version": 3}), "upgrade"),
    ],
)
def test_damaged_or_newer_records_are_refused_and_left_alone(name, damage, message, stored):
    damaged = damage((stored / name).read_text())
    (stored / name).write_text(damaged)
    with pytest.raises(UserError, match=message):
        Records(stored)
    assert (stored / name).read_text() == damaged


def test_names_stay_text():
    assert markup.latex(r"50% of a_b & \input{x}") == r"50\% of a\_b \& \textbackslash{}input\{x\}"
    assert markup.latex("-2.6e-09") == r"$-2.6\times 10^{-9}$"
    assert markup.markdown("a|b\n<i>[x]") == r"a\|b \<i\>\[x\]"


@pytest.mark.parametrize("name", ["reproduction", "benchmark", "suite"])
def test_committed_reports_follow_from_their_records(name, tmp_path):
    for file in (ROOT / "results" / name).iterdir():
        if file.name in RECORDS:
            shutil.copy(file, tmp_path)
    assert write_report(tmp_path).read_text() == (ROOT / "results" / name / "report.md").read_text()


def planned(configure, experiment, *overrides):
    config = plain(configure(f"experiment={experiment}", name="reproduce"))
    return plans.jobs(config | {"overrides": list(overrides)})


def test_overrides_reach_every_case(configure):
    chosen = ["p=4", "mu=2", "eps=1e-6", "ridge=3", "dataset.n=99", "dataset.source=synthetic"]
    cases = [job.case for job in planned(configure, "figure1", *chosen)]
    assert len(cases) == 4
    for case in cases:
        assert (case.loss["p"], case.loss["mu"], case.eps, case.ridge) == (4, 2, 1e-6, 3)
        assert (case.dataset["n"], case.dataset.get("source", "synthetic")) == (99, "synthetic")
    jobs = planned(configure, "table1", "loss=logcosh", "loss.scale=2", "dataset=random")
    assert [job.case.loss for job in jobs] == [{"name": "logcosh", "scale": 2}]


def test_a_study_keeps_the_keys_that_it_studies(configure, capsys):
    jobs = planned(configure, "all", "p=4")
    assert {job.case.loss["p"] for job in jobs if job.part == "table1"} == {4}
    assert len({job.case.loss["p"] for job in jobs if job.part == "p_mu"}) == 6
    assert "p_mu keeps its own p" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("experiment", "overrides"),
    [
        ("p_mu", ["p=4"]),
        ("table1", ["+colour=red"]),
        ("table1", ["loss=logistic", "mu=2"]),
        ("table1", ["dataset=song", "dataset.d=5"]),
    ],
)
def test_an_override_that_no_part_takes_is_refused(experiment, overrides, configure):
    with pytest.raises(UserError, match="would have no effect"):
        planned(configure, experiment, *overrides)


def test_table_1_on_other_terms_leaves_out_the_papers_numbers(command, tmp_path):
    small = ["experiment=table1", "quick=true", "dataset.n=300", "trials=1"]
    assert command("run", *small, "p=4", "eps=1e-6", "hydra.run.dir=out")[0] == 0
    trials = read_folder(tmp_path / "out")[0]
    assert set(zip(trials["p"], trials["eps"], strict=True)) == {(4, 1e-6)}
    page = (tmp_path / "out" / "report.md").read_text()
    assert "p = 4" in page
    assert "Paper:" not in page
    assert "paper_" not in (tmp_path / "out" / "table1.csv").read_text()
    assert command("reproduce", *small, "output=out")[0] == 0
    assert "Paper: gap" in (tmp_path / "out" / "table1.md").read_text()
