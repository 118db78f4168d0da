"""Tell the user that a long step, such as loading a problem, is still going on."""

import math
import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

QUIET_SECONDS = "CUTEBENCH_QUIET_SECONDS"  # in the environment: how long a step stays silent, or inf
_USUAL_QUIET_SECONDS = 3.0
_MAX_SECONDS_BETWEEN = 30.0
_this_thread = threading.local()


def _quiet_seconds() -> float:
    with suppress(ValueError):
        if (seconds := float(os.environ.get(QUIET_SECONDS, ""))) > 0:
            return seconds
    return _USUAL_QUIET_SECONDS


@contextmanager
def still(doing: str) -> Iterator[None]:
    """Print "Still `doing`" to stderr after a few seconds, and then ever more rarely. An inner use stays silent."""
    quiet = _quiet_seconds()
    if quiet == math.inf or getattr(_this_thread, "is_reporting", False):
        yield
        return
    done = threading.Event()
    reporter = threading.Thread(target=_report, args=(doing, min(quiet, threading.TIMEOUT_MAX), done), daemon=True)
    try:
        _this_thread.is_reporting = True
        reporter.start()
        yield
    finally:
        _this_thread.is_reporting = False
        done.set()
        if reporter.is_alive():
            reporter.join()


def _report(doing: str, pause: float, done: threading.Event) -> None:
    began = time.monotonic()
    while not done.wait(pause):
        from cutebench.common.terminal import printable  # only now, since it imports Click

        seconds = time.monotonic() - began
        # A progress bar replaces sys.stderr, and shows these lines above itself.
        with suppress(OSError, ValueError, AttributeError):  # the stream is closed, or there is none
            sys.stderr.write(f"Still {printable(doing)} ({seconds:.0f} s)\n")
            sys.stderr.flush()
        pause = min(seconds, _MAX_SECONDS_BETWEEN)
