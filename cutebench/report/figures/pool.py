"""The processes that draw figures. A new one imports this first, so it must import nothing slow."""

import multiprocessing
import os
import signal
import threading
from concurrent.futures import ProcessPoolExecutor

from cutebench.common.arguments import is_command_line
from cutebench.common.system import CAN_FORK

_PLOTS_A_PROCESS = 1 if CAN_FORK else 4  # a process that is not forked must import Matplotlib for itself
_MAX_SPAWNED = 61  # in a pool on Windows


def pool_for(plots: int, cores: int) -> ProcessPoolExecutor | None:
    """A pool to draw this many plots, or None if this process should draw them."""
    processes = min(cores, plots // _PLOTS_A_PROCESS)
    if not CAN_FORK:
        # A spawned process would run the user's script again, and would lack its settings of Matplotlib.
        processes = min(processes, _MAX_SPAWNED) if is_command_line() else 1
    context = multiprocessing.get_context("fork" if CAN_FORK else "spawn")
    return ProcessPoolExecutor(processes, context, _follow_parent) if processes > 1 else None


def _follow_parent() -> None:
    """Make a drawing process leave Ctrl-C to its parent, and end when the parent does."""

    def end_with(parent: multiprocessing.process.BaseProcess) -> None:
        parent.join()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with, args=[multiprocessing.parent_process()], daemon=True).start()
