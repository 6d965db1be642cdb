"""The README's figures are those of the committed results."""

from pathlib import Path

import pandas as pd

ROOT = Path(__file__).parents[1]
README = (ROOT / "README.md").read_text()
FAMILIES = {  # patterns for the benchmark's parts
    "ℓ8 + ℓ2, tall": "lp_peers",
    "ℓ8 + ℓ2, ℓp and log-sum-exp, up to 2,500 rows": "small_peers|.*_against_cvx",
    "Logistic, 5 to 100,000 columns": (
        "logistic_peers|sparse_peers|many_.*|.*correlated_columns|columns_without_ridge|sweep_.*"
        "|news_logistic"
    ),
    "Poisson, Gamma, Tweedie": "dummies|gamma_peers|tweedie_peers",
    "Multinomial": ".*multinomial.*",
    "Quantiles": "quantile_peers|hard_quantiles",
    "ℓ1, bounds and paths": ".*_lasso|.*_path|nonnegative_poisson",
    "ℓp on graphs and flows": "graph_peers|large_graph|flow_peers",
    "Panels with fixed effects": ".*_panels?",
    "ℓ∞": "linf_peers|minimax_.*|limited_ripple",
}
PEERS = {
    "numpy_newton": "NumPy Newton",
    "trust_exact": "SciPy trust-exact",
    "sklearn_lbfgs": "scikit-learn L-BFGS",
    "sklearn_cholesky": "scikit-learn Newton",
    "sklearn_newton_cg": "scikit-learn Newton-CG",
    "liblinear_dual": "LIBLINEAR",
    "pinball": "pinball-qr",
    "pyqreg": "pyqreg2",
    "scipy_newton_cg": "SciPy Newton-CG",
    "cvxpy_lp": "CVXPY",
    "cvxpy_linf": "CVXPY",
    "huber_lbfgs": "SciPy L-BFGS",
    "quantile_highs": "HiGHS",
    "linf_numpy": "NumPy interior point",
}


def speed_table():
    ratios, lines, counted = pd.read_csv(ROOT / "results/benchmark/ratios.csv"), [], 0
    for family, parts in FAMILIES.items():
        cases = ratios[ratios["experiment"].str.fullmatch(parts)].sort_values("speedup")
        cells, counted = [family], counted + len(cases)
        for case in cases.iloc[[0, -1]].itertuples():
            peers = " or ".join(PEERS.get(name, name) for name in case.rival.split("/"))
            cells += [f"{case.speedup:#.2g}".rstrip("."), peers]
        lines.append(f"| {' | '.join(cells)} |\n")
    assert counted == len(ratios)
    return "".join(lines)


def test_the_speed_table_has_the_worst_and_best_of_every_family():
    assert speed_table() in README


def test_table_1_is_the_reproductions():
    assert (ROOT / "results/reproduction/table1.md").read_text().partition("\n\n")[0] in README
