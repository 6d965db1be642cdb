"""The earlier names of modules, by which released programs and pickles still import them."""

import importlib
import sys
from types import ModuleType

_SAME_NAME = {  # the earlier package and the present one, with their modules
    ("", "common."): "arrays checks lazy",
    ("", "api."): "difference frames messages minimax minimization selection validation weights",
    ("", "linalg."): "linear_program",
    ("problem.", "linalg."): "dependence factor free_columns memory rank space sparsity",
    ("curvature.", "linalg."): "model resistances sampled",
    ("methods.", "methods.driver."): "monitor",
    ("methods.", "methods.minimax."): "reweighting",
    ("methods.", "methods.rivals."): "cvx",
    ("methods.", "methods.trust_region."): "literal ours",
}
_MOVED = {
    "curvature": "linalg",
    "losses.builtin": "losses",
    "methods.base": "methods",
    "methods.bracket": "methods.minimax.base",
    "methods.fast": "methods.fast.method",
    "methods.linf_exact": "methods.minimax.exact",
    "methods.linf_irls": "methods.minimax.reweighting",
    "methods.newton": "methods.newton.method",
    "methods.options": "methods.shortcuts",
    "methods.oracle": "methods.trust_region.ours",
    "methods.primal_dual": "methods",
    "methods.termination": "methods.driver.loop",
    "problem.least_squares": "linalg.prepared",
} | {old + m: new + m for (old, new), modules in _SAME_NAME.items() for m in modules.split()}


def install() -> None:
    """Where an earlier name is still in use, that module gains the names that it has lost."""
    for old, present in _MOVED.items():
        module = sys.modules.setdefault(name := f"solvers.{old}", ModuleType(name))
        for key, value in vars(importlib.import_module(f"solvers.{present}")).items():
            if not key.startswith("_") and not isinstance(value, ModuleType):
                vars(module).setdefault(key, value)
        package, _, leaf = name.rpartition(".")
        vars(sys.modules[package]).setdefault(leaf, module)
