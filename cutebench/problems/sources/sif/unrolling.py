"""Work out the parameters and names on the cards of a loop for many trips at once, as arrays.

Nested loops are unrolled too. Each execution of a card has a *time*, an integer that puts it in the order in which
the loops would reach it. Nothing is changed until `Unrolling.assign_parameters` is called.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from cutebench.problems import limits
from cutebench.problems.base import Vector
from cutebench.problems.sources.sif.cards import Card
from cutebench.problems.sources.sif.loops import DoLoop, NoBatch, OversizedBatch, require
from cutebench.problems.sources.sif.parameters import (
    ARITHMETIC_CODES,
    FUNCTIONS,
    LARGEST_INTEGER,
    OPERATORS,
    WITH_A_NUMBER,
    NameTable,
    Parameters,
    indices,
    nothing,
)
from cutebench.problems.structure import Indices

# These bound the memory of a batch.
_MAX_WEIGHT = 1_000_000  # of its inner loops
_MAX_COPIES = 4_000_000  # of parameters into the trips of an inner loop
_END_OF_TIME = 2**62


class Names:
    """A name with indices in all trips, as `distinct[which]`. `first` has the first trip of each distinct one."""

    def __init__(self, stem: str, columns: list[Indices], count: int) -> None:
        self.known: dict[str, Indices] = {}  # the numbers of the distinct names, by the kind of thing that they name
        if not columns:
            self.distinct, self.first, self.which = [stem], np.zeros(1, np.int64), np.zeros(count, np.int64)
            return
        offsets = [column - column.min() for column in columns]
        keys = np.ravel_multi_index(offsets, [offset.max() + 1 for offset in offsets])
        _, self.first, self.which = np.unique(keys, return_index=True, return_inverse=True)
        lines = "\n".join([stem.replace("%", "%%") + ",".join(["%d"] * len(columns))] * len(self.first))
        self.distinct = (lines % tuple(np.column_stack(columns)[self.first].ravel().tolist())).split("\n")

    def numbers(self, table: NameTable[int]) -> Indices:
        if table.what not in self.known:
            self.known[table.what] = np.fromiter(map(table.__getitem__, self.distinct), np.int64, len(self.distinct))
        return self.known[table.what][self.which]


@dataclass(frozen=True)
class Scope:
    """The parameters at one card, in all of its trips. `name` and `real` are as in `Parameters`, but give arrays."""

    unrolling: "Unrolling"
    count: int
    integers: dict[str, Indices]  # those that have been assigned in the same trip
    reals: dict[str, Vector]
    names: dict[tuple[str, bool], Names] = field(default_factory=dict)

    def integer(self, name: str) -> Indices:
        if name in self.integers:
            return self.integers[name]
        require(name not in self.unrolling.assigned_integers)  # or it comes from an earlier trip
        return np.full(self.count, self.unrolling.parameters.integers[name])

    def named(self, text: str, is_indexed: bool) -> Names:
        if (text, is_indexed) not in self.names:
            stem, keys = _parts(text, is_indexed)
            self.names[text, is_indexed] = Names(stem, [self.integer(key) for key in keys], self.count)
        return self.names[text, is_indexed]

    def name(self, text: str, is_indexed: bool) -> Callable[[], Names]:
        return lambda: self.named(text, is_indexed)

    def real(self, text: str, is_indexed: bool = True) -> Callable[[], Vector]:
        return lambda: self._real(text, is_indexed)

    def _real(self, text: str, is_indexed: bool) -> Vector:
        unrolling, (stem, keys) = self.unrolling, _parts(text, is_indexed)
        require(_family(stem) not in unrolling.assigned_families)
        if keys:
            require(_family(stem) not in unrolling.numbered_families)
        elif stem in self.reals:
            return self.reals[stem]
        else:
            require(stem not in unrolling.assigned_reals)
        names = self.named(text, is_indexed)
        return np.fromiter(map(unrolling.parameters.reals.__getitem__, names.distinct), float)[names.which]

    def without(self, loop: DoLoop, trips: Indices | slice, count: int) -> "Scope":
        """The scope in some of its trips, without the parameters that a loop assigns."""
        integers, reals = loop.assigned(), _assigned_reals(loop)[0]
        return Scope(
            self.unrolling,
            count,
            {name: values[trips] for name, values in self.integers.items() if name not in integers},
            {name: values[trips] for name, values in self.reals.items() if name not in reals},
        )


class Executions(NamedTuple):
    """A card in all of its trips. Its second pair of fields has the times `times + 1`."""

    card: Card
    scope: Scope
    times: Indices


def _parts(text: str, is_indexed: bool) -> tuple[str, list[str]]:
    return (text.partition("(")[0], indices(text)) if is_indexed else (text, [])


def _family(name: str) -> str:
    """A name without what could be indices. Names of different families differ, whatever their indices are."""
    return name.rstrip("0123456789,-")


def _assigned_reals(loop: DoLoop) -> tuple[set[str], set[str]]:
    """The real parameters without indices that a loop assigns, and the families of those with indices."""
    cards = [card for inner in loop.nest() for _, card in inner.body if card.code in ARITHMETIC_CODES]
    targets = [_parts(card.name, card.code[0] == "A") for card in cards if card.code[0] != "I"]
    return {stem for stem, keys in targets if not keys}, {_family(stem) for stem, keys in targets if keys}


def in_order(parts: list[tuple[Any, ...]]) -> list[np.ndarray]:
    """Join tuples of times and further columns, and give those columns in the order of time. A number is repeated."""
    order = np.argsort(np.concatenate([part[0] for part in parts]), kind="stable")
    filled = [[each if np.ndim(each) else np.full(len(times), each) for each in rest] for times, *rest in parts]
    return [np.concatenate(column)[order] for column in zip(*filled, strict=True)]


class Unrolling:
    """Some trips of a loop. It raises NoBatch if one of them may need a parameter that an earlier one assigns."""

    def __init__(self, parameters: Parameters, loop: DoLoop, trips: range) -> None:
        self.parameters, self.assigned_integers = parameters, loop.assigned()
        self.assigned_reals, self.assigned_families = _assigned_reals(loop)
        # A plain name such as A1 may also be read as A(I).
        self.numbered_families = {_family(name) for name in self.assigned_reals if name != _family(name)}
        self.executions: list[Executions] = []  # of the cards that are not arithmetic
        self.weight = 0  # of the inner loops
        self._integers: list[tuple[int, str, int]] = []  # the last assignment of each card: its time, name and value
        self._reals: list[tuple[Indices, np.ndarray, Vector]] = []  # times, names and values
        self._inner_runs: list[tuple[Indices, Indices, Indices]] = []  # times of starts and ends, and weights
        span, index = _END_OF_TIME // len(trips), np.arange(trips.start, trips.stop, trips.step)
        with np.errstate(all="ignore"):
            self._unroll(loop, Scope(self, len(trips), {}, {}), index, np.arange(len(trips)) * span, span)
        require(len(parameters.reals) + sum(len(times) for times, _, _ in self._reals) <= limits.MAX_NAMES)

    def _unroll(self, loop: DoLoop, scope: Scope, index: Indices, times: Indices, span: int) -> None:
        """Go through the body once. Each trip has `span` times from its start, which its cards share evenly."""
        span //= len(loop.body) + 1
        require(span >= 2)
        scope, inner_loops = self._with_integer(scope, loop.card.name, index, times), iter(loop.inner)
        for step, card in loop.body:
            times = times + span
            if card.code == "DO":
                self._enter(inner := next(inner_loops), scope, times, span)
                scope = scope.without(inner, slice(None), scope.count)
            elif card.code not in ARITHMETIC_CODES:
                self.executions += [] if step is nothing else [Executions(card, scope, times)]
            elif card.code[0] == "I":
                values = np.trunc(self._value(card, scope))
                require(abs(values).max() <= LARGEST_INTEGER)
                scope = self._with_integer(scope, card.name, values.astype(np.int64), times)
            else:
                require(np.isfinite(values := self._value(card, scope)).all())
                scope = self._with_real(scope, card, values, times)

    def _enter(self, loop: DoLoop, scope: Scope, times: Indices, span: int) -> None:
        first, last = scope.integer(loop.card.first), scope.integer(loop.card.second)
        increment = scope.integer(loop.increment.first) if loop.increment else np.ones(scope.count, np.int64)
        require(increment.all())
        counts = np.maximum((last - first) // increment + 1, 0)
        if not (most := int(counts.max())):
            return
        if most > loop.trips_between_checks:
            raise NoBatch  # it is long enough for batches of its own
        self.weight += (total := int(counts.sum())) * loop.weight
        if self.weight > _MAX_WEIGHT or total * (len(scope.integers) + len(scope.reals)) > _MAX_COPIES:
            raise OversizedBatch
        starts = times[counts > 0]
        self._inner_runs.append((starts, starts + span - 1, counts[counts > 0] * loop.weight))
        outer = np.repeat(np.arange(scope.count), counts)
        trip, span = np.arange(total) - (np.cumsum(counts) - counts)[outer], span // most
        index = first[outer] + trip * increment[outer]
        self._unroll(loop, scope.without(loop, outer, total), index, times[outer] + trip * span, span)

    def _value(self, card: Card, scope: Scope) -> Vector:
        """The result of an arithmetic card. That of an integer card is exact if it is within 32 bits."""
        kind, op = card.code[0], card.code[1]

        def operand(text: str) -> Any:
            is_integer = op == "I" or (kind == "I" and op != "R")
            return scope.integer(text).astype(float) if is_integer else scope.real(text, kind == "A")()

        if op in "EF":
            number = float(self.parameters.number(card))
            return np.full(scope.count, number if op == "E" else FUNCTIONS[card.first](number))
        if op == "(":  # NumPy's functions may round differently
            return np.fromiter(map(FUNCTIONS[card.first], operand(card.second).tolist()), float)
        if op in WITH_A_NUMBER:
            return OPERATORS[WITH_A_NUMBER[op]](card.number(4), operand(card.first))
        return OPERATORS[op](operand(card.first), operand(card.second)) if op in OPERATORS else operand(card.first)

    def _with_integer(self, scope: Scope, name: str, values: Indices, times: Indices) -> Scope:
        self._integers.append((int(times[-1]), name, int(values[-1])))
        unchanged = {key: names for key, names in scope.names.items() if name not in _parts(*key)[1]}
        return replace(scope, integers={**scope.integers, name: values}, names=unchanged)

    def _with_real(self, scope: Scope, card: Card, values: Vector, times: Indices) -> Scope:
        stem, keys = _parts(card.name, card.code[0] == "A")
        if keys:
            names = scope.named(card.name, True)
            self._reals.append((times, np.array(names.distinct, object)[names.which], values))
            return scope
        self._reals.append((times[-1:], np.array([stem], object), values[-1:]))
        return replace(scope, reals={**scope.reals, stem: values})

    def assign_parameters(self) -> None:
        """Leave the parameters as the last trip leaves them."""
        self.parameters.integers.update((name, value) for _, name, value in sorted(self._integers))
        if self._reals:
            names, values = in_order(self._reals)
            self.parameters.reals.update(zip(names.tolist(), values.tolist(), strict=True))

    def progress(self) -> Indices:
        """The weight of all the inner loops that have been entered, at each time that one of them ends."""
        if not self._inner_runs:
            return np.empty(0, np.int64)
        starts, ends, weights = in_order([(run[0], *run) for run in self._inner_runs])
        return np.cumsum(weights)[np.searchsorted(starts, np.sort(ends), side="right") - 1]
