"""Call a solver in Julia. A worker keeps one Julia, since compiling a solver takes far longer than most runs.

The package in `include/CuteBench` is the other end of the pipes.
"""

import atexit
import os
import re
import shutil
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import replace
from enum import IntEnum
from functools import cache
from pathlib import Path
from typing import Any

from cutebench.common import kernels, system
from cutebench.errors import InputError, Unsupported, WorkError
from cutebench.problems.base import Params, Problem, Vector
from cutebench.solvers.languages import pipes
from cutebench.solvers.languages.pipes import NOTHING, REQUESTS, PipeServer, text_of
from cutebench.solvers.processes import SolverCrash
from cutebench.solvers.stop import Outcome, Solve, Stop
from cutebench.usercode import observer
from cutebench.usercode.other_languages import PROJECT_FILES, FileCode, julia_package_files

# Julia can say how long it has compiled only when it next calls us. This is how long we wait for that.
SILENCE_SECONDS = 20.0
_MIN_VERSION = (1, 10)
_MAX_WARM_UP_CALLS, _MAX_CALLS_AFTER_THE_END = 500, 100
_INCLUDE = Path(__file__).with_name("include")
_BOOTSTRAP = (
    'pushfirst!(LOAD_PATH, popfirst!(ARGS)); union!(LOAD_PATH, ["@stdlib"]); using CuteBench; CuteBench.serve()'
)


class _Command(IntEnum):
    CHOOSE = 0
    SOLVE = 1
    WARM_UP = 2


def executable() -> str:
    if reason := system.LACKING.get("julia"):
        raise InputError(reason)
    if found := shutil.which("julia"):
        return found
    raise InputError("Julia is not installed, or not on PATH. See https://julialang.org/install/")


@cache
def _version() -> str:
    banner = subprocess.run([executable(), "--version"], capture_output=True, text=True).stdout
    if not (found := re.search(r"(\d+)\.(\d+)[\w.-]*", banner)):
        raise InputError(f"`{executable()} --version` gives no version, so Julia is not installed properly")
    if (int(found[1]), int(found[2])) < _MIN_VERSION:
        raise InputError(f"Julia {found[0]} is too old. Install version {_MIN_VERSION[0]}.{_MIN_VERSION[1]} or later")
    return found[0]


def versions() -> dict[str, str]:
    """Return Julia's version, and those of the packages that the solver has loaded."""
    return {"julia": _version()} | (_Julia.current.packages if _Julia.current else {})


def kept_processes() -> list[int]:
    """Return the ids of the processes that stay from one run to the next."""
    return [_Julia.current.server.process.pid] if _Julia.current and _Julia.current.is_running else []


def prepare(_: str, code: FileCode, params: Params, cleanup: ExitStack) -> Solve:
    _version()
    if _Julia.current is None or _Julia.current.origin != code.origin:
        _Julia.discard()
        _Julia.current = _Julia(code)
    julia = _Julia.current
    cleanup.enter_context(observer.reporting_at_the_end(julia.report_loaded_files))
    cleanup.callback(julia.finish_run)
    try:
        julia.choose(code.function, params)
    except (WorkError, SolverCrash) as error:
        _Julia.discard()
        raise InputError(f"{code.main}: {error}") from None
    return julia.solve


def _encoded(value: Any) -> Iterator[float]:
    """Encode a value as a letter for its kind, a count and the content. An integer goes as text, to keep all digits."""
    if value is None:
        yield from (ord("n"), 0)
    elif isinstance(value, bool):
        yield from (ord("b"), value)
    elif isinstance(value, float):
        yield from (ord("f"), 1, value)
    elif isinstance(value, list | tuple):
        yield from (ord("l"), len(value))
        for item in value:
            yield from _encoded(item)
    elif isinstance(value, dict):
        yield from (ord("d"), len(value))
        for key, item in value.items():
            yield from (*_encoded(str(key)), *_encoded(item))
    else:
        text = os.fsencode(str(value))
        yield from (ord("i" if isinstance(value, int) else "s"), len(text), *text)


