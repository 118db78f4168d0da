"""The worker process. Its arguments are the descriptors of its channel and watchdog pipe, and a scratch folder."""

import ctypes
import faulthandler
import os
import resource
import shutil
import signal
import sys
import threading
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NoReturn


def _die_with_supervisor(watchdog_pipe: int, channel: int, scratch: Path) -> None:
    """Fork a watchdog that kills our process group once the supervisor is gone, however it went.

    A thread would not do: native code that spins can hold the interpreter for ever. It is forked twice, so that
    every child of ours is a solver's.
    """
    if (child := os.fork()) == 0:
        if os.fork():
            os._exit(0)
        os.close(channel)
        os.read(watchdog_pipe, 1)
        shutil.rmtree(scratch, ignore_errors=True)
        os.killpg(0, signal.SIGKILL)
    os.waitpid(child, 0)
    os.close(watchdog_pipe)


def _peak_bytes() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def serve(channel: Connection, scratch: Path) -> None:
    import psutil

    from cutebench.runner.execution.attempt import WorkerState
    from cutebench.runner.execution.children import cpu_seconds, own_descendants, resident_bytes
    from cutebench.runner.execution.clock import UntimedSeconds
    from cutebench.runner.execution.execute import Executor
    from cutebench.solvers.languages import kept_processes

    process, home, streams = psutil.Process(), os.getcwd(), (sys.stdout, sys.stderr)

    def announce(phase: str, details: dict[str, Any]) -> None:
        if os.getpid() != process.pid:  # a solver forked, and its child returned here
            os._exit(0)
        cpu = sum(os.times()[:4]) + cpu_seconds(own_descendants())
        channel.send((phase, details, process.memory_info().rss, _peak_bytes(), cpu, resident_bytes(kept_processes())))

    def send_record(record: dict[str, Any]) -> None:
        flush_c_streams(None)  # or what native code printed would end up in a later run's log
        left = {child.pid for child in own_descendants()} - set(kept_processes())
        announce("done", record | {"left_processes": bool(left)})

    def leave(record: dict[str, Any]) -> NoReturn:
        send_record(record)
        while True:  # until the supervisor, having read the record, kills us
            threading.Event().wait()

    flush_c_streams = ctypes.CDLL(None).fflush
    executor = Executor(WorkerState(scratch, announce, UntimedSeconds(scratch), leave))
    codes: dict[str, Any] = {}  # by their digests; each is sent once
    while True:
        task, digests, new_codes = channel.recv()
        codes |= new_codes
        announce("loading", {})
        record = executor.execute(task.with_codes({role: codes[digest] for role, digest in digests.items()}))
        os.chdir(home)
        sys.stdout, sys.stderr = streams
        send_record(record)


if __name__ == "__main__":
    channel_descriptor, watchdog_descriptor = map(int, sys.argv[1:3])
    _die_with_supervisor(watchdog_descriptor, channel_descriptor, Path(sys.argv[3]))
    faulthandler.enable()
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    serve(Connection(channel_descriptor), Path(sys.argv[3]))
elif __name__ == "__mp_main__":  # in a process that a solver has spawned through multiprocessing
    from cutebench.usercode.observer import resume_in_child

    resume_in_child()
