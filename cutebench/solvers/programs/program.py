"""Which program an experiment names, and how its parameters become options."""

import os
import re
import subprocess
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

from cutebench.common import identity, system
from cutebench.errors import InputError
from cutebench.problems.base import Params
from cutebench.store.versions import PROGRAM_PREFIX
from cutebench.usercode.code import Member
from cutebench.usercode.digests import digest_of
from cutebench.usercode.known_files import readable, watched_files

_VERSION_SECONDS = 5
_VERSION_FLAGS = ("-v", "--v", "--version")  # AMPL's library takes the first, and Uno the second
_VERSION = re.compile(r"\d+(\.\d+)+")
_DIGEST_LENGTH = 16
# Of the names of options, such as option_file_name and output_file.
_READS_OPTIONS = re.compile(r"(opt(ion)?|param)s?[_:]?(file|read)", re.IGNORECASE)
_WRITES = re.compile(r"(?<![a-z])(out|log|write|print|export|save|dump|trace|sol_?file)|stub", re.IGNORECASE)


def names_a_program(name: str) -> bool:
    return name.lower().startswith(PROGRAM_PREFIX)


@dataclass(frozen=True)
class SolverProgram:
    """A solver program, with the files that it reads. One that is named by its path is the user's own build."""

    command: str  # a name to look for on PATH, or an absolute path
    digest: str | None = None  # of the user's own build
    option_files: tuple[Member, ...] = ()  # each under the name of the option that gives its path
    watched: tuple[Member, ...] = ()

    @classmethod
    def named(cls, name: str, folder: Path) -> "SolverProgram":
        if not (given := name[len(PROGRAM_PREFIX) :].strip()):
            raise InputError(f"{name} names no program. Write a name on PATH, such as {PROGRAM_PREFIX}ipopt, or a path")
        if not os.path.dirname(given):
            return cls(given)
        path = (folder / Path(given).expanduser()).absolute()
        path = Path(system.find_program(str(path)) or path)  # which may add .exe
        if not (path.is_file() and (digest := digest_of(path))):
            raise InputError(f"there is no program {given}")
        return cls(str(path), digest[:_DIGEST_LENGTH])

    def with_files(self, params: Params, folder: Path, watch: Sequence[str] = ()) -> "SolverProgram":
        """Return the program with the files that its options and `watch` name. `folder` is the experiment's."""
        named = (_file_of(str(key), value, folder) for key, value in sorted(params.items(), key=str))
        return replace(self, option_files=tuple(filter(None, named)), watched=watched_files(watch, folder, folder)[0])

    @property
    def source_digest(self) -> str | None:
        """The digest of the content that is part of a run's id."""
        groups = [[(file.name, file.digest) for file in files] for files in (self.option_files, self.watched)]
        return identity.key_of([self.digest or self.command, groups]) if any(groups) else self.digest

    def require_same_files(self) -> None:
        """Raise InputError if a file is gone, or if one that is certainly an input has changed."""
        for file in (*self.option_files, *self.watched):
            if not (digest := digest_of(file.path)):
                raise InputError(
                    f"{Path(file.path).name} is not on this machine. Put it on a disk that the workers share"
                )
            if digest != file.digest and (file in self.watched or _READS_OPTIONS.search(file.name)):
                raise InputError(f"{Path(file.path).name} changed while the experiment was running. Run it again")

    def is_scip(self, params: Params) -> bool:
        """Whether it is SCIP's own program, which passes over the options on its command line."""
        has_scips_names = self.title.lower().startswith("scip") and any("/" in str(key) for key in params)
        return has_scips_names or _banner_of(self.executable()).startswith("SCIP version")

    @property
    def title(self) -> str:
        return Path(self.command).name

    def executable(self) -> str:
        """Return the program's path on this machine, which may be a cluster's."""
        if found := system.find_program(self.command):
            if self.digest and not digest_of(found).startswith(self.digest):
                raise InputError(f"{self.title} changed while the experiment was running. Run it again")
            return os.path.abspath(found)
        if self.digest is None:
            raise InputError(f"no program {self.title} is on PATH. For one beside the experiment, write ./{self.title}")
        if os.path.isfile(self.command):
            raise InputError(f"{self.title} is not executable. {system.HOW_TO_MAKE_EXECUTABLE.format(self.title)}")
        raise InputError(f"{self.title} is not on this machine. Put it on a disk that the workers share")

    def versions(self) -> dict[str, str]:
        """Return the program's entry of `libraries`, by which analysis tells that a run was a program's."""
        found = _VERSION.search(_banner_of(self.executable()))
        return {PROGRAM_PREFIX + re.sub(r"[\s,]", "_", self.title): found[0] if found else "unknown"}


@cache
def _banner_of(executable: str) -> str:
    """The line in which a program gives its version, or nothing."""
    after_failure = ""  # a complaint about the flag may have a number in it, so a success is preferred
    for flag in _VERSION_FLAGS:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder, tempfile.TemporaryFile() as output:
            streams: dict[str, Any] = {"stdin": subprocess.DEVNULL, "stdout": output, "stderr": subprocess.DEVNULL}
            try:
                code = subprocess.run([executable, flag], cwd=folder, timeout=_VERSION_SECONDS, **streams).returncode
            except (OSError, subprocess.TimeoutExpired):
                code = None
            output.seek(0)
            line = output.readline(1000).decode(errors="replace")
        if _VERSION.search(line):
            if not code:
                return line
            after_failure = after_failure or line
        if code is None:
            break
    return after_failure


def _file_of(key: str, value: object, folder: Path) -> Member | None:
    """The input file that an option names, if it names one. A plain word, such as mumps, is not taken for a path."""
    if not isinstance(value, str) or not value or _WRITES.search(key):
        return None
    path, is_required = os.path.abspath(folder / os.path.expanduser(value)), _READS_OPTIONS.search(key)
    if os.path.isfile(path) and (is_required or "." in value or os.path.dirname(value)):
        return readable(key, path)
    if is_required:  # Ipopt would run without it, in silence
        raise InputError(f"the option {key} names the file {value}, which does not exist")
    return None


def options_of(params: Params) -> list[str]:
    """Return a command-line argument for each parameter, as AMPL's solver library reads them."""
    return [_option(str(key), value) for key, value in params.items()]


def scip_settings(params: Params) -> str:
    """The text of a scip.set file. It has strings in quotes, and a single character without."""
    lines = []
    for key, value in params.items():
        if value is None or '"' in (text := str(value)):
            raise InputError(f"the option {key} of SCIP needs a value, without quotation marks in it")
        is_bare = re.fullmatch(r"\w|true|false|[-+]?[\d.]+(e[-+]?\d+)?", text, re.IGNORECASE)
        lines.append(f"{key} = {text}\n" if is_bare else f'{key} = "{text}"\n')
    return "".join(lines)


def _option(key: str, value: object) -> str:
    if not re.fullmatch(r"\w[\w.:/-]*", key, re.ASCII):
        raise InputError(f"{key!r} cannot be the name of a program's option")
    if value is None:
        return key
    if isinstance(value, bool):  # YAML reads a bare yes or no so
        return f"{key}={'yes' if value else 'no'}"
    if isinstance(value, list | dict) or not str(value).isprintable():
        raise InputError(f"the option {key} of a program must be one number or one line of text, not {value!r}")
    text = str(value)
    if not text or re.search(r"""[\s"']""", text):
        text = '"' + text.replace('"', '""') + '"'
    return f"{key}={text}"
