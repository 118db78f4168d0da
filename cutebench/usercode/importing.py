"""Import a user's Python code into this process."""

import ast
import importlib.util
import linecache
import os
import pickle
import sys
from functools import lru_cache
from importlib.machinery import ModuleSpec, PathFinder
from itertools import takewhile
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from cutebench.errors import InputError, unknown
from cutebench.usercode import observer
from cutebench.usercode.digests import digest_of
from cutebench.usercode.known_files import package_in
from cutebench.usercode.objects.code import ObjectCode
from cutebench.usercode.paths import is_in_site_packages
from cutebench.usercode.python import PythonCode, imported_names

_STUBS = "cutebench-stubs"  # a folder in the scratch folder, named so that no folder of the user's is taken for it


def load_python(code: PythonCode) -> Any:
    """The object that a code names. A captured file is executed anew, so no state survives from an earlier run."""
    _extend_path(code)
    with observer.loading():
        if isinstance(code, ObjectCode):
            return code.rebuilt()
        if code.sources:
            _IMPORTER.serve(code)
            _IMPORTER.write_stubs()
            target: Any = _IMPORTER.execute(code.module)
        else:
            target = importlib.import_module(code.module)
    for part in code.attribute.split("."):
        if not hasattr(target, part):
            public = [name for name in dir(target) if not name.startswith("_")]
            raise InputError(f"{code.module}: {unknown('name', part, public)}")
        target = getattr(target, part)
    return target


def _extend_path(code: PythonCode) -> None:
    if (code.is_stored or code.moved_from) and code.folder not in sys.path:
        sys.path.insert(0, code.folder)  # a copy comes before whatever is installed
        sys.dont_write_bytecode = True
    # A Dask worker may have been started without the PYTHONPATH on which the packages were found.
    parents = [os.path.dirname(package.path) for package in code.all_packages if not is_in_site_packages(package.path)]
    for folder in (code.folder, *parents):
        if folder and folder not in sys.path:
            sys.path.append(folder)


def require_distinct_modules(problem: PythonCode, solver: PythonCode) -> None:
    """Refuse two codes with different modules of one name. Call it after loading the problem and then the solver."""
    namesakes = [
        name
        for name in _imported_in_functions(problem)
        if name in problem.sources and solver.sources.get(name, problem.sources[name]) != problem.sources[name]
    ]
    problems, solvers = (
        {package.name: [member.digest for member in package.members] for package in code.packages}
        for code in (problem, solver)
    )
    namesakes += [name for name in problems.keys() & solvers.keys() if problems[name] != solvers[name]]
    places = [*_IMPORTER.put_in_front(), solver.folder]
    for name in solver.imports() & sys.modules.keys():
        loaded, own = getattr(sys.modules[name], "__file__", None), PathFinder.find_spec(name, places)
        if loaded and own and own.origin and problem.is_near(loaded) and digest_of(loaded) != digest_of(own.origin):
            namesakes.append(name)
    if namesakes:
        raise InputError(
            f"the problem and the solver each have their own module `{min(namesakes)}`, and one process cannot hold "
            "both. Rename one of them"
        )


def _imported_in_functions(code: PythonCode) -> set[str]:
    trees = (ast.parse(text) for text in code.sources.values())
    functions = (node for tree in trees for node in ast.walk(tree) if isinstance(node, ast.FunctionDef))
    return {name for function in functions for name in imported_names(function)}


def _is_same_file(one: str, other: str) -> bool:
    return os.path.realpath(one) == os.path.realpath(other)


@lru_cache(maxsize=64)
def _compiled(source: str, filename: str) -> CodeType:
    return compile(source, filename, "exec", dont_inherit=True)


