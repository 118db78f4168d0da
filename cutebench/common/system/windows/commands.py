"""Find programs, pass arguments, and write to the terminal, on Windows."""

from __future__ import annotations

import io
import os
import re
import sys
from typing import Any

assert sys.platform == "win32"  # for mypy

_WSL = "Use cutebench under WSL for that"
LACKING = {
    "octave": f"solvers in Octave do not run on Windows, as they need POSIX pipes. {_WSL}",
    "julia": f"solvers in Julia do not run on Windows, as they need POSIX pipes. {_WSL}",
    "pycutest": "Fortran CUTEst does not run on Windows, as pycutest builds it only for Linux and macOS",
}
CUTEST_NEEDS_MASTSIF = True
HOW_TO_MAKE_EXECUTABLE = "On Windows, the name of a program ends in .exe, .bat or .cmd"
_PROGRAM_ENDINGS = (".com", ".exe", ".bat", ".cmd")  # all else in PATHEXT needs a shell


def find_program(command: str) -> str | None:
    """shutil.which would look in the working directory first, and before Python 3.12 adds no ending to a path."""
    usual = [each for each in os.environ.get("PATHEXT", "").lower().split(";") if each in _PROGRAM_ENDINGS]
    endings = [""] if command.lower().endswith(_PROGRAM_ENDINGS) else usual or _PROGRAM_ENDINGS
    folders = [""] if os.path.dirname(command) else [each.strip('"') for each in os.get_exec_path() if each]
    paths = (os.path.join(folder, command + ending) for folder in folders for ending in endings)
    return next(filter(os.path.isfile, paths), None)


def unsafe_characters(program: str) -> str:
    """cmd runs a batch file, and interprets its arguments however they are quoted."""
    return '"%!^&|<>' if program.lower().endswith((".bat", ".cmd")) else ""


def reaches_a_program(text: str) -> bool:
    """C's `main` gets its arguments in the system's code page."""
    return text.encode("mbcs", "replace").decode("mbcs") == text


def shell_command(command: Any) -> Any:
    return f"cmd /c {command}"


def quoted(word: str) -> str:
    """Double quotes serve both cmd and PowerShell. Only PowerShell's single ones keep $ and ` as text."""
    if re.fullmatch(r"[\w./\\:+=-]+", word):
        return word
    if re.search(r'[$`"%!]', word):
        return "'" + re.sub("['‘’‚‛]", r"\g<0>\g<0>", word) + "'"
    return f'"{word}"'


def prepare_streams() -> None:
    """A console takes any text, but a file or a pipe would get a code page, which lacks most mathematical symbols."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            encoding = None if os.environ.get("PYTHONIOENCODING") else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace")
