"""The worker process: `python -m cutebench.runner.worker CHANNEL LIFELINE EXCUSED`, three file descriptors."""

import faulthandler
import os
import resource
import signal
import sys
import time
from multiprocessing.connection import Connection
from typing import Any

from cutebench.runner.excused import Excused


def _die_with_supervisor(lifeline: int, channel: int) -> None:
    """Fork a watchdog that kills our process group once the supervisor is gone, however it went.

    A thread would not do: native code that spins can hold the interpreter for ever.
    """
    if os.fork() == 0:
        os.close(channel)
        os.read(lifeline, 1)
        os.killpg(0, signal.SIGKILL)
    os.close(lifeline)


def _peak_bytes() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def serve(channel: Connection, excused: Excused) -> None:
    import psutil

    from cutebench.runner.execute import Executor

    process, home, streams = psutil.Process(), os.getcwd(), (sys.stdout, sys.stderr)

    def announce(phase: str, details: dict[str, Any]) -> None:
        if os.getpid() != process.pid:  # a solver forked, and its child returned here
            os._exit(0)
        channel.send((phase, details, process.memory_info().rss, _peak_bytes(), time.process_time()))

    executor = Executor(announce, excused)
    while True:
        task = channel.recv()
        announce("loading", {})
        record = executor.execute(task)
        os.chdir(home)
        sys.stdout, sys.stderr = streams
        announce("done", record)


if __name__ == "__main__":
    channel_descriptor, lifeline_descriptor, excused_descriptor = map(int, sys.argv[1:])
    _die_with_supervisor(lifeline_descriptor, channel_descriptor)
    faulthandler.enable()
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    serve(Connection(channel_descriptor), Excused(excused_descriptor))
