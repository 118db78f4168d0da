import os
import sys
import tempfile
from pathlib import Path

import pytest
import warm_workers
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
        if sys.platform == "linux":
            parent = warm_workers.start_parent(cache.name)
            config.add_cleanup(parent.communicate)
    if sys.platform == "linux":
        warm_workers.use_parent()


@pytest.fixture
def cold_workers(monkeypatch):
    """For a test of what a worker loads, and when. A further variable keeps it from being forked."""
    monkeypatch.setenv("TESTS_COLD_WORKERS", "1")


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
