"""Read an S2MPJ problem into a Structure, tracing its element and group functions."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

from cutebench.problems.base import Vector, bound_vector, free_variables, variable_bounds
from cutebench.problems.sources.s2mpj.rewriting import Columns, Tables
from cutebench.problems.sources.s2mpj.setup import Setup
from cutebench.problems.structure import Annotations, Block, Entries, Function, Indices, Structure, entries, identity
from cutebench.problems.symbolic.expr import Graph, NotTraceable
from cutebench.problems.symbolic.trace import SYMBOLIC_BUILTINS, SYMBOLIC_MATH, SYMBOLIC_NUMPY, trace

# Beyond this a function is an unrolled loop, which takes longer to compile than to interpret.
MAX_OPERATIONS = 20_000
MAX_UNROLLED_OPERATIONS = 300_000  # where the formula itself is wanted
SMALLEST_SCALE = 1e-15  # S2MPJ reads a smaller group scale as "none given"
_LINEAR_TERM = re.compile(r"^( +)(?:irA|icA|valA) += np\.append.*", re.MULTILINE)
_AFTER_BOUNDS = re.compile(r"^( +)#%+ +(?:START POINT|QUADRATIC|ELFTYPE|GRFTYPE) +%+\n", re.MULTILINE)


def read_structure(
    source: str, arguments: Sequence[float], is_annotated: bool = False, max_operations: int = MAX_OPERATIONS
) -> Structure:
    """Read a problem. An element with more operations than `max_operations` is given only by its name."""
    setup = Setup(source, arguments)
    data, tables = setup.data, setup.tables
    setup.use({"numpy": SYMBOLIC_NUMPY, "scipy": SimpleNamespace(special=SYMBOLIC_MATH)}, **SYMBOLIC_BUILTINS)
    objective = np.array(data.objgrps, dtype=np.int64)
    constraints = np.array(getattr(data, "congrps", ()), dtype=np.int64)
    group_count = len(objective) + len(constraints)
    scales = np.ones(group_count)
    scales[_keys(tables.gscale)] = list(tables.gscale.values())
    weights = _element_uses(tables)
    cons_lower, cons_upper = _constraint_bounds(data, len(constraints))
    lower, upper = _bounds(data)
    file_order = np.argsort(constraints, kind="stable")  # S2MPJ sorts constraints by kind; CUTEst does not
    structure = Structure(
        x0=_filled(data.x0, data.n, 0.0),
        lower=lower,
        upper=upper,
        element_blocks=list(_element_blocks(data, tables, weights.columns, max_operations)),
        group_blocks=list(_group_blocks(data, tables, group_count)),
        linear=entries(*setup.matrix("A")),
        weights=weights,
        constants=_filled(getattr(data, "gconst", ()), group_count, 0.0),
        scales=np.where(np.abs(scales) > SMALLEST_SCALE, scales, 1.0),
        objective_groups=objective,
        constraint_groups=constraints[file_order],
        cons_lower=cons_lower[file_order],
        cons_upper=cons_upper[file_order],
    )
    quadratic = entries(*setup.matrix("H"))
    structure.add_products(quadratic._replace(values=quadratic.values / 2))
    structure.annotations = _annotations(data, tables, file_order) if is_annotated else None
    setup.clear_tables()
    return structure


def _annotations(data: Any, tables: Tables, file_order: np.ndarray) -> Annotations:
    """The annotations. S2MPJ keeps no types, and lists its equalities after the constraints that are bounded above."""
    first, names = getattr(data, "nle", 0), list(tables.ig_)
    return Annotations(
        list(tables.ix_),
        np.zeros(data.n, np.int64),
        np.array(_written_bounds(data)),
        [names[data.congrps[row]] for row in file_order],
        (first <= file_order) & (file_order < first + getattr(data, "neq", 0)),
        _filled(getattr(data, "y0", ()), len(file_order), 0.0)[file_order],
    )


def read_sizes(source: str, arguments: Sequence[float]) -> tuple[int, int]:
    """The numbers of free variables and of constraints, without the work on terms and elements."""
    has_late_variables = "s2mpj_nlx" in source and _sizes(_abridged(source), []) != _sizes(source, [])
    return _sizes(source if has_late_variables else _abridged(source), arguments)


def _abridged(source: str) -> str:
    return _AFTER_BOUNDS.sub(r"\1return\n", _LINEAR_TERM.sub(r"\1pass", source), count=1)


def _sizes(source: str, arguments: Sequence[float]) -> tuple[int, int]:
    data = Setup(source, arguments).data
    return int(free_variables(*_bounds(data)).sum()), len(getattr(data, "congrps", ()))


def _written_bounds(data: Any) -> tuple[Vector, Vector]:
    return _filled(getattr(data, "xlower", ()), data.n, 0.0), _filled(getattr(data, "xupper", ()), data.n, np.inf)


def _bounds(data: Any) -> tuple[Vector, Vector]:
    return variable_bounds(*_written_bounds(data), data.n)


def _filled(values: Any, size: int, default: float) -> Vector:
    """An array of S2MPJ's, which may be short or have gaps, as a full vector."""
    given = np.ravel(values)[:size]
    result = np.full(size, default)
    result[: len(given)] = np.where(np.equal(given, np.array(None)), default, given) if given.dtype == object else given
    return result


