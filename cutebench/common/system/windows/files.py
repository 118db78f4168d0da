"""Paths, and files that other processes use too, on Windows."""

from __future__ import annotations

import msvcrt
import os
import shutil
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

from cutebench.common.system.windows import kernel32, resources

assert sys.platform == "win32"  # for mypy

_VARIABLES = ("SystemRoot", "ProgramFiles", "ProgramFiles(x86)", "ProgramData")
SYSTEM_FOLDERS = (
    *filter(None, map(os.environ.get, _VARIABLES)),
    *("~/AppData/Local/Programs", "~/AppData/Local/Microsoft", "~/.matplotlib"),
)
SEPARATOR_PATTERN = r"(?:/|\\{1,2})"  # repr doubles a backslash
HOMES_PATTERN = rf"[A-Z]:{SEPARATOR_PATTERN}Users"
IGNORES_CASE = True
PATIENCE_SECONDS = 5  # with a file that another program holds open
_ABANDONED_SECONDS = 60
IN_USE = "in-use"


def _patiently(change: Callable[[], None], path: Path) -> None:
    """Windows refuses to change a file while it is open. Readers and virus scanners soon close it, so try again."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while True:
        try:
            return change()
        except PermissionError as error:
            if time.monotonic() > deadline:
                cause = f"{path.name} is open in another program, or is read-only"
                raise PermissionError(error.errno, cause, str(path)) from None
            time.sleep(0.02)


def replace_file(source: Path, target: Path) -> None:
    _patiently(lambda: kernel32.move_file(source, target), target)


def remove_file(path: Path) -> None:
    _patiently(lambda: path.unlink(missing_ok=True), path)


def sync_folder(folder: Path) -> None:
    """A folder cannot be synced. `replace_file` writes through instead, and NTFS logs new names."""


def open_to_append(path: str | Path) -> int:
    """O_APPEND would only seek before each write, and only in this process."""
    return msvcrt.open_osfhandle(kernel32.open_to_append(path), os.O_NOINHERIT)


def scratch_folder(prefix: str) -> Path:
    _remove_abandoned_folders(prefix)
    return Path(tempfile.mkdtemp(prefix=prefix)).resolve()


@cache
def _remove_abandoned_folders(prefix: str) -> None:
    """A job's processes get no time to clean up. A living tree's folder has a file that is open, and so must stay."""
    for mark in Path(tempfile.gettempdir()).glob(f"{prefix}*/{IN_USE}"):
        with suppress(OSError):
            if time.time() - mark.stat().st_mtime > _ABANDONED_SECONDS:
                mark.unlink()
                shutil.rmtree(mark.parent, ignore_errors=True)


def file_clock_ns() -> int:
    return time.time_ns() - int(1e9 * resources.TICK_SECONDS)


def changed_ns(path: str, found: os.stat_result) -> int:
    """Here st_ctime is the date of creation. NTFS keeps the date of change too, though FAT does not."""
    return kernel32.change_date_ns(path) or max(found.st_mtime_ns, found.st_ctime_ns)
