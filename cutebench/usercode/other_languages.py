"""A solver that is not Python: a shared library, or a function of Octave or Julia with the files beside it."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from cutebench.common import identity
from cutebench.errors import InputError, unknown
from cutebench.usercode.code import Code, Member
from cutebench.usercode.known_files import locations, readable, searching, watched_files
from cutebench.usercode.paths import in_order, name_from

PROJECT_FILES = ("JuliaProject.toml", "Project.toml")
_MANIFESTS = ("JuliaManifest*.toml", "Manifest*.toml", "LocalPreferences.toml")
_INCLUDE = re.compile(r"""\binclude\(\s*(?:joinpath\(\s*(?:@__DIR__(?:\(\))?\s*,\s*)?)?((?:"[^"$\n]*"\s*,?\s*)+)\)""")


def julia_solver_files(main: Path) -> list[Path]:
    """The file, the project beside it, and all that they include by a fixed name."""
    found = [main]
    if any((main.parent / name).is_file() for name in PROJECT_FILES):
        manifests = [path for pattern in _MANIFESTS for path in in_order(main.parent.glob(pattern))]
        found += [path for path in (*julia_package_files(main.parent), *manifests) if path != main]
    for path in found:
        text = path.read_text("utf-8", errors="replace") if path.suffix == ".jl" else ""
        for parts in _INCLUDE.findall(text):
            included = Path(os.path.normpath(path.parent.joinpath(*re.findall(r'"([^"]*)"', parts))))
            if included.is_file() and included not in found:
                found.append(included)
    return found


def julia_package_files(folder: Path) -> list[Path]:
    """All the source of a package. Julia loads one as a compiled whole, without opening the files."""
    projects = [folder / name for name in PROJECT_FILES if (folder / name).is_file()]
    if projects and not any(
        re.search(r"^name\s*=", path.read_text("utf-8", errors="replace"), re.M) for path in projects
    ):
        return projects  # it only lists other packages
    return [*projects, *(path for part in ("src", "ext") for path in in_order((folder / part).rglob("*.jl")))]


OCTAVE_ENDINGS = (".m", ".mex", ".oct")


@dataclass(frozen=True, kw_only=True)
class FileCode(Code):
    """A solver in another language. The first of its `files` holds `function`."""

    kind: str  # its language's key in the table of languages
    function: str
    files: tuple[Member, ...]

    @property
    def language(self) -> str:
        return self.kind

    @property
    def main(self) -> str:
        return self.files[0].name

    @property
    def entry(self) -> str:
        return self.function

    @property
    def stays_loaded(self) -> bool:
        return self.kind == "julia"

    def _digest_for(self, entry: str) -> str:
        own = [(member.name, member.digest) for member in self.files]
        return identity.other_language_digest(entry, own, self._files_digest)

    @property
    def reread(self) -> tuple[Member, ...]:
        return (*self.files, *self.watched)

    def at(self, folder: str) -> Self:
        return replace(super().at(folder), files=tuple(member.at(folder) for member in self.files))


def capture_library(reference: str, folder: Path, watch: Sequence[str]) -> FileCode:
    path, function = _named_file(reference, folder, " Has it been built?")
    return _captured("native", function, [path], folder, watch)


def capture_octave(reference: str, folder: Path, watch: Sequence[str]) -> FileCode:
    path, function = _named_file(reference, folder)
    if function != path.stem or not re.fullmatch(r"[A-Za-z]\w*", function, re.ASCII):
        raise InputError(
            f"Octave finds a function by its file's name, so write a name such as mine.m:mine, not {reference}"
        )
    try:
        return _captured("octave", function, _with_what_it_names(path), folder, watch)
    except OSError as error:
        raise InputError(f"cannot read {error.filename}: {error.strerror}") from None


def capture_julia(reference: str, folder: Path, watch: Sequence[str]) -> FileCode:
    path, function = _named_file(reference, folder)
    try:
        return _captured("julia", function, julia_solver_files(path), folder, watch)
    except OSError as error:
        raise InputError(f"cannot read {error.filename}: {error.strerror}") from None


def _named_file(reference: str, folder: Path, hint: str = "") -> tuple[Path, str]:
    place, _, function = reference.rpartition(":")
    path = folder / Path(place).expanduser()
    if not path.is_file():
        raise InputError(unknown("file", place, [file.name for file in path.parent.glob(f"*{path.suffix}")]) + hint)
    return path.parent.resolve() / path.name, function


def _captured(language: str, function: str, paths: list[Path], folder: Path, watch: Sequence[str]) -> FileCode:
    home = paths[0].parent
    watched, linked = watched_files(watch, folder, home)
    return FileCode(
        kind=language,
        function=function,
        files=tuple(readable(name_from(home, str(path)), str(path)) for path in paths),
        folder=str(home),
        project=str(folder.resolve()),
        working=os.getcwd(),
        folder_suffix=str(home),
        watched=watched,
        extras=linked,
    )


def is_in_a_package(place: str, folder: Path) -> bool:
    """Whether a name such as `package.m` or `mine.so` is that of a Python module."""
    with searching(folder):
        return not os.path.dirname(place) and any(found.is_dir() for found in locations(place.partition(".")[0]))


def _with_what_it_names(main: Path) -> list[Path]:
    """The functions, classes and packages beside an Octave file whose names occur in it, and so on."""
    beside: dict[str, list[Path]] = {}
    for path in in_order([*main.parent.iterdir(), *main.parent.glob("private/*")]):
        inside = in_order(path.rglob("*")) if path.name[0] in "+@" else [path]
        beside.setdefault(path.stem.lstrip("+@"), []).extend(
            f for f in inside if f.suffix in OCTAVE_ENDINGS and f.is_file()
        )
    found = [main]
    for path in found:
        words = set(re.findall(r"\w+", path.read_text("utf-8", errors="replace"))) if path.suffix == ".m" else set()
        found += [file for word in sorted(words & beside.keys()) for file in beside[word] if file not in found]
    return found
