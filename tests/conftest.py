import gc
import os
import shutil
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

import forking
import pytest
from hypothesis import settings

from cutebench.common.cache import code_version

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")

# The tests of the pycutest back end put these back. All others must not depend on having them.
for name in ("MASTSIF", "CUTEST"):
    os.environ.setdefault(f"HIDDEN_{name}", os.environ.pop(name, ""))
os.environ.pop("PYCUTEST_CACHE", None)
os.environ["CUTEBENCH_QUIET_SECONDS"] = "inf"  # or what a command prints would depend on how busy the machine is


def pytest_addoption(parser):
    parser.addoption("--nightly", action="store_true", help="Also run the long sweeps, which have the mark `nightly`.")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--nightly"):
        config.hook.pytest_deselected(items=[item for item in items if item.get_closest_marker("nightly")])
        items[:] = [item for item in items if not item.get_closest_marker("nightly")]


def pytest_collection_finish():
    gc.freeze()  # or each full collection would search all that the test files import


def problem_cache(config, cleanup):
    """It is kept from one run of the tests to the next, until the code that fills it changes."""
    if not hasattr(config, "cache"):
        return cleanup.enter_context(tempfile.TemporaryDirectory())
    folder = config.cache.mkdir("cutebench") / code_version("**/*.py", "../pycutest/*.py", "../common/cache.py")[:12]
    for other in set(folder.parent.iterdir()) - {folder}:
        shutil.rmtree(other, ignore_errors=True)
    return str(folder)


@pytest.hookimpl(trylast=True)
def pytest_configure(config):
    if not hasattr(config, "workerinput"):  # parallel workers inherit the environment
        config.add_cleanup((cleanup := ExitStack()).close)
        os.environ["CUTEBENCH_CACHE"] = problem_cache(config, cleanup)
        if sys.platform == "linux":
            forking.start_parents(cleanup)
    if sys.platform == "linux":
        forking.fork_workers()


@pytest.fixture
def cold_workers(monkeypatch):
    """For a test of what a worker loads, and when. It is then not forked."""
    monkeypatch.setenv(forking.COLD_WORKERS, "1")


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
