"""Start, watch and end processes, on Linux and macOS."""

from __future__ import annotations

import ctypes
import os
import resource
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

from cutebench.common.system.posix import libraries

if TYPE_CHECKING:
    from multiprocessing.connection import Connection

    import psutil

assert sys.platform != "win32"  # for mypy

CAN_FORK = sys.platform == "linux"  # for a pool of processes. On macOS that is unsafe
INTERRUPTING_SIGNALS = signal.SIGINT, signal.SIGTERM  # by which a user or a scheduler asks a command to end
_MAX_ADDRESS_BYTES = 100  # in the path of a socket
_fork_handlers: list[Any] = []  # C holds only their addresses


class ProcessTree:
    """A Python process with all that it starts, and a channel to it. They end together, also if this process dies.

    The process gets further arguments, which it must pass to `join_supervisor`. `output` is from `open_to_append`.
    """

    def __init__(self, arguments: Sequence[str], scratch: Path, environment: Mapping[str, str], output: int) -> None:
        from multiprocessing.connection import Pipe

        import psutil

        self.channel, far_end = Pipe()
        watchdog_pipe, self._watchdog_pipe = os.pipe()
        descriptors = far_end.fileno(), watchdog_pipe
        self.process = subprocess.Popen(
            [sys.executable, *arguments, *map(str, descriptors), scratch],
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            pass_fds=descriptors,
            env=environment,
            start_new_session=True,
        )
        self.root = psutil.Process(self.process.pid)
        far_end.close()
        os.close(watchdog_pipe)

    def descendants(self) -> list[psutil.Process]:
        return self.root.children(recursive=True)

    def cpu_seconds(self, descendants: list[psutil.Process]) -> float:
        """The CPU time of the whole tree: the root's `time.process_time` plus its `children_cpu_seconds`."""
        return _cpu_seconds([self.root, *descendants])

    def is_runnable(self, descendants: list[psutil.Process]) -> bool:
        """Whether any of the processes is running or waiting for a core."""
        import psutil

        for process in (self.root, *descendants):
            with suppress(psutil.Error):
                if process.status() == psutil.STATUS_RUNNING:
                    return True
        return False

    def kill(self) -> int:
        """End all the processes, and return the exit status of the first."""
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self.process.pid, signal.SIGKILL)
        return self.process.wait()

    def close(self) -> None:
        self.kill()
        self.channel.close()
        os.close(self._watchdog_pipe)


def join_supervisor(arguments: Sequence[str]) -> tuple[Connection, Path]:
    """In the process of a ProcessTree: its end of the channel, and its scratch folder.

    It forks a watchdog that kills the process group once the supervisor is gone, however it went. A thread would not
    do: native code that spins can hold the interpreter for ever. It forks twice, so that every child is a solver's.
    """
    from multiprocessing.connection import Connection

    channel, watchdog_pipe, scratch = int(arguments[0]), int(arguments[1]), Path(arguments[2])
    if (child := os.fork()) == 0:
        if os.fork():
            os._exit(0)
        os.close(channel)
        os.read(watchdog_pipe, 1)
        shutil.rmtree(scratch, ignore_errors=True)
        os.killpg(0, signal.SIGKILL)
    os.waitpid(child, 0)
    os.close(watchdog_pipe)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    return Connection(channel), scratch


def own_descendants() -> list[psutil.Process]:
    import psutil

    if hasattr(os, "waitid"):  # listing all processes is slow, and there is seldom a child
        try:
            os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)
        except ChildProcessError:
            return []
    return psutil.Process().children(recursive=True)


def children_cpu_seconds(descendants: list[psutil.Process]) -> float:
    """The CPU time of the processes that this one started: its `own_descendants`, and those that have ended."""
    ended = resource.getrusage(resource.RUSAGE_CHILDREN)
    return (_cpu_seconds(descendants) if descendants else 0.0) + ended.ru_utime + ended.ru_stime


def _cpu_seconds(processes: list[psutil.Process]) -> float:
    """The CPU time of processes and of the children they have waited for, such as a fork server's workers."""
    import psutil

    total = 0.0
    for process in processes:
        with suppress(psutil.Error):
            times = process.cpu_times()
            total += (_exact_seconds(process.pid) or times.user + times.system) + sum(times[2:4])
    return total


def _exact_seconds(pid: int) -> float | None:
    """A process's CPU time by its own clock. psutil has ticks of 10 ms, longer than many a run in Octave."""
    clock, clock_of = ctypes.c_int(), getattr(libraries.c_library(), "clock_getcpuclockid", None)  # macOS has none
    with suppress(OSError):
        if clock_of and clock_of(pid, ctypes.byref(clock)) == 0:
            return time.clock_gettime(clock.value)
    return None


def crash_name(status: int) -> str | None:
    """What killed a process that has this exit status, such as SIGSEGV. None if it ended by itself."""
    return signal.Signals(-status).name if -status in set(signal.Signals) else None


def caught_crash(error: BaseException) -> str | None:
    """The fault of native code that this exception stands for, if any. Here such a fault ends the process instead."""
    return None


def replace_process(command: Sequence[str]) -> NoReturn:
    """Run a command in place of this process, with its streams and its exit status."""
    os.execv(command[0], list(command))


def wait_for(process: subprocess.Popen[bytes]) -> int:
    """Wait for a process's exit status, in a way that an Alarm or Ctrl-C can interrupt."""
    return process.wait()


class Listener:
    """Accepts connections from multiprocessing's `Client(address)`. Its `wait` on `ready` says when one has come."""

    def __init__(self, scratch: Path) -> None:
        import socket

        self.address = f"{scratch}/relay"
        if len(os.fsencode(self.address)) > _MAX_ADDRESS_BYTES:
            self.address = f"{tempfile.mkdtemp(prefix='cutebench-', dir='/tmp')}/relay"
        self.ready = socket.socket(socket.AF_UNIX)
        self.ready.bind(self.address)
        self.ready.listen(socket.SOMAXCONN)

    def accept(self) -> Connection:
        from multiprocessing.connection import Connection

        return Connection(self.ready.accept()[0].detach())


def around_forks(before: Callable[[], None], after: Callable[[], None]) -> None:
    """Have two functions called in this process at each fork, also at one by C."""
    _fork_handlers.extend(ctypes.CFUNCTYPE(None)(handler) for handler in (before, after))
    libc = libraries.c_library()
    register = getattr(libc, "pthread_atfork", None) or libc["__register_atfork"]  # glibc exports only the second
    register(*_fork_handlers[-2:], None, None)
