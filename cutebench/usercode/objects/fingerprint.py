"""A digest of an object and of all that it uses, which is the same in every process that defines it alike.

The bytes of a pickle will not do. They hold line numbers, the names of a notebook's cells and random class ids.
"""

import dis
import hashlib
import inspect
import itertools
import linecache
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import PosixPath, WindowsPath
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

from cutebench.usercode.objects.released_names import released_name
from cutebench.usercode.objects.sending import PROTOCOL, can_be_imported, is_known_by_name, own_reduction, shown_file
from cutebench.usercode.paths import with_slashes

_PLAIN = (type(None), bool, int, float, complex, str, type(...), type(NotImplemented))
_BOOKKEEPING = frozenset(
    {"__dict__", "__weakref__", "__slotnames__", "__firstlineno__", "__doc__", "_abc_impl"}
    | {"__builtins__", "__file__", "__cached__", "__spec__", "__loader__", "__path__"}
)
_PARTS_OF_CODE = (
    *("co_code", "co_consts", "co_names", "co_varnames", "co_freevars", "co_cellvars", "co_exceptiontable"),
    *("co_argcount", "co_posonlyargcount", "co_kwonlyargcount"),
)
_CODE_FLAGS = inspect.CO_VARARGS | inspect.CO_VARKEYWORDS | inspect.CO_GENERATOR


class Unsendable(Exception):
    def __init__(self, thing: Any, names: list[str]) -> None:
        subject = f"it uses `{names[-1]}`, which is or holds" if names else "it is or holds"
        super().__init__(f"{subject} a {type(thing).__name__}")


