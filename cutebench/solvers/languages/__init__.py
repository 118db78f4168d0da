"""Run a solver of the user's, in whatever language it is written. `LANGUAGES` has all that differs between them."""

import re
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cutebench.common import system
from cutebench.errors import InputError
from cutebench.problems.base import Params
from cutebench.solvers.languages import abi, c, julia, octave, python
from cutebench.solvers.stop import Solve
from cutebench.usercode.code import Code
from cutebench.usercode.other_languages import capture_julia, capture_library, capture_octave, is_in_a_package
from cutebench.usercode.python import capture_python

_SOURCE = re.compile(r"\.(c|cc|cpp|cxx|f|f9[05]|f0[38])$", re.IGNORECASE)


@dataclass(frozen=True)
class Language:
    ending: str  # a pattern for the file that an experiment names
    capture: Callable[[str, Path, Sequence[str]], Code]  # from that name, the experiment's folder and `watch`
    prepare: Callable[[str, Any, Params, ExitStack], Solve]  # from that name and its code, before the clock starts
    versions: Callable[[], dict[str, str]] = dict  # by these entries of `libraries`, analysis tells a run's language
    compiling_seconds: float = 0.0  # how long a run may be silent beyond its limit, because it may be compiling
    kept_processes: Callable[[], list[int]] = list  # the ids of those that a worker keeps from one run to the next


LANGUAGES = {
    "python": Language(r"\.py$", capture_python, python.prepare),
    "native": Language(
        r"\.(dylib|dll|DLL|so(\.[\d.]+)?)$", capture_library, c.prepare, lambda: {"cutebench.h": str(abi.VERSION)}
    ),
    "octave": Language(r"\.m$", capture_octave, octave.prepare, lambda: {"octave": octave.version()}),
    "julia": Language(
        r"\.jl$", capture_julia, julia.prepare, julia.versions, julia.SILENCE_SECONDS, julia.kept_processes
    ),
}


def kept_processes() -> list[int]:
    return [pid for language in LANGUAGES.values() for pid in language.kept_processes()]


def capture(reference: str, folder: Path, watch: Sequence[str] = ()) -> Code:
    """Read the solver that `reference` names, without running it."""
    place, _, function = reference.rpartition(":")
    is_file = (folder / Path(place).expanduser()).is_file()
    if _SOURCE.search(place) and is_file:
        library = f"libmine{system.LIBRARY_ENDING}"
        raise InputError(f"{place} is source code. Build a shared library of it, and name that: {library}:{function}")
    for language in LANGUAGES.values():
        if re.search(language.ending, place) and (is_file or not is_in_a_package(place, folder)):
            return language.capture(reference, folder, watch)
    return capture_python(reference, folder, watch)
