"""The wheel, and the examples in the docs."""

import ast
import graphlib
import importlib
import os
import re
import shlex
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
PACKAGES = {"solvers": ROOT, "experiments": ROOT, "qsc_datasets": ROOT / "datasets"}
MODULES = {
    ".".join(path.relative_to(parent).with_suffix("").parts).removesuffix(".__init__"): path
    for package, parent in PACKAGES.items()
    for path in (parent / package).rglob("*.py")
}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def test_the_wheel_runs_from_any_folder_and_leaves_datasets_alone(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    installed = {
        path.name for path in (tmp_path / "site").iterdir() if "dist-info" not in path.name
    }
    assert installed == {"solvers", "experiments", "conf", "qsc_datasets"}
    shown = subprocess.check_output(
        [sys.executable, "-m", "experiments.run", "dataset=power", "--info", "searchpath"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(tmp_path / "site")},
        text=True,
    )
    assert str(tmp_path / "site" / "conf") in shown
    assert len(list((tmp_path / "site" / "conf").rglob("*.yaml"))) == len(
        list((ROOT / "conf").rglob("*.yaml"))
    )


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_examples_run(page, tmp_path, monkeypatch):
    """A page's Python, and then its commands on the files that made."""
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "example"}
    exec("\n".join(blocks(page, "python")), names)
    results = [
        value
        for value in names.values()
        if hasattr(value, "gap_bound") and hasattr(value, "status")
    ]
    assert results
    assert all(result.status == "optimal" for result in results)
    for line in "\n".join(blocks(page, "sh")).splitlines():
        if (made := re.search(r"dataset\.path=(\S+)", line)) and Path(made[1]).exists():
            arguments = shlex.split(line, comments=True)[1:]
            subprocess.run([sys.executable, "-m", "experiments.run", *arguments], check=True)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_named_tests_exist(page):
    text = page.read_text()
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", text):
        assert (page.parent / target).exists(), target
    tests = "".join(path.read_text() for path in (ROOT / "tests").rglob("test_*.py"))
    for name in re.findall(r"`(test_\w+)`", text):
        assert f"def {name}(" in tests, name


def imports_of(path):
    """The project's own modules that a file imports, inside functions too."""
    for node in ast.walk(ast.parse(path.read_text())):
        names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        if isinstance(node, ast.ImportFrom):
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        for name in names:
            yield next((n for n in (name, name.rpartition(".")[0]) if n in MODULES), None)


@pytest.mark.parametrize("depth", [2, 3, 9])
def test_no_package_has_an_import_cycle(depth):
    """Among its folders, their subfolders, or its files. Imports for typing alone count too."""
    graph = {}
    for name, path in MODULES.items():
        user, *used = (
            ".".join(m.split(".")[:depth]) for m in (name, *filter(None, imports_of(path)))
        )
        graph.setdefault(user, set()).update(set(used) - {user})
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(graph)


def test_nothing_outside_the_normal_system_names_a_back_end():
    outside = {name for name in MODULES if not name.startswith("solvers.linalg")}
    used = {module for name in outside for module in imports_of(MODULES[name]) if module}
    assert not {module for module in used if module.startswith("solvers.linalg.")}
    assert not [name for name in dir(importlib.import_module("solvers.linalg")) if "System" in name]


@pytest.mark.parametrize(
    "name",
    ["records.read_folder", "plans.run_plan", "trials.Trials", "reporting.page.write_report"],
)
def test_the_harness_opens_under_its_released_names(name):
    module, _, item = f"experiments.{name}".rpartition(".")
    found = getattr(importlib.import_module(module), item)
    assert found is getattr(sys.modules[found.__module__], item)
    assert found.__module__ != module
