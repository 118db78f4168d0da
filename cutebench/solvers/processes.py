"""The end of a process in which a solver runs."""

import signal
import subprocess
from contextlib import suppress

import psutil

from cutebench.errors import WorkError


class SolverCrash(Exception):
    """A solver's own process died."""


def ending_of(title: str, code: int) -> Exception:
    """For a process that ended with this status when it should not have."""
    if -code in set(signal.Signals):
        return SolverCrash(f"{title} was killed by {signal.Signals(-code).name}")
    return WorkError(f"{title} exited with status {code}")


def kill_with_children(process: "subprocess.Popen[bytes]") -> None:
    if process.returncode is None:  # or its number may be another's by now
        with suppress(psutil.Error):
            for child in psutil.Process(process.pid).children(recursive=True):
                with suppress(psutil.Error):
                    child.kill()
    process.kill()
    process.wait()
