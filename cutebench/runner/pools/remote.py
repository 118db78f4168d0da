"""What runs on a Dask worker. Each of its threads supervises a worker process of ours, as a local job does."""

import platform
import threading
import time
from typing import Any

from cutebench import __version__, machine
from cutebench.errors import WorkError
from cutebench.runner.pools.crew import Crew
from cutebench.runner.task import Record, Task
from cutebench.usercode.code import Code
from cutebench.usercode.events import Role

_LEASE_CHECK_SECONDS = 0.5
_crews: dict[str, Crew] = {}  # by lease
_lock = threading.Lock()


def execute(task: Task, version: str, portable: bool, lease: str, *codes: tuple[Role, Code]) -> Record:
    """`lease` is both the key and the value of a result that the cluster holds for as long as the experiment lasts."""
    import distributed

    if version != __version__:
        raise WorkError(f"a Dask worker has cutebench {__version__}, but the experiment was started with {version}")
    with _lock:
        if lease not in _crews:
            _crews[lease] = Crew(portable)
            threading.Thread(target=_dismiss_with_lease, args=(lease, distributed.get_worker()), daemon=True).start()
        crew = _crews[lease]
    return crew.execute(task.with_codes(dict(codes)))


def _dismiss_with_lease(lease: str, worker: Any) -> None:
    """Dask drops a client's results however the client ends, so this also serves an experiment that was killed."""
    while lease in worker.data:
        time.sleep(_LEASE_CHECK_SECONDS)
    dismiss(lease)


def dismiss(lease: str) -> None:
    with _lock:
        crew = _crews.pop(lease, None)
    if crew:
        crew.close()


def cores() -> tuple[str, set[int]]:
    """The name of this machine, and the cores that this worker may use."""
    return platform.node(), machine.cores()
