"""Start a worker's process, and watch a run from outside it: deadlines, memory and crashes.

A general process pool gives a task one timeout. A run needs separate ones for loading and for solving, and a watch on
memory from outside, the same way locally and under Dask.
"""

import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import psutil

from cutebench.common import kernels, machine, system
from cutebench.common.status import Status
from cutebench.common.waiting import QUIET_SECONDS, still
from cutebench.errors import WorkError
from cutebench.runner.execution import memory
from cutebench.runner.execution.clock import UntimedSeconds
from cutebench.runner.task import LOADING_A_PART, LOADING_THE_HESSIAN, LOADING_THE_PROBLEM, Record, Task, failed
from cutebench.store.schema import STARVED

MEGABYTE = 2**20
_WORKER = "cutebench.runner.execution.worker"
_POLL_SECONDS = 0.05
_KILL_MARGIN_SECONDS = 1.5  # how long the worker's own, gentler interruption gets to work
_STARTUP_SECONDS = 300
_MIN_LOADING_MB = 4000
_STARVED_SHARE = 0.2  # of the wall-clock time, spent waiting for a core
_QUOTED_LINES = 3
_MAX_LOG_BYTES = 2**20


def _environment(portable: bool) -> dict[str, str]:
    environment = os.environ | machine.RUN_ENVIRONMENT | {"PYTHONHASHSEED": "0", "PYTHONIOENCODING": "utf-8:replace"}
    environment[QUIET_SECONDS] = "inf"  # its output is a run's log, so the supervisor speaks for it
    # Dask sets this. Each large array would then be mapped and zeroed anew, which can make a solver six times as slow.
    environment.pop("MALLOC_TRIM_THRESHOLD_", None)
    # The worker imports what this process would, and not a stray file of the working directory.
    paths = [str(Path(path).absolute()) for path in sys.path[0 if sys.flags.safe_path else 1 :] if path]
    environment["PYTHONPATH"] = os.pathsep.join([*paths, str(Path(__file__).parents[3])])
    return environment | kernels.portable_settings(environment) if portable else environment


class Subprocess:
    """The operating system's process behind a worker, with its channel and its output."""

    def __init__(self, scratch: Path, portable: bool) -> None:
        environment, output = _environment(portable), system.open_to_append(scratch / "output")
        try:
            self.tree = system.ProcessTree(["-P", "-u", "-m", _WORKER], scratch, environment, output)
        finally:
            os.close(output)
        self.channel, self._output, self._kept_output = self.tree.channel, (scratch / "output").open("r+b", 0), b""

    @property
    def is_alive(self) -> bool:
        return self.tree.process.poll() is None

    def kill(self, patience: float = 0.0) -> int:
        """Kill it and all that it started, after waiting `patience` seconds for it to end. Return its exit status."""
        if patience:
            with suppress(subprocess.TimeoutExpired):
                self.tree.process.wait(patience)
        return self.tree.kill()

    def close(self) -> None:
        self.tree.close()
        self._output.close()

    def _taken(self, size: int) -> bytes:
        """The start of the output, all of which is then dropped."""
        self._output.seek(0)
        head = self._output.read(size)
        self._output.truncate(0)
        return head

    def cap_output(self) -> None:
        """Keep the start of a flood of output, without letting it fill the disk."""
        if os.fstat(self._output.fileno()).st_size > _MAX_LOG_BYTES:
            head = self._taken(_MAX_LOG_BYTES)
            self._kept_output = self._kept_output or head + b"\n[some output was dropped here]\n"

    def take_output(self) -> str:
        self.cap_output()
        size = os.fstat(self._output.fileno()).st_size
        text, self._kept_output = self._kept_output + (self._taken(size) if size else b""), b""
        return text.decode(errors="replace").replace(os.linesep, "\n")


class Cancelled(Exception):
    """The experiment was stopped while this run was in flight."""


@dataclass
class _Phase:
    """A stage of a run, with what the worker had used when it began."""

    name: str
    resident: int = 0
    peak: int = 0
    cpu: float = 0.0
    kept: dict[int, int] = field(default_factory=dict)  # the memory of processes that stay between runs, by their ids
    began: float = field(default_factory=time.monotonic)


