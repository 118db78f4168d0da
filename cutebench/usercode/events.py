"""What a worker and its children report to their supervisor about the user's files.

It goes through a file, a line at a time as it happens, so that it is there even if the worker has to be killed.
"""

import json
import os
from enum import StrEnum
from pathlib import Path
from typing import NamedTuple

from cutebench.common import system
from cutebench.usercode.code import CodeRole
from cutebench.usercode.digests import FileState

EVENTS_FILE = "events.jsonl"


class EventKind(StrEnum):
    MODULE = "module"  # source of Python or Julia, which stays loaded
    LIBRARY = "library"  # a shared library
    DATA = "data"
    FUNCTION = "function"  # a file of Octave, which is started anew for each run
    WRITE = "write"  # it was opened in a way that allows writing
    CHOSEN_CODE = "tie"  # the run loaded code that its parameters may have chosen


class Event(NamedTuple):
    kind: EventKind
    role: CodeRole
    path: str = ""
    state: FileState | None = None  # when it was opened
    digest: str = ""  # of a module, at that moment


def append(file: str, event: Event) -> None:
    descriptor = system.open_to_append(file)
    try:
        os.write(descriptor, json.dumps(event).encode() + b"\n")
    finally:
        os.close(descriptor)


def take_all(scratch: Path) -> list[Event]:
    """Read and remove all events so far. It must be called between runs."""
    file = scratch / EVENTS_FILE
    if not os.path.exists(file):
        return []
    with open(file, "rb") as stream:
        lines = [json.loads(line) for line in stream if line.endswith(b"\n")]
    system.remove_file(file)
    return [
        Event(EventKind(kind), CodeRole(role), path, state and FileState(*state), digest)
        for kind, role, path, state, digest in lines
    ]
