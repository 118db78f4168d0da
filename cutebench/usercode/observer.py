"""In a worker: see which of the user's files a run opens, imports, loads or starts.

Python's audit hook reports each, however it came about. Files that C code opens are not seen.
"""

import glob
import importlib.util
import json
import os
import re
import shlex
import shutil
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import pairwise
from pathlib import Path
from typing import Any

from cutebench.common.system import loaded_libraries, shell_command
from cutebench.usercode import events
from cutebench.usercode.code import CodeRole
from cutebench.usercode.digests import digest_of, state_of
from cutebench.usercode.events import Event, EventKind
from cutebench.usercode.known_files import has_old_bytecode
from cutebench.usercode.paths import PathClassifier, absolute, is_under

_FOR_CHILDREN = "CUTEBENCH_OBSERVER"  # in the environment
_IMPORT_MACHINERY = "<frozen importlib._bootstrap"
_SEPARATORS = frozenset({";", "&", "&&", "|", "||", "(", ")", "\n"})
_OUTPUT_REDIRECTIONS = frozenset({">", ">>", ">|", ">&", "&>", "&>>"})
_SHELLS = frozenset({"sh", "bash", "dash", "ksh", "zsh"})
# Of a command line of Windows
_WORD = r'(?:"[^"]*"|[^\s"{}])+'
_CMD_TOKEN = re.compile(_WORD.format("&|<>()") + r"|>[>&]?|[&|<()\n]")
_CMD = re.compile(r'(?:[^"]*?\\|"[^"]*\\)?cmd(?:\.exe)?"?\s+(?:/\S+\s+)*?/c\s+(?:"(.*)"|(.*))', re.I | re.DOTALL)
_PROGRAM_ENDINGS = ("", ".exe", ".bat", ".cmd")


class _OldBytecode(OSError):
    """Raised to make Python ignore outdated bytecode, and compile the source."""