class Supervision:
    def __init__(self, task: Task, process: Subprocess, untimed: UntimedSeconds, cancelled: threading.Event) -> None:
        self._task, self._process, self._untimed, self._cancelled = task, process, untimed, cancelled
        self._phase = self._previous = _Phase("starting")
        self._known = dict[str, Any]()
        self._runnable_seconds = 0.0  # of solving
        self.resident: int | None = None  # the worker's memory afterwards; None if it is gone

    def record_of(self, message: object, before_killing: Callable[[], None]) -> Record:
        """Send the worker its task, and wait for the end."""
        record = self._await(message, before_killing)
        record["log"] = self._process.take_output()
        if record["runs"]["status"] == Status.CRASHED and "exited" in record["runs"]["message"]:
            record["runs"]["message"] += _why_exited(record["log"])
        return self._unless_starved(record)

    def _await(self, message: object, before_killing: Callable[[], None]) -> Record:
        process, last_check = self._process, time.monotonic()
        spike: tuple[str, str] | None = None
        with suppress(EOFError, OSError, psutil.NoSuchProcess), ExitStack() as loading:
            process.channel.send(message)
            while True:
                if self._cancelled.is_set():
                    raise Cancelled
                if process.channel.poll(_POLL_SECONDS):
                    name, details, resident, peak, cpu, kept = process.channel.recv()
                    if self._phase.name == "solving" and peak > self._phase.peak:  # a spike between two checks
                        spike = spike or self._exceeded_memory(peak)
                    if name == "done":
                        self.resident = resident + sum(kept.values())
                        if spike:
                            details["runs"] |= {"status": str(spike[0]), "message": spike[1], "solved": False}
                        return details
                    self._begin(_Phase(name, resident, peak, cpu, kept))
                    self._known |= details
                    loading.close()
                    if name in (LOADING_THE_PROBLEM, LOADING_THE_HESSIAN):
                        part = "the Hessian of " * (name == LOADING_THE_HESSIAN)
                        loading.enter_context(
                            still(f"loading {part}{self._task.problem_label}{self._task.case.suffix}")
                        )
                elif not process.is_alive:
                    break
                if (now := time.monotonic()) >= last_check + _POLL_SECONDS:
                    process.cap_output()
                    if exceeded := self._exceeded_limit(now - max(last_check, self._phase.began)):
                        before_killing()
                        process.kill()
                        return self._cut_off(*exceeded)
                    last_check = now
        code = process.kill(patience=1)
        crash = system.crash_name(code)
        if self._phase.name == "starting" and code and not crash:
            raise WorkError(f"a worker process could not start: {process.take_output()[-500:]}")
        how = f"was killed by {crash}" if crash else f"exited with status {code}"
        return self._cut_off(Status.CRASHED, f"the worker {how} while {self._phase.name}")

    def _begin(self, phase: _Phase) -> None:
        if phase.name == "solving" and self._phase.name in (LOADING_A_PART, LOADING_THE_HESSIAN):
            # The solver goes on. It keeps what it had used, and is excused only the memory that loading has added.
            resident = self._previous.resident + phase.resident - self._phase.resident
            phase = replace(self._previous, resident=resident, peak=phase.peak)
        self._previous, self._phase = self._phase, phase

    def _cut_off(self, status: str, message: str) -> Record:
        is_unloadable = self._phase.name == LOADING_THE_PROBLEM and status != Status.CRASHED
        # A warm-up that overruns is refused before any run, or each run would wait for it again.
        is_bad_input = status == Status.ERROR and self._task.is_probe and self._may_be_warming_up
        flags = {"is_unloadable": is_unloadable, "bad_input": is_bad_input}
        return self._task.record(status, message, **self._known) | flags

    @property
    def _may_be_warming_up(self) -> bool:
        return self._task.compiling_seconds > 0 and self._phase.name == "loading"

    def _exceeded_limit(self, since_last_check: float) -> tuple[str, str] | None:
        """The status and the message of a limit that has been passed, if any."""
        phase, limits, tree = self._phase, self._task.limits, self._process.tree
        wall = time.monotonic() - phase.began
        if phase.name == "starting":
            if wall > _STARTUP_SECONDS:
                raise WorkError(f"a worker process did not start within {_STARTUP_SECONDS} s")
            return None
        resident = tree.root.memory_info().rss
        started = tree.descendants() if phase.name == "solving" else []
        resident += sum(size - phase.kept[pid] for pid, size in memory.resident_bytes(phase.kept).items())
        headroom = limits.memory_mb * MEGABYTE - (resident - phase.resident)
        fresh = [process for process in started if process.pid not in phase.kept]
        exceeded = self._exceeded_memory(resident + memory.added_bytes(fresh, headroom))
        if phase.name == "solving":
            if tree.is_runnable(started):
                self._runnable_seconds += since_last_check
            testing = self._untimed.seconds
            untimed = testing + self._untimed.compiling
            cpu, wall = tree.cpu_seconds(started) - phase.cpu - untimed, wall - untimed
            margin = _KILL_MARGIN_SECONDS + self._task.compiling_seconds
            if wall > limits.wall_seconds + margin or testing > 2 * limits.testing_seconds:
                exceeded = Status.TIME_LIMIT, f"{limits.time_exceeded(cpu, wall, testing)}, and had to be killed"
            if exceeded:
                self._known |= {"cpu_time": max(cpu, 0.0), "wall_time": wall}
        elif wall > (allowed := self._task.loading_seconds):
            what = "loading the solver and warming it up" if self._may_be_warming_up else phase.name
            exceeded = Status.ERROR, f"{what} exceeded the time limit of {allowed:g} s (`load_seconds`)"
        return exceeded

    def _exceeded_memory(self, resident: int) -> tuple[str, str] | None:
        phase, limit = self._phase, self._task.limits.memory_mb
        limit = limit if phase.name == "solving" else max(limit, _MIN_LOADING_MB)
        if resident - phase.resident <= limit * MEGABYTE:
            return None
        return Status.MEMORY_LIMIT, f"took more than {limit:g} MB of memory while {phase.name}"

    def _unless_starved(self, record: Record) -> Record:
        """The record, as an error if the run hit its time limit waiting for a core. Sleeping does count as time."""
        row, limits = record["runs"], self._task.limits
        if row["status"] != Status.TIME_LIMIT:
            return record
        cpu, wall = row.get("cpu_time") or 0.0, row.get("wall_time") or 0.0
        waited = self._runnable_seconds - self._untimed.seconds - self._untimed.compiling - cpu
        if cpu >= limits.cpu_seconds or wall < limits.wall_seconds or waited < _STARVED_SHARE * wall:
            return record
        message = f"{STARVED}: it got {cpu:.2g} s in {wall:.2g} s, because other work shared its core"
        return failed(record, message) | {"was_starved": True, "was_interrupted": True}


def _why_exited(log: str) -> str:
    cause = ". The likely cause is STOP in Fortran, or exit in C, where the code should return"
    ending = [line[:200] for line in log.splitlines() if line.strip()][-_QUOTED_LINES:]
    return "\n  ".join([f"{cause}. Its log ends:", *ending]) if ending else cause
