"""The time of a first load of .nl files that Pyomo writes, at ten times the size.

    python scripts/benchmarks/nl.py

Exits 1 if a file loads with wrong values, or if the target is missed.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo
from targets import Targets

_LOAD = """
import sys, time, cutebench
cutebench.load_problem("ROSENBR")  # for the imports
start = time.process_time()
problem = cutebench.load_problem(sys.argv[1])
print(time.process_time() - start, problem.n, problem.fun(problem.x0))
"""


def chained(n: int) -> Any:
    """Rosenbrock's function, as one long sum."""
    model = pyo.ConcreteModel()
    x = model.x = pyo.Var(range(n), initialize=lambda _, k: (k + 1) / n)
    model.cost = pyo.Objective(expr=sum(100 * (x[k] - x[k - 1] ** 2) ** 2 + (x[k] - 1) ** 2 for k in range(1, n)))
    return model


def control(n: int) -> Any:
    """A differential equation as constraints, with a defined variable for each step."""
    model, steps = pyo.ConcreteModel(), n // 2
    y = model.y = pyo.Var(range(steps), initialize=lambda _, k: np.cos(k))
    u = model.u = pyo.Var(range(steps), bounds=(-1, 1), initialize=0.5)
    rate = model.rate = pyo.Expression(range(steps), rule=lambda _, k: pyo.sin(y[k]) * u[k] - y[k])
    model.path = pyo.Constraint(range(1, steps), rule=lambda _, k: y[k] - y[k - 1] == (rate[k] + rate[k - 1]) / n)
    model.cost = pyo.Objective(expr=sum(y[k] ** 2 + pyo.exp(u[k]) for k in range(steps)) / steps)
    return model


def seconds_to_load(model_at: Callable[[int], Any], n: int) -> float:
    """The best of three, each in a new process with an empty cache."""
    model, times = model_at(n), []
    with tempfile.TemporaryDirectory() as folder:
        model.write(path := str(Path(folder, "model.nl")))
        for attempt in range(3):
            environment = os.environ | {"CUTEBENCH_CACHE": f"{folder}/{attempt}"}
            output = subprocess.check_output([sys.executable, "-c", _LOAD, path], env=environment)
            seconds, size, f = map(float, output.split())
            if size != n or not np.isclose(f, pyo.value(model.cost), rtol=1e-10):
                sys.exit(f"{model_at.__name__} loads with n = {size:g} and f = {f}, which is wrong")
            times.append(seconds)
    return min(times)


def sizes(targets: Targets) -> None:
    for model_at in (chained, control):
        small, large = seconds_to_load(model_at, 10_000), seconds_to_load(model_at, 100_000)
        targets.at_most(f"{model_at.__name__} at n = 100,000 ({large:.2g} s) over n = 10,000", large / small, 15)


if __name__ == "__main__":
    Targets().run([sizes], sys.argv[1:])
