"""In the supervisor of one worker: turn what it observed into the files that each run used."""

import os
import tempfile
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from cutebench.common import system
from cutebench.usercode import events
from cutebench.usercode.code import Code, CodeRole
from cutebench.usercode.digests import ABSENT, FileState, digest_of, has_digest, state_of
from cutebench.usercode.events import Event, EventKind
from cutebench.usercode.paths import PathClassifier, absolute, is_shared_library, is_under
from cutebench.usercode.usage import UNKNOWN, RunFiles, Usage

_TEMPORARY = {tempfile.gettempdir(), os.path.realpath(tempfile.gettempdir())}  # Windows may give a short name
Codes = Mapping[CodeRole, Code]


class _UsedFile(NamedTuple):
    role: CodeRole  # of the code that it is named from
    name: str
    digest: str
    state: FileState | None  # None also for a member or a generated file, which are watched in other ways


@dataclass
class FileReport:
    """The user's files that one run used, and those that changed under it."""

    files: RunFiles = field(default_factory=dict)
    altered: list[str] = field(default_factory=list)  # members that were not what the run's id says they are
    unexplained: list[str] = field(default_factory=list)  # other files that changed during the run, but not from Python
    problem_reads: list[Event] | None = None  # all that a problem loaded in this run may depend on, if that is known


