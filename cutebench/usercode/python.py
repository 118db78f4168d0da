"""A user's Python function, captured as text so that it can be hashed and sent to any worker."""

import ast
import hashlib
import importlib.util
import linecache
import os
import sys
import traceback
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, lru_cache
from importlib.machinery import ModuleSpec
from itertools import dropwhile
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from cutebench.cache import cache_folder
from cutebench.errors import InputError, unknown
from cutebench.usercode.listed import UserFiles, gather_files, is_installed, searching, watched_files


@dataclass(frozen=True)
class UserCode:
    """`attribute` of `module`. `sources` is empty when the module is an installed one."""

    module: str
    attribute: str
    folder: str = ""
    sources: dict[str, str] = field(default_factory=dict)
    installed_digest: str = ""
    files: UserFiles = field(default_factory=UserFiles)
    is_stored: bool = False  # in a results folder, whose copy comes before any that is installed

    @cached_property
    def digest(self) -> str:
        content: tuple[Any, ...] = (self.module, self.attribute, sorted(self.sources.items()), self.installed_digest)
        content += (self.files.digest,) * bool(self.files.digest)
        return hashlib.sha256(repr(content).encode()).hexdigest()[:16]

    def packages(self) -> set[str]:
        """The top-level modules that it imports or is part of, without the user's own files and Python's."""
        names, texts = {self.module, *self.files.imports}, list[str | bytes](self.sources.values())
        stem = Path(self.folder, *self.module.split("."))
        for path in () if self.sources else (stem.with_suffix(".py"), stem / "__init__.py"):
            with suppress(OSError):
                texts.append(path.read_bytes())
        for text in texts:
            with suppress(SyntaxError, ValueError):
                names.update(_imports(ast.parse(text)))
        return {name.partition(".")[0] for name in names} - set(self.sources) - sys.stdlib_module_names

    def load(self) -> Any:
        """Execute the user's files anew, so that no state survives from an earlier run."""
        _require_unchanged(self.files)
        if self.is_stored and sys.path[:1] != [self.folder]:
            sys.path.insert(0, self.folder)
            sys.dont_write_bytecode = True
        if self.sources:
            _IMPORTER.serve(self)
            _IMPORTER.write_stand_ins()
            module = _IMPORTER.execute(self.module)
        else:
            if self.folder and self.folder not in sys.path:
                sys.path.append(self.folder)
            module = importlib.import_module(self.module)
        target: Any = module
        for part in self.attribute.split("."):
            if not hasattr(target, part):
                public = [name for name in dir(target) if not name.startswith("_")]
                raise InputError(f"{self.module}: {unknown('name', part, public)}")
            target = getattr(target, part)
        return target


@cache
def _require_unchanged(files: UserFiles) -> None:
    """Once, since a package is imported once."""
    files.require_unchanged()


def capture(reference: str, folder: Path, watch: Sequence[str] = ()) -> UserCode:
    """Read `file.py:name` (relative to `folder`) or `package.module:name`, without running it."""
    code = _named(reference, folder)
    home = Path(code.folder or folder)
    named, imported = (None, code.packages()) if code.sources else (code.module.partition(".")[0], set[str]())
    watched = watched_files(watch, folder, home if code.sources or not is_installed(home / "_") else folder)
    return replace(code, files=gather_files(named, imported, home, watched))


def _named(reference: str, folder: Path) -> UserCode:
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
    return UserCode(path.stem, attribute, str(path.parent.resolve()), sources)


def _installed(module: str, attribute: str, folder: Path) -> UserCode:
    try:
        with searching(folder):
            spec = importlib.util.find_spec(module)
    except Exception as error:
        raise InputError(f"cannot import {module!r}: {error}") from None
    if spec is None:
        raise InputError(f"cannot import {module!r}: no such module is installed")
    origin = Path(spec.origin or "").absolute()
    if not origin.is_file():
        return UserCode(module, attribute)
    root = origin.parents[module.count(".") + (origin.stem == "__init__")]  # where a worker will find it too
    return UserCode(module, attribute, str(root), installed_digest=hashlib.sha256(origin.read_bytes()).hexdigest())


