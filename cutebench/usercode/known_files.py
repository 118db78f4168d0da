"""The files that are known before any run: the packages that a user's text imports, and what `watch` names.

They give a code its id, and are what is sent to a cluster. Reading text misses things, so it never decides alone that
a stored run is still good: `observer.py` sees the rest.
"""

import glob
import importlib.util
import os
import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from cutebench.common.cache import cached
from cutebench.errors import InputError
from cutebench.usercode.code import Member, Package
from cutebench.usercode.digests import digest_of, read_digest, state_of
from cutebench.usercode.paths import (
    PathClassifier,
    absolute,
    has_exact_case,
    is_in_site_packages,
    is_shared_library,
    name_from,
)

_IMPORT = re.compile(rb"(?:^|[;:])[ \t]*(?:from[ \t]+(\w+)[\w.]*[ \t]+import|import[ \t]+([\w., \t]+))", re.MULTILINE)
_NamedPath = tuple[str, str]  # a name that is the same on every machine, and a path


def _code_files(name: str, path: str) -> Iterator[_NamedPath]:
    if Path(path).is_file():
        yield Path(path).name, path
    seen = set()
    for folder, folders, files in os.walk(path, followlinks=True):
        if (real := os.path.realpath(folder)) in seen:
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(own for own in folders if not own.startswith((".", "__pycache__")))
        inside = Path(name, os.path.relpath(folder, path)).as_posix()
        for file in sorted(files):
            if file.endswith(".py") or is_shared_library(file):
                yield f"{inside}/{file}", os.path.join(folder, file)


def survey(name: str, path: str) -> tuple[Package, list[str]]:
    """Read a package: its files of code, and the names that they import."""
    files = list(_code_files(name, path))
    states = [state_of(file) for _, file in files]
    try:
        if all(state and state.has_reliable_dates for state in states):
            digests, imports = cached("package", (files, states), lambda: _read(files))
        else:
            digests, imports = _read(files)
    except OSError as error:
        raise InputError(f"cannot read {error.filename}: {error.strerror}") from None
    members = tuple(Member(*place, digest) for place, digest in zip(files, digests, strict=True))
    return Package(name, path, members, not PathClassifier([os.path.dirname(path)]).is_users(path)), imports


def _read(files: list[_NamedPath]) -> tuple[list[str], list[str]]:
    imports = set[bytes]()
    for _, path in files:
        if path.endswith(".py"):
            with suppress(OSError):
                if has_old_bytecode(path, compiled := importlib.util.cache_from_source(path)):
                    os.unlink(compiled)
            for single, several in _IMPORT.findall(Path(path).read_bytes()):
                imports.update(re.findall(rb"(?:^|,)\s*(\w+)", single or several))
    return [read_digest(path) for _, path in files], sorted(name.decode() for name in imports)


def has_old_bytecode(source: str, compiled: str) -> bool:
    """Whether the bytecode predates an edit. Python goes by whole seconds and the size, so it misses quick ones."""
    written, edited = state_of(compiled), state_of(source)
    return bool(written and edited and written.modified_ns <= edited.changed_ns)


@contextmanager
def searching(folder: Path) -> Iterator[None]:
    """A context in which imports also look in the folder, after everywhere else, as they will in a worker."""
    before = sys.path.copy()
    sys.path.append(str(folder))
    importlib.invalidate_caches()
    try:
        yield
    finally:
        sys.path[:] = before


def locations(name: str) -> list[Path]:
    """The paths of a top-level module or package, found without running it."""
    try:
        spec = importlib.util.find_spec(name)
    except (ImportError, ValueError):
        return []
    found = (spec.submodule_search_locations or [spec.origin or ""]) if spec else []
    return [Path(path).absolute() for path in found if path and Path(path).exists()]


def package_in(folder: str | Path, name: str) -> bool:
    """Whether the folder has a package of this name, which a file there would import before any installed one."""
    if name in sys.stdlib_module_names or name == "cutebench":
        return False
    return Path(folder, name, "__init__.py").is_file() and has_exact_case(Path(folder, name))


def is_installed(location: Path) -> bool:
    """Guess whether a package is installed. Run ids rest on this; where it errs, the files are still observed."""
    return is_in_site_packages(str(location)) or any(location.parent.glob("*.dist-info"))


def _companions(name: str, folder: Path) -> set[str]:
    """The other top-level names of the distribution that installed this one, such as a compiled extension."""
    for record in folder.glob("*.dist-info/RECORD"):
        with suppress(OSError):
            if re.search(rf"^{re.escape(name)}[/.]", text := record.read_text("utf-8", errors="replace"), re.MULTILINE):
                return set(re.findall(r"^(\w+)(?:/|\.[\w.-]*(?:py|so|pyd),)", text, re.MULTILINE))
    return set()


def gather_packages(named: str | None, imported: Iterable[str], folder: Path) -> tuple[tuple[Package, ...], set[str]]:
    """The user's packages that `named` or `imported` lead to, without libraries, and all the names they import."""
    pending, seen = [*imported, *filter(None, [named])], {"cutebench", *sys.stdlib_module_names}
    packages, all_imports = list[Package](), set[str]()
    with searching(folder):
        installed = [path for path in locations(named) if is_installed(path)] if named else []
        theirs = {named, *(name for path in installed for name in _companions(named or "", path.parent))}
        while pending:
            if (name := pending.pop()) in seen:
                continue
            seen.add(name)
            for path in [folder / name] if named is None and package_in(folder, name) else locations(name):
                if name in theirs or not is_installed(path):
                    package, imports = survey(name, str(path))
                    pending += imports
                    if name != named or path.is_dir():  # a lone module has a digest of its own already
                        packages.append(package)
                        all_imports.update(imports)
    return tuple(sorted(packages, key=lambda package: (package.name, package.path))), all_imports


def watched_files(patterns: Iterable[str], folder: Path, code_folder: Path) -> tuple[tuple[Member, ...], ...]:
    """The files that `watch` names, by their paths from the code; then those behind links, under the links' names.

    A folder stands for all the files in it.
    """
    real, linked, start = set[_NamedPath](), set[_NamedPath](), code_folder.resolve()
    for pattern in patterns:
        found = glob.glob(os.path.expanduser(pattern), root_dir=folder, recursive=True)
        matches = [folder.resolve() / match for match in found]
        files = [file for match in matches for file in (match.rglob("*") if match.is_dir() else [match])]
        if not (files := [file for file in files if file.is_file() and "__pycache__" not in file.parts]):
            raise InputError(f"`watch` names {pattern!r}, which matches no file")
        real |= {(name_from(start, path), path) for path in map(os.path.realpath, files)}
        linked |= {(name_from(start, path), path) for path in map(absolute, map(str, files))}
    return tuple(tuple(readable(*place) for place in sorted(places)) for places in (real, linked - real))


def readable(name: str, path: str) -> Member:
    if not (digest := digest_of(path)):
        raise InputError(f"cannot read {path}")
    return Member(name, path, digest)
