"""Paths, and files that other processes use too, on Linux and macOS."""

from __future__ import annotations

import os
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

assert sys.platform != "win32"  # for mypy

# The folders whose files are not the user's. They may begin with ~.
SYSTEM_FOLDERS = (
    *("/proc", "/sys", "/dev", "/run", "/etc", "/bin", "/sbin", "/lib", "/lib64", "/snap", "/nix/store"),
    *(f"/usr{top}/{name}" for top in ("", "/local") for name in ("bin", "etc", "lib", "lib64", "libexec", "share")),
    *("/var/cache", "/System", "/Library", "/Applications", "/private/etc", "/opt/homebrew", "/usr/local/Cellar"),
    *("/gnu/store", "~/.local/share/octave", "~/.config/matplotlib"),
)
SEPARATOR_PATTERN = "/"  # between the parts of a path in a message
HOMES_PATTERN = "/(?:home|Users)"  # of the folder that holds everyone's home
IGNORES_CASE = False  # in paths


def replace_file(source: Path, target: Path) -> None:
    """Rename a file over another in one step, so that a reader finds the old one or the new one."""
    source.replace(target)


def remove_file(path: Path) -> None:
    """Remove a file, if it is there."""
    path.unlink(missing_ok=True)


def sync_folder(folder: Path) -> None:
    """Make the names in a folder survive a power cut."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        with suppress(OSError):  # some network file systems cannot sync a folder
            os.fsync(descriptor)
    finally:
        os.close(descriptor)


def open_to_append(path: str | Path) -> int:
    """A descriptor whose writes all go to the end of the file, from whichever process, even after it is emptied."""
    return os.open(path, os.O_WRONLY | os.O_APPEND | os.O_CREAT, 0o600)


def scratch_folder(prefix: str) -> Path:
    """A new folder for a ProcessTree. Its maker removes it; if that is killed, the tree or a later call does."""
    return Path(tempfile.mkdtemp(prefix=prefix)).resolve()


def file_clock_ns() -> int:
    """The present time by the clock that dates files, which may lag a little behind the usual one."""
    return time.clock_gettime_ns(5 if sys.platform == "linux" else time.CLOCK_REALTIME)  # 5 is CLOCK_REALTIME_COARSE


def changed_ns(path: str, found: os.stat_result) -> int:
    """When a file last changed in any way. Setting its date of modification back does not hide that."""
    return found.st_ctime_ns