def _read_with_neighbours(path: Path, sources: dict[str, str]) -> None:
    """Add a file, and the files beside it that it imports."""
    try:
        sources[path.stem] = importlib.util.decode_source(path.read_bytes())
        tree = ast.parse(sources[path.stem], path.name)
    except SyntaxError as error:
        raise InputError(f"{path.name}, line {error.lineno}: {error.msg}") from None
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path.name}: {error}") from None
    for name in _imports(tree):
        neighbour = path.with_name(f"{name}.py")
        if name not in sources and neighbour.is_file():
            _read_with_neighbours(neighbour, sources)


def _imports(tree: ast.AST) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module:
            yield node.module


@lru_cache(maxsize=64)
def _compiled(source: str, filename: str) -> CodeType:
    return compile(source, filename, "exec", dont_inherit=True)


class _CapturedImporter:
    """Imports captured files from their text, since the worker may have no copy on disk."""

    def __init__(self) -> None:
        self.code = UserCode("", "")
        self.loaded: list[str] = []
        self.scratch: Path | None = None

    def serve(self, code: UserCode) -> None:
        for name in self.loaded:
            sys.modules.pop(name, None)
        self.code, self.loaded = code, []
        if self not in sys.meta_path:
            sys.meta_path.insert(0, self)
        if code.folder not in sys.path:
            sys.path.append(code.folder)

    def write_stand_ins(self) -> None:
        """A process that is spawned and not forked imports by name. It finds files that bring it back here."""
        if self.scratch is None:
            return
        folder = self.scratch / self.code.digest
        if not folder.exists():
            folder.mkdir()
            for stem in self.code.sources:
                lines = [
                    "from cutebench.usercode.python import UserCode, UserFiles, stand_in",
                    f"stand_in({self.code!r}, {stem!r})",
                ]
                (folder / f"{self._name(stem)}.py").write_text("\n".join(lines), encoding="utf-8")
        sys.path[:] = [str(folder), *(path for path in sys.path if not path.startswith(str(self.scratch)))]

    def _name(self, stem: str) -> str:
        """The main file's is private, because it may be called random.py or solver.v2.py."""
        return f"_cutebench_user_{stem.replace('.', '_')}" if stem == self.code.module else stem

    def execute(self, stem: str) -> ModuleType:
        name = self._name(stem)
        module = sys.modules[name] = importlib.util.module_from_spec(self._spec(name, stem))
        self.exec_module(module)
        return module

    def _spec(self, name: str, stem: str) -> ModuleSpec:
        loader: Any = self
        spec = ModuleSpec(name, loader, origin=str(Path(self.code.folder, f"{stem}.py")), loader_state=stem)
        spec.has_location = True
        return spec

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        is_neighbour = name in self.code.sources and name != self.code.module
        return self._spec(name, name) if is_neighbour else None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: Any) -> None:
        self.loaded.append(module.__name__)
        source, filename = self.code.sources[module.__spec__.loader_state], module.__file__
        linecache.cache[filename] = (len(source), None, source.splitlines(keepends=True), filename)
        if "cache" in source:
            _divert_numbas_cache(self.code.digest)
        exec(_compiled(source, filename), module.__dict__)


def _divert_numbas_cache(digest: str) -> None:
    """Beside the user's file it would record our name for the module, which plain Python cannot import."""
    os.environ["NUMBA_CACHE_DIR"] = str(cache_folder() / "numba" / digest)
    if numba := sys.modules.get("numba"):
        numba.config.reload_config()


_IMPORTER = _CapturedImporter()


def share_with_children(scratch: Path) -> None:
    """From now on, let the processes that a user's code starts import that code."""
    _IMPORTER.scratch = scratch


def stand_in(code: UserCode, stem: str) -> None:
    """In such a process, put the captured file in the place of the module that is being imported."""
    if _IMPORTER.code != code:
        _IMPORTER.serve(code)
    _IMPORTER.execute(stem)


def describe_failure(error: BaseException) -> str:
    """The error, then where it arose. Folders are left out, because results get published."""
    frames = list(traceback.extract_tb(error.__traceback__))
    package = f"{Path(__file__).parents[1]}/"
    # The harness's own calls lead every traceback, and say nothing unless the fault is its own.
    frames = list(dropwhile(lambda frame: frame.filename.startswith(package), frames)) or frames
    lines = [f"  {Path(f.filename).name}, line {f.lineno}, in {f.name}: {f.line}" for f in frames[-12:]]
    return "\n".join([f"{type(error).__name__}: {str(error)[:2000]}", *lines])
