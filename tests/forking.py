"""Start processes by forking them from a parent that has done their imports, which take a second or two each time.

There is a parent for each kind of process: the command, its workers, and Dask. `python forking.py KIND DESCRIPTOR` is
such a parent. A process starts as usual if its environment differs from the parent's in what an import may have read.
"""

import atexit
import functools
import gc
import importlib
import io
import os
import runpy
import select
import signal
import socket
import subprocess
import sys
import tempfile
import traceback
import types
import warnings
from contextlib import redirect_stderr, suppress
from multiprocessing.connection import Connection
from unittest import mock

FOLDER = "TESTS_PARENTS"  # in the environment: where the parents listen
COLD_WORKERS = "TESTS_COLD_WORKERS"  # in the environment
# The beginnings of the names of variables that are read when Python starts or a library is imported.
READ_AT_IMPORT = ("OPENBLAS", "OMP_", "MKL_", "NUMBA", "NPY_", "MALLOC", "LD_", "GLIBC", "MPL", "LANG", "LC_", "HOME")
IMPORTED = {
    "worker": [
        "cutebench.runner.execution.execute",
        "cutebench.problems.compiler.programs",
        "cutebench.problems.compiler.second_order",
        "cutebench.problems.sources.s2mpj.reader",
        "cutebench.problems.views.transformed",
    ],
    "command": [
        *("cutebench.running", "cutebench.runner.debug", "cutebench.runner.verification"),
        *("cutebench.report.comparison", "cutebench.problems.compiler.programs", "cutebench.cli"),
    ],
    "dask": [
        "dask.cli",
        "distributed.cli.dask_scheduler",
        "distributed.cli.dask_worker",
        "cutebench.runner.pools.cluster",
    ],
}


def start_parents(cleanup):
    """Each imports nothing until it is first asked, and ends when its standard input is closed."""
    from cutebench.runner.pools import supervision

    os.environ[FOLDER] = cleanup.enter_context(tempfile.TemporaryDirectory(prefix="cutebench-tests-"))
    for kind in IMPORTED:
        with socket.socket(socket.AF_UNIX) as listener:
            listener.bind(f"{os.environ[FOLDER]}/{kind}")
            listener.listen()
            command = [sys.executable, "-Pu" if kind == "worker" else "-P", __file__, kind, str(listener.fileno())]
            environment = (supervision._environment(False) if kind == "worker" else os.environ) | {"PYTHONPATH": ""}
            parent = subprocess.Popen(command, stdin=subprocess.PIPE, pass_fds=[listener.fileno()], env=environment)
            cleanup.callback(parent.communicate)


def fork_workers():
    """From now on, for the experiments that this process runs."""
    from cutebench.common.system.posix import processes

    processes.subprocess = types.SimpleNamespace(**vars(subprocess) | {"Popen": functools.partial(start, "worker")})


def start(kind, command, **options):
    """Like `subprocess.Popen` of `python -m MODULE`. The streams must be files, descriptors or DEVNULL."""
    environment, passed = dict(options.get("env") or os.environ), list(options.get("pass_fds", ()))
    if sys.platform != "linux" or (kind == "worker" and COLD_WORKERS in environment):
        return subprocess.Popen(command, **options)
    connection = socket.socket(socket.AF_UNIX)
    connection.connect(f"{os.environ[FOLDER]}/{kind}")
    with open(os.devnull, "r+b") as nothing:
        streams = [options.get(name) for name in ("stdin", "stdout", "stderr")]
        streams = [nothing if each in (None, subprocess.DEVNULL) else each for each in streams]
        socket.send_fds(connection, [b"."], [each if type(each) is int else each.fileno() for each in streams] + passed)
    link, words = Connection(connection.detach()), list(map(str, command))
    link.send([words[words.index("-m") + 1 :], os.path.abspath(options.get("cwd") or ""), environment, passed])
    pid = link.recv()
    return _Forked(pid, link) if pid else subprocess.Popen(command, **options)


