import os
import subprocess
import sys
import textwrap
import time
from pathlib import Path

import pandas as pd
import warm_start

import cutebench
from cutebench.solvers import METHODS
from cutebench.solvers.stop import Stop

ROOT = Path(__file__).parents[1]
COMMAND = [sys.executable, "-m", "cutebench"]
HOSTILE_LABEL = "<b>$x_1$ & 50%</b>"


def cli(*arguments, status=0, env=None, prefix=(), **options):
    """Run the real command, and return all that it printed. With most options it starts a new interpreter."""
    arguments = list(map(str, arguments))
    if sys.platform == "linux" and set(env or ()) <= warm_start.SETTABLE and not prefix and not options:
        if arguments[0] in ("run", "reproduce") and not {"--jobs", "--scheduler"} & set(arguments):
            arguments += ["--jobs", "1"]  # as in `run_on_one_core`
        done = warm_start.run(arguments, env or {}, timeout=600)
    else:
        command, env = [*prefix, *COMMAND, *arguments], os.environ | (env or {})
        done = subprocess.run(command, capture_output=True, text=True, env=env, timeout=600, **options)
    output = done.stdout + done.stderr
    assert done.returncode == status, output
    assert "Traceback" not in output, output
    return output


def run_on_one_core(*arguments, jobs=1, **options):
    """`cutebench.run`. The other cores have tests of their own, and each worker takes a second to start."""
    return cutebench.run(*arguments, jobs=jobs, **options)


def write(path, text):
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(textwrap.dedent(text).lstrip("\n"), encoding="utf-8")
    return path


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)


def solve(name, problem, gtol=1e-6, iterations=10_000, **params):
    method = METHODS[name]
    return method.prepare(method.settings.checked(params))(problem, Stop(gtol, iterations))


def runs(costs, metric="nfev", **columns):
    """A table of runs from {solver: [cost on each problem]}, where None is a failure."""
    rows = [
        {"problem": f"P{index}", "solver": solver, "solved": cost is not None, metric: 1 if cost is None else cost}
        for solver, values in costs.items()
        for index, cost in enumerate(values)
    ]
    table = pd.DataFrame(rows)
    return table.assign(status=table["solved"].map({True: "solved", False: "stalled"}), **columns)
