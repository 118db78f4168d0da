"""Which program an experiment names, and how its parameters become options."""

import os
import re
import shutil
import subprocess
import tempfile
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from cutebench.errors import InputError
from cutebench.problems.base import Params
from cutebench.store.versions import PROGRAM_PREFIX
from cutebench.usercode.digests import digest_of

_VERSION_SECONDS = 5
_DIGEST_LENGTH = 16


def names_a_program(name: str) -> bool:
    return name.lower().startswith(PROGRAM_PREFIX)


@dataclass(frozen=True)
class Program:
    """One that is named by its path is the user's own build, so its content is part of a run's id."""

    command: str  # a name to look for on PATH, or an absolute path
    digest: str | None = None

    @classmethod
    def named(cls, name: str, folder: Path) -> "Program":
        if not (given := name[len(PROGRAM_PREFIX) :].strip()):
            raise InputError(f"{name} names no program. Write a name on PATH, such as {PROGRAM_PREFIX}ipopt, or a path")
        if "/" not in given:
            return cls(given)
        path = (folder / Path(given).expanduser()).absolute()
        if not (path.is_file() and (digest := digest_of(path))):
            raise InputError(f"there is no program {given}")
        return cls(str(path), digest[:_DIGEST_LENGTH])

    @property
    def title(self) -> str:
        return Path(self.command).name

    def executable(self) -> str:
        """On this machine, which may be a cluster's."""
        if found := shutil.which(self.command):
            if self.digest and not digest_of(found).startswith(self.digest):
                raise InputError(f"{self.title} changed while the experiment was running. Run it again")
            return os.path.abspath(found)
        if self.digest is None:
            raise InputError(f"no program {self.title} is on PATH. For one beside the experiment, write ./{self.title}")
        if os.path.isfile(self.command):
            raise InputError(f"{self.title} is not executable. Run: chmod +x {self.title}")
        raise InputError(f"{self.title} is not on this machine. Put it on a disk that the workers share")

    def versions(self) -> dict[str, str]:
        """By this entry of `libraries`, analysis tells that a run was a program's."""
        return {PROGRAM_PREFIX + re.sub(r"[\s,]", "_", self.title): _version_of(self.executable())}


@cache
def _version_of(executable: str) -> str:
    """Every solver for AMPL gives it for -v."""
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as output:
        with suppress(OSError, subprocess.TimeoutExpired):
            nowhere = subprocess.DEVNULL
            subprocess.run(
                [executable, "-v"], cwd=folder, timeout=_VERSION_SECONDS, stdin=nowhere, stdout=output, stderr=nowhere
            )
        output.seek(0)
        found = re.search(rb"\d+(\.\d+)+", output.readline(1000))
    return found[0].decode() if found else "unknown"


def options_of(params: Params) -> list[str]:
    """One argument for each, as AMPL's solver library reads them."""
    return [_option(str(key), value) for key, value in params.items()]


def _option(key: str, value: object) -> str:
    if not re.fullmatch(r"\w[\w.:-]*", key, re.ASCII):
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
