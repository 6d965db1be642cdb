import pytest


@pytest.fixture(autouse=True)
def subsample_small_problems(monkeypatch):
    """So that quick tests reach the path that large problems take."""
    monkeypatch.setattr("solvers.methods.subsample.LEAST_ENTRIES", 0)
