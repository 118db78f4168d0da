"""The workers of one experiment on one machine. Runs of different code of the user's never share a worker."""

import os
import shutil
import threading
from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property
from pathlib import Path

import psutil

from cutebench.common import system
from cutebench.common.status import Status
from cutebench.errors import InputError
from cutebench.problems.base import Params
from cutebench.problems.spec import ProblemSpec
from cutebench.problems.traces import trace_path
from cutebench.runner.execution.clock import UntimedSeconds
from cutebench.runner.pools.shared_traces import SharedTraces
from cutebench.runner.pools.supervision import MEGABYTE, Cancelled, Subprocess, Supervision
from cutebench.runner.task import Record, Task, failed
from cutebench.usercode.code import Code, CodeRole
from cutebench.usercode.messages import Redaction
from cutebench.usercode.shipping import changed_meanwhile, staged
from cutebench.usercode.tracker import FileReport, Tracker

_MAX_SPARE = 8  # workers that have loaded a code before the runs, and wait for them
_RECYCLE_GROWTH_MB = 200


class _WorkerProcess:
    """One process of a worker, with its scratch folder, the codes that it was sent and the files that it has read."""

    def __init__(self, portable: bool, cancelled: threading.Event, traces: SharedTraces) -> None:
        self._portable, self._cancelled, self._traces = portable, cancelled, traces
        self._scratch = system.scratch_folder("cutebench-worker-")
        self._last_problem: ProblemSpec | None = None  # which the process keeps loaded
        self._untimed, self.tracker = UntimedSeconds(self._scratch), Tracker(self._scratch)
        self._codes: dict[str, Code] = {}  # as they are staged, by their digests
        self._first_resident: int | None = None
        self.subprocess: Subprocess | None = None
        self.last_params: list[Params] = []
        self.must_be_replaced = False

    def run(self, task: Task) -> tuple[Record, FileReport]:
        try:
            new_codes = {c.digest: staged(c, self._scratch) for c in task.codes.values() if c.digest not in self._codes}
        except InputError as error:
            return task.record(Status.ERROR, str(error)) | {"bad_input": True}, FileReport()
        if new_codes:
            self._codes |= new_codes
            vars(self).pop("_redaction", None)
        self.subprocess = self.subprocess or Subprocess(self._scratch, self._portable)
        self.last_params = task.user_params
        digests = {role: code.digest for role, code in task.codes.items()}
        self.tracker.begin_run({role: self._codes[digest] for role, digest in digests.items()})
        trace = self._prepare_trace(task.problem)
        given = self._traces.give(trace) if trace else None
        self.tracker.add_reads(given or [])
        supervision = Supervision(task, self.subprocess, self._untimed, self._cancelled)
        message = task.with_codes(dict.fromkeys(digests)), digests, new_codes
        record = supervision.record_of(message, self._record_libraries)
        problem_file = str(task.problem.file.path) if task.problem and task.problem.file else ""
        report = self.tracker.end_run(not_the_users=problem_file) if task.codes else FileReport()
        if trace:
            if given is None and report.problem_reads is not None:
                self._traces.keep(trace, report.problem_reads)
            shutil.rmtree(trace.parent, ignore_errors=True)
        row = record["runs"]
        record["log"], row["message"] = self._redaction(record["log"]), self._redaction(row["message"])
        self._first_resident = self._first_resident or supervision.resident
        # An interruption can strike anywhere, and processes left behind would be charged to the next run.
        self.must_be_replaced = bool(
            supervision.resident is None
            or supervision.resident > (self._first_resident or 0) + _RECYCLE_GROWTH_MB * MEGABYTE
            or record.get("was_interrupted")
            or record.get("left_processes")
            or row["status"] == Status.MEMORY_LIMIT
        )
        return record, report

    def _prepare_trace(self, problem: ProblemSpec | None) -> Path | None:
        """Make the folder for a trace and return its file, if the process is about to load a problem of the user's."""
        is_new, self._last_problem = problem != self._last_problem, problem or self._last_problem
        if not (is_new and problem and problem.code):
            return None
        (path := trace_path(self._scratch, problem)).parent.mkdir(exist_ok=True)
        return path

    @cached_property
    def _redaction(self) -> Redaction:
        return Redaction(self._codes.values(), self._scratch)

    def _record_libraries(self) -> None:
        if self._codes and self.subprocess and hasattr(psutil.Process, "memory_maps"):
            with suppress(psutil.Error):
                self.tracker.add_mapped(
                    each.path for each in self.subprocess.tree.root.memory_maps() if os.path.isabs(each.path)
                )

    def suits(self, task: Task) -> bool:
        is_chosen_by_others = self.tracker.depends_on_params and task.user_params != self.last_params
        is_alive = self.subprocess is None or self.subprocess.is_alive
        return is_alive and not is_chosen_by_others and not self.tracker.is_outdated()

    def close(self) -> None:
        if self.subprocess:
            self.subprocess.close()
        self._untimed.close()
        shutil.rmtree(self._scratch, ignore_errors=True)


