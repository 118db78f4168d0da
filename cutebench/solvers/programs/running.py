"""Run a program on a problem, and read its .sol file as D. M. Gay's "Hooking Your Solver to AMPL" describes it."""

import locale
import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from itertools import islice, takewhile
from pathlib import Path

import numpy as np

from cutebench.common import system
from cutebench.common.status import Status
from cutebench.errors import InputError, WorkError
from cutebench.problems.base import Params, Problem, Vector
from cutebench.problems.export.nl_file import NlFile, nl_file
from cutebench.problems.structure import Indices
from cutebench.solvers.processes import ending_of, kill_with_children
from cutebench.solvers.programs.program import SolverProgram, options_of, scip_settings
from cutebench.solvers.stop import Outcome, Solve, Stop
from cutebench.usercode.code import Member

# By the hundreds of the result's number.
_STATUSES = {0: Status.SOLVED, 2: Status.INFEASIBLE, 3: Status.UNBOUNDED}
_LIMITS = range(400, 500)
# Solvers number their limits differently, so the message decides where it names one.
_LIMITS_BY_MESSAGE = {
    Status.TIME_LIMIT: r"time[ _-]?(limit|exceeded|out\b)|\bmax\w*[ _](\w+[ _])?time|(out of|too much) time|timed out",
    Status.MEMORY_LIMIT: r"memory[ _]limit|out of memory",
    Status.STALLED: r"gap limit|interrupt",
    Status.ITERATION_LIMIT: r"(iteration|evaluation|node|solution)s?[ _]limit|number of iterations|too many",
}
_TIME_LIMITS = (401, 402, 472)  # Ipopt has the first two, and AMPL's own drivers the last two


@dataclass(frozen=True)
class Solution:
    """The content of a .sol file. Its vectors are in the order of the .nl file, and empty if the solver gave none."""

    message: str
    status: Status  # the solver's own view
    x: Vector
    duals: Vector  # in AMPL's sign, for which the Lagrangian is f − yᵀc


def read_solution(text: str, n: int, m: int) -> Solution:
    """Read a .sol file. Raise ValueError, with the cause, if it is not whole or is for a problem of other sizes."""
    lines = iter(text.splitlines())
    heading = list(takewhile(lambda line: line.strip() != "Options", lines))
    message = " ".join(" ".join(heading).replace("\b", "").split())
    (count,) = _numbers(lines, 1).astype(int)
    _numbers(lines, count)  # the options of the .nl file's first line
    sizes = _numbers(lines, 4).astype(int).tolist()
    if (sizes[0], sizes[2]) != (m, n) or sizes[1] not in (0, m) or sizes[3] not in (0, n):
        raise ValueError(f"it is for {sizes[2]} variables and {sizes[0]} constraints, not for {n} and {m}")
    duals, x = _numbers(lines, sizes[1]), _numbers(lines, sizes[3])
    ending = next(lines, "").split()
    status = _status(int(ending[2]), message) if len(ending) == 3 and ending[0] == "objno" else Status.STALLED
    return Solution(message, status, x, duals)


