"""The Windows side of `system`. `posix.py` says what each name means; the comments here say what is different."""

from __future__ import annotations

import _thread
import ctypes
import io
import os
import queue
import re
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

assert sys.platform == "win32"

import msvcrt  # noqa: E402
import winreg  # noqa: E402

from cutebench.common.system import kernel32  # noqa: E402

if TYPE_CHECKING:
    from multiprocessing.connection import PipeConnection

    import psutil

CAN_FORK = False
INTERRUPTING_SIGNALS = signal.SIGINT, signal.SIGBREAK, signal.SIGTERM
_TICK_SECONDS = 1 / 64  # of the CPU clocks
_PATIENCE_SECONDS = 5  # with a file that another program holds open
_ABANDONED_SECONDS = 60
_IN_USE = "in-use"
_CRASHES = {
    **{0x80000003: "a breakpoint", 0xC0000005: "an access violation", 0xC000001D: "an illegal instruction"},
    **{0xC0000094: "a division by zero", 0xC00000FD: "a stack overflow", 0xC000013A: "Ctrl-C"},
    **{0xC0000135: "a missing DLL", 0xC0000374: "a corrupted heap", 0xC0000409: "an abort"},
}

# Processes


class ProcessTree:
    """The processes are in a job object, which ends them when its last handle closes. Only this process has one."""

    def __init__(self, arguments: Sequence[str], scratch: Path, environment: Mapping[str, str], output: int) -> None:
        from multiprocessing.connection import Pipe

        import psutil

        self.channel, far_end = Pipe()
        os.set_handle_inheritable(far_end.fileno(), True)
        self._job, self._cpu_seen = kernel32.Job(kills_on_close=True), 0.0
        self._in_use = (scratch / _IN_USE).open("wb")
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
        psutil.wait_procs(descendants, _PATIENCE_SECONDS)  # until then, their files cannot be removed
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

    def accept(self) -> PipeConnection:
        self.ready.recv_bytes()
        return self._accepted.get()


def around_forks(before: Callable[[], None], after: Callable[[], None]) -> None:
    """There are no forks."""


# Time and memory


class Alarm:
    """A thread that makes Python handle SIGBREAK. Unlike a true signal, that does not end a sleep."""

    def __init__(self, handler: Callable[..., None]) -> None:
        self._previous = signal.signal(signal.SIGBREAK, handler)
        self._requests = queue.SimpleQueue[float | None]()  # which, unlike a lock, is safe in a signal's handler
        self._thread = threading.Thread(target=self._wait, name="cutebench alarm", daemon=True)
        self._thread.start()

    def _wait(self) -> None:
        seconds: float | None = 0.0
        while seconds is not None:
            try:
                seconds = self._requests.get(timeout=min(seconds, threading.TIMEOUT_MAX / 2) or None)
            except queue.Empty:
                seconds = 0.0
                self.go_off()

    def set(self, seconds: float) -> None:
        self._requests.put(seconds)

    def go_off(self) -> None:
        _thread.interrupt_main(signal.SIGBREAK)

    def close(self) -> None:
        self._requests.put(None)
        self._thread.join()
        signal.signal(signal.SIGBREAK, self._previous)


def children_cpu_seconds(descendants: list[psutil.Process]) -> float:
    job, own_before = _own_job()
    return max(job.cpu_seconds() - (time.process_time() - own_before), 0.0) if job.has_had_others() else 0.0


def refined_cpu_seconds(cpu: float, wall: float, paused: float) -> float:
    """The CPU clock advances in ticks, longer than many a run. So take the wall clock, as far as the ticks allow.

    They err by up to one. Each also falls in a pause or outside by chance, which adds two binomial standard deviations.
    """
    variance = _TICK_SECONDS * cpu * paused / (cpu + paused) if paused > 0 else 0.0
    error = _TICK_SECONDS + 2 * variance**0.5
    return max(min(max(wall, cpu - error), cpu + error), 0.0)


def peak_bytes() -> int:
    import psutil

    return psutil.Process().memory_info().peak_wset


def unshared_bytes(process: psutil.Process) -> int:
    """Without forks, little but libraries is shared, so there is no need to look at each page."""
    used = process.memory_info()
    return min(used.rss, used.private)


def processor_name() -> str | None:
    key = r"HARDWARE\DESCRIPTION\System\CentralProcessor\0"
    with suppress(OSError), winreg.OpenKey(winreg.HKEY_LOCAL_MACHINE, key) as processor:
        name, identifier = (winreg.QueryValueEx(processor, each)[0] for each in ("ProcessorNameString", "Identifier"))
        numbers = re.search(r"Family (\w+) Model (\w+)", identifier)
        return name.strip() + (f" (family {numbers[1]}, model {numbers[2]})" if numbers else "")
    return None


def has_avx2() -> bool:
    return kernel32.has_avx2()


# Files


def _patiently(change: Callable[[], None], path: Path) -> None:
    """Windows refuses to change a file while it is open. Readers and virus scanners soon close it, so try again."""
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while True:
        try:
            return change()
        except PermissionError as error:
            if time.monotonic() > deadline:
                cause = f"{path.name} is open in another program, or is read-only"
                raise PermissionError(error.errno, cause, str(path)) from None
            time.sleep(0.02)


def replace_file(source: Path, target: Path) -> None:
    _patiently(lambda: kernel32.move_file(source, target), target)


def remove_file(path: Path) -> None:
    _patiently(lambda: path.unlink(missing_ok=True), path)


def sync_folder(folder: Path) -> None:
    """A folder cannot be synced. `replace_file` writes through instead, and NTFS logs new names."""


def open_to_append(path: str | Path) -> int:
    """O_APPEND would only seek before each write, and only in this process."""
    return msvcrt.open_osfhandle(kernel32.open_to_append(path), os.O_NOINHERIT)


def scratch_folder(prefix: str) -> Path:
    _remove_abandoned_folders(prefix)
    return Path(tempfile.mkdtemp(prefix=prefix)).resolve()


@cache
def _remove_abandoned_folders(prefix: str) -> None:
    """A job's processes get no time to clean up. A living tree's folder has a file that is open, and so must stay."""
    for mark in Path(tempfile.gettempdir()).glob(f"{prefix}*/{_IN_USE}"):
        with suppress(OSError):
            if time.time() - mark.stat().st_mtime > _ABANDONED_SECONDS:
                mark.unlink()
                shutil.rmtree(mark.parent, ignore_errors=True)


def file_clock_ns() -> int:
    return time.time_ns() - int(1e9 * _TICK_SECONDS)


# The C library


@cache
def c_library() -> ctypes.CDLL:
    return ctypes.CDLL("ucrtbase")


def math_function(name: str) -> Any:
    """The functions that come from POSIX, such as jn, have an underscore before their names."""
    return c_library()[name if hasattr(c_library(), name) else f"_{name}"]


def seed_c_generators(seed: int) -> None:
    c_library().srand(seed)
    if older := kernel32.loaded_library("msvcrt"):  # which MinGW's libraries may use
        older.srand(seed)


# The terminal


def prepare_streams() -> None:
    """A console takes any text, but a file or a pipe would get a code page, which lacks most mathematical symbols."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            encoding = None if os.environ.get("PYTHONIOENCODING") else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace")


def quoted(word: str) -> str:
    """Double quotes serve both cmd and PowerShell. Only PowerShell's single ones keep $ and ` as text."""
    if re.fullmatch(r"[\w./\\:+=-]+", word):
        return word
    if re.search(r'[$`"%!]', word):
        return "'" + re.sub("['‘’‚‛]", r"\g<0>\g<0>", word) + "'"
    return f'"{word}"'
