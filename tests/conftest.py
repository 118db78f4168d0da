import os
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")

# The tests of the pycutest back end put these back. All others must not depend on having them.
for name in ("MASTSIF", "CUTEST"):
    os.environ.setdefault(f"HIDDEN_{name}", os.environ.pop(name, ""))
os.environ.pop("PYCUTEST_CACHE", None)


def pytest_configure(config):
    if not hasattr(config, "workerinput"):  # parallel workers inherit the folder
        cache = tempfile.TemporaryDirectory(prefix="cutebench-tests-")
        config.add_cleanup(cache.cleanup)
        os.environ["CUTEBENCH_CACHE"] = cache.name


@pytest.fixture
def here(tmp_path, monkeypatch):
    """An empty working directory."""
    monkeypatch.chdir(tmp_path)
    return Path()


@pytest.fixture
def cluster(tmp_path_factory):
    """A Dask scheduler, with no workers yet."""
    import clusters

    with clusters.started(tmp_path_factory.mktemp("cluster")) as started:
        yield started