class Tracker:
    def __init__(self, scratch: Path) -> None:
        self._scratch = scratch
        self._known: dict[str, _UsedFile] = {}  # by path: all that the worker has read
        self._written: dict[str, str] = {}  # by path: the digest that the worker last gave a file
        self._last_read: dict[tuple[CodeRole, str], set[str]] = {}  # by the role and the digest of a code
        self._late_events: list[Event] = []
        self._reads: dict[tuple[EventKind, str], Event] = {}  # the first of each file, on behalf of any problem
        self._runs_of_solvers = 0  # the user's own
        self._keeps_state = False  # whether it holds a module or a library, which may remember any file
        self.depends_on_params = False  # those of a run, which may have chosen code that is still loaded

    def is_outdated(self) -> bool:
        """Whether the worker may hold an old version of something."""
        return any(used.state and state_of(path) != used.state for path, used in self._known.items())

    def begin_run(self, codes: Codes) -> None:
        self._codes, self._began = codes, system.file_clock_ns()
        self._reread = [
            (member, state_of(member.path), has_digest(member.path, member.digest))
            for code in codes.values()
            for member in code.reread
            if member.name not in code.lacking
        ]
        self._keeps_state |= any(code.stays_loaded for code in codes.values())

    def add_reads(self, reads: list[Event]) -> None:
        """Count as this run's what another worker read for its problem."""
        self._late_events += reads

    def add_mapped(self, paths: Iterable[str]) -> None:
        """Note the libraries among the mapped files of a worker that is about to be killed, and cannot list them."""
        classifier = PathClassifier(folder for code in self._codes.values() for folder in code.own_folders)
        role = CodeRole.SOLVER if CodeRole.SOLVER in self._codes else CodeRole.PROBLEM
        own = [path for path in map(absolute, paths) if is_shared_library(path) and classifier.is_users(path)]
        self._late_events += [Event(EventKind.LIBRARY, role, path, state_of(path)) for path in own]

    def end_run(self, not_the_users: str = "") -> FileReport:
        report, run_events = FileReport(), events.take_all(self._scratch) + self._late_events
        self._late_events = []
        report.altered = [
            member.name for member, state, was_right in self._reread if not was_right or state_of(member.path) != state
        ]
        written = {
            e.path: e.role for e in run_events if e.kind is EventKind.WRITE and state_of(e.path) not in (None, e.state)
        }
        for path in written:
            self._written[path] = digest_of(path)
            self._known.pop(path, None)
        self.depends_on_params |= any(event.kind is EventKind.CHOSEN_CODE for event in run_events)
        self._keeps_state |= any(event.kind in (EventKind.MODULE, EventKind.LIBRARY) for event in run_events)
        read: dict[CodeRole, set[str]] = {}
        for event in run_events:
            is_read = event.kind not in (EventKind.WRITE, EventKind.CHOSEN_CODE) and event.path != not_the_users
            if is_read and (used := self._used(event, report)):
                self._known[event.path] = used
                read.setdefault(event.role, set()).add(event.path)
        # A run that reads nothing may work with what the last one read, as with a problem that is still compiled.
        keys = {role: (role, code.digest) for role, code in self._codes.items()}
        self._last_read |= {keys[role]: paths for role, paths in read.items()}
        last_read = {path for key in keys.values() for path in self._last_read.get(key, ())}
        for path in sorted(self._known.keys() if self._keeps_state else self._known.keys() & last_read):
            used = self._known[path]
            _usage(report, used.role)["read"][used.name] = used.digest
            if path in self._written:
                _usage(report, used.role).setdefault("generated", {})[used.name] = self._written[path]
        for path, role in sorted(written.items()):
            role = self._owner(path, role)
            usage, name = _usage(report, role), self._codes[role].name_of(path)
            usage["written"].append(name)
            usage.setdefault("generated", {})[name] = self._written[path]
        report.problem_reads = self._problem_reads(run_events, report)
        return report

    def _problem_reads(self, run_events: list[Event], report: FileReport) -> list[Event] | None:
        """What another worker would have to read to load the same problem, or None if it might get another."""
        reads = [event for event in run_events if event.role is CodeRole.PROBLEM and event.kind is not EventKind.WRITE]
        for event in reads:
            self._reads.setdefault((event.kind, event.path), event)
        may_be_spoiled = self._keeps_state and self._runs_of_solvers > 0
        self._runs_of_solvers += CodeRole.SOLVER in self._codes
        if report.altered or report.unexplained or may_be_spoiled:
            return None
        reads = list(self._reads.values()) if self._keeps_state else reads
        is_private = any(event.path in self._written or is_under(event.path, str(self._scratch)) for event in reads)
        return None if is_private else reads

    def _owner(self, path: str, acting: CodeRole) -> CodeRole:
        """Which code a file belongs to. Each may call the other, so its place counts for more than who was at work."""
        for belongs in (lambda code: code.member_at(path), lambda code: is_under(path, code.folder)):
            if len(roles := [role for role, code in self._codes.items() if belongs(code)]) == 1:
                return roles[0]
        return acting

    def _used(self, event: Event, report: FileReport) -> _UsedFile | None:
        """The file that an event shows to have been used, or None if it does not count."""
        before, state = self._known.get(event.path), state_of(event.path)
        if before and before.state and before.state == event.state == state:
            return before
        role = self._owner(event.path, event.role)
        code = self._codes[role]
        if any(each.is_captured(event.path) for each in self._codes.values()):
            return None
        if member := code.member_at(event.path):
            is_right = event.digest == member.digest or (
                has_digest(event.path, member.digest) and (not event.digest or has_digest(event.path, event.digest))
            )
            if not is_right and member.name not in code.lacking:
                report.altered.append(member.name)
            return _UsedFile(role, member.name, member.digest, None)
        name = code.name_of(event.path)
        if event.path in self._written:
            return _UsedFile(role, name, self._written[event.path], None)
        if event.state is None and state is None:
            return _UsedFile(role, name, ABSENT, None) if code.is_near(event.path) else None
        is_new = event.state is None or event.state.changed_ns >= self._began
        is_in_temporary = any(is_under(event.path, folder) for folder in _TEMPORARY)
        is_temporary = state is None or (is_in_temporary and not code.is_near(event.path))
        if is_new and is_temporary:
            return None
        if event.kind is EventKind.MODULE:
            digest = UNKNOWN if before and before.digest != event.digest else event.digest
            return _UsedFile(role, name, digest, event.state)
        digest = digest_of(event.path)
        if is_new or before or state_of(event.path) != event.state:
            report.unexplained.append(name)
            self._known.pop(event.path, None)
            return None
        return _UsedFile(role, name, digest, state)


def _usage(report: FileReport, role: CodeRole) -> Usage:
    return report.files.setdefault(role.value, Usage(read={}, written=[]))
