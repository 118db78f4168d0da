"""A user's solver or problem as files, whatever its language."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import cached_property
from typing import Self

from cutebench.common import identity
from cutebench.usercode.paths import is_hidden, is_in_site_packages, is_under, name_from


class CodeRole(StrEnum):
    """Whether a code is the problem or the solver of a run."""

    PROBLEM = "problem"
    SOLVER = "solver"


@dataclass(frozen=True)
class Member:
    """One file of a code."""

    name: str  # the same on every machine: its path from the code's folder, or from the package that holds it
    path: str
    digest: str

    def at(self, folder: str) -> "Member":
        return replace(self, path=os.path.normpath(os.path.join(folder, self.name)))


@dataclass(frozen=True)
class Package:
    """A top-level package, or a lone module."""

    name: str
    path: str
    members: tuple[Member, ...]
    is_installed: bool = False  # as a copy, by pip or its like

    def at(self, folder: str) -> "Package":
        if self.is_installed:
            return self
        path = os.path.join(folder, os.path.basename(self.path))
        return replace(self, path=path, members=tuple(member.at(folder) for member in self.members))


@dataclass(frozen=True, kw_only=True)
class Code:
    """A user's solver or problem. Its `members` are known before any run and make its id. Other files are observed."""

    folder: str = ""
    packages: tuple[Package, ...] = ()
    watched: tuple[Member, ...] = ()
    twin: int = 0  # how many copies of the same members, in other folders, come before it in the experiment
    project: str = ""  # the experiment's folder
    working: str = ""  # the working directory of its runs
    folder_suffix: str = ""  # the end of the path `folder`, which a copy must keep for relative paths to work
    extras: tuple[Member, ...] = ()  # further files that a copy needs, though they are no part of the id
    lacking: frozenset[str] = frozenset()  # names that a results folder knows of, but holds no copy of
    is_stored: bool = False  # in a results folder
    moved_from: str = ""  # for a copy in a worker's scratch folder, the folder of the original
    packed: Mapping[str, bytes] = field(default_factory=dict, compare=False, repr=False)  # for another machine

    @property
    def language(self) -> str:
        raise NotImplementedError

    @property
    def main(self) -> str:
        """The file or the module that the experiment names."""
        raise NotImplementedError

    @property
    def entry(self) -> str:
        """The function or the attribute that the experiment names in `main`."""
        raise NotImplementedError

    @property
    def stays_loaded(self) -> bool:
        """Whether a worker keeps it, with all that it remembers, from one run to the next."""
        return False

    def _digest_for(self, entry: str) -> str:
        raise NotImplementedError

    def imports(self) -> set[str]:
        """The top-level Python modules that its text imports, without its own files and Python's."""
        return set()

    @cached_property
    def digest(self) -> str:
        return identity.twin_digest(self._digest_for(self.entry), self.twin)

    @cached_property
    def origin(self) -> str:
        """A key that is the same for all functions of one file, which may share a process."""
        return identity.key_of([self._digest_for(""), self.moved_from or self.folder])

    @cached_property
    def shared_origin(self) -> str:
        """A key that is the same for all codes with the same files. Problems with equal keys may share a process."""
        return self.origin

    @property
    def _files_digest(self) -> str:
        groups = [package.members for package in self.packages] + ([self.watched] if self.watched else [])
        return identity.files_digest([(member.name, member.digest) for member in group] for group in groups)

    @property
    def reread(self) -> tuple[Member, ...]:
        """The members that each run may read anew. A package, in contrast, is imported once."""
        return self.watched

    @property
    def all_packages(self) -> tuple[Package, ...]:
        return self.packages

    @cached_property
    def members(self) -> tuple[Member, ...]:
        return (*self.reread, *(member for package in self.all_packages for member in package.members))

    @cached_property
    def own_members(self) -> tuple[Member, ...]:
        """The members that a copy holds. Installed packages are found wherever they are installed."""
        own = (package for package in self.all_packages if not package.is_installed)
        return (*self.reread, *(member for package in own for member in package.members))

    @cached_property
    def _by_name(self) -> dict[str, Member]:
        return {member.name: member for member in self.members}

    @cached_property
    def _by_path(self) -> dict[str, Member]:
        return {os.path.realpath(member.path): member for member in self.members}

    def member_named(self, name: str) -> Member | None:
        return self._by_name.get(name)

    def member_at(self, path: str) -> Member | None:
        return self._by_path.get(os.path.realpath(path))

    def is_captured(self, path: str) -> bool:
        """Whether runs use the text that this file had when the experiment was read, whatever it holds now."""
        return False

    @cached_property
    def own_folders(self) -> list[str]:
        """The experiment's folder and the code's."""
        return [folder for folder in (self.project, self.folder) if folder and not is_in_site_packages(folder)]

    def is_near(self, path: str) -> bool:
        return any(is_under(path, folder) for folder in self.own_folders)

    def is_private(self, path: str) -> bool:
        """Whether a file lies outside `own_folders`, or is hidden there."""
        ways = [os.path.relpath(path, folder) for folder in self.own_folders if is_under(path, folder)]
        return all(map(is_hidden, ways))

    def name_of(self, path: str) -> str:
        """A file's name in results. It is relative, since they are published and may be checked elsewhere."""
        if member := self.member_at(path):
            return member.name
        for package in self.packages:
            if is_under(path, package.path):
                return f"{package.name}/{name_from(package.path, path)}"
        folder = self.moved_from if self.moved_from and not self.is_near(path) else self.folder
        home = os.path.expanduser("~")
        if is_under(path, home) and not is_under(folder, home):
            return f"~/{name_from(home, path)}"
        name = name_from(folder, path)
        is_ambiguous = name.partition("/")[0] in ("~", *(package.name for package in self.packages))
        return f"./{name}" if is_ambiguous else name

    def path_of(self, name: str) -> str:
        if member := self.member_named(name):
            return member.path
        first, _, rest = name.partition("/")
        starts = {package.name: package.path for package in self.packages} | {"~": os.path.expanduser("~")}
        return os.path.normpath(f"{starts[first]}/{rest}" if first in starts else os.path.join(self.folder, name))

    def at(self, folder: str) -> Self:
        """A copy whose files lie in another folder."""
        return replace(
            self,
            folder=folder,
            packages=tuple(package.at(folder) for package in self.packages),
            watched=tuple(member.at(folder) for member in self.watched),
            extras=tuple(member.at(folder) for member in self.extras),
        )
