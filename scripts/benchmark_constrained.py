"""Ipopt on the whole constrained collection, and the verdict on large problems. Needs the extra `ipopt`.

python scripts/benchmark_constrained.py [collection] [verdicts] [scaling] [memory]
"""

import csv
import json
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from targets import Targets

import cutebench
from cutebench.optimality import measure
from cutebench.optimality.referee import Referee
from cutebench.problems.base import Problem, Vector
from cutebench.solvers import registry
from cutebench.solvers.stop import Outcome, Stop

TOLERANCE = 1e-6
LARGE: dict[str, dict[str, int]] = {
    **{f"LUKVLE{k}": {"N": 5000} for k in (1, 3, 7, 10)},
    **{f"LUKVLI{k}": {"N": 2000} for k in (3, 5, 8)},
    **{f"HAGER{k}": {"N": 2000} for k in (1, 2, 4)},
    **{f"LISWET{k}": {"N": 2000} for k in (1, 2, 5, 7)},
    **{name: {"N": 2000} for name in ("CVXQP1", "SOSQP2", "GILBERT", "CAMSHAPE", "MOSARQP1", "READING1", "DTOC5")},
    **{"DTOC1L": {"N": 500}, "DTOC2": {"N": 500}, "DTOC3": {"N": 1500}, "ORTHREGD": {"NPTS": 1000}},
    **{"YAO": {"P": 2000}, "CORKSCRW": {"T": 200}, "CLNLBEAM": {"NI": 1000}, "RDW2D52B": {"N": 40}},
}


def collection(targets: Targets) -> None:
    with (Path(__file__).parents[1] / "tests" / "data" / "ipopt_runs.csv").open() as stream:
        names = [row["problem"] for row in csv.DictReader(stream)]
    experiment = {"problems": names, "solvers": ["ipopt"], "limits": {"iterations": 3000, "cpu_seconds": 5}}
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "e.yaml").write_text(json.dumps(experiment))
        runs = cutebench.run(Path(folder, "e.yaml"), Path(folder, "out"), backend="embedded")
    print(runs["status"].value_counts().to_string())
    targets.at_least(f"problems of {len(names)} that Ipopt solves", runs["solved"].sum(), 495)


def _ipopt(problem: Problem) -> Outcome:
    """With the multipliers that Ipopt has at its own convergence, which no fit of ours has had a say in."""
    referee = Referee(problem, TOLERANCE, TOLERANCE, 2)
    referee.passes = lambda x, multipliers=None: (  # type: ignore[method-assign]
        multipliers is not None and _passes(problem, np.asarray(x), np.asarray(multipliers), fit=False)
    )
    return registry.prepare(registry.specify("ipopt", {}))(problem, Stop(TOLERANCE, 1000, _referee=referee))


def _passes(problem: Problem, x: Vector, y: Vector | None = None, fit: bool = True) -> bool:
    return measure(problem, x, 2, TOLERANCE, exact=fit, multipliers=y, fit=fit).within(TOLERANCE)


def _timed_check(problem: Problem, x: Vector) -> tuple[bool, float]:
    began = time.process_time()
    return _passes(problem, x), time.process_time() - began


def verdicts(targets: Targets) -> None:
    checks, moved = [], 0
    for name, params in LARGE.items():
        problem = cutebench.load_problem(name, params, "embedded")
        outcome = _ipopt(problem)
        assert 1000 <= problem.n <= 5000, (name, problem.n)
        if outcome.status != "solved":
            print(f"{name:9} n = {problem.n}: not solved by Ipopt")
            continue
        checks.append(_timed_check(problem, outcome.x))
        moved += _passes(problem, outcome.x + 1e-3 * np.sin(np.arange(1, problem.n + 1)), outcome.multipliers)
        print(f"{name:9} n = {problem.n}: passes without multipliers: {checks[-1][0]}, in {checks[-1][1]:.3f} s")
    targets.at_least("problems whose points pass with Ipopt's multipliers", len(checks), 20)
    targets.at_most("of those, failures without multipliers", sum(not passed for passed, _ in checks), 1)
    targets.at_most("of those, passes once moved by 1e-3", moved, 0)
    targets.at_most("median seconds of a check", statistics.median(seconds for _, seconds in checks), 1)


def scaling(targets: Targets) -> None:
    for name in ("LUKVLE1", "HAGER4", "DTOC5", "GILBERT", "LUKVLI3"):
        seconds = []
        for factor in (1, 10):
            problem = cutebench.load_problem(name, {"N": factor * LARGE[name]["N"]}, "embedded")
            x = _ipopt(problem).x
            seconds.append(min(_timed_check(problem, x)[1] for _ in range(3)))
        targets.at_most(
            f"{name}: time of a check at ten times the size, over the time before", seconds[1] / seconds[0], 20
        )


def memory(targets: Targets) -> None:
    experiment = {"problems": [{"name": "LUKVLE1", "params": {"N": 100_000}}], "solvers": ["ipopt"]}
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "e.yaml").write_text(json.dumps(experiment | {"backend": "embedded"}))
        command = ["env", f"CUTEBENCH_CACHE={folder}", sys.executable, "-m", "cutebench", "run", "e.yaml"]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
        targets.at_least("LUKVLE1 at N = 100,000 solved", cutebench.load_results(f"{folder}/results/e")["solved"][0], 1)
    targets.at_most(
        "its peak in GB, loading included", resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 2**20, 2
    )


if __name__ == "__main__":
    Targets().run([memory, collection, verdicts, scaling], sys.argv[1:])