class Fingerprint:
    """Computes the `digest` of an object, and notes on its way what a worker will need to rebuild it."""

    def __init__(self, thing: Any) -> None:
        self.imported: set[str] = set()  # modules that the worker imports
        self.whole_modules: dict[str, ModuleType] = {}  # modules that it cannot
        self.definitions: dict[str, Any] = {}  # the functions and classes of the notebook or the script
        self.lines: dict[str, dict[int, str]] = {}  # of each file, the lines of the functions, by their numbers
        self._names: list[str] = []
        self._known: dict[int, tuple[Any, str]] = {}  # holding each thing keeps its id from being used again
        self.digest = self._of(thing)

    def _of(self, thing: Any) -> str:
        if type(thing) in _PLAIN:
            return hex(thing) if type(thing) is int else repr(thing)
        if id(thing) not in self._known:
            self._known[id(thing)] = thing, f"back to {getattr(thing, '__qualname__', type(thing).__name__)}"
            kind = PosixPath if type(thing) is WindowsPath else type(thing)  # for the same id on every system
            text = "\0".join([kind.__name__, *self._parts(thing)])
            self._known[id(thing)] = thing, hashlib.sha256(text.encode()).hexdigest()
        return self._known[id(thing)][1]

    def _parts(self, thing: Any) -> Iterator[str]:
        kind = type(thing)
        if kind in (tuple, list):
            yield from map(self._of, thing)
        elif kind in (set, frozenset):
            yield from sorted(map(self._of, thing))
        elif kind is dict:
            yield from (self._of(part) for pair in thing.items() if not _is_line_number(pair[0]) for part in pair)
        elif kind in (bytes, bytearray):
            yield hashlib.sha256(thing).hexdigest()
        elif kind is np.ndarray and not thing.dtype.hasobject:
            yield from (str(thing.dtype), str(thing.shape), hashlib.sha256(thing.tobytes()).hexdigest())
        elif kind is WindowsPath:
            yield from map(self._of, (PosixPath, tuple(map(with_slashes, thing.__reduce__()[1]))))
        elif isinstance(thing, ModuleType):
            yield from self._module(thing)
        elif isinstance(thing, FunctionType | type):
            yield from self._definition(thing)
        elif kind is CodeType:
            self.imported.update(each.argval for each in dis.get_instructions(thing) if each.opname == "IMPORT_NAME")
            is_class_body = any(map(_is_line_number, thing.co_names))
            parts = _without_line_number(thing) if is_class_body else (getattr(thing, part) for part in _PARTS_OF_CODE)
            yield from map(self._of, parts)
            yield str(thing.co_flags & _CODE_FLAGS)
        elif kind.__module__.startswith("numba.") and hasattr(thing, "py_func"):  # its pickle has a random id
            yield from (self._of(thing.py_func), repr(sorted(getattr(thing, "targetoptions", {}).items())))
            yield from _numba_types(thing)
        else:
            yield from self._reduced(thing)

    def _named(self, values: Mapping[str, Any]) -> Iterator[str]:
        for name in sorted(values):
            self._names.append(name)
            yield from (name, self._of(values[name]))
            self._names.pop()

    def _module(self, module: ModuleType) -> Iterator[str]:
        yield module.__name__
        if can_be_imported(module.__name__):
            self.imported.add(module.__name__)
        elif module.__name__ == "__main__":
            raise Unsendable(module, self._names)
        else:
            self._send_whole(module.__name__)
            yield from self._named({name: value for name, value in vars(module).items() if name not in _BOOKKEEPING})

    def _send_whole(self, name: str) -> None:
        if name in sys.modules and name != "__main__" and not can_be_imported(name):
            self.whole_modules[name] = sys.modules[name]

    def _definition(self, thing: FunctionType | type) -> Iterator[str]:
        is_built_in = isinstance(thing, type) and thing.__module__ == "builtins"
        if is_built_in or is_known_by_name(thing):
            self.imported.add(thing.__module__)
            yield released_name(thing)
            return
        self._send_whole(thing.__module__)
        if thing.__module__ == "__main__" and thing.__qualname__.isidentifier():
            self.definitions[thing.__qualname__] = thing
        if isinstance(thing, type):
            yield from (thing.__name__, self._of(type(thing)), self._of(thing.__bases__))
            yield from self._named({name: value for name, value in vars(thing).items() if name not in _BOOKKEEPING})
        else:
            yield from self._function(thing)

    def _function(self, function: FunctionType) -> Iterator[str]:
        code, used = function.__code__, dict[str, Any]()
        self._keep_lines(code)
        used |= {name: function.__globals__[name] for name in _global_names(code) if name in function.__globals__}
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # it has no value yet
                used[name] = cell.cell_contents
        yield from map(self._of, (code, function.__defaults__, function.__kwdefaults__, vars(function)))
        yield from self._named(used)

    def _keep_lines(self, code: CodeType) -> None:
        numbers = [line for inner in _with_inner(code) for _, _, line in inner.co_lines() if line]
        lines = self.lines.setdefault(shown_file(code), {})
        for number in range(code.co_firstlineno, max(numbers, default=0) + 1):
            lines[number] = linecache.getline(code.co_filename, number)

    def _reduced(self, thing: Any) -> Iterator[str]:
        """The digests of the parts into which pickle would take an object apart."""
        try:
            reducer = cloudpickle.Pickler.dispatch_table.get(type(thing))
            parts = own_reduction(thing) or (reducer(thing) if reducer else thing.__reduce_ex__(PROTOCOL))
        except Exception:
            raise Unsendable(thing, self._names) from None
        if isinstance(parts, str):
            module = getattr(thing, "__module__", None) or type(thing).__module__
            self.imported.add(module)
            yield f"{module}:{parts}"
        else:
            yield from (self._of(list(part) if isinstance(part, Iterator) else part) for part in parts)


def _is_line_number(name: Any) -> bool:
    """Whether this is the name under which a class notes its line, as it does from Python 3.13 on."""
    return type(name) is str and name == "__firstlineno__"


def _without_line_number(class_body: CodeType) -> Iterator[Any]:
    for step, following in itertools.pairwise(dis.get_instructions(class_body)):
        if not _is_line_number(following.argval):
            yield from (step.opname, step.argval)


def _numba_types(function: Any) -> Iterator[str]:
    """The types that the user has declared. The signatures that Numba infers depend on the calls so far."""
    if not getattr(function, "_can_compile", True):
        yield from map(str, function.nopython_signatures)
    yield from sorted(f"{name}: {kind}" for name, kind in getattr(function, "locals", {}).items())


def _with_inner(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_inner(constant)


def _global_names(code: CodeType) -> set[str]:
    steps = (step for inner in _with_inner(code) for step in dis.get_instructions(inner))
    return {step.argval for step in steps if step.opname.endswith("_GLOBAL")}
