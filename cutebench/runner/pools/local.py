"""Run tasks on this machine, with a thread to watch each job."""

import logging
import queue
import threading
from collections import Counter, OrderedDict, deque
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import chain

from cutebench.common import machine
from cutebench.common.wording import counted
from cutebench.errors import WorkError
from cutebench.runner.pools.workers import WorkerCache, by_code
from cutebench.runner.task import Record, Task

_MAX_WAITING = 32  # records beyond one a job: workers that outrun the disk pause, and do not fill the memory
_ProblemKey = tuple[str, int | None]  # its label, and the seed from which it is made
_Group = OrderedDict[_ProblemKey, deque[Task]]


def _by_problem(tasks: list[Task]) -> _Group:
    group = _Group()
    for task in tasks:
        group.setdefault((task.problem_label, task.problem.seed if task.problem else None), deque()).append(task)
    return group


class _Queue:
    """Deals tasks to jobs, so that few workers start and few problems are loaded.

    A job stays with one code, and within that with one problem, until it has no task left. It joins another job's
    problem only when no other remains.
    """

    def __init__(self, tasks: list[Task], workers: WorkerCache) -> None:
        self._groups, self._workers = [_by_problem(group) for group in by_code(tasks)], workers
        self._jobs, self._lock = Counter[int](), threading.Lock()
        self._begun: list[set[_ProblemKey]] = [set() for _ in self._groups]

    def tasks_of_one_job(self) -> Iterator[Task]:
        problem = None
        while True:
            with self._lock:
                left = [number for number, group in enumerate(self._groups) if group]
                if not left:
                    return
                number = min(left, key=lambda number: self._jobs[number])
                self._jobs[number] += 1
            while found := self._next_of(number, problem):
                problem, task = found
                yield task

    def _next_of(self, number: int, last: _ProblemKey | None) -> tuple[_ProblemKey, Task] | None:
        group, begun, params = self._groups[number], self._begun[number], self._workers.preferred_params()

        def choices() -> Iterator[tuple[_ProblemKey, Task]]:
            own = [last] if last and last in group else []
            problems = chain(own, (key for key in group if key not in begun), group)
            return ((key, task) for key in problems for task in group[key])

        with self._lock:
            if not group:
                return None
            fitting = (choice for choice in choices() if params is None or choice[1].user_params == params)
            problem, task = next(chain(fitting, choices()))
            begun.add(problem)
            group[problem].remove(task)
            if not group[problem]:
                del group[problem]
            return problem, task


class LocalPool:
    def __init__(self, jobs: int, portable: bool) -> None:
        if jobs > (cores := machine.core_count()):
            logging.getLogger("cutebench").warning(
                "%d jobs share %d cores, so a run may reach its wall-clock limit before its CPU limit", jobs, cores
            )
        self._jobs, self._workers, self._threads = jobs, WorkerCache(portable), ThreadPoolExecutor(jobs)
        self._finished: queue.Queue[Record | BaseException] = queue.Queue(jobs + _MAX_WAITING)
        self._is_closed = False
        self.summary = counted(jobs, "worker")

    def results(self, tasks: list[Task], sparingly: bool = False) -> Iterator[list[Record]]:
        waiting, finished = _Queue(tasks, self._workers), self._finished
        for _ in range(min(self._jobs, len(tasks), machine.core_count() if sparingly else self._jobs)):
            self._threads.submit(self._work, waiting)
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

    def _work(self, waiting: _Queue) -> None:
        try:
            for task in waiting.tasks_of_one_job():
                if self._is_closed:
                    return
                self._finished.put(self._workers.execute(task))
        except OSError as error:
            self._finished.put(WorkError(f"cannot run a worker process: {error}"))
        except BaseException as error:
            self._finished.put(error)

    def close(self) -> None:
        self._is_closed = True
        while not self._finished.empty():  # each thread may have one more to put
            self._finished.get()
        self._workers.close()
        self._threads.shutdown()
