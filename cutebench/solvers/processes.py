"""Kill a process in which a solver runs, and turn its exit status into an exception."""

import subprocess
from contextlib import suppress

import psutil

from cutebench.common import system
from cutebench.errors import WorkError


class SolverCrash(Exception):
    """A solver's own process died."""


def ending_of(title: str, code: int) -> Exception:
    """Return the exception for a process that ended early, with this exit status."""
    if crash := system.crash_name(code):
        return SolverCrash(f"{title} was killed by {crash}")
    return WorkError(f"{title} exited with status {code}")


def kill_with_children(process: "subprocess.Popen[bytes]") -> None:
    if process.returncode is None:  # or its number may be another's by now
        with suppress(psutil.Error):
            for child in psutil.Process(process.pid).children(recursive=True):
                with suppress(psutil.Error):
                    child.kill()
    process.kill()
    process.wait()
