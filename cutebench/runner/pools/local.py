"""Run tasks on this machine: one sandbox for each job, each watched by a thread."""

import logging
import queue
import threading
from collections import deque
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

from cutebench import machine
from cutebench.errors import WorkError
from cutebench.runner.pools.sandbox import Sandbox
from cutebench.runner.task import Record, Task

_MOST_WAITING = 32  # records beyond one a job: workers that outrun the disk pause, and do not fill the memory


class LocalPool:
    def __init__(self, jobs: int) -> None:
        if jobs > (cores := machine.core_count()):
            logging.getLogger("cutebench").warning(
                "%d jobs share %d cores, so a run may reach its wall-clock limit before its CPU limit", jobs, cores
            )
        self._cancelled = threading.Event()
        self._sandboxes = [Sandbox(self._cancelled) for _ in range(jobs)]
        self._threads = ThreadPoolExecutor(jobs)
        self._finished: queue.Queue[Record | BaseException] = queue.Queue(jobs + _MOST_WAITING)
        self.summary = f"{jobs} worker{'s' * (jobs != 1)}"

    def results(self, tasks: list[Task]) -> Iterator[list[Record]]:
        """Records as they finish, in batches. An empty batch means that a moment passed without one."""
        waiting, finished = deque(tasks), self._finished

        def work(sandbox: Sandbox) -> None:
            try:
                while not self._cancelled.is_set():
                    try:
                        task = waiting.popleft()
                    except IndexError:
                        return
                    finished.put(sandbox.execute(task))
            except OSError as error:
                finished.put(WorkError(f"cannot run a worker process: {error}"))
            except BaseException as error:
                finished.put(error)

        for sandbox in self._sandboxes[: len(tasks)]:
            self._threads.submit(work, sandbox)
        outstanding = len(tasks)
        while outstanding:
            try:
                batch = [finished.get(timeout=0.5)]
            except queue.Empty:
                batch = []
            batch += [finished.get() for _ in range(finished.qsize())]
            outstanding -= len(batch)
            yield [item for item in batch if not isinstance(item, BaseException)]
            for item in batch:
                if isinstance(item, BaseException):
                    raise item

    def close(self) -> None:
        self._cancelled.set()
        while not self._finished.empty():  # each thread may have one more to put
            self._finished.get()
        self._threads.shutdown()
        for sandbox in self._sandboxes:
            sandbox.close()
