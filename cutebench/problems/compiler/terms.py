"""Sort groups into batches of terms that have one shape, so that one loop evaluates each batch.

Groups of a common, small shape are *fused*: one term holds the whole group. Any other group is taken apart into a
term for each variable and element. Where it has a group function, those *inner* terms add up to its argument, and an
*outer* term applies the function. Variables are numbered free first, then fixed, then those arguments.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from cutebench.problems.base import Vector
from cutebench.problems.compiler.strides import Members, even_families, evenness
from cutebench.problems.structure import Block, Entries, Function, Indices, Structure, entries
from cutebench.problems.symbolic.expr import is_op, nodes_of

WIDEST_ASSEMBLED_GROUP = 8  # a group of k variables adds k² entries to the Hessian
_MIN_TO_FUSE = 8
_MAX_FUSED_PARTS = 32
_MAX_FUSED_OPERATIONS = 600  # over all shapes, which bounds the time to compile
_MAX_REPEATED_OPERATIONS = 3000  # of an element, whose code each family has anew
_MIN_EVENNESS = 0.6
_MIN_TO_SPLIT = 64


@dataclass
class Terms:
    """factor × function(Σ coefficient × variable + Σ weight × element − constant), with a row for each member."""

    targets: Indices  # the result that it adds to; for an inner term, the argument
    variables: Indices
    coefficients: Vector
    elements: Indices  # counted within their blocks
    weights: Vector
    parameters: Vector
    constants: Vector | float = 0.0
    factors: Vector | float = 1.0
    blocks: tuple[int, ...] = ()
    function: Function | None = None

    @classmethod
    def of(cls, targets: Indices, **given: Any) -> "Terms":
        none = np.empty((len(targets), 0), np.int64)
        empty: dict[str, Any] = dict.fromkeys(("variables", "coefficients", "elements", "weights", "parameters"), none)
        return cls(targets, **(empty | given))

    def take(self, members: Members) -> "Terms":
        arrays: dict[str, Any] = {name: v[members] for name, v in vars(self).items() if isinstance(v, np.ndarray)}
        return replace(self, **arrays)


@dataclass
class Batches:
    """The terms of the objective or of the constraints: direct ones, which are fused or plain, inner and outer."""

    element_blocks: list[Block]  # with their variables renumbered
    free_count: int
    fixed_values: Vector
    argument_targets: Indices = field(default_factory=lambda: np.empty(0, np.int64))
    direct: list[Terms] = field(default_factory=list)
    inner: list[Terms] = field(default_factory=list)
    outer: list[Terms] = field(default_factory=list)

    @property
    def first_argument(self) -> int:
        return self.free_count + len(self.fixed_values)

    def all_variables(self, terms: Terms, members: Members) -> Indices:
        """The linear variables of these members, and then those of their elements."""
        blocks, elements = (self.element_blocks[block] for block in terms.blocks), terms.elements[members].T
        of_elements = (_variables(block).take(chosen, axis=0) for block, chosen in zip(blocks, elements, strict=True))
        return np.column_stack([terms.variables[members], *of_elements])

    def families(self, terms: Terms) -> list[Members]:
        return even_families(terms.targets, partial(self.all_variables, terms))

    def append(self, terms: Terms, is_inner: bool) -> None:
        is_long = any(_size(self.element_blocks[k].function) > _MAX_REPEATED_OPERATIONS for k in set(terms.blocks))
        (self.inner if is_inner else self.direct).extend([terms] if is_long else map(terms.take, self.families(terms)))


class HessianInput(NamedTuple):
    """What compiling the first-order code leaves for the second-order code, so that no source is read again."""

    objective: Batches
    constraints: Batches
    m: int
    has_intermediates: bool
    left_to_compile: int  # of the operations that one problem may have compiled


def _variables(block: Block) -> Indices:
    assert block.variables is not None
    return block.variables


def _membership(blocks: list[Block], count: int) -> tuple[Indices, Indices]:
    """The block of each group or element, and its row there."""
    block_of, row_of = np.zeros((2, count), np.int64)
    for number, block in enumerate(blocks):
        block_of[block.members], row_of[block.members] = number, np.arange(len(block.members))
    return block_of, row_of


def _classes(keys: Indices) -> list[Indices]:
    """The positions of each distinct key, in order."""
    if not len(keys) or (keys == keys[0]).all():
        return [np.arange(len(keys))] if len(keys) else []
    order = np.argsort(keys, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(keys[order])) + 1)


def _size(function: Function | str) -> int:
    if isinstance(function, str):
        return 1
    return len(nodes_of([function.value, *function.gradient, *function.hessian])) + len(function.gradient) ** 2


class _GroupEntries:
    """The entries of the wanted groups, sorted by group and otherwise in the order of the file."""

    def __init__(self, matrix: Entries, is_wanted: np.ndarray) -> None:
        self.entries = own = matrix.where(is_wanted[matrix.rows] & (matrix.values != 0))
        if (own.rows[1:] < own.rows[:-1]).any():
            order = np.argsort(own.rows, kind="stable")
            self.entries = Entries(own.rows[order], own.columns[order], own.values[order])
        self.widths = np.bincount(self.entries.rows, minlength=len(is_wanted))
        self._starts = np.cumsum(self.widths) - self.widths

    def table(self, groups: Indices) -> tuple[Indices, Vector]:
        """The columns and values of equally wide groups."""
        starts, width = self._starts[groups], self.widths[groups[0]]
        _, columns, values = self.entries
        if (starts[1:] - starts[:-1] == width).all():
            span, shape = slice(starts[0], starts[-1] + width), (len(groups), width)
            return columns[span].reshape(shape), values[span].reshape(shape)
        chosen = starts[:, None] + np.arange(width)
        return columns[chosen], values[chosen]

    def column(self, groups: Indices, rank: int) -> Indices:
        """The column of one entry of each group."""
        return self.entries.columns[self._starts[groups] + rank]

    def merged(self, is_wanted: np.ndarray) -> Entries:
        """The entries sorted by column within each group, with repeats added up."""
        if not self.widths[is_wanted].any():
            return entries()
        rows, columns, values = own = self.entries.where(is_wanted[self.entries.rows])
        width = int(columns.max()) + 1
        keys = rows * width + columns
        if (keys[1:] > keys[:-1]).all():
            return own
        # `return_index` asks for the stable sort. qemu 7, which checks --portable, gets NumPy's AVX2 one wrong.
        keys, _, place = np.unique(keys, return_index=True, return_inverse=True)
        return Entries(keys // width, keys % width, np.bincount(place, values, len(keys)).astype(float))


class _Batcher:
    """Fills empty batches with some groups of a structure whose free variables come first."""

    def __init__(self, structure: Structure, batches: Batches, groups: Indices, targets: Indices) -> None:
        self._structure, self.batches, count = structure, batches, len(structure.constants)
        self._targets = np.full(count, -1)
        self._targets[groups] = targets
        is_wanted = self._targets >= 0
        self._linear, self._uses = (_GroupEntries(part, is_wanted) for part in (structure.linear, structure.weights))
        self._element_block, self._element_row = _membership(structure.element_blocks, structure.element_count)
        self._group_block, self._group_row = _membership(structure.group_blocks, count)
        self._has_fixed = np.zeros(len(self._element_block), bool)
        for block in structure.element_blocks if len(batches.fixed_values) else ():
            self._has_fixed[block.members] = (_variables(block) >= batches.free_count).any(axis=1)
        is_identity = [is_op(getattr(block.function, "value", 0.0), "var") for block in structure.group_blocks]
        self._is_plain = np.array(is_identity, bool)[self._group_block]

        is_apart, self._has_argument = is_wanted.copy(), is_wanted & ~self._is_plain
        fused = list(self._fused_shapes(is_wanted))
        for members, terms in fused:
            is_apart[members] = False
            self._has_argument[members] &= self._width(terms) > WIDEST_ASSEMBLED_GROUP
        self._add_outer_terms()
        for members, terms in fused:
            if self._has_argument[members[0]]:
                self.batches.append(replace(terms, targets=self._targets[members]), is_inner=True)
            else:
                self.batches.append(self._with_function(terms, members), is_inner=False)
        for is_inner in (False, True):
            self._take_apart(is_apart & (self._has_argument == is_inner), is_inner)

    def _fused_shapes(self, is_wanted: np.ndarray) -> Iterator[tuple[Indices, Terms]]:
        """The sets of groups to fuse, with their arguments. Those with a fixed variable would disturb the positions."""
        linear, uses = self._linear, self._uses
        groups = np.flatnonzero(is_wanted & (linear.widths + uses.widths <= _MAX_FUSED_PARTS))
        has_fixed = np.zeros(len(self._targets), np.int64)
        has_fixed[linear.entries.rows[linear.entries.columns >= self.batches.free_count]] = 1
        has_fixed[uses.entries.rows[self._has_fixed[uses.entries.columns]]] = 1
        keys = self._group_block[groups]
        for part in (linear.widths, uses.widths, has_fixed):
            keys = keys * (_MAX_FUSED_PARTS + 1) + part[groups]
        shapes = [groups[members] for members in _classes(keys)]
        for rank in range(uses.widths[groups].max(initial=0)):
            shapes = [part for shape in shapes if len(shape) >= _MIN_TO_FUSE for part in self._by_block(shape, rank)]
        budget = _MAX_FUSED_OPERATIONS
        for shape in sorted((shape for shape in shapes if len(shape) >= _MIN_TO_FUSE), key=len, reverse=True):
            blocks = self._element_block[uses.table(shape[:1])[0][0]]
            size = 3 * linear.widths[shape[0]] + sum(_size(self.batches.element_blocks[k].function) for k in blocks)
            if 0 < size <= budget and self._is_narrow_or_even(terms := self._argument(shape)):
                budget -= size
                yield shape, terms

    def _is_narrow_or_even(self, terms: Terms) -> bool:
        """Whether to fuse. Variables that jump from one wide group to the next often run evenly within each."""
        if self._width(terms) <= 2 * WIDEST_ASSEMBLED_GROUP:
            return True
        return evenness(self.batches.all_variables(terms, self.batches.families(terms)[0])) > _MIN_EVENNESS

    def _width(self, terms: Terms) -> int:
        """How many different variables each term has, going by a few of them."""
        sample = np.linspace(0, len(terms.targets) - 1, 5, dtype=int)
        return len(set(map(tuple, self.batches.all_variables(terms, sample).T.tolist())))

    def _by_block(self, groups: Indices, rank: int) -> list[Indices]:
        if rank >= self._uses.widths[groups[0]]:
            return [groups]
        return [groups[members] for members in _classes(self._element_block[self._uses.column(groups, rank)])]

    def _argument(self, groups: Indices) -> Terms:
        (variables, coefficients), (elements, weights) = self._linear.table(groups), self._uses.table(groups)
        linear = {"variables": variables, "coefficients": coefficients}
        blocks = tuple(self._element_block[elements[0]])
        return Terms.of(
            self._targets[groups], **linear, elements=self._element_row[elements], weights=weights, blocks=blocks
        )

    def _with_function(self, terms: Terms, groups: Indices) -> Terms:
        structure = self._structure
        block = structure.group_blocks[self._group_block[groups[0]]]
        assert isinstance(block.function, Function)
        parameters, factors = block.parameters[self._group_row[groups]], 1 / structure.scales[groups]
        constants = structure.constants[groups]
        return replace(terms, function=block.function, parameters=parameters, constants=constants, factors=factors)

    def _add_outer_terms(self) -> None:
        """Add an outer term for each group with an argument, and make that argument the group's target."""
        groups, batches = np.flatnonzero(self._has_argument), self.batches
        for members in _classes(self._group_block[groups]):
            own, arguments = groups[members], len(batches.argument_targets) + np.arange(len(members))
            variables = batches.first_argument + arguments[:, None]
            terms = Terms.of(self._targets[own], variables=variables, coefficients=np.ones((len(own), 1)))
            batches.outer.append(self._with_function(terms, own))
            batches.argument_targets = np.append(batches.argument_targets, self._targets[own])
            self._targets[own] = arguments

    def _take_apart(self, is_chosen: np.ndarray, is_inner: bool) -> None:
        if not is_chosen.any():
            return
        structure = self._structure
        factors = np.ones(len(is_chosen)) if is_inner else 1 / structure.scales
        if not is_inner:
            groups = np.flatnonzero(is_chosen)
            constants = structure.constants[groups] * factors[groups]
            self.batches.direct.append(Terms.of(self._targets[groups], constants=constants))

        def append(rows: Indices, **parts: Any) -> None:
            self.batches.append(Terms.of(self._targets[rows], **parts), is_inner)

        rows, variables, values = self._linear.merged(is_chosen)
        if len(rows):
            append(rows, variables=variables[:, None], coefficients=(values * factors[rows])[:, None])
        rows, elements, values = self._uses.merged(is_chosen)
        blocks = self._element_block[elements]
        has_fixed = self._has_fixed[elements] & (np.bincount(blocks)[blocks] >= _MIN_TO_SPLIT)
        for own in _classes(2 * blocks + has_fixed):
            chosen, weights = self._element_row[elements[own], None], (values[own] * factors[rows[own]])[:, None]
            append(rows[own], elements=chosen, weights=weights, blocks=(blocks[own[0]],))


def sort_into_batches(structure: Structure, is_free: np.ndarray, targets: Indices) -> tuple[Batches, Batches]:
    """The batches of the objective, whose groups add to the results that `targets` gives, and of the constraints."""
    if not is_free.all():
        numbers = np.argsort(np.argsort(~is_free, kind="stable"), kind="stable")
        blocks = [replace(block, variables=numbers[_variables(block)]) for block in structure.element_blocks]
        linear = structure.linear._replace(columns=numbers[structure.linear.columns])
        structure = replace(structure, element_blocks=blocks, linear=linear)

    def batches_of(groups: Indices, targets: Indices) -> Batches:
        empty = Batches(structure.element_blocks, int(is_free.sum()), structure.lower[~is_free])
        return _Batcher(structure, empty, groups, targets).batches if len(groups) else empty

    constraints = structure.constraint_groups
    return batches_of(structure.objective_groups, targets), batches_of(constraints, np.arange(len(constraints)))
