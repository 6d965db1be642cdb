"""The report's ratios, from records whose times are made up."""

import json

from experiments.records import Records
from experiments.reporting.page import write_report
from experiments.settings import Case


def report(folder, seconds_by_seed, unproved_seed=None):
    records = Records(folder)
    case = {"experiment": "hard_quantiles", "dataset": "random", "source": "synthetic"}
    case |= {"n": 9, "d": 2, "trial": 0, "machine": "one", "within_eps": True}
    for seed, times in enumerate(seconds_by_seed):
        terms = Case({"name": "random"}, {"name": "quantile"}, {}, 1e-6, 0.0, seed, None, None)
        settings = json.dumps(terms.identity())
        row = case | {"seed": seed, "settings": settings, "status": "optimal"}
        for solver, seconds in times.items():
            row |= {"solver": solver, "solver_settings": json.dumps({"name": solver})}
            unproved = (solver, seed) == ("fast", unproved_seed)
            records.add(row | {"seconds": seconds} | ({"status": "max_iter"} if unproved else {}))
    return write_report(folder).read_text()


def test_several_seeds_give_the_median_ratio_and_its_range(tmp_path):
    page = report(
        tmp_path,
        [
            {"fast": 1, "pinball": 4, "pyqreg": 5},
            {"fast": 2, "pinball": 30, "pyqreg": 6},
            {"fast": 1, "pinball": 9, "pyqreg": 20},
        ],
    )
    assert "| pinball or pyqreg / fast | 4.00 (3.00 to 9.00 over 3 seeds) |" in page
    assert "Of 1 cases" in page
    assert "The median ratio is 4.00." in page
    assert "seed = 1 | pyqreg | 6.00 |" in page


def test_one_seed_gives_a_bare_ratio(tmp_path):
    page = report(tmp_path, [{"fast": 1, "pyqreg": 5}])
    assert "| pyqreg / fast | 5.00 |" in page
    assert "seed" not in page


def test_an_earlier_seed_without_a_proof_is_shown(tmp_path):
    page = report(tmp_path, [{"fast": 1, "pyqreg": 5}] * 2, unproved_seed=0)
    assert "over 2 seeds) (max\\_iter) |" in page


def test_a_case_without_a_peer_says_so(tmp_path):
    assert "| no peer / fast | not measured |" in report(tmp_path, [{"fast": 1}])