class _Observer:
    def __init__(self) -> None:
        self.role: CodeRole | None = None  # None while the harness does its own work
        self.is_loading = False
        self.usual_path: list[str] = []
        self.final_reports: list[Callable[[], None]] = []
        self.scratch, self._own_folders = "", list[str]()
        self._reported: set[tuple[EventKind, str]] = set()
        self._libraries: set[str] = set()
        self._is_busy = threading.local()

    def begin(self, scratch: str, own_folders: list[str]) -> None:
        if not self.scratch:
            sys.addaudithook(self._hook())
            self._libraries = set(loaded_libraries())
        if (scratch, own_folders) != (self.scratch, self._own_folders):
            self.scratch, self._own_folders, self._classifier = scratch, own_folders, PathClassifier(own_folders)
        self._reported.clear()

    def act_as(self, role: CodeRole | None) -> None:
        """From now on, files are used on behalf of the problem or of the solver. None stands for the harness."""
        if self.scratch:
            self.look_for_libraries()
            self.role = role
            os.environ[_FOR_CHILDREN] = json.dumps([self.scratch, self._own_folders, role])

    def _hook(self) -> Callable[[str, tuple[Any, ...]], None]:
        handlers: dict[str, Callable[..., None]] = {
            "open": self._on_open,
            "import": lambda _, file, *__: self.report(EventKind.LIBRARY, file),  # only extensions come with a file
            "ctypes.dlopen": lambda name: self._on_program(EventKind.LIBRARY, name),
            "os.rename": lambda _, target, *__: self.report(EventKind.WRITE, target),
            "sqlite3.connect": lambda database: self._on_open(database, None, os.O_RDWR),
            "subprocess.Popen": self._on_process,
            "os.posix_spawn": lambda program, arguments, _: self._on_process(program, arguments),
            "os.exec": lambda program, arguments, _: self._on_process(program, arguments),
            "os.spawn": lambda _, program, arguments, __: self._on_process(program, arguments),
            "os.system": lambda command: self._on_process(None, shell_command(command)),
        }

        def hook(name: str, arguments: tuple[Any, ...]) -> None:
            if name in handlers and self.role and not getattr(self._is_busy, "value", False):
                self._is_busy.value = True  # we open files too
                try:
                    handlers[name](*arguments)
                finally:
                    self._is_busy.value = False

        return hook

    def _user_path(self, given: object) -> str | None:
        """The absolute path of `given`, if it names a file of the user's."""
        if not isinstance(given, str | bytes | os.PathLike):
            return None
        try:
            path = absolute(os.fsdecode(given))
            if is_under(path, self.scratch) and not is_under(path, f"{self.scratch}/copies"):
                return None
            return path if self._classifier.is_users(path) else None
        except (OSError, ValueError):  # the solver's own call will say what is wrong with the name
            return None

    def report(self, kind: EventKind, given: object, may_be_absent: bool = False) -> None:
        if self.role is None or (path := self._user_path(given)) is None or (kind, path) in self._reported:
            return
        self._reported.add((kind, path))
        state = state_of(path)
        if state or kind is EventKind.WRITE or (may_be_absent and not os.path.exists(path)):
            digest = digest_of(path) if kind is EventKind.MODULE else ""
            self._append(Event(kind, self.role, path, state, digest))

    def _append(self, event: Event) -> None:
        events.append(f"{self.scratch}/{events.EVENTS_FILE}", event)

    def _on_open(self, given: object, mode: str | None, flags: int) -> None:
        access = flags & (os.O_WRONLY | os.O_RDWR)
        if access != os.O_RDONLY:
            self.report(EventKind.WRITE, given)
        if access == os.O_WRONLY or flags & os.O_TRUNC:
            return
        if isinstance(given, str) and sys._getframe(2).f_code.co_filename.startswith(_IMPORT_MACHINERY):
            self._on_import(given)
        else:
            self.report(EventKind.DATA, given, may_be_absent=mode is not None)

    def _on_import(self, file: str) -> None:
        source = file
        with suppress(ValueError):  # it is no cached bytecode
            source = importlib.util.source_from_cache(file)
        if self._user_path(source) is None:
            return
        self.report(EventKind.MODULE, source)
        if not self.is_loading and (sys.path != self.usual_path or not _is_imported_by_name()):
            self._report_chosen_code()
        if source != file and has_old_bytecode(source, file):
            raise _OldBytecode

    def _on_program(self, kind: EventKind, name: object) -> None:
        """Report a file that is named by its path. Others are searched for."""
        if isinstance(name, os.PathLike) or (isinstance(name, str) and os.path.dirname(name)):
            self.report(kind, name)

    def _on_process(self, program: Any, arguments: Any, folder: Any = None, _: object = None) -> None:
        """Report each file that a command names as read, since what another program opens cannot be seen."""
        with suppress(ValueError, TypeError):  # the solver's own call will say what is wrong with the command
            folder = os.fsdecode(folder or "")
            if isinstance(arguments, str):
                paths = [*named_files([program], folder), *named_in_command_line(arguments, folder)]
            else:
                paths = list(named_files([program or arguments[0], *list(arguments)[1:]], folder))
            for path in paths:
                self.report(EventKind.DATA, path)

    def report_module(self, path: str) -> None:
        self.report(EventKind.MODULE, path)
        if self.role and not self.is_loading and self._user_path(path):
            self._report_chosen_code()

    def _report_chosen_code(self) -> None:
        if self.role and (EventKind.CHOSEN_CODE, "") not in self._reported:
            self._reported.add((EventKind.CHOSEN_CODE, ""))
            self._append(Event(EventKind.CHOSEN_CODE, self.role))

    def look_for_libraries(self) -> None:
        """Report the user's shared libraries that have been loaded. It must be called before any is closed."""
        if not self.scratch:
            return
        fresh = [name for name in loaded_libraries() if name not in self._libraries]
        self._libraries.update(fresh)
        own = [name for name in fresh if self._user_path(name)]
        for name in own:
            self.report(EventKind.LIBRARY, name)
        if len(own) > 1 and not self.is_loading:  # the loader would take a dependency for any other of its name
            self._report_chosen_code()


def _is_imported_by_name() -> bool:
    frame: Any = sys._getframe(4)  # that of the import machinery's `open`
    while frame and frame.f_code.co_filename.startswith(_IMPORT_MACHINERY):
        if frame.f_code.co_name == "_find_and_load":
            return True
        frame = frame.f_back
    return False


_OBSERVER = _Observer()
act_as = _OBSERVER.act_as
look_for_libraries = _OBSERVER.look_for_libraries


def begin_run(scratch: Path, own_folders: Iterable[str]) -> None:
    _OBSERVER.begin(str(scratch), list(own_folders))


@contextmanager
def loading() -> Iterator[None]:
    """A context for loading code that has not yet been given its parameters, and so cannot depend on them."""
    _OBSERVER.is_loading = True
    try:
        yield
    finally:
        _OBSERVER.look_for_libraries()
        _OBSERVER.is_loading, _OBSERVER.usual_path = False, sys.path.copy()


