import pytest


@pytest.fixture(params=["production", "lowered"])
def either_threshold(request, monkeypatch):
    """For tests with enough rows for a subsample, but too few entries for `fast` to want one.

    All other tests run at the production threshold alone; below 32,000 rows there is no other path.
    """
    if request.param == "lowered":
        monkeypatch.setattr("solvers.methods.fast.subsample.LEAST_ENTRIES", 0)


def pytest_collection_modifyitems(items):
    """Only `fast` takes a subsample, so the other methods need no second run with one."""

    def repeats(item):
        params = item.callspec.params if hasattr(item, "callspec") else {}
        lowered = params.get("either_threshold") == "lowered" or params.get("data") == "subsampled"
        return lowered and params.get("method", "fast") != "fast"

    items[:] = [item for item in items if not repeats(item)]
