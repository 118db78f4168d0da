"""The traces of the user's problems, which an experiment keeps so that only one of its workers has to make each."""

import threading
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from cutebench.usercode.digests import state_of
from cutebench.usercode.events import Event

_MAX_BYTES = 2**29  # of all traces together; each worker makes the further ones for itself


class _Trace(NamedTuple):
    content: bytes
    reads: list[Event]  # of the files that it may depend on


class SharedTraces:
    """Holds traces in memory, by the names of their files. None outlasts the experiment."""

    def __init__(self) -> None:
        self._traces: dict[str, _Trace] = {}
        self._size, self._lock = 0, threading.Lock()

    def give(self, path: Path) -> list[Event] | None:
        """Write a trace to `path` and return its reads, if there is one and none of those files has changed."""
        trace = self._traces.get(path.name)
        if trace is None or any(state_of(event.path) != event.state for event in trace.reads):
            return None
        try:
            path.write_bytes(trace.content)
        except OSError:
            path.unlink(missing_ok=True)
            return None
        return trace.reads

    def keep(self, path: Path, reads: list[Event]) -> None:
        """Take the trace that a worker has left at `path`, if it has left one and there is room."""
        with self._lock, suppress(OSError):
            replaced = self._traces.get(path.name)
            size = self._size + path.stat().st_size - (len(replaced.content) if replaced else 0)
            if size <= _MAX_BYTES:
                self._traces[path.name], self._size = _Trace(path.read_bytes(), reads), size