def _status(code: int, message: str) -> Status:
    if code not in _LIMITS:
        return _STATUSES.get(code // 100, Status.STALLED)
    named = (status for status, words in _LIMITS_BY_MESSAGE.items() if re.search(words, message, re.IGNORECASE))
    return next(named, Status.TIME_LIMIT if code in _TIME_LIMITS else Status.ITERATION_LIMIT)


def _numbers(lines: Iterator[str], count: int) -> Vector:
    found = np.array(list(map(float, islice(lines, count))))
    if len(found) < count:
        raise ValueError("it ends too soon")
    return found


_STUB, _SCIP_SETTINGS = "problem", "scip.set"
_QUOTED_LINES, _LOGGED_BYTES = 4, 20_000


def prepare(program: SolverProgram, params: Params, problem: Problem, scratch: Path, cleanup: ExitStack) -> Solve:
    """Write the .nl file, before the clock starts, and return the function that runs the program on it.

    The folder is empty, since a file such as ipopt.opt would change the run without a trace in the results.
    """
    file = nl_file(problem)
    temporary = tempfile.TemporaryDirectory(prefix="program-", dir=scratch, ignore_cleanup_errors=True)
    folder = Path(cleanup.enter_context(temporary))
    (folder / f"{_STUB}.nl").write_text(file.text, encoding="ascii", newline="\n")
    program.require_same_files()
    command = [program.executable(), _STUB, "-AMPL"]
    params = params | {each.name: _path_to_give(each, folder) for each in program.option_files}
    if program.is_scip(params):
        (folder / _SCIP_SETTINGS).write_text(scip_settings(params), encoding="utf-8", newline="\n")
    else:
        command += options_of(params)
    if unsafe := sorted(set(system.unsafe_characters(command[0])) & set("".join(command[1:]))):
        raise InputError(f"{program.title} is a batch file, so its options cannot hold {' or '.join(unsafe)}")
    return partial(_solve, program.title, command, folder, file)


def _path_to_give(file: Member, folder: Path) -> str:
    """The path of an input file, or of a copy in the program's folder if the program might not get the path whole."""
    if system.reaches_a_program(file.path):
        return file.path
    name = f"input-{file.digest[:8]}{Path(file.path).suffix}"
    shutil.copyfile(file.path, folder / name)
    return name


def _decoded(content: bytes) -> str:
    """What a program wrote, in UTF-8 or else in the system's encoding."""
    try:
        text = content.decode()
    except UnicodeError:
        text = content.decode(locale.getencoding(), "replace")
    return text.replace("\r\n", "\n")


def _solve(title: str, command: list[str], folder: Path, file: NlFile, problem: Problem, stop: Stop) -> Outcome:
    answer, output = folder / f"{_STUB}.sol", folder / "output"
    system.remove_file(answer)  # that of an earlier repeat
    code = _run(title, command, folder, output, stop.verbose)
    if code < 0 or system.crash_name(code):
        raise _failure(ending_of(title, code), output, "")
    if (folder / _SCIP_SETTINGS).is_file():
        _require_known_options(title, output)
    if not answer.is_file():
        raise _failure(ending_of(title, code), output, ", and wrote no .sol file")
    try:
        solution = read_solution(_decoded(answer.read_bytes()), problem.n, problem.m)
    except ValueError as cause:
        raise _failure(WorkError(f"{title} wrote a .sol file that cannot be read"), output, f": {cause}") from None
    if not len(solution.x) and solution.status.endswith("_limit"):
        message = f"{solution.message.rstrip('.')}, with no point but the start"
        return Outcome(problem.x0, solution.status, None, message)
    if not len(solution.x):
        raise _failure(WorkError(f"{title} returned no point"), output, f": {solution.message}")
    outcome = Outcome(_in_our_order(solution.x, file.variables), solution.status, None, solution.message)
    if len(solution.duals):
        outcome.multipliers = -_in_our_order(solution.duals, file.constraints)
    return outcome


def _run(title: str, command: list[str], folder: Path, output: Path, is_shown: bool) -> int:
    # Solvers also take options from variables such as ipopt_options, of which the results would know nothing.
    # On Windows their names are in capitals, which `normcase` lowers.
    environment = {name: value for name, value in os.environ.items() if not os.path.normcase(name).endswith("_options")}
    with output.open("wb") as kept:
        stream = None if is_shown else kept
        try:
            process = subprocess.Popen(
                command, cwd=folder, env=environment, stdin=subprocess.DEVNULL, stdout=stream, stderr=stream
            )
        except OSError as error:
            raise WorkError(f"{title} could not be started: {error.strerror}") from None
    try:
        return system.wait_for(process)
    finally:
        kill_with_children(process)


def _require_known_options(title: str, output: Path) -> None:
    """Raises WorkError for an option that SCIP does not have, since SCIP only warns of it."""
    with output.open("rb") as stream:
        beginning = _decoded(stream.read(_LOGGED_BYTES))
    if unknown := re.findall(r"unknown parameter <(.*?)>", beginning):
        raise WorkError(f"{title} has no option {' or '.join(unknown)}")


def _failure(error: Exception, output: Path, detail: str) -> Exception:
    """Return the error with the end of what the program printed. More of that goes to the run's log."""
    with output.open("rb") as stream:
        stream.seek(max(output.stat().st_size - _LOGGED_BYTES, 0))
        text = _decoded(stream.read())
    print(text, end="")
    ending = [line.strip()[:200] for line in text.splitlines() if line.strip()][-_QUOTED_LINES:]
    return type(error)("\n  ".join([f"{error}{detail}. Its output ends:", *ending]) if ending else f"{error}{detail}")


def _in_our_order(values: Vector, places: Indices) -> Vector:
    ours = np.empty(len(values))
    ours[places] = values
    return ours
