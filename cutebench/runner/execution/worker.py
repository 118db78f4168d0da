"""The worker process, which `system.ProcessTree` starts."""

import faulthandler
import os
import sys
import threading
import time
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NoReturn

from cutebench.common import system


def serve(channel: Connection, scratch: Path) -> None:
    import psutil

    from cutebench.runner.execution.attempt import WorkerState
    from cutebench.runner.execution.clock import UntimedSeconds
    from cutebench.runner.execution.execute import Executor
    from cutebench.runner.execution.memory import resident_bytes
    from cutebench.solvers.languages import kept_processes

    process, home, streams = psutil.Process(), os.getcwd(), (sys.stdout, sys.stderr)

    def announce(phase: str, details: dict[str, Any]) -> None:
        if os.getpid() != process.pid:  # a solver forked, and its child returned here
            os._exit(0)
        cpu = time.process_time() + system.children_cpu_seconds(system.own_descendants())
        resident, kept = process.memory_info().rss, resident_bytes(kept_processes())
        channel.send((phase, details, resident, system.peak_bytes(), cpu, kept))

    def send_record(record: dict[str, Any]) -> None:
        system.flush_c_streams()  # or what native code printed would end up in a later run's log
        left = {child.pid for child in system.own_descendants()} - set(kept_processes())
        announce("done", record | {"left_processes": bool(left)})

    def leave(record: dict[str, Any]) -> NoReturn:
        send_record(record)
        while True:  # until the supervisor, having read the record, kills us
            threading.Event().wait()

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
    link = system.join_supervisor(sys.argv[1:])
    faulthandler.enable()
    serve(*link)
elif __name__ == "__mp_main__":  # in a process that a solver has spawned through multiprocessing
    from cutebench.usercode.observer import resume_in_child

    resume_in_child()
