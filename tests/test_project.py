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
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "experiments").rglob("*.py")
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


def test_the_harness_has_no_import_cycle():
    """Among its files, nor among its folders."""
    files = {name: set(imports_of(path)) - {None} for name, path in MODULES.items()}
    folders = {}
    for name, used in files.items():
        stages = [".".join(module.split(".")[:2]) for module in (name, *used)]
        folders.setdefault(stages[0], set()).update(set(stages[1:]) - {stages[0]})
    for graph in (files, folders):
        assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(graph)


@pytest.mark.parametrize(
    "name",
    ["records.read_folder", "plans.run_plan", "trials.Trials", "reporting.page.write_report"],
)
def test_the_harness_opens_under_its_released_names(name):
    module, _, item = f"experiments.{name}".rpartition(".")
    found = getattr(importlib.import_module(module), item)
    assert found is getattr(sys.modules[found.__module__], item)
    assert found.__module__ != module
