"""Run the set-up code of an S2MPJ problem in time linear in its size, and within the limits on that size."""

import builtins
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from itertools import chain
from types import SimpleNamespace
from typing import Any

import numpy as np

from cutebench.problems import limits
from cutebench.problems.sources.s2mpj.rewriting import Tables, rewritten
from cutebench.problems.structure import Indices

_MAX_TRIPS = 40_000_000  # of all loops together
_TRIPS_BETWEEN_CHECKS = 4096


class _Coordinates(dict[tuple[int, int], float]):
    """The sparse matrix that two files in S2MPJ's older dialect fill entry by entry."""

    shape = (0, 0)

    def __missing__(self, key: object) -> float:
        return 0.0

    def resize(self, *shape: int) -> None:
        """The shape is not used."""

    def tocsr(self) -> "_Coordinates":
        return self


def _set(array: Any, index: int, value: Any) -> Any:
    missing = index + 1 - len(array)
    if missing > 0:
        if not isinstance(array, list):
            array = list(np.ravel(array))
        array.extend([None] * missing)
    array[index] = value
    return array


class Setup:
    """A problem's `tables`, its other arrays (`data`), and its element and group functions, as methods of `data`."""

    def __init__(self, source: str, arguments: Sequence[float]) -> None:
        self.tables = Tables()
        self._modules: dict[str, Any] = {}
        self._trips, self._next_check = 0, 0
        self._names: dict[str, Any] = {
            **vars(self.tables),
            "range": self._limited_range,
            "__builtins__": {**vars(builtins), "__import__": self._import},
            "CUTEst_problem": object,
            "arrset": _set,
            "new_variable": self._new_variable,
            "groups_of_kind": self._groups_of_kind,
            "constraint_row": lambda group: self._constraint_rows.get(group, self.data.m),
            "pbm": None,
            # For the older dialect.
            "structtype": lambda: self.data,
            "lil_matrix": lambda shape: _Coordinates(),
        }
        sparse = SimpleNamespace(csr_matrix=lambda data, shape: (*data[1], data[0]))
        self.use({"numpy": np, "scipy.sparse": sparse})
        exec(compile(rewritten(source), "<S2MPJ>", "exec"), self._names)
        problem_class = list(self._names.values())[-1]
        self.data: Any = problem_class.__new__(problem_class)
        with np.errstate(all="ignore"):
            self.data.__init__(*arguments)
            self._require_within_limits()
            self.use({"numpy": np}, range=range, to_scalar=lambda value: np.ravel(value)[0])
            for set_globals in ("e_globs", "g_globs"):
                getattr(self.data, set_globals, lambda data: None)(self.data)

    def use(self, modules: dict[str, Any], **names: Callable[..., Any]) -> None:
        """Choose what the file's own `import` statements and global names give it from now on."""
        self._modules = modules
        self._names.update(names, np=modules["numpy"])

    def clear_tables(self) -> None:
        """Free their memory now. The file's code is part of a cycle, so it would wait for the garbage collector."""
        for table in vars(self.tables).values():
            table.clear()

    def _new_variable(self, name: str, lower: float | None, upper: float | None, start: float | None) -> int:
        """Add a variable that an element names first, with the defaults that are given there."""
        data, index = self.data, self.tables.ix_.setdefault(name, len(self.tables.ix_))
        data.n += 1
        data.xlower = _set(data.xlower, index, 0.0 if lower is None else lower)
        data.xupper = _set(data.xupper, index, np.inf if upper is None else upper)
        data.x0 = _set(data.x0, index, 0.0 if start is None else start)
        return index

    def _groups_of_kind(self, kind: str) -> Indices:
        return np.array([group for group, its_kind in self.tables.gtype.items() if its_kind == kind], np.int64)

    @cached_property
    def _constraint_rows(self) -> dict[int, int]:
        return {int(group): row for row, group in enumerate(self.data.congrps)}

    def _limited_range(self, *arguments: int) -> Iterable[int]:
        trips = range(*arguments)
        if (trips.stop - trips.start) / trips.step > limits.MAX_TRIPS:
            raise limits.TooLarge("trips of one loop", limits.MAX_TRIPS)
        self._trips += len(trips)
        if self._trips > _MAX_TRIPS:
            raise limits.TooLarge("trips of loops", _MAX_TRIPS)
        if self._trips < self._next_check:
            return trips
        self._next_check = self._trips + _TRIPS_BETWEEN_CHECKS
        return chain.from_iterable(self._checked_parts(trips))

    def _checked_parts(self, trips: range) -> Iterable[range]:
        for first in range(0, len(trips), _TRIPS_BETWEEN_CHECKS):
            self._require_within_limits()
            yield trips[first : first + _TRIPS_BETWEEN_CHECKS]

    def _require_within_limits(self) -> None:
        tables = self.tables
        names = max(len(tables.ix_), len(tables.ig_), len(tables.ie_))
        limits.require_at_most(limits.MAX_NAMES, names, "variables, groups or elements")
        limits.require_at_most(limits.MAX_ENTRIES, max(len(tables.irA), len(tables.irH)), "linear or quadratic terms")

    def _import(self, name: str, *args: Any) -> Any:
        if name in ("s2mpjlib", "s2xlib"):
            return SimpleNamespace()
        return self._modules.get(name) or builtins.__import__(name, *args)

    def matrix(self, name: str) -> tuple[Any, Any, Any]:
        """Rows, columns and values of the linear terms ("A") or the quadratic term ("H")."""
        matrix: Any = getattr(self.data, name, ((), (), ()))
        if isinstance(matrix, _Coordinates):
            return [row for row, _ in matrix], [column for _, column in matrix], list(matrix.values())
        return matrix
