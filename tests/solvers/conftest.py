import pytest


@pytest.fixture(params=["production", "lowered"])
def either_threshold(request, monkeypatch):
    """For tests with enough rows for a subsample, but too few entries for `fast` to want one.

    All other tests run at the production threshold alone; below 32,000 rows there is no other path.
    """
    if request.param == "lowered":
        if request.node.callspec.params.get("method", "fast") != "fast":
            pytest.skip("only fast takes a subsample")
        monkeypatch.setattr("solvers.methods.subsample.LEAST_ENTRIES", 0)
