import ctypes
import os
import subprocess
import sys
import tempfile
import textwrap
import time
from contextlib import ExitStack
from pathlib import Path

import forking
import pandas as pd
import pytest

import cutebench
from cutebench.solvers import METHODS
from cutebench.solvers.stop import Stop

ROOT = Path(__file__).parents[1]
COMMAND = [sys.executable, "-m", "cutebench"]
HOSTILE_LABEL = "<b>$x_1$ & 50%</b>"
ON_WINDOWS = sys.platform == "win32"
UNDER_WINE = ON_WINDOWS and hasattr(ctypes.CDLL("ntdll"), "wine_get_version")


def not_on_windows(reason):
    """A mark for a test of something that Windows does not have."""
    return pytest.mark.skipif(ON_WINDOWS, reason=f"Windows: {reason}")


def not_under_wine(reason):
    """A mark for a test of something that Windows has, and Wine lacks."""
    return pytest.mark.skipif(UNDER_WINE, reason=f"Wine: {reason}")


def started(*arguments, module="cutebench", **options):
    """The real command, or another module, as a process. It prints nowhere unless it is given streams."""
    return forking.start("command", [sys.executable, "-m", module, *map(str, arguments)], **options)


def cli(*arguments, status=0, env=None, prefix=(), cwd=None, input="", module="cutebench", **cold):
    """Run the real command, and return all that it printed. With a prefix or further options it is not forked."""
    arguments = list(map(str, arguments))
    if arguments[:1] in (["run"], ["reproduce"]) and not {"--jobs", "--scheduler"} & set(arguments):
        arguments += ["--jobs", "1"]  # as in `run_on_one_core`
    with ExitStack() as stack:
        streams = {
            name: stack.enter_context(tempfile.TemporaryFile("a+", encoding="utf-8"))
            for name in ("stdin", "stdout", "stderr")
        }
        streams["stdin"].write(input)
        streams["stdin"].seek(0)
        options = {"env": os.environ | (env or {}), "cwd": cwd, **streams}
        process = (
            subprocess.Popen([*prefix, *COMMAND, *arguments], **options, **cold)
            if prefix or cold
            else started(*arguments, module=module, **options)
        )
        stack.callback(process.kill)
        found = process.wait(600)
        streams["stdout"].seek(0)
        streams["stderr"].seek(0)
        output = streams["stdout"].read() + streams["stderr"].read()
    assert found == status, output
    assert "Traceback" not in output, output
    return output


def nightly(*values):
    """A case of a parametrised test that runs only with --nightly."""
    return pytest.param(*values, marks=pytest.mark.nightly)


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
