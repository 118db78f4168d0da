"""Start, watch and end processes, on Windows."""

from __future__ import annotations

import os
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

from cutebench.common.system.windows import files, kernel32

if TYPE_CHECKING:
    import psutil

assert sys.platform == "win32"  # for mypy

CAN_FORK = False
INTERRUPTING_SIGNALS = signal.SIGINT, signal.SIGBREAK, signal.SIGTERM
_CRASHES = {
    **{0x80000003: "a breakpoint", 0xC0000005: "an access violation", 0xC000001D: "an illegal instruction"},
    **{0xC0000094: "a division by zero", 0xC00000FD: "a stack overflow", 0xC000013A: "Ctrl-C"},
    **{0xC0000135: "a missing DLL", 0xC0000374: "a corrupted heap", 0xC0000409: "an abort"},
}


class ProcessTree:
    """The processes are in a job object, which ends them when its last handle closes. Only this process has one."""

    def __init__(self, arguments: Sequence[str], scratch: Path, environment: Mapping[str, str], output: int) -> None:
        from multiprocessing.connection import Pipe

        import psutil

        self.channel, far_end = Pipe()
        os.set_handle_inheritable(far_end.fileno(), True)
        self._job, self._cpu_seen = kernel32.Job(kills_on_close=True), 0.0
        self._in_use = (scratch / files.IN_USE).open("wb")
        # In a virtual environment, sys.executable only starts the real Python, whose memory we must watch.
        python = getattr(sys, "_base_executable", sys.executable)
        self.process = subprocess.Popen(
            [python, *arguments, str(far_end.fileno()), scratch],
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            env={**environment, **({"__PYVENV_LAUNCHER__": sys.executable} if python != sys.executable else {})},
            startupinfo=subprocess.STARTUPINFO(lpAttributeList={"handle_list": [far_end.fileno()]}),
            creationflags=subprocess.CREATE_NO_WINDOW,  # a hidden console of its own, which Ctrl-C does not reach
        )
        self._job.add(self.process.pid)  # it starts nothing before its first task, and ends if the channel closes
        self.root = psutil.Process(self.process.pid)
        far_end.close()

    def descendants(self) -> list[psutil.Process]:
        return _processes(self._job, self.process.pid)

    def cpu_seconds(self, descendants: list[psutil.Process]) -> float:
        return self._job.cpu_seconds()

    def is_runnable(self, descendants: list[psutil.Process]) -> bool:
        """Windows does not say, so this is whether they have used a core since the last call."""
        before, self._cpu_seen = self._cpu_seen, self._job.cpu_seconds()
        return self._cpu_seen > before

    def kill(self) -> int:
        import psutil

        descendants = self.descendants()
        self._job.terminate()
        psutil.wait_procs(descendants, files.PATIENCE_SECONDS)  # until then, their files cannot be removed
        return self.process.wait()

    def close(self) -> None:
        self.kill()
        for held in (self.channel, self._job, self._in_use):
            held.close()


def join_supervisor(arguments: Sequence[str]) -> tuple[Any, Path]:
    from multiprocessing.connection import PipeConnection

    os.set_handle_inheritable(handle := int(arguments[0]), False)
    kernel32.silence_error_dialogs()  # or a crash would wait for a click
    return PipeConnection(handle), Path(arguments[1])


@cache
def _own_job() -> tuple[kernel32.Job, float]:
    """A job of this process and all that it starts from now on, and the CPU time of this one that it does not count."""
    (job := kernel32.Job(kills_on_close=False)).add(os.getpid())
    return job, time.process_time() - job.cpu_seconds()


def _processes(job: kernel32.Job, without: int) -> list[psutil.Process]:
    import psutil

    found = []
    for pid in set(job.process_ids()) - {without}:
        with suppress(psutil.Error):
            found.append(psutil.Process(pid))
    return found


def own_descendants() -> list[psutil.Process]:
    return _processes(_own_job()[0], os.getpid())


def children_cpu_seconds(descendants: list[psutil.Process]) -> float:
    job, own_before = _own_job()
    return max(job.cpu_seconds() - (time.process_time() - own_before), 0.0) if job.has_had_others() else 0.0


def crash_name(status: int) -> str | None:
    is_exception = status in _CRASHES or status >> 24 in (0xC0, 0xE0)  # unlike exit(-1), which is 0xFFFFFFFF
    return _CRASHES.get(status, f"the exception {status:#010x}") if is_exception else None


def caught_crash(error: BaseException) -> str | None:
    """ctypes catches a fault of the function that it calls."""
    if not isinstance(error, OSError):
        return None
    fault = str(error).removeprefix("exception: ")
    return fault if fault != str(error) else crash_name((error.winerror or 0) & 0xFFFFFFFF)


def replace_process(command: Sequence[str]) -> NoReturn:
    """Windows's own exec would return to the shell at once, and would not quote the arguments."""
    signal.signal(signal.SIGINT, lambda *_: None)  # the command gets Ctrl-C too, and decides
    sys.exit(subprocess.call(command))


def wait_for(process: subprocess.Popen[bytes]) -> int:
    """Python handles no signal during a wait, so each is short."""
    while True:
        with suppress(subprocess.TimeoutExpired):
            return process.wait(0.05)


class Listener:
    """A named pipe. It cannot be waited for, so a thread accepts, and says so through `ready`."""

    def __init__(self, scratch: Path) -> None:
        from multiprocessing import connection

        listener = connection.Listener(family="AF_PIPE")
        self.address, self._accepted = listener.address, queue.SimpleQueue[Any]()
        self.ready, signalling = connection.Pipe(duplex=False)

        def accept_all() -> None:
            while True:
                self._accepted.put(listener.accept())
                signalling.send_bytes(b"\0")

        threading.Thread(target=accept_all, name="cutebench listener", daemon=True).start()

    def accept(self) -> Any:
        self.ready.recv_bytes()
        return self._accepted.get()


def around_forks(before: Callable[[], None], after: Callable[[], None]) -> None:
    """There are no forks."""