class _Julia:
    """The Julia that serves one solver's file. It is started again if a run leaves it dead or busy."""

    current: "_Julia | None" = None

    def __init__(self, code: FileCode) -> None:
        self.origin, self.packages, self._code = code.origin, dict[str, str](), code
        self._scratch = Path(tempfile.mkdtemp(prefix="cutebench-julia-", dir=observer.scratch_folder()))
        self.server, self.is_running = PipeServer("Julia", code.folder), False
        self._choice: list[float] = []
        self._warm: set[tuple[float, ...]] = set()  # the choices that this process has warmed up
        self._fatal: set[tuple[float, ...]] = set()  # those whose warm-up ends Julia, and is not tried again
        self._bytes_reported = 0

    @classmethod
    def discard(cls) -> None:
        if cls.current:
            cls.current.report_loaded_files()
            cls.current._close()
            shutil.rmtree(cls.current._scratch, ignore_errors=True)
            cls.current = None

    def choose(self, function: str, params: Params) -> None:
        self._choice = list(_encoded([function, params, os.getcwd()]))
        self._make_ready()
        if (choice := tuple(self._choice)) not in self._warm | self._fatal:
            self._warm_up()
            (self._warm if self.is_running else self._fatal).add(choice)
            self._make_ready()

    def _make_ready(self) -> None:
        if not self.is_running or self.server.process.poll() is not None:
            self._start()
        self.server.reply([_Command.CHOOSE, *self._choice])
        self.server.serve({"compiled": lambda *_: NOTHING})

    def _start(self) -> None:
        self._close()
        self._warm.clear()
        folder = Path(self._code.folder)
        options = ["--startup-file=no", "--history-file=no", "--color=no"]
        if any((folder / name).is_file() for name in PROJECT_FILES):
            options.append(f"--project={folder}")
        if kernels.are_portable(kernels.in_use()):
            options.append("--cpu-target=haswell")
        arguments = [str(_INCLUDE), self._code.files[0].path, *REQUESTS]
        self.server.start([executable(), *options, "--eval", _BOOTSTRAP, "--", *arguments], None, self._scratch)
        self.is_running = True
        with observer.loading():
            try:
                self.server.serve({"compiled": lambda *_: NOTHING, "versions": self._note_versions})
            finally:
                self.report_loaded_files()

    def _note_versions(self, text: Vector, *_: Vector) -> Vector:
        self.packages = dict(sorted(line.split(" ", 1) for line in text_of(text).splitlines()))
        return NOTHING

    def _warm_up(self) -> None:
        """Call the solver on tiny problems. This is part of loading, so the supervisor holds it to `load_seconds`.

        All problems have one type in Julia, so these compile most of what any run needs, however they end.
        """
        from cutebench.solvers.languages.warm_up import rosenbrock  # it takes half a second, and only a worker needs it

        for problem, stop in (rosenbrock(), rosenbrock(has_bounds=True), rosenbrock(has_constraint=True)):
            if not self.is_running:
                return
            stop.hooks = replace(stop.hooks, report=lambda *_: None)
            handlers = pipes.handlers(problem, stop) | dict.fromkeys(("field", "compiled"), lambda *_: NOTHING)
            with suppress(WorkError, SolverCrash, Unsupported, pipes.WrongArgument):
                self.server.reply([_Command.WARM_UP, *pipes.description(problem, stop)])
                for _ in range(_MAX_WARM_UP_CALLS):
                    name, arguments = self.server.next_request()
                    if name in ("ready", "failed"):
                        break
                    self.server.reply(handlers[name](*arguments))
            self.finish_run()

    def solve(self, problem: Problem, stop: Stop) -> Outcome:
        if not self.server.is_ready:  # an earlier repeat was cut short
            self.finish_run()
            self._make_ready()

        def compiled(seconds: Vector, *_: Vector) -> Vector:
            stop.hooks.compiled(*seconds.tolist())
            return NOTHING

        return self.server.solve(problem, stop, {"compiled": compiled}, [_Command.SOLVE])

    def finish_run(self) -> None:
        """End a run that is still going, as after a spent budget. A Julia that does not come back is killed."""
        deadline = time.monotonic() + SILENCE_SECONDS
        with suppress(WorkError, SolverCrash):
            for _ in range(_MAX_CALLS_AFTER_THE_END):
                if not (self.is_running and self.server.is_waiting) or self.server.is_ready:
                    break
                self.server.end_run()
                if self.server.has_request_within(deadline - time.monotonic()):
                    self.server.next_request()
        if not self.server.is_ready:
            self._close()

    def _close(self) -> None:
        self.server.close()
        self.is_running = False

    def report_loaded_files(self) -> None:
        """Tell the observer of the files that Julia has loaded since the last time."""
        with suppress(FileNotFoundError), (self._scratch / "loaded").open("rb") as listed:
            listed.seek(self._bytes_reported)
            fresh = listed.read()
            self._bytes_reported += len(fresh)
            for path in (Path(os.fsdecode(name)) for name in fresh.split(b"\0") if name):
                observer.report_modules(map(str, julia_package_files(path) if path.is_dir() else [path]))


atexit.register(_Julia.discard)
