"""Find the group partially separable structure of a model's expressions, for all of its terms at once.

The objective is split into the terms of its outermost sum. A term whose variables all pass through
one value u is a group γ(u); u is split in the same way into variables and elements. Pieces that
differ only in their variables and constants share one compiled function.
"""

import heapq
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from cutebench.problems.base import Vector
from cutebench.problems.limits import MAX_ENTRIES, MAX_LEVELS, TooLarge, require_at_most
from cutebench.problems.structure import Block, Entries, Function, Structure, entries, stack
from cutebench.problems.symbolic.derivative import derivatives
from cutebench.problems.symbolic.expr import Graph, NotTraceable, Value, apply
from cutebench.problems.symbolic.intermediates import LONGEST_SUM, TOO_DEEP, WIDEST, Intermediates, levels_of
from cutebench.problems.symbolic.numbering import Integers, Numbering, classes, ranges, sorted_runs
from cutebench.problems.symbolic.shapes import ZERO_NUMERATOR, AlikeTerms, Leaves, Shape, by_shape
from cutebench.problems.symbolic.table import CODES, NO_OPERAND, OPS, ExprTable

MAX_OPERATIONS = 100_000
MAX_ELEMENT_VARIABLES = 200
_MAX_COPIES = 4_000_000  # of the terms of a long sum that many groups use. Beyond it, the sum is an intermediate value
_MAX_PATHS = 64  # from a term down to its variables, beyond which the search for a group's argument ends


def _merged(parts: list[Entries]) -> Entries:
    """The entries sorted by row and then by column, with repeats added up."""
    whole = parts[0] if len(parts) == 1 else stack(*parts)
    order, is_first = sorted_runs((whole.rows << 32) + whole.columns)
    rows, columns, values = (part[order] for part in whole)
    if is_first is None:
        return Entries(rows, columns, values)
    return Entries(rows[is_first], columns[is_first], np.bincount(np.cumsum(is_first) - 1, values).astype(float))


def _operands(table: ExprTable, terms: Entries) -> Iterator[Entries]:
    """The weighted operands of linear operations, which all are of one kind."""
    rows, nodes, weights = terms
    op, a, b = OPS[table.ops[nodes[0]]], table.args[0][nodes].astype(np.int64), table.args[1][nodes].astype(np.int64)
    if op == "sum":
        require_at_most(MAX_ENTRIES, b.sum() / 2, "terms")  # variables and elements have that limit each
        places = ranges(a, b)
        weights = weights.repeat(b) * table.weights[places]
        yield Entries(rows.repeat(b), table.summands[places].astype(np.int64), weights)
    elif op == "mul":
        yield Entries(rows, b, weights * table.values(a))
    elif op == "div":
        yield Entries(rows, a, weights / table.values(b))
    else:
        yield Entries(rows, a, -weights if op == "neg" else weights)
        if op != "neg":
            yield Entries(rows, b, weights if op == "add" else -weights)


def _linear_terms(table: ExprTable, values: Integers) -> tuple[Vector, Entries]:
    """Write each value as constant + Σ weight × node, where no node is a multiple, or a sum unless widely shared.

    The most deeply nested operations are opened first, so that each is opened once however often it is used.
    """
    constants, deepest_first, count = np.zeros(len(values)), list[int](), 0
    by_depth: dict[int, list[Entries]] = {0: []}

    def add(terms: Entries) -> None:
        nonlocal count
        if (is_constant := terms.columns < 0).any():
            rows, references, weights = terms.where(is_constant)
            np.add.at(constants, rows, weights * table.values(references))
            terms = terms.where(~is_constant)
        for depth, part in _divided(terms, table.depths[terms.columns]):
            if depth not in by_depth:
                heapq.heappush(deepest_first, -depth)
            by_depth.setdefault(depth, []).append(part)
            count += 0 if depth else len(part.rows)
        require_at_most(MAX_ENTRIES, count / 2, "terms")

    add(Entries(np.arange(len(values)), values.astype(np.int64), np.ones(len(values))))
    while deepest_first:
        terms = _merged(by_depth.pop(-heapq.heappop(deepest_first)))
        by_depth[0].append(terms.where(stays := _is_widely_shared(table, terms.columns)))
        terms = terms.where(~stays)
        for _, of_one_kind in _divided(terms, table.ops[terms.columns]):
            for operands in _operands(table, of_one_kind):
                add(operands)
    return constants, _merged([terms for terms in by_depth[0] if len(terms.rows)])


def _is_widely_shared(table: ExprTable, nodes: Integers) -> np.ndarray:
    """Which nodes are long sums that come too often to be written out each time, as the mean in Σ (xᵢ − mean)²."""
    found = (table.ops[nodes] == CODES["sum"]) & (table.args[1][nodes] > LONGEST_SUM)
    if found.any():
        _, ranks, uses = np.unique(nodes[found], return_inverse=True, return_counts=True)
        found[found] = (uses[ranks] - 1) * table.args[1][nodes[found]] > _MAX_COPIES
    return found


