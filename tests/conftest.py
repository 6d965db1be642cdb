import os
import socket
from pathlib import Path

import numpy as np
import pytest

SHARED = Path(__file__).parents[2] / "shared"


def shared_folder(name):
    if not (SHARED / name).is_dir():
        pytest.skip(f"needs ../shared/{name}, which is not part of the project")
    return SHARED / name


@pytest.fixture
def reference_dir():
    return shared_folder("reference")


@pytest.fixture
def real_data(monkeypatch):
    monkeypatch.setenv("QSC_DATA_DIR", str(shared_folder("data")))
    return SHARED / "data"


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(scope="session")
def closed_port():
    """A local port that refuses connections: bound, but not listening."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield held.getsockname()[1]


@pytest.fixture(autouse=True, scope="session")
def isolated(tmp_path_factory, closed_port):
    """No test sees the user's data or cache, and every download ends at a closed local port."""
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
            patch.delenv(name)
        for name in ("http_proxy", "https_proxy"):
            patch.setenv(name, f"http://127.0.0.1:{closed_port}")
        patch.setenv("no_proxy", "127.0.0.1,localhost")
        patch.setenv("QSC_CACHE_DIR", str(tmp_path_factory.mktemp("cache")))
        patch.delenv("QSC_DATA_DIR", raising=False)
        yield