def _constraint_bounds(data: Any, m: int) -> tuple[Vector, Vector]:
    if m == 0:
        return np.empty(0), np.empty(0)
    # A SIF range r means −|r| ≤ c ≤ 0 or 0 ≤ c ≤ |r|. S2MPJ keeps the sign as the file wrote it.
    lower = bound_vector(-np.abs(_filled(data.clower, m, np.inf)), -np.inf, m, "cons_lower")
    upper = bound_vector(np.abs(_filled(data.cupper, m, np.inf)), np.inf, m, "cons_upper")
    return lower + 0.0, upper


def _keys(table: dict[int, Any]) -> Indices:
    return np.fromiter(table, np.int64, len(table))


def _element_uses(tables: Tables) -> Entries:
    """The weights of the elements in the groups, group by group."""
    uses = entries(tables.using_groups, tables.used_elements, tables.use_weights)
    if len(uses.values) != len(uses.rows):
        raise ValueError("an element is used without a weight")
    order = np.argsort(uses.rows, kind="stable")
    return Entries(uses.rows[order], uses.columns[order], uses.values[order])


class _Rows:
    """The variables or parameters of all elements or groups. A row ends with its last entry, and `gap` fills gaps."""

    def __init__(self, columns: Columns, count: int, gap: float) -> None:
        members = {position: _keys(columns[position]) for position in sorted(columns)}
        self.widths, self._gap = np.zeros(count, np.int64), gap
        for position, rows in members.items():
            self.widths[rows] = position + 1
        self._starts, self._flat = np.cumsum(self.widths) - self.widths, np.full(self.widths.sum(), gap)
        for position, rows in members.items():
            self._flat[self._starts[rows] + position] = np.fromiter(columns[position].values(), self._flat.dtype)

    def of(self, members: Indices) -> np.ndarray:
        widths = self.widths[members, None]
        positions = np.arange(widths.max())
        given = self._flat.take(self._starts[members, None] + positions, mode="clip")
        return np.where(positions < widths, given, self._gap)


def _by_type(types: dict[int, str], members: Indices, widths: Indices) -> Iterator[tuple[str, Indices]]:
    """The members that have one type and one width, in the order of the first of each. TRIVIAL stands for no type."""
    numbers = {name: number for number, name in enumerate(dict.fromkeys(["TRIVIAL", *types.values()]))}
    kinds = widths * len(numbers)
    kinds[_keys(types)] += np.fromiter(map(numbers.__getitem__, types.values()), np.int64, len(types))
    while len(members):
        is_alike = kinds[members] == kinds[members[0]]
        yield types.get(members[0], "TRIVIAL"), members[is_alike]
        members = members[~is_alike]


def _element_blocks(data: Any, tables: Tables, used: Indices, max_operations: int) -> Iterator[Block]:
    all_variables, all_parameters = (
        _Rows(tables.elvar, len(tables.ie_), -1),
        _Rows(tables.elpar, len(tables.ie_), np.nan),
    )
    for name, members in _by_type(tables.elftype, np.flatnonzero(np.bincount(used)), all_variables.widths):
        variables, parameters = all_variables.of(members), all_parameters.of(members)
        if variables.min() < 0:
            raise ValueError(f"an element of the type {name} lacks a variable")
        try:
            graph = Graph(max_operations)
            function: Function | str = _trace(
                graph, data, name, variables.shape[1], parameters.shape[1], is_group=False
            )
        except NotTraceable:
            function = name
            max_operations = MAX_OPERATIONS  # the problem cannot be unrolled now, so spare the other elements
        yield Block(function, members, parameters, variables)


def _group_blocks(data: Any, tables: Tables, count: int) -> Iterator[Block]:
    all_parameters = _Rows(tables.grpar, count, np.nan)
    for name, members in _by_type(tables.grftype, np.arange(count), np.ones(count, np.int64)):
        parameters = all_parameters.of(members)
        if name == "TRIVIAL":
            function = identity()
        else:
            function = _trace(Graph(MAX_OPERATIONS), data, name, 1, parameters.shape[1], is_group=True)
        yield Block(function, members, parameters)


def _trace(graph: Graph, data: Any, name: str, arity: int, parameter_count: int, is_group: bool) -> Function:
    """Trace a function with the file's own derivatives, so that their errors are CUTEst's errors."""
    variables = graph.symbols("var", arity)

    def outputs() -> list[Any]:
        argument = variables[0] if is_group else np.array(variables, dtype=object).reshape(-1, 1)
        return _flatten(arity, *getattr(data, name)(data, 3, argument, 0))

    setattr(data, "grpar" if is_group else "elpar", [graph.symbols("param", parameter_count)])
    value, *derivatives = trace(graph, outputs)
    return Function(value, derivatives[:arity], derivatives[arity:])


def _flatten(arity: int, value: Any, gradient: Any = None, hessian: Any = None) -> list[Any]:
    flat = list(np.ravel(value))
    if gradient is not None:
        flat.extend(np.ravel(gradient))
    if hessian is not None:
        flat.extend(np.reshape(hessian, (arity, arity))[np.triu_indices(arity)])
    return flat


class InterpretedElements:
    """S2MPJ's own element functions, for the few that hold loops or call external code."""

    def __init__(self, source: str, arguments: Sequence[float]) -> None:
        setup = Setup(source, arguments)
        self._data = setup.data
        self._data.elpar = defaultdict(dict)
        for position, column in setup.tables.elpar.items():
            for element, value in column.items():
                self._data.elpar[element][position] = value
        setup.clear_tables()

    def __call__(self, name: str, element: int, variables: Vector, order: int) -> list[float]:
        with np.errstate(all="ignore"):
            result = getattr(self._data, name)(self._data, order + 1, variables.reshape(-1, 1), element)
        return _flatten(len(variables), *(result if order else [result]))
