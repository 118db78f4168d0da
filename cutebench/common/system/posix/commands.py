"""Find programs, pass arguments, and write to the terminal, on Linux and macOS."""

from __future__ import annotations

import shlex
import shutil
import sys
from typing import Any

assert sys.platform != "win32"  # for mypy

LACKING: dict[str, str] = {}  # each language or back end that cannot run on this system, with the reason
CUTEST_NEEDS_MASTSIF = sys.platform == "linux"  # on macOS, pycutest also looks where Homebrew installs
HOW_TO_MAKE_EXECUTABLE = "Run: chmod +x {}"


def find_program(command: str) -> str | None:
    """The file that a name on PATH or a path runs, or None if there is none that can be executed."""
    return shutil.which(command)


def unsafe_characters(program: str) -> str:
    """The characters that this program cannot be given in an argument."""
    return ""


def reaches_a_program(text: str) -> bool:
    """Whether any program would get this argument unchanged."""
    return True


def shell_command(command: Any) -> Any:
    """What `os.system` runs for a command, in the form that the audit hook gets from `subprocess`."""
    return ["sh", "-c", command]


def quoted(word: str) -> str:
    """A word of a command that the user may copy into the system's shell."""
    return shlex.quote(word)


def prepare_streams() -> None:
    """Make the standard streams of the command able to write any text. Here the locale decides that."""