def report_functions(paths: Iterable[str]) -> None:
    """Report the files that another interpreter has loaded for this run."""
    for path in paths:
        _OBSERVER.report(EventKind.FUNCTION, path)


def report_modules(paths: Iterable[str]) -> None:
    """Report the files that another interpreter has loaded, and keeps for later runs."""
    for path in paths:
        _OBSERVER.report_module(path)


def scratch_folder() -> str | None:
    """The worker's scratch folder, which is removed however it ends. Files there are not taken for the user's."""
    return _OBSERVER.scratch or None


@contextmanager
def reporting_at_the_end(ask: Callable[[], None]) -> Iterator[None]:
    """Call `ask` on leaving, or if the run is abandoned. It reports what another interpreter has loaded."""
    _OBSERVER.final_reports.append(ask)
    try:
        yield
    finally:
        _OBSERVER.final_reports.remove(ask)
        ask()


def before_the_end() -> None:
    """Make the final reports of a run that is abandoned, since no clean-up will follow."""
    _OBSERVER.look_for_libraries()
    for ask in _OBSERVER.final_reports:
        ask()


def resume_in_child() -> None:
    """Go on observing in a Python process that a user's code has spawned. A forked one inherits the hook."""
    if _OBSERVER.role is None and (handed_down := os.environ.get(_FOR_CHILDREN)):
        scratch, own_folders, role = json.loads(handed_down)
        _OBSERVER.begin(scratch, own_folders)
        _OBSERVER.role = role and CodeRole(role)
        _OBSERVER.is_loading = True  # the child ends with the run, so no code that it loads is kept


def named_files(arguments: Iterable[object], folder: str = "") -> Iterator[str]:
    """The paths that a program and its arguments may stand for, from the working directory `folder`.

    Most name no file. A shell's command is read too, without the files to which it redirects output.
    """
    words = [os.fsdecode(each) for each in arguments if isinstance(each, str | bytes | os.PathLike)]
    if not words:
        return
    program = words[0]
    yield os.path.join(folder, program) if os.path.dirname(program) else shutil.which(program) or ""
    for previous, word in pairwise(words):
        if (
            os.path.basename(program).removesuffix(".exe") in _SHELLS
            and previous.startswith("-")
            and previous.endswith("c")
        ):
            yield from _named_in_shell_command(word, folder)
        else:
            yield from (os.path.join(folder, name) for name in {word, word.partition("=")[2]} if name)


def named_in_command_line(line: str, folder: str = "") -> Iterator[str]:
    """Like `named_files`, for the one string that a program gets on Windows. A command for cmd is read too."""
    if for_cmd := _CMD.fullmatch(line):
        commands = list(_simple_commands(_CMD_TOKEN.findall(for_cmd[1] or for_cmd[2] or "")))
    else:
        commands = [re.findall(_WORD.format(""), line)]
    for quoted in filter(None, commands):
        words = [word.replace('"', "") for word in quoted]
        if words[0].lower() in ("cd", "pushd"):
            folder = os.path.join(folder, words[-1])
        else:
            yield from (os.path.join(folder, words[0] + ending) for ending in _PROGRAM_ENDINGS)
            yield from named_files(_globbed(words, folder), folder)


def _globbed(words: list[str], folder: str) -> list[str]:
    return [name for word in words for name in glob.glob(word, root_dir=folder or None) or [word]]


def _named_in_shell_command(command: str, folder: str) -> Iterator[str]:
    lexer = shlex.shlex(command, posix=True, punctuation_chars="();<>|&\n")
    lexer.whitespace, lexer.whitespace_split = " \t", True
    try:
        tokens = list(lexer)
    except ValueError:  # a quote is left open, which the shell will report
        return
    for words in _simple_commands(tokens):
        if words[0] == "cd":
            folder = os.path.join(folder, words[-1])
        else:
            yield from named_files(_globbed(words, folder), folder)


def _simple_commands(tokens: list[str]) -> Iterator[list[str]]:
    """The words of each command of a list or a pipeline, without the variables that are set before it."""
    words: list[str] = []
    for previous, token in zip(["", *tokens], [*tokens, ";"], strict=True):
        if token in _SEPARATORS or token.endswith("\n"):
            if words:
                yield words
            words = []
        elif previous not in _OUTPUT_REDIRECTIONS and (words or "=" not in token):
            words.append(os.path.expanduser(os.path.expandvars(token)))
