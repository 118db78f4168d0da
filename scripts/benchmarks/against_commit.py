"""The time of this checkout over that of version 0.1, or of the commit in BASE, on the problems of table1.

    python scripts/benchmarks/against_commit.py [iterations] [loads] [calls] [products] [runs]

The two versions take turns, and the best of the rounds counts.
"""

import atexit
import functools
import importlib
import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from unittest.mock import patch

import pandas as pd
import yaml
from targets import Targets
from timing import Call, nearby_points, seconds_per_call, table1

from cutebench import Problem, load_problem
from cutebench.config.experiment import read_experiment
from cutebench.problems.base import Params

ROOT = Path(__file__).parents[2]
ROUNDS = 3
LOADS = """
import json, os, sys, time
from cutebench import load_problem
for _ in range(10):  # each in a new process, and all but the first from the cache
    if not os.fork():
        start = time.process_time()
        problem = load_problem(*json.loads(sys.argv[1]), "embedded")
        problem.fun_grad(problem.x0)
        print(time.process_time() - start, flush=True)
        os._exit(0)
    os.wait()
"""


@functools.cache
def earlier_source(commit: str = os.environ.get("BASE", "2237c0e")) -> Path:
    folder = tempfile.mkdtemp()
    atexit.register(shutil.rmtree, folder)
    archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    return Path(folder)


def python(source: Path, folder: Path, *arguments: str, **variables: str) -> str:
    environment, command = os.environ | {"PYTHONPATH": str(source), **variables}, [sys.executable, *arguments]
    return subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True, text=True).stdout


def ratios(measure: Callable[[Path, Path], dict[str, float]]) -> pd.Series:
    """`measure` takes a version's source and a folder to work in."""
    with tempfile.TemporaryDirectory() as folder:
        rounds = [[measure(source, Path(folder)) for source in (earlier_source(), ROOT)] for _ in range(ROUNDS)]
    before, now = (pd.DataFrame(version).min() for version in zip(*rounds, strict=True))
    return now / before


def report(targets: Targets, table: pd.DataFrame, limits: dict[str, float]) -> None:
    print(table.round(2).to_string())
    for name, limit in limits.items():
        summary = f"{name}, geometric mean over {len(table)} problems (the worst is {table[name].max():.2f})"
        targets.at_most(summary, statistics.geometric_mean(table[name]), limit)


def iterations(targets: Targets) -> None:
    """The CPU time of a whole run of `als` over its CG iterations, with every product counted."""
    problems = [{"name": s.name, "params": s.params, "label": s.name} for s in table1(lambda n: n >= 1000)]
    experiment = {"problems": problems, "solvers": ["als"], "backend": "embedded", "limits": {"cpu_seconds": 1}}

    def measure(source: Path, folder: Path) -> dict[str, float]:
        (folder / "e.yaml").write_text(yaml.safe_dump(experiment))
        python(source, folder, "-m", "cutebench", "run", "e.yaml", "--fresh", "--jobs", "1", "--out", source.name)
        runs = pd.read_parquet(folder / source.name / "runs.parquet").set_index("problem")
        return dict(runs["cpu_time"] / runs["cg_iterations"])

    report(targets, ratios(measure).to_frame("a CG iteration"), {"a CG iteration": 0.6})


def loads(targets: Targets) -> None:
    """Loads from the cache of every third problem, in CPU time. loading.py compares first loads."""

    def of(problem: str) -> pd.Series:
        def measure(source: Path, folder: Path) -> dict[str, float]:
            with tempfile.TemporaryDirectory() as cache:
                _, *cached = map(float, python(source, folder, "-c", LOADS, problem, CUTEBENCH_CACHE=cache).split())
            return {"cached load": min(cached)}

        return ratios(measure)

    limits = {"cached load": 1.0}
    problems = [(s.name, s.params) for s in table1(lambda n: True)[::3]]
    report(targets, pd.DataFrame({problem[0]: of(json.dumps(problem)) for problem in problems}).T, limits)


def calls_of(problem: Problem) -> dict[str, Call]:
    v, hessian = problem.x0, problem.hess_operator(problem.x0)
    products: dict[str, Call] = {"fixed Hv": lambda w: hessian @ w, "new Hv": lambda x: problem.hessp(x, v)}
    return {"f": problem.fun, "f with g": problem.fun_grad, **products}


def _compared(problems: dict[str, Params], kinds: list[str]) -> pd.DataFrame:
    """A microsecond can be compared only within one process, so it imports both versions."""
    ours, table = {name: load_problem(name, params, "embedded") for name, params in problems.items()}, {}
    for problem in ours.values():
        problem.hessp(problem.x0, problem.x0)  # while our modules can still be imported
    with patch.dict(sys.modules), patch.object(sys, "path", [str(earlier_source()), *sys.path]):
        for module in [name for name in sys.modules if name.partition(".")[0] == "cutebench"]:
            del sys.modules[module]
        load_earlier = importlib.import_module("cutebench").load_problem
        for name, params in problems.items():
            before, now = calls_of(load_earlier(name, params, "embedded")), calls_of(ours[name])
            times = {kind: seconds_per_call([before[kind], now[kind]], nearby_points(ours[name].x0)) for kind in kinds}
            table[name] = {kind: new / old for kind, (old, new) in times.items()}
    return pd.DataFrame(table).T


def calls(targets: Targets) -> None:
    """The problems with n ≤ 20."""
    kinds = ["f", "f with g", "fixed Hv", "new Hv"]
    table = _compared({s.name: s.params for s in table1(lambda n: n <= 20)}, kinds)
    report(targets, table, dict.fromkeys(kinds, 1.0))


def products(targets: Targets) -> None:
    """At a fixed point, on the problems of `large`, and on those of table1 at their sizes there."""
    large = [listed.spec for listed in read_experiment(ROOT / "configs" / "large.yaml").problems]
    for specs in (large, table1(lambda n: n > 20)):
        table = _compared({spec.name: spec.params for spec in specs}, ["fixed Hv"])
        report(targets, table, {"fixed Hv": 1.0})
        targets.at_most(f"the worst, {table['fixed Hv'].idxmax()}", table["fixed Hv"].max(), 1.2)


def runs(targets: Targets) -> None:
    """The wall time of a command that makes 5,000 runs of a solver which does nothing, and of one such run."""
    problems = ["ROSENBR", "BARD", "BEALE", "CUBE", "HELIX", "BOX3", "SINEVAL", "KOWOSB", "DENSCHNA", "DENSCHNB"]

    def seconds(source: Path, folder: Path, count: int) -> float:
        solver = {"name": "trivial.py:solve", "sweep": {"k": list(range(count // len(problems)))}}
        (folder / "e.yaml").write_text(yaml.safe_dump({"problems": problems, "solvers": [solver]}))
        began = time.perf_counter()
        python(source, folder, "-m", "cutebench", "run", "e.yaml", "--fresh", "--out", source.name)
        return time.perf_counter() - began

    def measure(source: Path, folder: Path) -> dict[str, float]:
        (folder / "trivial.py").write_text("def solve(problem, stop, k):\n    return problem.x0\n")
        few, many = (seconds(source, folder, count) for count in (10, 5000))
        return {"10 trivial runs": few, "5,000 trivial runs": many}

    for name, ratio in ratios(measure).items():
        targets.at_most(name, ratio, 1.5)


if __name__ == "__main__":
    Targets().run([iterations, loads, calls, products, runs], sys.argv[1:])
