"""Fork workers from a process that has done their imports, which take a second or two each time.

`python warm_workers.py DESCRIPTOR` is that parent. A worker starts as usual if its environment differs from the
parent's in anything that an import may have read. So do the workers of a command that has a new interpreter.
"""

import functools
import gc
import importlib
import os
import runpy
import select
import signal
import socket
import subprocess
import sys
import types
from multiprocessing.connection import Connection
from pathlib import Path

ADDRESS = "TESTS_WORKER_PARENT"  # in the environment
WORKER = "cutebench.runner.execution.worker"
IMPORTED = (
    "cutebench.runner.execution.execute",
    "cutebench.problems.compiler.programs",
    "cutebench.problems.sources.s2mpj.reader",
)
# The beginnings of the names of variables that may differ.
SETTABLE = ("PYTHONPATH", "PYTHONDONTWRITEBYTECODE", "PYTEST_", "COLUMNS", "LINES", "__DASK", "PYOMO")


def start_parent(folder):
    """It ends when its standard input is closed."""
    from cutebench.runner.pools import process

    os.environ[ADDRESS] = str(Path(folder, "workers"))
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind(os.environ[ADDRESS])
        listener.listen()
        command = [sys.executable, "-P", "-u", __file__, str(listener.fileno())]
        environment = process._environment(portable=False) | {"PYTHONPATH": ""}
        return subprocess.Popen(command, stdin=subprocess.PIPE, pass_fds=[listener.fileno()], env=environment)


def use_parent():
    from cutebench.runner.pools import process

    process.subprocess = types.SimpleNamespace(**vars(subprocess) | {"Popen": _start})


def _start(command, **options):
    connection = socket.socket(socket.AF_UNIX)
    connection.connect(os.environ[ADDRESS])
    socket.send_fds(connection, [b"."], [options["stdout"].fileno(), *options["pass_fds"]])
    link = Connection(connection.detach())
    link.send([str(command[-1]), os.getcwd(), options["env"]])
    pid = link.recv()
    return _Forked(pid, link) if pid else subprocess.Popen(command, **options)


class _Forked:
    """What `WorkerProcess` uses of a `Popen`."""

    def __init__(self, pid, link):
        self.pid, self._link, self._status = pid, link, None

    def poll(self, timeout=0):
        if self._status is None and self._link.poll(timeout):
            self._status = self._link.recv()
            self._link.close()
        return self._status

    def wait(self, timeout=None):
        if self.poll(timeout) is None:
            raise subprocess.TimeoutExpired(WORKER, timeout)
        return self._status


def _attend(connection, environment):
    """In a process of its own for each request, which sends the worker's id and later its exit status."""
    descriptors = socket.recv_fds(connection, 1, 3)[1]
    link = Connection(connection.detach())
    scratch, folder, wanted = link.recv()
    if not all(name.startswith(SETTABLE) for name, _ in wanted.items() ^ environment.items()):
        link.send(None)
        return
    has_session, gets_session = os.pipe()
    if not (pid := os.fork()):
        os.setsid()
        link.close()
        os.close(has_session)
        os.close(gets_session)
        _become_worker(descriptors, scratch, folder, wanted)
    for descriptor in (*descriptors, gets_session):
        os.close(descriptor)
    os.read(has_session, 1)  # until then, a signal to its group would miss it
    link.send(pid)
    link.send(os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]))


def _become_worker(descriptors, scratch, folder, environment):
    output, channel, lifeline = descriptors
    for target, source in enumerate([os.open(os.devnull, os.O_RDONLY), output, output]):
        os.dup2(source, target)
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    sys.path[:] = dict.fromkeys([*environment["PYTHONPATH"].split(os.pathsep), *sys.path])
    sys.modules["cutebench.usercode.importing"]._IMPORTER.__init__()  # it notes the path that it finds
    sys.dont_write_bytecode = bool(environment.get("PYTHONDONTWRITEBYTECODE"))
    sys.argv[1:] = str(channel), str(lifeline), scratch
    runpy.run_module(WORKER, run_name="__main__", alter_sys=True)


@functools.cache
def _warm_up():
    from cutebench import machine, parts

    for module in IMPORTED:
        importlib.import_module(module)
    parts.load_all()
    machine.versions([], ["numpy"])  # it reads the metadata of all installed packages once
    gc.freeze()


def _serve(listener):
    environment = dict(os.environ)
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    while sys.stdin not in select.select([listener, sys.stdin], [], [])[0]:
        _warm_up()
        with listener.accept()[0] as connection:
            if not os.fork():
                signal.signal(signal.SIGCHLD, signal.SIG_DFL)
                listener.close()
                _attend(connection, environment)
                os._exit(0)


if __name__ == "__main__":
    _serve(socket.socket(fileno=int(sys.argv[1])))
