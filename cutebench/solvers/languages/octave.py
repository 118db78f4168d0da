"""Call a solver in Octave. Each run has a process of its own, which is started before the clock and then killed.

`include/cutebench_serve.m` is the other end of the pipes.
"""

import os
import re
import shutil
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from cutebench.common import system
from cutebench.errors import InputError, WorkError
from cutebench.problems.base import Params, Problem
from cutebench.solvers.languages.pipes import REQUESTS, PipeServer
from cutebench.solvers.processes import SolverCrash
from cutebench.solvers.stop import Outcome, Solve, Stop
from cutebench.usercode import observer
from cutebench.usercode.other_languages import OCTAVE_ENDINGS, FileCode


def _loaded_functions(scratch: Path, solver_folder: Path) -> list[str]:
    """Return the files that Octave has loaded, from the lists that `cutebench_serve.m` and our `addpath.m` write.

    Without Octave's own list, these are all the functions on the user's path.
    """
    folders = dict.fromkeys([solver_folder, *map(Path, _lines(scratch / "folders"))])
    on_path = [(name, str(file)) for folder in folders for name, file in _functions_in(folder)]
    if not (scratch / "names").exists():
        return [file for _, file in on_path]
    # Its table gives no file for a class or a compiled function, so those are found by their names.
    names = {part for name in _lines(scratch / "names") for part in name.split(".")}
    return [*_lines(scratch / "files"), *(file for name, file in on_path if name in names)]


def _lines(path: Path) -> list[str]:
    text = path.read_text(errors="surrogateescape") if path.exists() else ""
    return [line for line in text.split("\n") if line]


def _functions_in(folder: Path) -> Iterator[tuple[str, Path]]:
    """Yield each function's file with the name by which it is first called. That of a method is its class's."""
    for path in sorted(folder.glob("*")):
        if path.suffix in OCTAVE_ENDINGS:
            yield path.stem, path
        elif path.name.startswith("@"):
            yield from ((path.name[1:], file) for _, file in _functions_in(path))
        elif path.name.startswith("+") or path.name == "private":
            yield from _functions_in(path)


_BUSY_SECONDS, _LISTING_SECONDS = 0.1, 10


def executable() -> str:
    if reason := system.LACKING.get("octave"):
        raise InputError(reason)
    if found := shutil.which("octave-cli") or shutil.which("octave"):
        return found
    raise InputError("Octave is not installed, or not on PATH. On Debian or Ubuntu, run: apt-get install octave")


@cache
def version() -> str:
    banner = subprocess.run([executable(), "--version"], capture_output=True, text=True).stdout
    return found[0] if (found := re.search(r"\d[\d.]+", banner)) else "unknown"


def prepare(_: str, code: FileCode, params: Params, cleanup: ExitStack) -> Solve:
    from scipy.io import savemat

    scratch = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="cutebench-octave-")))
    helpers = [Path(each.name).stem for each in code.files[1:] if each.name.endswith(".m") and "/" not in each.name]
    given = {"name": code.function, "helpers": np.array(helpers, object), "has_params": bool(params)}
    given |= {"operations": {name: float(k) for k, name in enumerate(REQUESTS)}}
    savemat(
        scratch / "given.mat", given | {"params": _for_octave(params) or 0}, long_field_names=True, oned_as="column"
    )
    octave = _Octave(Path(code.folder), scratch)
    cleanup.callback(octave.close)
    try:
        octave.start()
    except (WorkError, SolverCrash) as error:
        raise InputError(f"{code.main}: {error}") from None
    return octave.solve


def _for_octave(value: Any) -> Any:
    """Convert a parameter for a MAT file. Numbers become doubles, since Octave's integers round all that they touch."""
    if isinstance(value, dict):
        for key in value:
            if not re.fullmatch(r"[A-Za-z]\w{0,62}", str(key), re.ASCII):
                raise InputError(f"the parameter {key!r} cannot be a field of a struct. Use letters, digits and _")
        return {key: _for_octave(item) for key, item in value.items()}
    if isinstance(value, list):
        with suppress(ValueError):
            if (array := np.array(value)).dtype.kind in "bif":
                return array if array.dtype == bool else array.astype(float)
        cells = np.empty(len(value), object)
        for place, item in enumerate(value):
            cells[place] = _for_octave(item)
        return cells
    if isinstance(value, bool):
        return np.array(value)
    if value is None:
        return np.empty((0, 0))
    # Text goes as bytes, because Octave cuts a MAT file's text short where it is not ASCII.
    return float(value) if isinstance(value, int | float) else np.frombuffer(str(value).encode(), np.uint8)


class _Octave:
    def __init__(self, folder: Path, scratch: Path) -> None:
        self._folder, self._scratch, self._open = folder, scratch, ExitStack()
        self._server = PipeServer("Octave", str(folder))

    def start(self) -> None:
        """Start Octave in the solver's folder, since a file of the working directory would hide one of its name."""
        options = ["--norc", "--quiet", "--no-history", "--no-window-system"]
        options += ["--path", str(Path(__file__).with_name("include")), "--eval", "cutebench_serve"]
        self._open.callback(self._server.close)
        self._server.start([executable(), *options], str(self._folder), self._scratch)
        self._open.enter_context(observer.reporting_at_the_end(self._report_loaded_functions))
        self._server.serve({})

    def _report_loaded_functions(self) -> None:
        """End the run, and tell the observer what Octave loaded. If it is busy or dead, all it could load counts."""
        server = self._server
        with suppress(WorkError, SolverCrash):
            if server.is_waiting or server.has_request_within(_BUSY_SECONDS):
                server.end_run()
                deadline = time.monotonic() + _LISTING_SECONDS
                while server.has_request_within(deadline - time.monotonic()) and os.read(server.requests, 2**16):
                    pass  # it closes the pipe when it has written the list
        observer.report_functions(_loaded_functions(self._scratch, self._folder))

    def close(self) -> None:
        self._open.close()

    def solve(self, problem: Problem, stop: Stop) -> Outcome:
        if not self._server.is_ready:  # an earlier repeat was cut short
            self.close()
            self.start()
        return self._server.solve(problem, stop, {})
