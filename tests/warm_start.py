"""Run the command in a new process that is forked from one which has done the imports. They take a second each time.

`python warm_start.py` is that parent. It reads a request a line, and answers with the exit status.
"""

import atexit
import functools
import gc
import importlib
import json
import os
import runpy
import signal
import subprocess
import sys
import tempfile
from unittest import mock

import warm_workers

IMPORTED = ("cutebench.runner.progress", "cutebench.runner.execution.execute", "cutebench.report.page.html")
SETTABLE = {"PYTHONPATH", "PYTHONDONTWRITEBYTECODE"}  # the imports may have read any other variable already


@functools.cache
def _parent():
    process = subprocess.Popen([sys.executable, __file__], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
    atexit.register(process.communicate)
    return process


def run(arguments, env, timeout):
    """Like `subprocess.run` of `python -m cutebench`, with its output captured as text."""
    with tempfile.NamedTemporaryFile("r") as stdout, tempfile.NamedTemporaryFile("r") as stderr:
        request = [arguments, os.getcwd(), dict(os.environ), env, [os.devnull, stdout.name, stderr.name], timeout]
        print(json.dumps(request), file=_parent().stdin, flush=True)
        status = int(_parent().stdout.readline())
        return subprocess.CompletedProcess(arguments, status, stdout.read(), stderr.read())


def _become_command(arguments, folder, inherited, env, streams, timeout):
    for descriptor, path in enumerate(streams):
        os.dup2(opened := os.open(path, os.O_RDWR | os.O_APPEND), descriptor)
        os.close(opened)
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(inherited | env)
    sys.path[:1], sys.argv[1:] = [folder, *filter(None, env.get("PYTHONPATH", "").split(os.pathsep))], arguments
    sys.dont_write_bytecode = bool(os.environ.get("PYTHONDONTWRITEBYTECODE"))
    signal.alarm(timeout)
    try:
        runpy.run_module("cutebench", run_name="__main__", alter_sys=True)
    except SystemExit as end:
        atexit._run_exitfuncs()
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(end.code or 0)  # taking the modules apart would copy every page of the parent's


def _fill_caches():
    """Of the installed packages' names, and of what the first report loads: fonts, templates and plotly.js."""
    import pandas as pd

    from cutebench import Results, machine
    from cutebench.report.figures import batch

    machine.versions([], ["numpy"])
    table = pd.DataFrame({"problem": "P", "solver": ["a", "b"], "solved": True, "nfev": [1, 2]})
    with tempfile.TemporaryDirectory() as folder, mock.patch.object(batch, "core_count", lambda: 1):
        Results(table).report(f"{folder}/report.html")


if __name__ == "__main__":
    for module in IMPORTED:
        importlib.import_module(module)
    warm_workers.use_parent()
    _fill_caches()
    gc.freeze()
    for line in sys.stdin:
        if not (child := os.fork()):
            _become_command(*json.loads(line))
            break
        print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