class _Importer:
    """Finds what lies beside a user's file, as Python would for a script. Captured files come from their text.

    The folder itself is not put first on the path, because its files could hide modules that the harness imports.
    """

    def __init__(self) -> None:
        self.code = PythonCode(module="", attribute="")
        self.scratch: Path | None = None
        self._executed: list[str] = []
        self._usual_path = set(sys.path)

    def serve(self, code: PythonCode) -> None:
        for name in self._executed:
            sys.modules.pop(name, None)
        self.code, self._executed = code, []
        if self not in sys.meta_path:
            sys.meta_path.insert(0, self)
            if "numba" in sys.modules:
                _register_numba_locator()

    def put_in_front(self) -> list[str]:
        """The folders that the user's code has put first on the path."""
        added = takewhile(lambda folder: folder not in self._usual_path, sys.path)
        return [str(folder) for folder in added if _STUBS not in Path(folder).parts]

    def write_stubs(self) -> None:
        """Write a stub for each captured file. A spawned process imports by name, and the stub loads the text."""
        if self.scratch is None:
            return
        folder = f"{self.scratch}/{_STUBS}/{self.code.digest}"
        if not os.path.exists(folder):
            os.makedirs(folder)
            Path(folder, "code.pickle").write_bytes(pickle.dumps(self.code))
            for stem in self.code.sources:
                lines = f"from {__name__} import import_in_child\nimport_in_child({folder!r}, {stem!r})\n"
                Path(folder, f"{self._name(stem)}.py").write_text(lines, encoding="utf-8")
        # Each run executes the file again, with any change that it makes to the path.
        others = (path for path in dict.fromkeys(sys.path) if not str(path).startswith(f"{self.scratch}/{_STUBS}/"))
        sys.path[:] = [folder, *others]

    def _name(self, stem: str) -> str:
        """A file's module name. The main file's is private, because it may be called random.py or solver.v2.py."""
        return f"_cutebench_user_{stem.replace('.', '_')}" if stem == self.code.module else stem

    def execute(self, stem: str) -> ModuleType:
        name = self._name(stem)
        module = sys.modules[name] = importlib.util.module_from_spec(self._spec(name, stem))
        self.exec_module(module)
        return module

    def _spec(self, name: str, stem: str) -> ModuleSpec:
        loader: Any = self
        spec = ModuleSpec(name, loader, origin=os.path.join(self.code.folder, f"{stem}.py"), loader_state=stem)
        spec.has_location = True
        return spec

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name == "numba":
            return _numba_spec()
        is_captured = name in self.code.sources and name != self.code.module
        if path is not None or not (is_captured or package_in(self.code.folder, name)):
            return None
        found = PathFinder.find_spec(name, [*self.put_in_front(), self.code.folder])
        beside = self._spec(name, name)
        is_beside = found is None or found.origin is None or _is_same_file(found.origin, beside.origin or "")
        return beside if is_captured and is_beside else found

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: Any) -> None:
        self._executed.append(module.__name__)
        source, filename = self.code.sources[module.__spec__.loader_state], module.__file__
        linecache.cache[filename] = (len(source), None, source.splitlines(keepends=True), filename)
        exec(_compiled(source, filename), module.__dict__)


def _register_numba_locator() -> None:
    from cutebench.usercode import numba_cache

    numba_cache.register()


def _numba_spec() -> ModuleSpec | None:
    """Numba's spec, changed so that importing it registers our place for the cache of captured files."""
    if (spec := PathFinder.find_spec("numba")) is not None:
        loader: Any = spec.loader
        execute = loader.exec_module

        def execute_and_register(module: ModuleType) -> None:
            execute(module)
            _register_numba_locator()

        loader.exec_module = execute_and_register
    return spec


_IMPORTER = _Importer()


def share_with_children(scratch: Path) -> None:
    """From now on, let the processes that a user's code starts import that code."""
    _IMPORTER.scratch = scratch


def import_in_child(folder: str, stem: str) -> None:
    """Called by a stub in a spawned process: put the captured file in the place of the module being imported."""
    observer.resume_in_child()
    code = pickle.loads(Path(folder, "code.pickle").read_bytes())
    if _IMPORTER.code != code:
        _IMPORTER.serve(code)
    _IMPORTER.execute(stem)