class Worker:
    """Makes the runs of one code of the user's in a process, which it replaces whenever that is in doubt."""

    def __init__(self, portable: bool, cancelled: threading.Event, traces: SharedTraces) -> None:
        self._portable, self._cancelled, self._traces = portable, cancelled, traces
        self._process: _WorkerProcess | None = None
        self._writes_unseen = False  # whether the code has been shown to write files other than from Python
        self.origins: frozenset[tuple[CodeRole, str]] = frozenset()
        self.has_run_user_code = False  # as against only loading it

    def may_take(self, task: Task) -> bool:
        """Whether it can run the task. A problem's code must be loaded first, so that a clash of modules shows."""
        if task.origins == self.origins:
            return True
        has_solver = any(role is CodeRole.SOLVER for role, _ in self.origins)
        return self.origins < task.origins and not self.has_run_user_code and not has_solver

    @property
    def required_params(self) -> list[Params] | None:
        """The parameters that the next task must have if the worker is to be kept."""
        return self._process.last_params if self._process and self._process.tracker.depends_on_params else None

    def execute(self, task: Task) -> Record:
        self.origins = task.origins
        self.has_run_user_code |= bool(task.codes) and not task.is_probe
        if self._process and not self._process.suits(task):
            self.close()
        is_used = self._process is not None and self._process.subprocess is not None
        record, report = self._attempt(task)
        # Native code can damage a worker and kill it one run later, so a crash counts only in a fresh one. A file that
        # changed during the run was edited by the user or written by the solver, and a second try tells which.
        may_be_damaged = is_used and record["runs"]["status"] == Status.CRASHED
        if may_be_damaged or report.altered or (report.unexplained and not self._writes_unseen):
            self.close()
            record, report = self._attempt(task)
        if report.altered:
            self.close()
            return failed(record, changed_meanwhile(report.altered[0])) | {"bad_input": True}
        if report.unexplained and not self._writes_unseen:
            self._writes_unseen = True
            record["warning"] = (
                f"{report.unexplained[0]} changes whenever {task.solver_label or task.problem_label} runs, so it is "
                "taken for output. If it is an input, name it in `watch`"
            )
        return record | {"files": report.files}

    def _attempt(self, task: Task) -> tuple[Record, FileReport]:
        self._process = process = self._process or _WorkerProcess(self._portable, self._cancelled, self._traces)
        try:
            result = process.run(task)
        except BaseException:
            self.close()
            raise
        if process.must_be_replaced:
            self.close()
        return result

    def close(self) -> None:
        if self._process:
            self._process.close()
            self._process = None


def by_code(tasks: Iterable[Task]) -> list[list[Task]]:
    """Group the tasks that can share workers. Running one group after another starts the fewest processes."""
    groups: dict[object, list[Task]] = {}
    for task in tasks:
        groups.setdefault(task.origins, []).append(task)
    return list(groups.values())


class WorkerCache:
    """Keeps workers between runs. Each thread that calls `execute` has one worker at a time."""

    def __init__(self, portable: bool) -> None:
        self._portable, self._cancelled, self._changing = portable, threading.Event(), threading.Condition()
        self._held: dict[int, Worker] = {}  # by thread, between its runs
        self._spare: list[Worker] = []
        self._busy, self._traces = 0, SharedTraces()
        self._unloadable: dict[str, tuple[str, str]] = {}  # the status and the message, by the problem's label

    def execute(self, task: Task) -> Record:
        if task.problem_label in self._unloadable:
            return task.record(*self._unloadable[task.problem_label])
        with self._changing:
            if self._cancelled.is_set():
                raise Cancelled
            worker = self._take(task)
            self._busy += 1
        try:
            record = worker.execute(task)
        finally:
            with self._changing:
                self._put_back(worker, task)
                self._busy -= 1
                self._changing.notify_all()
        if record.get("is_unloadable"):
            self._unloadable[task.problem_label] = record["runs"]["status"], record["runs"]["message"]
        return record

    def _take(self, task: Task) -> Worker:
        held = self._held.pop(threading.get_ident(), None)
        if held and held.origins == task.origins:
            return held
        fitting = [each for each in (held, *self._spare) if each and each.may_take(task)]
        chosen = max(fitting, key=lambda each: len(each.origins), default=None)
        if chosen in self._spare:
            self._spare.remove(chosen)
        if held and held is not chosen:
            held.close()
        if chosen is None and len(self._spare) >= _MAX_SPARE:
            self._spare.pop(0).close()
        return chosen or Worker(self._portable, self._cancelled, self._traces)

    def _put_back(self, worker: Worker, task: Task) -> None:
        if task.is_probe:
            self._spare.append(worker)
        else:
            self._held[threading.get_ident()] = worker

    def preferred_params(self) -> list[Params] | None:
        """The parameters that this thread's next task should have, if others would cost it its worker."""
        held = self._held.get(threading.get_ident())
        return held.required_params if held else None

    def close(self) -> None:
        """Cancel the runs in flight, and return when no worker is left."""
        self._cancelled.set()
        with self._changing:
            self._changing.wait_for(lambda: not self._busy)
            for worker in (*self._held.values(), *self._spare):
                worker.close()
            self._held, self._spare = {}, []
