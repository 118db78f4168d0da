"""The POSIX side of `system`, for Linux and macOS. Slow imports are put off, since `cutebench --help` comes here."""

from __future__ import annotations

import ctypes
import os
import re
import resource
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

if TYPE_CHECKING:
    from multiprocessing.connection import Connection

    import psutil

assert sys.platform != "win32"  # for mypy

CAN_FORK = sys.platform == "linux"  # for a pool of processes. On macOS that is unsafe
INTERRUPTING_SIGNALS = signal.SIGINT, signal.SIGTERM  # by which a user or a scheduler asks a command to end
_MAX_ADDRESS_BYTES = 100  # in the path of a socket
_fork_handlers: list[Any] = []  # C holds only their addresses

# Processes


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


def crash_name(status: int) -> str | None:
    """What killed a process that has this exit status, such as SIGSEGV. None if it ended by itself."""
    return signal.Signals(-status).name if -status in set(signal.Signals) else None


def caught_crash(error: BaseException) -> str | None:
    """The fault of native code that this exception stands for, if any. Here such a fault ends the process instead."""
    return None


def replace_process(command: Sequence[str]) -> NoReturn:
    """Run a command in place of this process, with its streams and its exit status."""
    os.execv(command[0], list(command))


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
    libc = c_library()
    register = getattr(libc, "pthread_atfork", None) or libc["__register_atfork"]  # glibc exports only the second
    register(*_fork_handlers[-2:], None, None)


# Time and memory


class Alarm:
    """A wall-clock timer, whose handler runs in the main thread and may raise there. Only one may be open."""

    def __init__(self, handler: Callable[..., None]) -> None:
        signal.signal(signal.SIGALRM, handler)

    def set(self, seconds: float) -> None:
        """Go off after this time, or with 0 not at all."""
        signal.setitimer(signal.ITIMER_REAL, seconds)

    def go_off(self) -> None:
        signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGALRM)

    def close(self) -> None:
        signal.signal(signal.SIGALRM, signal.SIG_IGN)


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
    clock, clock_of = ctypes.c_int(), getattr(c_library(), "clock_getcpuclockid", None)  # macOS has none
    with suppress(OSError):
        if clock_of and clock_of(pid, ctypes.byref(clock)) == 0:
            return time.clock_gettime(clock.value)
    return None


def refined_cpu_seconds(cpu: float, wall: float, paused: float) -> float:
    """The best estimate of a run's CPU time. Both clocks leave out its pauses, which took `paused` seconds of CPU.

    Here the CPU clock is exact.
    """
    return cpu


def peak_bytes() -> int:
    """The most memory that this process has held."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def unshared_bytes(process: psutil.Process) -> int:
    """The resident memory that a process does not share, as with the one that it was forked from."""
    import psutil

    try:
        return process.memory_full_info().uss
    except psutil.AccessDenied:  # macOS tells only root, so there the shared pages count too
        return process.memory_info().rss


def processor_name() -> str | None:
    with suppress(OSError, subprocess.CalledProcessError):
        if sys.platform == "darwin":  # where Python says only "arm" or "i386"
            return subprocess.check_output(["/usr/sbin/sysctl", "-n", "machdep.cpu.brand_string"], text=True).strip()
        return described_in(Path("/proc/cpuinfo").read_text())
    return None


def described_in(cpuinfo: str) -> str | None:
    def values(key: str) -> list[str]:
        return re.findall(rf"^{key}[ \t]*: (.+)", cpuinfo, re.MULTILINE)

    # ARM gives numbers and no name, and one chip may have cores of several designs.
    if cores := sorted(set(zip(values("CPU implementer"), values("CPU part"), strict=False))):
        return f"ARM ({' and '.join(f'implementer {maker}, part {part}' for maker, part in cores)})"
    name, family, model = (next(iter(values(key)), None) for key in ("model name", "cpu family", "model"))
    return name and f"{name} (family {family}, model {model})"  # virtual machines often hide the model in the name


def has_avx2() -> bool:
    """Whether an x86-64 processor has AVX2 with FMA, as far as the system tells."""
    cpuinfo = Path("/proc/cpuinfo")
    return not cpuinfo.is_file() or {"avx2", "fma"} <= set(cpuinfo.read_text().split())


# Files


def replace_file(source: Path, target: Path) -> None:
    """Rename a file over another in one step, so that a reader finds the old one or the new one."""
    source.replace(target)


def remove_file(path: Path) -> None:
    """Remove a file, if it is there."""
    path.unlink(missing_ok=True)


def sync_folder(folder: Path) -> None:
    """Make the names in a folder survive a power cut."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        with suppress(OSError):  # some network file systems cannot sync a folder
            os.fsync(descriptor)
    finally:
        os.close(descriptor)


def open_to_append(path: str | Path) -> int:
    """A descriptor whose writes all go to the end of the file, from whichever process, even after it is emptied."""
    return os.open(path, os.O_WRONLY | os.O_APPEND | os.O_CREAT, 0o600)


def scratch_folder(prefix: str) -> Path:
    """A new folder for a ProcessTree. Its maker removes it; if that is killed, the tree or a later call does."""
    return Path(tempfile.mkdtemp(prefix=prefix)).resolve()


def file_clock_ns() -> int:
    """The present time by the clock that dates files, which may lag a little behind the usual one."""
    return time.clock_gettime_ns(5 if sys.platform == "linux" else time.CLOCK_REALTIME)  # 5 is CLOCK_REALTIME_COARSE


# The C library


@cache
def c_library() -> ctypes.CDLL:
    return ctypes.CDLL(None)


def math_function(name: str) -> Any:
    """A function of C's math.h, as a new object of ctypes."""
    return c_library()[name]


def seed_c_generators(seed: int) -> None:
    for name in ("srand", "srandom", "srand48"):
        getattr(c_library(), name)(seed)


# The terminal


def prepare_streams() -> None:
    """Make the standard streams of the command able to write any text. Here the locale decides that."""


def quoted(word: str) -> str:
    """A word of a command that the user may copy into the system's shell."""
    return shlex.quote(word)