def _divided(terms: Entries, keys: Integers) -> Iterator[tuple[int, Entries]]:
    """Each distinct key, with the entries that have it."""
    for places in classes(keys):
        own = slice(None) if len(places) == len(keys) else places
        yield keys.item(places[0]), Entries(terms.rows[own], terms.columns[own], terms.values[own])


def _bottlenecks(table: ExprTable, terms: Integers) -> Integers:
    """For each term, the innermost value through which all its variables pass. It may be the term itself.

    Each term has a frontier of nodes, whose newest is replaced by its operands until one alone is left.
    """
    found, owners, nodes = terms.copy(), np.arange(len(terms)), terms
    while len(owners):
        is_newest = np.append(owners[1:] != owners[:-1], True)
        newest, own, sizes = nodes[is_newest], owners[is_newest], np.diff(np.flatnonzero(is_newest), prepend=-1)
        found[own[sizes == 1]] = newest[sizes == 1]
        is_open = np.zeros(len(terms), bool)
        is_open[own] = (newest >= table.n) & (sizes <= _MAX_PATHS)
        frontier = [(owners[~is_newest], nodes[~is_newest])]
        for slot in range(_MAX_PATHS + 1):
            operands = table.operand(newest, slot)
            goes_on = is_open[own] & (operands != NO_OPERAND)
            if not len(own := own[goes_on]):
                break
            newest, operands = newest[goes_on], operands[goes_on]
            frontier.append((users := own[operands >= 0], operands := operands[operands >= 0]))
            # Above a bottleneck, every node has all the variables of the term.
            for ends in (table.lowest, table.highest):
                is_open[users[ends[operands] != ends[terms[users]]]] = False
        is_open[own] = False  # a sum with too many terms
        pairs = np.concatenate([((a << 32) + b)[is_open[a]] for a, b in frontier])
        order, is_first = sorted_runs(pairs)
        pairs = pairs[order] if is_first is None else pairs[order][is_first]
        owners, nodes = pairs >> 32, pairs & (2**32 - 1)
    return found


class _Arguments(Leaves):
    """The argument of each group, which is the one variable of its function."""

    def __init__(self, nodes: Integers) -> None:
        self._nodes = nodes

    def among(self, nodes: Integers, members: Integers) -> Any:
        return nodes == self._nodes[members]


def _block(shape: Shape, parts: list[AlikeTerms], is_group: bool) -> Block:
    arity = len(parts[0].variables)
    if arity > MAX_ELEMENT_VARIABLES:
        raise NotTraceable(f"one of its terms couples {arity} variables and does not split into smaller ones")
    members = np.concatenate([part.members for part in parts])
    order = np.argsort(members, kind="stable") if len(parts) > 1 else slice(None)

    def joined(columns: Iterator[list[Any]]) -> list[Any]:
        return [np.concatenate(pieces)[order] for pieces in zip(*columns, strict=True)]

    constants = joined(part.constants for part in parts)
    varies = [bool((column != column[0]).any()) for column in constants]
    graph = Graph(MAX_OPERATIONS)
    parameters = iter(graph.symbols("param", sum(varies)))
    leaves: dict[str, Any] = {
        "var": iter(graph.symbols("var", arity)),
        "param": (next(parameters) if free else column.item(0) for free, column in zip(varies, constants, strict=True)),
    }
    values: list[Value] = []
    for op, *arguments in shape:
        inputs = [float(arg) if isinstance(arg, str) else values[arg] for arg in arguments]
        values.append(next(leaves[op]) if op in leaves else 0.0 if ZERO_NUMERATOR in arguments else apply(op, *inputs))
    function = Function(values[-1], *derivatives(values[-1], arity))
    varying = [column for free, column in zip(varies, constants, strict=True) if free]
    variables = None if is_group else np.array(joined(part.variables for part in parts), np.int64).T
    return Block(function, members[order], np.array(varying).reshape(len(varying), len(members)).T, variables)


def _blocks(found: list[AlikeTerms], is_group: bool) -> list[Block]:
    parts: dict[Shape, list[AlikeTerms]] = defaultdict(list)
    for alike in found:
        if len(alike.members):
            parts[tuple(alike.operations)].append(alike)
    return sorted((_block(*item, is_group) for item in parts.items()), key=lambda block: block.members[0])


