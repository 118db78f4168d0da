"""One worker process and its supervision: deadlines, memory, crashes, output, recycling.

A general process pool gives a task one timeout. A run needs separate ones for loading and for
solving, and a watch on memory from outside, the same way locally and under Dask.
"""

import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import psutil

from cutebench.errors import WorkError
from cutebench.machine import ONE_THREAD
from cutebench.runner.execution import children
from cutebench.runner.execution.excused import Excused
from cutebench.runner.task import Record, Task

MEGABYTE = 2**20
_POLL_SECONDS = 0.05
_KILL_MARGIN_SECONDS = 1.5  # how long the worker's own, gentler interruption gets to work
_STARTUP_SECONDS = 300
_LEAST_LOADING_MB = 4000
_RECYCLE_GROWTH_MB = 200
_MAX_LOG_BYTES = MEGABYTE


class Cancelled(Exception):
    """The experiment was stopped while this run was in flight."""


@dataclass
class _Phase:
    """A stage of a run, with what the worker had used when it began."""

    name: str
    resident: int = 0
    peak: int = 0
    cpu: float = 0.0
    began: float = field(default_factory=time.monotonic)


class Sandbox:
    def __init__(self, cancelled: threading.Event | None = None) -> None:
        self._cancelled = cancelled or threading.Event()
        self._process: subprocess.Popen[bytes] | None = None

    def execute(self, task: Task) -> Record:
        """Native code can damage a worker and kill it one run later, so a crash counts only in a fresh one."""
        is_used = self._process is not None and self._process.poll() is None
        record = self._attempt(task)
        return self._attempt(task) if is_used and record["runs"]["status"] == "crashed" else record

    def _attempt(self, task: Task) -> Record:
        if self._process is not None and self._process.poll() is not None:
            self.close()
        if self._process is None:
            self._start()
        try:
            record, is_reusable = self._supervise(task)
            record["log"] = self._take_output()
        except BaseException:
            self.close()
            raise
        if not is_reusable:
            self.close()
        return record

    def _start(self) -> None:
        self._channel, far_end = multiprocessing.Pipe()
        lifeline, self._lifeline = os.pipe()
        self._scratch = Path(tempfile.mkdtemp(prefix="cutebench-worker-"))
        self._output = (self._scratch / "output").open("a+b", buffering=0)  # appending, so that it can be emptied
        self._kept_output = b""
        self._first_resident: int | None = None
        environment = os.environ | ONE_THREAD | {"PYTHONHASHSEED": "0", "PYTHONIOENCODING": "utf-8:replace"}
        # The worker imports what this process would, and not a stray file of the working directory.
        paths = [str(Path(path).absolute()) for path in sys.path[0 if sys.flags.safe_path else 1 :] if path]
        environment["PYTHONPATH"] = os.pathsep.join([*paths, str(Path(__file__).parents[3])])
        self._excused = Excused(self._scratch)
        descriptors = far_end.fileno(), lifeline
        self._process = subprocess.Popen(
            [
                sys.executable,
                "-P",
                "-u",
                "-m",
                "cutebench.runner.execution.worker",
                *map(str, descriptors),
                self._scratch,
            ],
            stdin=subprocess.DEVNULL,
            stdout=self._output,
            stderr=self._output,
            pass_fds=descriptors,
            env=environment,
            start_new_session=True,
        )
        self._watched = psutil.Process(self._process.pid)
        far_end.close()
        os.close(lifeline)

    def close(self) -> None:
        if self._process is not None:
            self._kill()
            self._process = None
            self._channel.close()
            self._output.close()
            os.close(self._lifeline)
            shutil.rmtree(self._scratch, ignore_errors=True)

    def _kill(self) -> int:
        assert self._process is not None
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, signal.SIGKILL)
        return self._process.wait()

    def _supervise(self, task: Task) -> tuple[Record, bool]:
        """The record, and whether the worker is fit for another run."""
        assert self._process is not None
        phase, known = _Phase("starting"), dict[str, Any]()
        spike: tuple[str, str] | None = None
        next_look = time.monotonic() + _POLL_SECONDS
        with suppress(EOFError, OSError, psutil.NoSuchProcess):
            self._channel.send(task)
            while True:
                if self._cancelled.is_set():
                    raise Cancelled
                if self._channel.poll(_POLL_SECONDS):
                    name, details, resident, peak, cpu = self._channel.recv()
                    if phase.name == "solving" and peak > phase.peak:  # a spike between two looks
                        spike = spike or _memory_breach(task, phase, peak)
                    if name == "done":
                        return self._finished(details, spike, resident)
                    phase, known = _Phase(name, resident, peak, cpu), known | details
                elif self._process.poll() is not None:
                    break
                if time.monotonic() >= next_look:
                    next_look = time.monotonic() + _POLL_SECONDS
                    self._cap_output()
                    if record := self._breach(task, phase, known):
                        self._kill()
                        return record, False
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(1)  # its own exit status, if it is about to have one
        code = self._kill()
        how = (
            f"was killed by {signal.Signals(-code).name}"
            if -code in set(signal.Signals)
            else f"exited with status {code}"
        )
        if phase.name == "starting" and code > 0:
            raise WorkError(f"a worker process could not start: {self._take_output()[-500:]}")
        return task.record("crashed", f"the worker {how} while {phase.name}", **known), False

    def _finished(self, record: Record, spike: tuple[str, str] | None, resident: int) -> tuple[Record, bool]:
        row = record["runs"]
        if spike:
            row |= {"status": spike[0], "message": spike[1], "solved": False}
        self._first_resident = self._first_resident or resident
        has_grown = resident > self._first_resident + _RECYCLE_GROWTH_MB * MEGABYTE
        # An interruption can strike anywhere, and processes left behind would be charged to the next run.
        is_spoilt = record.get("was_interrupted") or record.get("left_processes") or row["status"] == "memory_limit"
        return record, not (has_grown or is_spoilt)

    def _breach(self, task: Task, phase: _Phase, known: dict[str, Any]) -> Record | None:
        limits, wall = task.limits, time.monotonic() - phase.began
        if phase.name == "starting":
            if wall > _STARTUP_SECONDS:
                raise WorkError(f"a worker process did not start within {_STARTUP_SECONDS} s")
            return None
        resident = self._watched.memory_info().rss
        started = self._watched.children(recursive=True) if phase.name == "solving" else []
        room = limits.memory_mb * MEGABYTE - (resident - phase.resident)
        breach = _memory_breach(task, phase, resident + children.added_bytes(started, room))
        if phase.name == "solving":
            testing = self._excused.seconds
            cpu, wall = children.cpu_seconds([self._watched, *started]) - phase.cpu - testing, wall - testing
            known = known | {"cpu_time": max(cpu, 0.0), "wall_time": wall}
            if wall > limits.wall_seconds + _KILL_MARGIN_SECONDS or testing > 2 * limits.testing_seconds:
                breach = "time_limit", f"{limits.time_exceeded(cpu, wall, testing)}, and had to be killed"
        elif wall > limits.loading_seconds:
            breach = ("error", f"{phase.name} exceeded the time limit of {limits.loading_seconds:g} s (`load_seconds`)")
        return task.record(*breach, **known) if breach else None

    def _cap_output(self) -> None:
        """Keep the start of a flood of output, without letting it fill the disk."""
        if os.fstat(self._output.fileno()).st_size > _MAX_LOG_BYTES:
            head = os.pread(self._output.fileno(), _MAX_LOG_BYTES, 0)
            self._kept_output = self._kept_output or head + b"\n[some output was dropped here]\n"
            self._output.truncate(0)

    def _take_output(self) -> str:
        self._cap_output()
        size = os.fstat(self._output.fileno()).st_size
        text, self._kept_output = self._kept_output + os.pread(self._output.fileno(), size, 0), b""
        if size:
            self._output.truncate(0)
        return text.decode(errors="replace")


def _memory_breach(task: Task, phase: _Phase, resident: int) -> tuple[str, str] | None:
    limit = task.limits.memory_mb if phase.name == "solving" else max(task.limits.memory_mb, _LEAST_LOADING_MB)
    if resident - phase.resident <= limit * MEGABYTE:
        return None
    return "memory_limit", f"took more than {limit:g} MB of memory while {phase.name}"
