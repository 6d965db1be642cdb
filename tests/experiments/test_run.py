import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from experiments.contenders import library
from experiments.instances import Instance
from experiments.recording.records import Records, read_folder
from experiments.running import machine
from experiments.running.trials import Trials
from experiments.settings import CONF, Case, UserError

SMALL = ("dataset.n=300", "dataset.d=4")
CONTRACT = (
    "dataset source n d solver p mu eps trial seconds objective gap gap_bound status iterations "
    "linear_solves"
).split()


def options(group):
    return sorted(path.stem for path in (Path(CONF) / group).glob("*.yaml"))


def test_the_main_job(command, tmp_path):
    code, output = command("run", "dataset=power", "dataset.source=synthetic", "dataset.n=2500")
    (folder,) = (tmp_path / "results" / "runs").iterdir()
    trials, manifest = (
        pd.read_csv(folder / "trials.csv"),
        json.loads((folder / "run.json").read_text()),
    )
    assert code == 0
    assert all(text in output for text in ("power (synthetic)", "±", "optimal"))
    assert list(trials.columns[: len(CONTRACT)]) == CONTRACT
    assert trials["trial"].tolist() == list(range(5))
    assert (trials["gap"] <= trials["gap_bound"]).all()
    assert (trials["gap_bound"] <= 1e-10).all()
    assert pd.read_csv(folder / "solution.csv")["feature"][0] == "day"
    assert (manifest["format_version"], manifest["config"]["loss"]["p"]) == (2, 8)
    assert manifest["data"][trials["checksum"][0]]["source"] == "synthetic"
    assert {"cpu", "blas", "threads", "versions"} <= set(manifest["machines"][trials["machine"][0]])


@pytest.mark.parametrize(
    ("override", "code", "message"),
    [
        ("p=2.5", 2, "p must be 2 or at least 3"),
        ("loss=quantile", 2, "Use solver=fast or solver=cvx"),
        ("solver=bfgs", 1, "Could not find 'solver/bfgs'"),
        ("solver.max_iter=0", 1, "max_iterations"),
    ],
)
def test_a_mistake_or_a_miss_exits_non_zero(override, code, message, command):
    result = command("run", *SMALL, override)
    assert result[0] == code
    assert message in result[1]


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["mu=0"], "mu must be a positive"),
        (["p=abc"], "p must be a positive"),
        (["eps=-1"], "eps must be a positive"),
        (["trials=0"], "trials must be a whole number"),
        (["dataset.n=1e13"], "GB of memory"),
        (["dataset=file"], r"dataset\.path is missing"),
        (["dataset=protein"], r"dataset\.source=synthetic"),
        ([*SMALL, "loss=linf"], "solver=linf_exact"),
        ([*SMALL, "solver=literal", "solver.step=long"], "step must be one of"),
        ([*SMALL, "+solver.colour=red"], "colour"),
    ],
)
def test_mistakes_get_one_message(overrides, message, run_here):
    with pytest.raises(UserError, match=message):
        run_here(*overrides)


# These need a graph, a panel, R or a wheel that may be lacking; test_sparse_peers.py runs them.
SPECIALISTS = {"scipy_newton_cg", "pyfixest", "quantreg_sfn", "cyanure"}
SPECIALISTS |= {"skglm", "adelie"}  # these need l1; see test_penalty_peers.py
SPECIALISTS |= {"oracle"}  # a probe, which has no answer; see test_oracle_probe.py


@pytest.mark.parametrize("solver", sorted({*options("solver")} - SPECIALISTS))
def test_every_solver(solver, run_here, tmp_path):
    if solver in ("pinball", "pyqreg"):
        pytest.importorskip(solver)
    eps = [] if "linf" in solver or solver == "lawson" else ["eps=1e-7"]
    assert run_here(*SMALL, f"solver={solver}", *eps, *["ridge=1"] * (solver == "liblinear"))
    assert read_folder(tmp_path / "out")[0]["within_eps"].all()


@pytest.mark.parametrize("loss", options("loss"))
def test_every_loss_with_constraints(loss, run_here):
    solvers = ["fast"] if loss in ("lp", "huber", "quantile") else ["ours"]
    solvers = ["linf_exact", "linf_lp"] if loss == "linf" else solvers
    for solver in solvers:
        assert run_here(*SMALL, "dataset.constraints=2", f"loss={loss}", f"solver={solver}")


