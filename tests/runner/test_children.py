"""What a solver prints, imports and starts."""

import json
from importlib import metadata
from pathlib import Path

import pytest
from helpers import ON_WINDOWS, not_under_wine, write

import cutebench

SOLVERS = """
import multiprocessing, time
from concurrent.futures import ProcessPoolExecutor
import numpy as np
from helper import ANSWER, twice

def spin(seconds):
    began = time.process_time()
    while time.process_time() < began + seconds: pass
    return ANSWER

def hoard(megabytes):
    held = np.ones(megabytes * 2**17)
    time.sleep(2 * bool(megabytes))
    return ANSWER

def solve(problem, stop, method, seconds=0, megabytes=0):
    with ProcessPoolExecutor(1, multiprocessing.get_context(method)) as pool:
        assert pool.submit(twice, 2).result() == 4
        pool.submit(hoard, megabytes).result()
        return pool.submit(spin, seconds).result()

def alone(problem, stop): return ANSWER
"""


def run(solvers, more=""):
    write("my.solver.py", SOLVERS)
    write("helper.py", "ANSWER = [1, 1]\ndef twice(x): return 2 * x")
    return cutebench.run(write("e.yaml", f"problems: [ROSENBR]\nsolvers: {solvers}\n{more}"), jobs=1)


@pytest.mark.slow
@not_under_wine("it does not tell the CPU time of other processes")
def test_process_pools_work_and_their_time_counts(here):
    methods = ["spawn"] if ON_WINDOWS else ["spawn", "forkserver"]
    pools = {"name": "my.solver.py:solve", "params": {"seconds": 1.5}, "sweep": {"method": methods}}
    results = run([pools, "my.solver.py:alone"])
    assert results["solved"].all(), results["message"].tolist()
    assert (results["cpu_time"][:-1] >= 1.45).all()
    assert results["cpu_time"].iloc[-1] < 1


@pytest.mark.slow
def test_the_memory_of_children_counts_but_not_what_they_share(here):
    method, limit = ("spawn", 200) if ON_WINDOWS else ("fork", 60)  # a spawned child has libraries of its own
    pools = {"name": "my.solver.py:solve", "params": {"method": method}, "sweep": {"megabytes": [1, 300]}}
    assert run([pools], f"limits: {{memory_mb: {limit}}}")["status"].tolist() == ["solved", "memory_limit"]


def test_each_log_is_what_was_printed(here):
    write("s.py", "def solve(problem, stop, text, times): print(text * times); return [1, 1]")
    cases = {"a": 600_000, "b": 600_000, "c": 1}
    run([{"name": "s.py:solve", "label": text, "params": {"text": text, "times": n}} for text, n in cases.items()])
    logs = [path.read_text() for path in sorted(Path("results/e/logs").iterdir())]
    assert logs == [text * times + "\n" for text, times in cases.items()]


def test_the_version_of_what_a_solver_imports_is_recorded(here):
    write("s.py", "def solve(problem, stop):\n    from yaml.error import Mark\n    return [1, 1]")
    run("[s.py:solve]")
    versions = json.loads(Path("results/e/experiment.json").read_text())["versions"]
    assert versions["PyYAML"] == metadata.version("PyYAML")
