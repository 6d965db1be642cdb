"""The theorem's experiment: its hard family, its probe, and the claims that rest on it."""

import numpy as np
import pandas as pd
import pytest

from experiments.drawing.page import write_report
from experiments.recording.records import read_folder
from experiments.running import plans
from experiments.settings import UserError, plain
from qsc_datasets import load
from tests.solvers.independent import highs_linf


@pytest.mark.parametrize(("strands", "length"), [(100, 1), (10, 10)])
def test_least_squares_is_far_from_even_on_a_fan(strands, length):
    fan = load("fan", nodes=10, strands=strands, length=length)
    A = fan.A.toarray()
    assert A.shape == (11 + 10 * strands * length, 10 + 10 * strands * (length - 1))
    top = np.eye(1, A.shape[1])
    squares = np.linalg.solve(A.T @ A, top[0])
    assert abs(A @ squares / squares[0]).max() == pytest.approx((5**0.5 - 1) / 2, rel=1e-3)
    assert highs_linf(A, np.zeros(len(A)), top, [1]) == pytest.approx(0.1)


def test_lewis_weights_save_solves_on_a_fan_and_the_claims_say_so(configure, tmp_path):
    config = plain(configure("experiment=[calls,rivals]", "quick=true", name="reproduce"))
    config["parts"]["calls_n"]["quick"]["cases"] = ["dataset=fan dataset.strands=10,400"]
    plans.run_plan(config, tmp_path)
    write_report(tmp_path)
    most = pd.read_csv(tmp_path / "calls_n.csv").pivot(index="n", columns="solver")
    (lewis, uniform), (more_lewis, more_uniform) = most["most_solves_in_a_call"].to_numpy()
    assert more_lewis <= lewis == uniform < more_uniform / 2
    probes = read_folder(tmp_path)[0].query("experiment == 'calls_n'")
    assert (probes["oracle_calls"] > probes["count.calls_that_reweight"]).all()
    claims = (tmp_path / "claims.md").read_text()
    assert all(word in claims for word in ("Theorem 1.1", "Sparsifying", "Monteiro"))
    assert "not measured" not in claims


@pytest.mark.parametrize("setting", ["loss=huber", "p=2", "solver.per_halving=0"])
def test_the_probe_refuses_what_has_no_box(setting, run_here, tmp_path):
    with pytest.raises(UserError, match=r"quasi-self-concordant|per_halving"):
        run_here("solver=oracle", "dataset=fan", "dataset.nodes=3", setting)