@pytest.mark.parametrize("group", ["dataset", "backend"])
def test_every_config_builds(group, configure):
    for option in options(group):
        assert getattr(Case.of(configure(f"{group}={option}")), group)["name"] == option


def test_a_users_file(run_here, tmp_path, capsys):
    names = ["=1+1", "$x_$ | <b>"]
    frame = pd.DataFrame(np.random.default_rng(0).integers(0, 9, (30, 2)), columns=names)
    frame["price $ in $_"] = 5 + frame @ [2, -3]
    frame.to_csv(tmp_path / "mine.csv", sep=";", index=False)
    assert run_here("dataset=file", f"dataset.path={tmp_path / 'mine.csv'}", "dataset.target=-1")
    solution = pd.read_csv(tmp_path / "out" / "solution.csv")
    assert solution["feature"].tolist() == ["intercept", "'=1+1", names[1]]
    np.testing.assert_allclose(solution["coefficient"], [5, 2, -3])
    assert (tmp_path / "out" / "residuals.png").stat().st_size > 5000
    assert names[1] in capsys.readouterr().out


def test_the_reference_is_as_tight_as_a_solve_without_a_tolerance(run_here, tmp_path, rng):
    area = rng.uniform(30, 200, 300)
    houses = pd.DataFrame({"area": area, "price": 3000 * area + rng.normal(0, 2e4, 300)})
    houses.to_csv(path := tmp_path / "houses.csv", index=False)
    assert run_here("dataset=file", f"dataset.path={path}", "dataset.target=1", "p=3")
    row = read_folder(tmp_path / "out")[0].iloc[0]
    assert max(abs(row["gap"]), row["reference_gap_bound"]) < 1e-22 * row["objective"]


def test_a_note_names_a_panels_columns(run_here, capsys):
    run_here("dataset=panel", "dataset.n=120", "dataset.levels=[5,3]", "solver=fast")
    assert "coefficients of columns '" in capsys.readouterr().out


def test_unruly_solvers_become_rows_and_the_rest_go_on(configure, tmp_path):
    names = ["raises", "hangs", "exhausts_memory", "is_killed", "is_wrong"]
    solvers = [{"name": name, "call": f"tests.experiments.unruly.{name}"} for name in names]
    solvers.append(dict(configure().solver))
    case = Case.of(configure(*SMALL, "time_limit=2", "grace=1"))
    rows = Trials(case, Records(tmp_path)).run(solvers, 2)
    assert rows.groupby("solver")["status"].agg(list).to_dict() == {
        "raises": ["error"],
        "hangs": ["time_limit"],
        "exhausts_memory": ["out_of_memory"],
        "is_killed": ["out_of_memory"],
        "is_wrong": ["precision_limit"] * 2,
        "ours": ["optimal"] * 2,
    }
    assert rows["solver"].tolist()[-4:] == ["is_wrong", "ours"] * 2  # interleaved


def test_multirun_records_a_miss_goes_on_and_can_be_reported(command, tmp_path):
    sweep = ["dataset.n=200,400", "dataset.d=3", "p=2.5,8", "solver.max_iter=0,50", "trials=1"]
    code, output = command("run", "-m", *sweep, "hydra.sweep.dir=sweep")
    assert code == 0
    assert "2 of 8 jobs succeeded" in output
    assert "experiments.report sweep" in output
    assert re.search(r"^7 +400 +8 +50 .* optimal$", output, re.MULTILINE)
    statuses = read_folder(tmp_path / "sweep")[0]["status"]
    assert statuses.value_counts().to_dict() == {"invalid": 4, "max_iterations": 2, "optimal": 2}
    assert command("report", "sweep")[0] == 0
    assert list((tmp_path / "sweep").glob("runtime*.pdf"))


@pytest.mark.parametrize("launcher", ["joblib", "slurm_local"])
def test_parallel_sweeps(launcher, command, tmp_path):
    sweep = [f"launcher={launcher}", "solver=ours,newton", "trials=1", "hydra.sweep.dir=sweep"]
    code, output = command("run", "-m", *SMALL, *sweep)
    assert (code, "2 of 2 jobs succeeded" in output) == (0, True)
    rows = read_folder(tmp_path / "sweep")[0]
    assert sorted(rows["solver"]) == ["newton", "ours"]
    assert (rows["shared_machine"] & (rows["threads"] == 1) & (rows["status"] == "optimal")).all()


