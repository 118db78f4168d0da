"""The expressions of a whole model as a table of arrays, to which an operation on an array adds its rows at once.

A value is an integer *reference*: the number of a node, or a negative number for a constant. The first n nodes are the
variables, and a node is newer than its arguments. The table is also a Graph, so scalar code can build on any of its
nodes. Such scalar nodes get their numbers at once, and their rows when arrays next need them.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from functools import partial, reduce
from itertools import islice
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from cutebench.problems.base import Vector
from cutebench.problems.symbolic.expr import (
    COMPARISONS,
    ON_NUMBERS,
    SPECIAL,
    UNARY,
    Expr,
    Graph,
    NotTraceable,
    Value,
    apply,
    nodes_of,
)
from cutebench.problems.symbolic.numbering import GrowingArray, Integers, Numbering, ranges

OPS = ("var", "sum", *ON_NUMBERS)
CODES = {op: code for code, op in enumerate(OPS)}
ARITIES = {"var": 0, "sum": 0, **dict.fromkeys(ON_NUMBERS, 2), "select": 3}
ARITIES |= dict.fromkeys((*UNARY, "neg", "not", "single"), 1) | {op: len(kinds) for op, kinds in SPECIAL.items()}
_OPERAND_COUNTS = np.array([ARITIES[op] for op in OPS], np.int8)
NO_OPERAND = np.iinfo(np.int32).min
CONSTANT = -1  # in place of the code of an operation
ZERO, MINUS_ZERO, ONE, MINUS_ONE = -1, -2, -3, -4
_FIRST_CONSTANTS = 0.0, -0.0, 1.0, -1.0
_MIN_FOR_ARRAYS = 24  # entries of a column. Fewer are recorded sooner one by one
_LONGEST_CHAIN = 8  # of scalar additions. A longer one is stored as one sum, so that the table stays shallow


class ExprTable(Graph):
    """The nodes of a model with n variables.

    An operation that is repeated on the same arguments gives the same node. Scalar code and arrays do not see each
    other's repeats.

    A node has an operation and three arguments, of which those that it does not use are ZERO. The arguments of a sum
    are instead the start and the count of its entries in `summands` and `weights`.
    """

    scalar_type: ClassVar[type[Expr]] = Expr

    def __init__(self, n: int, max_nodes: float = math.inf) -> None:
        super().__init__(max_nodes)
        self.n, self.ops, self.args = n, GrowingArray(np.int8), [GrowingArray(np.int32) for _ in range(3)]
        # The lowest and the highest variable that each node depends on.
        self.lowest, self.highest = GrowingArray(np.int32), GrowingArray(np.int32)
        self.depths = GrowingArray(np.int32)  # how deep linear operations are nested in each node; 0 if it is none
        self.summands, self.weights = GrowingArray(np.int32), GrowingArray(float)
        self._values, self._scalar_constants = GrowingArray(float), dict[str, int]()
        self._numberings, self._scalars = defaultdict[str, Numbering](Numbering), dict[int, Expr]()
        self._without_rows: list[Expr] = []
        self._additions = 0  # those within sums, which count as operations
        self._add_rows(n, CODES["var"], [], np.arange(n), np.arange(n), 0)
        references = self.constants(_FIRST_CONSTANTS).tolist()
        self._scalar_constants = dict(zip(map(float.hex, _FIRST_CONSTANTS), references, strict=True))

    def close(self) -> None:
        """Free the nodes now. They and the table refer to each other, so only a full garbage collection would."""
        self._nodes, self._scalars, self._numberings = {}, {}, defaultdict(Numbering)
        for column in (self.summands, self.weights, *self._columns):
            column.clear()

    @property
    def _columns(self) -> tuple[GrowingArray, ...]:
        return self.ops, self.lowest, self.highest, self.depths, *self.args

    # Constants

    def constants(self, values: ArrayLike) -> Integers:
        values = np.asarray(values, float)
        flat = values.ravel()
        numbers, new = self._numberings["constant"].numbers(flat.view(np.int64), len(self._values))
        self._values.extend(flat[new], len(new))
        return ~numbers.reshape(values.shape)

    def values(self, constants: Integers) -> Vector:
        return self._values[~constants]

    def ops_of(self, references: Integers) -> Integers:
        return np.where(references < 0, CONSTANT, self.ops[np.maximum(references, 0)])

    # Single values

    def scalar(self, reference: int) -> Value:
        """The value for scalar code. To that code, a node from an array is one more variable."""
        if reference < 0:
            return float(self._values[~reference])
        if reference not in self._scalars:
            self._scalars[reference] = self.scalar_type(self, reference, "var", (float(reference),))
        return self._scalars[reference]

    def reference(self, value: Value) -> int:
        if isinstance(value, Expr):
            if value.graph is not self:
                raise NotTraceable("it keeps a value that depends on x from one call to the next")
            return value.index
        if (key := value.hex()) not in self._scalar_constants:
            self._scalar_constants[key] = ~len(self._values)
            self._values.extend(value, 1)
        return self._scalar_constants[key]

    def _new_node(self, op: str, args: tuple[Value, ...]) -> Expr:
        index = len(self.ops) + len(self._without_rows)
        self._require_room(index + 1 + self._additions)
        node = self._scalars[index] = self.scalar_type(self, index, op, args)
        self._without_rows.append(node)
        return node

    def write_rows(self) -> None:
        """Give the scalar nodes their rows. Whatever reads the columns must call this first."""
        nodes, self._without_rows, first = self._without_rows, [], len(self.ops)
        if not nodes:
            return
        chains, rows = _long_chains(nodes), list[tuple[int, ...]]()
        for node in nodes:
            op, operands = node.op, node.args
            is_linear = op in ("add", "sub", "neg") or (op == "mul" and type(operands[0]) is float)
            is_linear = is_linear or (op == "div" and type(operands[1]) is float and operands[1] != 0)
            if chain := chains.get(node.index):
                op, (operands, signs) = "sum", zip(*chain, strict=True)
            references = [self.reference(operand) for operand in operands]
            lowest, highest, depth = self.n, 0, 0
            for k in references:
                if k >= 0:
                    low, high, deep = rows[k - first][:3] if k >= first else self._summary(k)
                    lowest, highest, depth = min(lowest, low), max(highest, high), max(depth, deep)
            if chain:
                self.summands.extend(references, len(chain))
                self.weights.extend(signs, len(chain))
                references = [len(self.summands) - len(chain), len(chain)]
            rows.append((lowest, highest, is_linear and depth + 1, CODES[op], *references, ZERO, ZERO)[:7])
        lowests, highests, depths, codes, *args = np.array(rows, np.int32).T
        self._add_rows(len(rows), codes, args, lowests, highests, depths)

    def _summary(self, node: int) -> tuple[int, int, int]:
        return (node, node, 0) if node < self.n else (self.lowest[node], self.highest[node], self.depths[node])

    # Arrays

    def map(self, rule: Callable[..., Any], *columns: Integers) -> Integers:
        """Apply a function of scalar values to each row of these equally long columns."""
        if len(columns[0]) < _MIN_FOR_ARRAYS:
            rows = zip(*(column.tolist() for column in columns), strict=True)
            return np.array([self.reference(rule(*map(self.scalar, row))) for row in rows], np.int32)
        self.write_rows()
        symbols = Graph().symbols("var", len(columns))
        known = {symbol.index: column for symbol, column in zip(symbols, columns, strict=True)}

        def column_of(value: Value) -> Integers:
            return known[value.index] if isinstance(value, Expr) else np.full(len(columns[0]), self.reference(value))

        for node in nodes_of([result := rule(*symbols)]):
            if node.op != "var":
                known[node.index] = self._apply(node.op, *map(column_of, node.args))
        return column_of(result).astype(np.int32)

    def _apply(self, op: str, *args: Integers) -> Integers:
        """The array version of `expr.apply`."""
        if op == "mul" and (is_swapped := args[1] < 0).any():  # a constant factor comes first
            args = np.where(is_swapped, args[1], args[0]), np.where(is_swapped, args[0], args[1])
        result, is_open = np.empty(len(args[0]), np.int32), np.ones(len(args[0]), bool)
        for is_case, outcome in self._cases(op, *args):
            if (is_chosen := is_open & is_case).all():
                return outcome(*args)
            if is_chosen.any():
                result[is_chosen] = outcome(*(column[is_chosen] for column in args))
                is_open &= ~is_chosen
        return result

    def _cases(self, op: str, a: Integers, b: Any = ZERO, c: Any = ZERO) -> Iterator[tuple[Any, Callable[..., Any]]]:
        """The simplifications of `expr.apply`, in order. Each is a mask of entries, and the function for those."""
        yield (a < 0) & (b < 0) & (c < 0), partial(self._folded, op)
        if op in ("add", "sub"):
            yield _is_zero(b), lambda a, b: a
            yield _is_zero(a), lambda a, b: b if op == "add" else self._apply("neg", b)
        elif op == "mul":
            yield _is_zero(a), lambda a, b: np.full(len(a), ZERO)
            yield a == ONE, lambda a, b: b
            yield a == MINUS_ONE, lambda a, b: self._apply("neg", b)
        elif op in ("neg", "not"):
            yield self.ops_of(a) == CODES[op], lambda a: self.args[0][a]
        elif op in ("div", "pow"):
            yield b == ONE, lambda a, b: a
            yield _is_zero(b) & (op == "pow"), lambda a, b: np.full(len(a), ONE)
        elif op == "eq":
            is_comparison = np.isin(self.ops_of(a), [CODES[name] for name in COMPARISONS])
            yield is_comparison & _is_zero(b), lambda a, b: self._apply("not", a)
        elif op == "select":
            yield a < 0, lambda a, b, c: np.where(_is_zero(a), c, b)
            yield b == c, lambda a, b, c: b
        yield True, partial(self._nodes_for, op)

    def _folded(self, op: str, *args: Integers) -> Integers:
        with np.errstate(all="ignore"):
            return self.constants(ON_NUMBERS[op](*map(self.values, args)))

    def _nodes_for(self, op: str, *args: Integers) -> Integers:
        *others, keys = args
        if len(others) == 2:  # three references do not fit in one key
            pairs = self._numberings["pair"]
            keys, _ = pairs.numbers(_pair_keys(others.pop(), keys), len(pairs))
        numbers, new = self._numberings[op].numbers(_pair_keys(others[0], keys) if others else keys, len(self.ops))
        own = [column[new] for column in args]
        lowest, highest, depths = zip(*map(self._summaries, own), strict=True)
        is_linear = own[0] < 0 if op == "mul" else own[1] < MINUS_ZERO if op == "div" else op in ("add", "sub", "neg")
        depth = is_linear * (reduce(np.maximum, depths) + 1)
        self._add_rows(len(new), CODES[op], own, reduce(np.minimum, lowest), reduce(np.maximum, highest), depth)
        return numbers

    def _summaries(self, references: Integers) -> tuple[Integers, Integers, Integers]:
        """`lowest`, `highest` and `depths`, with values for a constant that change no minimum or maximum."""
        nodes = np.maximum(references, 0, dtype=np.intp)  # the first variable has the least `highest` and depth
        return np.where(references < 0, self.n, self.lowest[nodes]), self.highest[nodes], self.depths[nodes]

    def _add_rows(self, count: int, code: ArrayLike, args: list[Integers], *summaries: ArrayLike) -> None:
        self._require_room(len(self.ops) + count + self._additions)
        for column, values in zip(self._columns, (code, *summaries, *args, ZERO, ZERO, ZERO), strict=False):
            column.extend(values, count)

    # Sums

    def sums(self, counts: Integers, references: Integers, weights: Vector | None = None) -> Integers:
        """A weighted sum for each count, of that many consecutive references. Its constants are added last."""
        counts, weights = np.asarray(counts), np.ones(len(references)) if weights is None else weights
        if len(references) + len(counts) < _MIN_FOR_ARRAYS:
            pairs = zip(weights.tolist(), references.tolist(), strict=True)
            terms = (apply("mul", weight, self.scalar(reference)) for weight, reference in pairs)
            return np.array([self.reference(sum(islice(terms, count), 0.0)) for count in counts], np.int32)
        self.write_rows()
        offsets: Integers = np.full(len(counts), ZERO, np.int32)
        if (is_plain := (references < 0) | (weights == 0)).any():
            owners = np.arange(len(counts)).repeat(counts)
            numbers = np.flatnonzero(references < 0)
            with np.errstate(all="ignore"):
                values = np.bincount(owners[numbers], weights[numbers] * self.values(references[numbers]), len(counts))
            offsets, counts = self.constants(values), np.bincount(owners[~is_plain], minlength=len(counts))
            references, weights = references[~is_plain], weights[~is_plain]
        starts, totals = np.cumsum(counts) - counts, np.full(len(counts), ZERO, np.int32)
        if (is_single := counts == 1).any():
            only = starts[is_single]
            totals[is_single] = self._apply("mul", self.constants(weights[only]), references[only])
            references, weights = np.delete(references, only), np.delete(weights, only)
        if (is_longer := counts > 1).any():
            totals[is_longer] = self._sum_nodes(counts[is_longer], references, weights)
        return self._apply("add", totals, offsets)

    def _sum_nodes(self, counts: Integers, nodes: Integers, weights: Vector, seed: int = 0) -> Integers:
        """Equal sums are found by a hash. Any that only share their hash are numbered again, with another seed."""
        starts = np.cumsum(counts) - counts
        hashes = np.add.reduceat(_entry_hashes(nodes, weights, seed), starts).view(np.int64)
        numbers, new = self._numberings["sum"].numbers(hashes, len(self.ops))
        own = slice(None) if len(new) == len(counts) else ranges(starts[new], counts[new])
        own_nodes, own_starts = nodes[own].astype(np.intp), np.cumsum(counts[new]) - counts[new]
        lowest = np.minimum.reduceat(self.lowest[own_nodes], own_starts)
        highest, depths = (np.maximum.reduceat(part[own_nodes], own_starts) for part in (self.highest, self.depths))
        self._additions += len(own_nodes) - 2 * len(new)
        args = [len(self.summands) + own_starts, counts[new]]
        self._add_rows(len(new), CODES["sum"], args, lowest, highest, depths + 1)
        self.summands.extend(own_nodes, len(own_nodes))
        self.weights.extend(weights[own], len(own_nodes))
        if len(new) < len(counts):
            stored = ranges(self.args[0][numbers], counts).clip(max=len(self.summands) - 1)
            is_equal = (self.summands[stored] == nodes) & (_bits(self.weights[stored]) == _bits(weights))
            differs = ~np.logical_and.reduceat(is_equal, starts) | (self.args[1][numbers] != counts)
            if differs.any():
                again = differs.repeat(counts)
                numbers[differs] = self._sum_nodes(counts[differs], nodes[again], weights[again], seed + 1)
        return numbers

    def operand(self, nodes: Integers, slot: int) -> Integers:
        """The operand that each node has at this place, which for a sum is a summand, or NO_OPERAND."""
        ops = self.ops[nodes]
        found = self.args[min(slot, 2)][nodes]
        found[_OPERAND_COUNTS[ops] <= slot] = NO_OPERAND
        if len(sums := np.flatnonzero(ops == CODES["sum"])):
            sums = sums[self.args[1][nodes[sums]] > slot]
            found[sums] = self.summands[self.args[0][nodes[sums]] + slot]
        return found


def _is_zero(references: Integers) -> Any:
    return (references == ZERO) | (references == MINUS_ZERO)


def _pair_keys(first: Integers, second: Integers) -> Integers:
    return (first.astype(np.int64) << 32) + second


def _bits(values: Vector) -> Integers:
    return np.ascontiguousarray(values, float).view(np.uint64)


def _entry_hashes(nodes: Integers, weights: Vector, seed: int) -> Integers:
    """A hash of each node with its weight, by multiplications and shifts."""
    hashes = _bits(weights) >> 32
    hashes += _bits(weights) + np.uint64(seed)
    for addend in (nodes.astype(np.uint64), np.uint64(1)):
        hashes *= np.uint64(0x9E3779B97F4A7C15)
        hashes ^= hashes >> 29
        hashes += addend
    return hashes * hashes


def _long_chains(nodes: list[Expr]) -> dict[int, list[tuple[Value, float]]]:
    """The terms and their signs, in order, for each node that ends a long chain of additions and subtractions."""
    additions = [node for node in nodes if node.op in ("add", "sub")]
    uses = Counter(arg.index for node in nodes for arg in node.args if isinstance(arg, Expr))
    open_chains: dict[int, list[tuple[Value, float]]] = {}

    def length(value: Value) -> int:
        return len(open_chains.get(value.index, ())) if isinstance(value, Expr) and uses[value.index] == 1 else 0

    for node in additions:
        first, last = node.args
        if node.op == "add" and length(last) > length(first):
            first, last = last, first
        chain = open_chains[node.index] = open_chains.pop(first.index) if length(first) else [(first, 1.0)]
        chain.append((last, 1.0 if node.op == "add" else -1.0))
    return {index: chain for index, chain in open_chains.items() if len(chain) > _LONGEST_CHAIN}
