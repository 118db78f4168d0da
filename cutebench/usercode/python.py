"""A user's Python function. Its file is captured as text, so that it can be hashed and sent to any worker."""

import ast
import importlib.util
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

from cutebench.common import identity
from cutebench.errors import InputError, unknown
from cutebench.usercode.code import Code, Package
from cutebench.usercode.digests import digest_of
from cutebench.usercode.known_files import gather_packages, is_installed, searching, survey, watched_files
from cutebench.usercode.paths import has_exact_case


@dataclass(frozen=True, kw_only=True)
class PythonCode(Code):
    """`attribute` of `module`. A module that was named by its file has `sources`, and any other `module_digest`."""

    module: str
    attribute: str
    sources: dict[str, str] = field(default_factory=dict)  # the file, and those beside it that it imports
    module_digest: str = ""
    lone_module: Package | None = None  # the module, where it is in no package
    imported_by_packages: tuple[str, ...] = ()

    @property
    def language(self) -> str:
        return "python"

    @property
    def main(self) -> str:
        return self.module

    @property
    def entry(self) -> str:
        return self.attribute

    @property
    def stays_loaded(self) -> bool:
        return not self.sources

    def _digest_for(self, entry: str) -> str:
        return identity.python_digest(self.module, entry, self.sources, self.module_digest, self._files_digest)

    def imports(self) -> set[str]:
        names = {self.module, *self.imported_by_packages}
        for text in self.sources.values():
            with suppress(SyntaxError, ValueError):
                names.update(imported_names(ast.parse(text)))
        return {name.partition(".")[0] for name in names} - set(self.sources) - sys.stdlib_module_names

    @property
    def all_packages(self) -> tuple[Package, ...]:
        return (*self.packages, self.lone_module) if self.lone_module else self.packages

    def at(self, folder: str) -> Self:
        return replace(super().at(folder), lone_module=self.lone_module and self.lone_module.at(folder))

    def is_captured(self, path: str) -> bool:
        folder, name = os.path.split(path)
        is_beside = os.path.normcase(folder) == os.path.normcase(self.folder)
        return is_beside and name.endswith(".py") and name.removesuffix(".py") in self.sources


def capture_python(reference: str, folder: Path, watch: Sequence[str] = ()) -> PythonCode:
    """Read `file.py:name` (relative to `folder`) or `package.module:name`, without running it."""
    code = _named(reference, folder)
    home = Path(code.folder or folder).absolute()
    is_in_a_library = not code.sources and is_installed(home / "_")
    watched, linked = watched_files(watch, folder, folder if is_in_a_library else home)
    if code.sources:
        packages, imported = gather_packages(None, code.imports(), home)
    else:
        packages, imported = gather_packages(code.module.partition(".")[0], (), home)
    if code.module_digest and (lone := home / f"{code.module}.py").is_file():
        module, imports = survey(code.module, str(lone))
        code, imported = replace(code, lone_module=module), imported | set(imports)
    home = folder.resolve() if is_in_a_library else home
    return replace(
        code,
        folder=str(home),
        project=str(folder.resolve()),
        working=os.getcwd(),
        folder_suffix=str(home),
        packages=packages,
        watched=watched,
        extras=linked,
        imported_by_packages=tuple(sorted(imported)),
    )


def _named(reference: str, folder: Path) -> PythonCode:
    place, _, attribute = reference.rpartition(":")
    if not place or not attribute:
        raise InputError(f"{reference!r} should look like file.py:name or package.module:name")
    path = folder / Path(place).expanduser()
    if not place.endswith(".py"):
        path = folder / f"{place}.py"
        if not path.is_file():
            return _installed(place, attribute, folder)
    if not path.is_file():
        raise InputError(unknown("file", place, (file.name for file in path.parent.glob("*.py"))))
    sources: dict[str, str] = {}
    _read_with_neighbours(path, sources)
    return PythonCode(module=path.stem, attribute=attribute, folder=str(path.parent.resolve()), sources=sources)


def _installed(module: str, attribute: str, folder: Path) -> PythonCode:
    try:
        with searching(folder):
            spec = importlib.util.find_spec(module)
    except Exception as error:
        raise InputError(f"cannot import {module!r}: {error}") from None
    if spec is None:
        raise InputError(f"cannot import {module!r}: no such module is installed")
    origin = Path(spec.origin or "").absolute()
    if not origin.is_file():
        return PythonCode(module=module, attribute=attribute)
    root = origin.parents[module.count(".") + (origin.stem == "__init__")]  # where a worker will find it too
    return PythonCode(module=module, attribute=attribute, folder=str(root.resolve()), module_digest=digest_of(origin))


def _read_with_neighbours(path: Path, sources: dict[str, str]) -> None:
    """Add a file, and the files beside it that it imports."""
    try:
        sources[path.stem] = importlib.util.decode_source(path.read_bytes())
        tree = ast.parse(sources[path.stem], path.name)
    except SyntaxError as error:
        raise InputError(f"{path.name}, line {error.lineno}: {error.msg}") from None
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path.name}: {error}") from None
    for name in imported_names(tree):
        neighbour = path.with_name(f"{name}.py")
        if name not in sources and neighbour.is_file() and has_exact_case(neighbour):
            _read_with_neighbours(neighbour, sources)


def imported_names(tree: ast.AST) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module:
            yield node.module