def test_the_slurm_preset_composes(command):
    code, output = command("run", "launcher=slurm", "--cfg", "hydra", "-p", "hydra.launcher")
    assert code == 0
    assert "SlurmLauncher" in output


def test_other_runs_on_the_machine_are_noticed(tmp_path, monkeypatch):
    monkeypatch.setattr(machine, "_register", lambda: tmp_path)
    with machine.announced():
        assert not machine.others_are_timing()
        (tmp_path / "1").touch()
        assert machine.others_are_timing()


def test_dask_backend(run_here, tmp_path, fresh_worker):
    np.save(tmp_path / "A.npy", np.random.default_rng(0).normal(size=(2000, 4)))
    mapped = ["dataset=file", f"dataset.path={tmp_path / 'A.npy'}", "dataset.target=0"]
    stream = ["dataset=stream", "dataset.n=3000", "dataset.chunk_rows=2000"]
    quick = ["trials=1", "warm_up=false", "solver=fast"]
    for backend in ("dask", "memory"):
        for k, data in enumerate([SMALL, mapped, stream]):
            assert run_here(*data, *quick, f"backend={backend}", folder=tmp_path / str(k))
    for k in range(3):
        rows = read_folder(tmp_path / str(k))[0]
        assert rows["objective"][0] == pytest.approx(rows["objective"][1], rel=1e-12)
        assert rows["client_bytes"][0] > 0


def test_joining_a_cluster(run_here):
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=1, processes=False, protocol="tcp://", host="127.0.0.1", dashboard_address=None
    ) as cluster:
        address = f"backend.address='{cluster.scheduler_address}'"
        assert run_here(*SMALL, "backend=dask", address, "trials=1")
        assert cluster.scheduler.n_tasks > 0
        assert run_here(*SMALL)  # which leaves the cluster


def test_no_thread_waits_on_the_pipe_while_a_solver_runs(run_here):
    call = "solver.call=tests.experiments.unruly.inspects_its_process"
    assert run_here(*SMALL, "solver=numpy_newton", call, "time_limit=5")


@pytest.mark.parametrize("page", ["cp1251", "ascii"])
def test_output_survives_a_code_page(page, command, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", page)
    code, output = command("run", *SMALL, "trials=1")
    assert code == 0
    assert "300 x 4" in output


def test_a_sweep_without_a_success_exits_non_zero(command):
    code, output = command("run", "-m", *SMALL, "trials=0,-1")
    assert (code, "0 of 2 jobs succeeded" in output) == (1, True)


def test_relative_paths_mean_the_folder_of_the_command(command, tmp_path, rng):
    (tmp_path / "data").mkdir()
    np.save(tmp_path / "data" / "A.npy", rng.normal(size=(50, 2)))
    np.save(tmp_path / "data" / "b.npy", np.zeros(3))
    np.save(tmp_path / "b.npy", rng.normal(size=50))
    paths = ["dataset=file", "dataset.path=data/A.npy", "dataset.target=b.npy"]
    code, output = command("run", *paths, "trials=1", "hydra.job.chdir=true", "+colour=red")
    assert (code, "colour has no effect" in output) == (0, True)


@pytest.mark.parametrize("module", ["run", "reproduce", "benchmark", "report", "plot"])
def test_help_loads_no_numerical_package(module, command, monkeypatch):
    monkeypatch.setenv("PYTHONPROFILEIMPORTTIME", "1")
    code, output = command(module, "--help")
    assert (code, f"experiments.{module}" in output) == (0, True)
    assert not re.search(r"\| +(numpy|pandas|matplotlib)$", output, re.MULTILINE)


@pytest.mark.parametrize(
    ("flags", "text"),
    [(["--hydra-help"], "--shell-completion"), (["dataset=file", "-h"], "na_values")],
)
def test_hydras_own_help(flags, text, command):
    code, output = command("run", *flags)
    assert (code, text in output) == (0, True)


def test_a_far_start_is_given_to_our_solvers_and_refused_by_peers(configure, run_here):
    instance = Instance.of(Case.of(configure(*SMALL, "start=7")))
    assert np.sqrt(np.mean((instance.A @ instance.x0) ** 2)) == pytest.approx(7)
    np.testing.assert_allclose(library.smooth(instance, method="ours")().history[0].x, instance.x0)
    for other in ("solver=numpy_newton", "loss=linf"):
        with pytest.raises(UserError, match="takes no start"):
            run_here(*SMALL, "start=7", other)