class _Forked:
    """What the tests and `Subprocess` use of a `Popen`. The process leads a session of its own."""

    def __init__(self, pid, link):
        self.pid, self._link, self._status = pid, link, None

    def poll(self, timeout=0):
        if self._status is None and self._link.poll(timeout):
            self._status = self._link.recv()
            self._link.close()
        return self._status

    def wait(self, timeout=None):
        if self.poll(timeout) is None:
            raise subprocess.TimeoutExpired(str(self.pid), timeout)
        return self._status

    def kill(self):
        if self.poll() is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, signal.SIGKILL)


def _attend(kind, connection, own_environment):
    """In a process of its own for each request, which sends the child's id and later its exit status."""
    descriptors = socket.recv_fds(connection, 1, 16)[1]
    link = Connection(connection.detach())
    arguments, folder, environment, passed = link.recv()
    if any(name.startswith(READ_AT_IMPORT) for name, _ in environment.items() ^ own_environment.items()):
        link.send(None)
        return
    has_session, gets_session = os.pipe()
    if not (pid := os.fork()):
        os.setsid()
        link.close()
        os.close(has_session)
        os.close(gets_session)
        for target, source in enumerate(descriptors[:3]):
            os.dup2(source, target)
            os.close(source)
        renumbered = dict(zip(map(str, passed), map(str, descriptors[3:]), strict=True))
        _become(kind, [renumbered.get(word, word) for word in arguments], folder, environment)
    for descriptor in (*descriptors, gets_session):
        os.close(descriptor)
    os.read(has_session, 1)  # until then, a signal to its group would miss it
    link.send(pid)
    with suppress(OSError):  # nobody waits for it
        link.send(os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]))


def _become(kind, arguments, folder, environment):
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    paths = filter(None, environment.get("PYTHONPATH", "").split(os.pathsep))
    sys.path[:] = dict.fromkeys([*([] if kind == "worker" else [folder]), *paths, *sys.path])
    if importing := sys.modules.get("cutebench.usercode.importing"):
        importing._IMPORTER.__init__()  # it notes the path that it finds
    sys.dont_write_bytecode = bool(environment.get("PYTHONDONTWRITEBYTECODE"))
    sys.argv[:], status = arguments, 0
    try:
        runpy.run_module(arguments[0], run_name="__main__", alter_sys=True)
    except SystemExit as end:
        status = end.code or 0
    except BaseException:
        traceback.print_exc()
        status = 1
    atexit._run_exitfuncs()
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(status)  # taking the modules apart would copy every page of the parent's


@functools.cache
def _warm_up(kind):
    from cutebench import parts
    from cutebench.common import machine

    for module in IMPORTED[kind]:
        importlib.import_module(module)
    machine.versions([], ["numpy"])  # it reads the metadata of all installed packages once
    if kind == "worker":
        parts.load_all()
    if kind == "command":
        fork_workers()
        _write_a_report()
    gc.freeze()


def _write_a_report():
    """The first one loads fonts, templates and plotly.js."""
    import pandas as pd

    from cutebench import Results
    from cutebench.report.figures import batch

    table = pd.DataFrame({"problem": "P", "solver": ["a", "b"], "solved": True, "nfev": [1, 2]})
    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch.object(batch, "core_count", lambda: 1),
        redirect_stderr(io.StringIO()),
    ):
        Results(table).report(f"{folder}/report.html")


def _serve(kind, listener):
    environment = dict(os.environ)
    warnings.filterwarnings("ignore", "This process .* is multi-threaded")  # by the idle threads of BLAS and Arrow
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    while sys.stdin not in select.select([listener, sys.stdin], [], [])[0]:
        _warm_up(kind)
        with listener.accept()[0] as connection:
            if not os.fork():
                signal.signal(signal.SIGCHLD, signal.SIG_DFL)
                listener.close()
                _attend(kind, connection, environment)
                os._exit(0)


if __name__ == "__main__":
    _serve(sys.argv[1], socket.socket(fileno=int(sys.argv[2])))
