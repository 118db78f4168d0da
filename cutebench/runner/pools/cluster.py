"""Run tasks on a Dask cluster. Each Dask thread supervises a sandbox, so the limits are the local ones."""

import itertools
import logging
import pickle
import queue
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from cutebench import __version__
from cutebench.errors import InputError, WorkError
from cutebench.runner.pools.sandbox import Sandbox
from cutebench.runner.task import Record, Task
from cutebench.usercode.other_languages import ForeignCode

_CONNECT_SECONDS = 10
_MOST_IN_FLIGHT = 2000
_idle_sandboxes: queue.SimpleQueue[Sandbox] = queue.SimpleQueue()


def execute_remotely(task: Task, version: str, code: ForeignCode | None = None) -> Record:
    """`code` is the solver's, with the content of its files."""
    if version != __version__:
        raise WorkError(f"a Dask worker has cutebench {__version__}, but the experiment was started with {version}")
    if code and task.solver:
        task = replace(task, solver=replace(task.solver, code=code))
    try:
        sandbox = _idle_sandboxes.get_nowait()
    except queue.Empty:
        sandbox = Sandbox()
    try:
        return sandbox.execute(task)
    finally:
        _idle_sandboxes.put(sandbox)


class DaskPool:
    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise WorkError("--scheduler needs the extra `dask`. Run: pip install 'dask[distributed]'") from None
        self._dask, self._codes = distributed, dict[ForeignCode, Any]()
        try:
            distributed.comm.get_address_host_port(address, strict=False)  # a Client hangs on a bad scheme
            self._client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except ValueError as error:
            raise InputError(f"{address!r} is not a scheduler address: {error}") from None
        except OSError:
            raise WorkError(f"no Dask scheduler answered at {address} within {_CONNECT_SECONDS} s") from None
        threads = sum(self._client.nthreads().values())
        self.summary = f"{threads} Dask worker thread{'s' * (threads != 1)}"
        if not threads:
            logging.getLogger("cutebench").warning("the scheduler has no workers yet; runs start when one joins")

    def results(self, tasks: list[Task]) -> Iterator[list[Record]]:
        waiting, in_flight = iter(enumerate(tasks)), dict[Any, Task]()
        done: queue.SimpleQueue[Any] = queue.SimpleQueue()
        while True:
            for position, task in itertools.islice(waiting, _MOST_IN_FLIGHT - len(in_flight)):
                portable = replace(task, problem=task.problem.portable()) if task.problem else task
                code = self._shared(task.solver.code if task.solver else None)
                future = self._client.submit(
                    execute_remotely, portable, __version__, code, pure=False, priority=-position
                )
                in_flight[future] = task
                future.add_done_callback(done.put)
            if not in_flight:
                return
            try:
                future = done.get(timeout=0.5)
            except queue.Empty:
                if self._client.status != "running":
                    raise WorkError("the Dask scheduler went away. Run again to continue") from None
                yield []
                continue
            yield [self._record(future, in_flight.pop(future))]
            future.release()

    def _shared(self, code: object) -> Any:
        """A library is sent once and not with each run. As the result of a task, it outlives the loss of a worker."""
        if not isinstance(code, ForeignCode):
            return None
        if code not in self._codes:
            self._codes[code] = self._client.submit(pickle.loads, pickle.dumps(code.portable()), pure=False)
        return self._codes[code]

    def _record(self, future: Any, task: Task) -> Record:
        try:
            return future.result()
        except self._dask.KilledWorker:
            return task.record("crashed", "several Dask workers died during this run", host=None, processor=None)
        except WorkError:
            raise
        except Exception as error:
            raise WorkError(
                f"the Dask cluster failed ({type(error).__name__}: {error}). Is it still up, with cutebench "
                "installed on every worker? Run again to continue"
            ) from None

    def close(self) -> None:
        self._client.close()