class _GroupCollector:
    """Collects groups in the order of their numbers, with their linear terms and their elements."""

    def __init__(self, table: ExprTable, widest_whole: int) -> None:
        self._table, self._element_numbers = table, Numbering()
        self.intermediates, self.count = Intermediates(table, widest_whole), 0
        self.groups, self.elements = list[AlikeTerms](), list[AlikeTerms]()
        self.linear, self.weights = list[Entries](), list[Entries]()
        self.constants, self.scales = list[Vector](), list[Vector]()

    def add_constraints(self, constraints: Integers, has_linear_part: np.ndarray) -> None:
        constants, terms = _linear_terms(self._table, constraints)
        is_one_term = (constants == 0) & (np.bincount(terms.rows, minlength=len(constraints)) == 1) & ~has_linear_part
        is_alone, arguments = is_one_term[terms.rows] & (terms.values != 0), terms.columns.copy()
        arguments[is_alone] = _bottlenecks(self._table, terms.columns[is_alone])
        self._add(constants, terms, arguments)

    def add_objective(self, objective: int) -> None:
        """Add a group for each term that is one, and last a group for the other terms."""
        constant, terms = _linear_terms(self._table, np.array([objective]))
        _, nodes, weights = terms.where(terms.values != 0)
        arguments = _bottlenecks(self._table, nodes)
        is_group = arguments != nodes
        count = int(is_group.sum())
        rows = np.where(is_group, np.cumsum(is_group) - 1, count)
        self._add(np.append(np.zeros(count), constant), Entries(rows, nodes, weights), arguments)

    def add_definitions(self) -> None:
        """Add a group for each intermediate value, which may itself bring further ones."""
        for _ in range(MAX_LEVELS + 1):
            if not len(nodes := self.intermediates.take_undefined()):
                return
            constants, terms = _linear_terms(self._table, nodes)
            self._add(constants, terms, terms.columns)
        raise TooLarge(*TOO_DEEP)

    def _add(self, constants: Vector, terms: Entries, arguments: Integers) -> None:
        """Add a group for each row. A term that is not its own entry of `arguments` is all of its row.

        For 3 (aᵀx − b)², that entry is aᵀx. The group has the function (· − b)², the scale ⅓ and the terms of aᵀx. Any
        other row is a group with the identity for its function.
        """
        table, first, scales = self._table, self.count, np.ones(len(constants))
        is_alone = arguments != terms.columns
        arguments = arguments[is_alone]
        rows, nodes, factors = terms.where(is_alone)
        for alike in by_shape(table, nodes, np.arange(len(nodes)), _Arguments(arguments)):
            self.groups.append(
                AlikeTerms(first + rows[alike.members], alike.operations, alike.variables, alike.constants)
            )
        plain = first + np.delete(np.arange(len(constants)), rows)
        self.groups.append(AlikeTerms(plain, [("var",)], [plain]))
        (constants[rows], inner), scales[rows] = _linear_terms(table, arguments), 1 / factors
        self.constants.append(-constants)
        self.scales.append(scales)
        self.count += len(constants)
        uses = []
        for part in (inner._replace(rows=rows[inner.rows]), terms.where(~is_alone)):
            part, is_variable = part._replace(rows=first + part.rows), part.columns < table.n
            self.linear.append(part.where(is_variable))
            uses.append(part.where(~is_variable))
        self._add_elements(_merged(uses))
        count = max(sum(len(part.rows) for part in parts) for parts in (self.linear, self.weights))
        require_at_most(MAX_ENTRIES, count, "terms")

    def _add_elements(self, uses: Entries) -> None:
        first = len(self._element_numbers)
        numbers, new = self._element_numbers.numbers(uses.columns, first)
        self.weights.append(uses._replace(columns=numbers))
        for alike in self.intermediates.narrowed_by_shape(uses.columns[new]):
            self.elements.append(AlikeTerms(first + alike.members, alike.operations, alike.variables, alike.constants))


def separate(
    table: ExprTable,
    objective: int,
    constraints: Integers,
    vectors: tuple[Vector, ...],
    linear: Entries | None = None,
    widest_whole: int = WIDEST,
) -> Structure:
    """The Structure of an objective and constraints. `vectors` are x0, lower, upper, cons_lower and cons_upper.

    `linear` has further terms, in a row for each constraint and then one for the objective. A term of more than
    `widest_whole` variables gets intermediate values. The table is closed afterwards.
    """
    x0, lower, upper, cons_lower, cons_upper = vectors
    m, linear = len(constraints), entries() if linear is None else linear
    table.write_rows()
    found = _GroupCollector(table, widest_whole)
    with np.errstate(all="ignore"):
        found.add_constraints(np.asarray(constraints), np.bincount(linear.rows, minlength=m + 1)[:m] > 0)
        found.add_objective(objective)
        end_of_objective = found.count
        found.add_definitions()
    table.close()
    groups_of_rows, count = np.append(np.arange(m), end_of_objective - 1), found.intermediates.count
    no_bound = np.full(count, np.inf)
    structure = Structure(
        x0=np.append(x0, np.zeros(count)),
        lower=np.append(lower, -no_bound),
        upper=np.append(upper, no_bound),
        element_blocks=_blocks(found.elements, is_group=False),
        group_blocks=_blocks(found.groups, is_group=True),
        linear=stack(*found.linear, linear._replace(rows=groups_of_rows[linear.rows])),
        weights=stack(*found.weights),
        constants=np.concatenate(found.constants),
        scales=np.concatenate(found.scales),
        objective_groups=np.arange(m, end_of_objective),
        constraint_groups=np.append(np.arange(m), end_of_objective + np.arange(count)),
        cons_lower=np.append(cons_lower, -no_bound),
        cons_upper=np.append(cons_upper, no_bound),
    )
    if count:
        structure.levels = levels_of(structure, count)
    return structure
