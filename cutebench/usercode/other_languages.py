"""A solver that is not Python: the files that identify it, and their way to a worker that may not see them."""

import hashlib
import re
import tempfile
import zlib
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Literal

from cutebench.errors import InputError, unknown
from cutebench.usercode.listed import UserFiles, locations, searching, watched_files

Language = Literal["native", "octave"]
_LIBRARY = re.compile(r"\.(dylib|dll|so(\.[\d.]+)?)$")
_SOURCE = re.compile(r"\.(c|cc|cpp|cxx|f|f9[05]|f0[38])$", re.IGNORECASE)
_OCTAVE_CODE = (".m", ".mex", ".oct")


@dataclass(frozen=True)
class ForeignCode:
    """`members` are its files with their digests, named from `folder`. The first holds `function`."""

    language: Language
    function: str
    folder: str
    members: tuple[tuple[str, str], ...]
    files: UserFiles  # the watched ones
    packed: tuple[bytes, ...] = field(default=(), compare=False, repr=False)

    @property
    def main(self) -> str:
        return self.members[0][0]

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(repr((self.function, self.members, self.files.digest)).encode()).hexdigest()[:16]

    def packages(self) -> set[str]:
        """It imports none of Python's."""
        return set()

    def _is_in_place(self) -> bool:
        paths = [(Path(self.folder, name), digest) for name, digest in self.members]
        return all(path.is_file() and digest_of(path) == digest for path, digest in paths)

    def _changed(self) -> InputError:
        return InputError(f"{self.main} changed while the experiment was running. Run it again")

    def portable(self) -> "ForeignCode":
        if not self._is_in_place():
            raise self._changed()
        contents = (Path(self.folder, name).read_bytes() for name, _ in self.members)
        return replace(self, packed=tuple(zlib.compress(content, 1) for content in contents))

    def unpacked(self, cleanup: ExitStack) -> Path:
        """A folder with its files: their own if it is here, since a library may look for others beside it."""
        self.files.require_unchanged()
        if self._is_in_place():
            return Path(self.folder)
        if not self.packed:
            raise self._changed()
        folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="cutebench-solver-")))
        for (name, _), content in zip(self.members, self.packed, strict=True):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(zlib.decompress(content))
        return folder


def digest_of(path: Path) -> str:
    state = path.stat()
    return _digest(path, state.st_size, state.st_mtime_ns, state.st_ctime_ns, state.st_ino)


@lru_cache(maxsize=4096)
def _digest(path: Path, *_: int) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def capture_foreign(reference: str, folder: Path, watch: Sequence[str]) -> ForeignCode | None:
    """None if the reference is to Python, as `package.m:solve` may be."""
    place, _, function = reference.rpartition(":")
    path = (folder / Path(place).expanduser()).absolute()
    language: Language | None = "native" if _LIBRARY.search(place) else "octave" if place.endswith(".m") else None
    if _SOURCE.search(place) and path.is_file():
        raise InputError(f"{place} is source code. Build a shared library of it, and name that: libmine.so:{function}")
    if language is None or (not path.is_file() and _is_in_a_package(place, folder)):
        return None
    if not path.is_file():
        others = [file.name for file in path.parent.glob(f"*{path.suffix}")]
        raise InputError(unknown("file", place, others) + " Has it been built?" * (language == "native"))
    if language == "octave" and (function != path.stem or not re.fullmatch(r"[A-Za-z]\w*", function, re.ASCII)):
        raise InputError(
            f"Octave finds a function by its file's name, so write a name such as mine.m:mine, not {reference}"
        )
    try:
        paths = _with_what_it_names(path) if language == "octave" else [path]
        members = tuple((str(each.relative_to(path.parent)), digest_of(each)) for each in paths)
    except OSError as error:
        raise InputError(f"cannot read {error.filename}: {error.strerror}") from None
    files = UserFiles.of((), watched_files(watch, folder, path.parent))
    return ForeignCode(language, function, str(path.parent), members, files)


def _is_in_a_package(place: str, folder: Path) -> bool:
    with searching(folder):
        return "/" not in place and any(found.is_dir() for found in locations(place.partition(".")[0]))


def _with_what_it_names(main: Path) -> list[Path]:
    """The functions, classes and packages beside an Octave file whose names occur in it, and so on."""
    beside: dict[str, list[Path]] = {}
    for path in sorted([*main.parent.iterdir(), *main.parent.glob("private/*")]):
        inside = sorted(path.rglob("*")) if path.name[0] in "+@" else [path]
        beside.setdefault(path.stem.lstrip("+@"), []).extend(
            f for f in inside if f.suffix in _OCTAVE_CODE and f.is_file()
        )
    found = [main]
    for path in found:
        words = set(re.findall(r"\w+", path.read_text(errors="replace"))) if path.suffix == ".m" else set()
        found += [file for word in sorted(words & beside.keys()) for file in beside[word] if file not in found]
    return found
