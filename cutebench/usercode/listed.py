"""A user's packages and watched files. They are too large to travel with a run, so a digest stands for them."""

import glob
import hashlib
import importlib.util
import os
import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from cutebench.cache import cached
from cutebench.errors import InputError

_CODE = re.compile(r"\.(py|pyd|dll|dylib|so(\.[\d.]+)?)$")
_IMPORT = re.compile(rb"(?:^|[;:])[ \t]*(?:from[ \t]+(\w+)[\w.]*[ \t]+import|import[ \t]+([\w., \t]+))", re.MULTILINE)
Place = tuple[str, str]  # a name that is the same on every machine, and a path


@dataclass(frozen=True)
class UserFiles:
    """`roots` are modules and packages by the names that import them. `imports` is all that they import."""

    roots: tuple[Place, ...] = ()
    watched: tuple[Place, ...] = ()
    digest: str = ""
    imports: tuple[str, ...] = ()

    @classmethod
    def of(cls, roots: Iterable[Place], watched: Iterable[Place]) -> "UserFiles":
        roots, watched = tuple(sorted(roots)), tuple(sorted(watched))
        surveys = [*(_survey(list(code_files(root))) for root in roots), *([_survey(list(watched))] if watched else [])]
        digest = hashlib.sha256(repr([own for own, _ in surveys]).encode()).hexdigest()[:16] if surveys else ""
        return cls(roots, watched, digest, tuple(sorted({name for _, names in surveys for name in names})))

    def require_unchanged(self) -> None:
        """A worker on another machine may have them elsewhere, and then cannot tell."""
        is_here = all(Path(path).exists() for _, path in (*self.roots, *self.watched))
        if self.digest and is_here and UserFiles.of(self.roots, self.watched).digest != self.digest:
            names = ", ".join(name for name, _ in (*self.roots, *self.watched)[:5])
            raise InputError(f"{names} changed while the experiment was running. Run it again")


def code_files(root: Place) -> Iterator[Place]:
    name, path = root
    if Path(path).is_file():
        yield Path(path).name, path
    seen = set()
    for folder, folders, files in os.walk(path, followlinks=True):
        is_new = (real := os.path.realpath(folder)) not in seen
        seen.add(real)
        folders[:] = sorted(own for own in folders if is_new and not own.startswith((".", "__pycache__")))
        inside = Path(name, os.path.relpath(folder, path))
        yield from ((f"{inside}/{file}", f"{folder}/{file}") for file in sorted(files) if is_new and _CODE.search(file))


def _survey(files: list[Place]) -> tuple[str, list[str]]:
    """Their digest and what they import. They are read again only when a size or a date has changed."""
    try:
        states = [(s.st_size, s.st_mtime_ns, s.st_ctime_ns, s.st_ino) for s in (os.stat(path) for _, path in files)]
        return cached("package", (files, states), lambda: _read(files))
    except OSError as error:
        raise InputError(f"cannot read {error.filename}: {error.strerror}") from None


def _read(files: list[Place]) -> tuple[str, list[str]]:
    digest, imports = hashlib.sha256(), set[bytes]()
    for name, path in files:
        with open(path, "rb") as stream:
            digest.update(os.fsencode(name) + hashlib.file_digest(stream, "sha256").digest())
        if path.endswith(".py"):
            _drop_stale_bytecode(path)
            for single, several in _IMPORT.findall(Path(path).read_bytes()):
                imports.update(re.findall(rb"(?:^|,)\s*(\w+)", single or several))
    return digest.hexdigest(), sorted(name.decode() for name in imports)


def _drop_stale_bytecode(path: str) -> None:
    """Python goes by whole seconds and the size, and so misses a quick edit."""
    with suppress(OSError):
        if os.stat(compiled := importlib.util.cache_from_source(path)).st_mtime_ns < os.stat(path).st_ctime_ns:
            os.unlink(compiled)


@contextmanager
def searching(folder: Path) -> Iterator[None]:
    """Imports also look there, after everywhere else, as they will in a worker."""
    before = sys.path.copy()
    sys.path.append(str(folder))
    importlib.invalidate_caches()
    try:
        yield
    finally:
        sys.path[:] = before


def locations(name: str) -> list[Path]:
    """Of a top-level module or package, which is not run."""
    try:
        spec = importlib.util.find_spec(name)
    except (ImportError, ValueError):
        return []
    found = (spec.submodule_search_locations or [spec.origin or ""]) if spec else []
    return [Path(path).absolute() for path in found if path and Path(path).exists()]


def is_installed(location: Path) -> bool:
    """As a copy, by pip or its like. An editable install leaves the code where its author has it."""
    return bool({"site-packages", "dist-packages"} & set(location.parts)) or any(location.parent.glob("*.dist-info"))


def _companions(name: str, folder: Path) -> set[str]:
    """The other top-level names of the distribution that installed this one, such as a compiled extension."""
    for record in folder.glob("*.dist-info/RECORD"):
        with suppress(OSError):
            if re.search(rf"^{re.escape(name)}[/.]", text := record.read_text(errors="replace"), re.MULTILINE):
                return set(re.findall(r"^(\w+)(?:/|\.[\w.-]*(?:py|so|pyd),)", text, re.MULTILINE))
    return set()


def gather_files(named: str | None, imported: Iterable[str], folder: Path, watched: Iterable[Place]) -> UserFiles:
    """The package that is `named`, and whatever it or a file imports that is not a library."""
    pending, seen, roots = [*imported, *filter(None, [named])], {"cutebench", *sys.stdlib_module_names}, list[Place]()
    with searching(folder):
        installed = [path for path in locations(named) if is_installed(path)] if named else []
        theirs = {named, *(name for path in installed for name in _companions(named or "", path.parent))}
        while pending:
            if (name := pending.pop()) not in seen:
                seen.add(name)
                found = [(name, str(path)) for path in locations(name) if name in theirs or not is_installed(path)]
                pending += UserFiles.of(found, ()).imports
                # A lone module has a digest of its own already.
                roots += [root for root in found if name != named or Path(root[1]).is_dir()]
    return UserFiles.of(roots, watched)


def watched_files(patterns: Iterable[str], folder: Path, code_folder: Path) -> list[Place]:
    """Named by their way from the code. A folder stands for all the files in it."""
    found = set()
    for pattern in patterns:
        matches = [folder / match for match in glob.glob(os.path.expanduser(pattern), root_dir=folder, recursive=True)]
        files = [file for match in matches for file in (match.rglob("*") if match.is_dir() else [match])]
        if not (files := [file for file in files if file.is_file() and "__pycache__" not in file.parts]):
            raise InputError(f"`watch` names {pattern!r}, which matches no file")
        found |= {(os.path.relpath(file.resolve(), code_folder.resolve()), str(file.resolve())) for file in files}
    return sorted(found)
