"""Tell the user's files from those of installed libraries and of the system."""

import csv
import os
import re
import sys
import sysconfig
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import platformdirs

from cutebench.common.cache import cache_folder
from cutebench.common.system import SYSTEM_FOLDERS

_SHARED_LIBRARY = re.compile(r"\.(pyd|dll|dylib|so(\.[\d.]+)?)$")
_CODE = re.compile(r"\.(py|m|mex|oct|jl)$")
_PACKAGE_FOLDERS = frozenset({"site-packages", "dist-packages"})


def is_under(path: str, folder: str) -> bool:
    """Whether a path is the folder or lies in it, going by their names alone."""
    path, folder = os.path.normcase(path), os.path.normcase(folder)
    return bool(folder) and (path == folder or path.startswith(folder.rstrip(os.sep) + os.sep))


def with_slashes(path: str) -> str:
    return path.replace(os.sep, "/")


def way_to(path: str, start: str | Path) -> str | None:
    """The relative path from `start`, with forward slashes. There is none to another drive."""
    try:
        return with_slashes(os.path.relpath(path, start))
    except ValueError:
        return None


def name_from(start: str | Path, path: str) -> str:
    """A file's name in results: the way to it from `start`, or else from the home folder, or else its whole path."""
    if way := way_to(path, start):
        return way
    home = os.path.expanduser("~")
    return f"~/{way_to(path, home)}" if is_under(path, home) else with_slashes(path)


def in_order(paths: Iterable[Path]) -> list[Path]:
    """Paths sorted alike on every system. Windows's own order ignores case."""
    return sorted(paths, key=lambda path: path.parts)


def has_exact_case(path: Path) -> bool:
    """Whether an existing file is spelt just so. An import requires that, even where the file system does not."""
    try:
        return path.name in os.listdir(path.parent)
    except OSError:
        return False


def is_shared_library(name: str) -> bool:
    return bool(_SHARED_LIBRARY.search(name))


def is_code(name: str) -> bool:
    return bool(_CODE.search(name)) or is_shared_library(name)


def is_hidden(name: str) -> bool:
    return any(part.startswith(".") and part not in (".", "..") for part in with_slashes(name).split("/"))


def is_in_site_packages(path: str) -> bool:
    return not _PACKAGE_FOLDERS.isdisjoint(with_slashes(path).split("/"))


def absolute(path: str) -> str:
    """The absolute path. Links are kept, so that pointing one elsewhere is a change, unless `..` leads out of one."""
    whole = path if os.path.isabs(path) else os.path.join(os.getcwd(), path)
    plain = os.path.abspath(whole)
    if ".." in whole and os.path.realpath(plain) != os.path.realpath(whole):
        return os.path.realpath(whole)
    return plain


class PathClassifier:
    """Tells which paths are the user's. `own_folders` are, even among the system's, as in a container."""

    def __init__(self, own_folders: Iterable[str]) -> None:
        self._own_folders = list(own_folders)
        others = [*map(os.path.expanduser, SYSTEM_FOLDERS), sys.prefix, sys.base_prefix, sysconfig.get_path("stdlib")]
        others += [str(Path(__file__).parents[1]), str(cache_folder()), platformdirs.user_cache_dir()]
        others += list(map(os.path.realpath, others))
        self._others = {os.path.normcase(folder) for folder in others if not self._holds_own(folder)}
        self._is_users: dict[str, bool] = {"/": True}
        self._installed: dict[str, frozenset[str]] = {}

    def _holds_own(self, folder: str) -> bool:
        return any(is_under(own, folder) for own in self._own_folders)

    def is_users(self, path: str) -> bool:
        """Whether the file or the folder at this absolute path is the user's."""
        if path not in self._is_users:
            parent, name = os.path.split(path)
            self._is_users[path] = parent == path or (
                self.is_users(parent) and name not in self._installed_in(parent) and not self._is_others(path)
            )
        return self._is_users[path]

    def _is_others(self, path: str) -> bool:
        if os.path.normcase(path) in self._others or os.path.basename(path) in (*_PACKAGE_FOLDERS, "__pycache__"):
            return True
        is_environment = any(os.path.exists(f"{path}/{mark}") for mark in ("conda-meta", "pyvenv.cfg"))
        return is_environment and not self._holds_own(path)

    def _installed_in(self, folder: str) -> frozenset[str]:
        """The entries that `pip install --target` has put there. Its records say which."""
        if folder not in self._installed:
            names = set[str]()
            with suppress(OSError, csv.Error):
                for record in Path(folder).glob("*.dist-info/RECORD"):
                    rows = csv.reader(record.read_text("utf-8", errors="replace").splitlines())
                    names |= {record.parent.name, *(row[0].partition("/")[0] for row in rows if row)}
            self._installed[folder] = frozenset(name for name in names if not self._holds_own(f"{folder}/{name}"))
        return self._installed[folder]
