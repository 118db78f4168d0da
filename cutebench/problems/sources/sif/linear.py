"""The sections that SIF shares with MPS: groups, variables, constants, ranges, bounds, start, quadratic term."""

import math
from array import array
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from cutebench.problems.base import Vector
from cutebench.problems.sources.sif.cards import Card
from cutebench.problems.sources.sif.parameters import Parameters, Step, Table
from cutebench.problems.structure import Entries, stack

DEFAULT = "'DEFAULT'"
_SCALE = "'SCALE'"
_MARKS = ("'MARKER'", "'INTEGER'", "'ZERO-ONE'", "INTEGER", "ZERO-ONE")  # integers are relaxed, as in CUTEst
_PLAIN = frozenset({"", "X", "Z", *(prefix + kind for prefix in "XZ" for kind in "NEGL")})
_BOUNDS = {
    **{"LO": "L", "UP": "U", "FX": "X", "FR": "R", "MI": "M", "PL": "P"},
    **{prefix + kind: kind for prefix in "XZ" for kind in "LUXRMP"},
}
Pair: TypeAlias = tuple[Callable[[], str], Callable[[], float]]


class Triples:
    """A sparse matrix that grows, at 24 bytes an entry."""

    def __init__(self) -> None:
        self.rows, self.columns, self.values = array("q"), array("q"), array("d")

    def add(self, row: int, column: int, value: float) -> None:
        self.rows.append(row)
        self.columns.append(column)
        self.values.append(value)

    def entries(self) -> Entries:
        return Entries(np.array(self.rows, np.int64), np.array(self.columns, np.int64), np.array(self.values, float))


class Assigned:
    """A vector with a default, and entries that are set one by one."""

    def __init__(self, default: float) -> None:
        self.default, self._values = default, array("d")  # NaN stands for the default

    def set(self, place: int, value: float) -> None:
        if place >= len(self._values):
            self._values.extend(array("d", [math.nan]) * (2 * place + 1 - len(self._values)))
        self._values[place] = value

    def get(self, place: int) -> float:
        return self.default if place >= len(self._values) or math.isnan(self._values[place]) else self._values[place]

    def vector(self, size: int) -> Vector:
        values = np.full(size, math.nan)
        values[: len(self._values)] = self._values[:size]
        return np.where(np.isnan(values), self.default, values)


def pairs(card: Card, parameters: Parameters, blank: float = 0.0, is_indexed: bool | None = None) -> list[Pair]:
    """Fields 3 and 4, and 5 and 6. On a Z card there is one pair, whose number is the parameter in field 5."""
    if is_indexed is None:
        is_indexed = card.code[:1] in ("X", "Z")
    if card.code[:1] == "Z":
        return [(parameters.name(card.first, is_indexed), parameters.real(card.second))] if card.first else []
    return [
        (parameters.name(card.text(field), is_indexed), card.number(field + 1, blank).__float__)
        for field in (3, 5)
        if card.text(field)
    ]


def nothing() -> None:
    """The step of a card that changes nothing of ours."""


class LinearPart:
    """Each public method turns a card of its section into a step."""

    def __init__(self, parameters: Parameters) -> None:
        self._parameters = parameters
        self.variables, self.groups = Table[int]("variable"), Table[int]("group")
        self.kinds = bytearray()  # N, E, G or L for each group
        self._terms, self.quadratic = Triples(), Triples()
        self._combinations: list[tuple[int, int, float]] = []
        self.scales, self.constants, self.ranges = Assigned(1.0), Assigned(0.0), Assigned(math.inf)
        self.lower, self.upper, self.start = Assigned(0.0), Assigned(math.inf), Assigned(0.0)
        self._vector_names: dict[str, str | None] = {}

    def _subject(self, card: Card) -> Callable[[], str]:
        if not card.name:
            raise card.fault(2, "a name is missing")
        return self._parameters.name(card.name, card.code[:1] in ("X", "Z"))

    def group(self, card: Card) -> Step:
        prefix, kind = card.code[:-1], card.code[-1:]
        if prefix not in ("", "X", "Z", "D") or kind not in ("N", "E", "G", "L"):
            raise card.unknown_code("GROUPS")
        name, entries = self._subject(card), pairs(card, self._parameters)
        groups, variables, kinds, add = self.groups, self.variables, self.kinds, self._terms.add

        def step() -> None:
            group = groups.setdefault(name(), len(groups))
            if group == len(kinds):
                kinds.append(ord(kind))
            for other, value in entries:
                if (text := other()) == _SCALE:
                    self.scales.set(group, value())
                elif prefix == "D":
                    self._combinations.append((group, groups[text], value()))
                else:
                    add(group, variables[text], value())

        return step

    def variable(self, card: Card) -> Step:
        if card.code not in _PLAIN:
            raise card.unknown_code("VARIABLES")
        if card.first == _MARKS[0]:
            return nothing
        name, entries = self._subject(card), [] if card.first in _MARKS else pairs(card, self._parameters)
        groups, variables, add = self.groups, self.variables, self._terms.add

        def step() -> None:
            variable = variables.setdefault(name(), len(variables))
            for group, value in entries:
                if (text := group()) != _SCALE:  # a variable's scale is advice to a solver, which CUTEst ignores
                    add(groups[text], variable, value())

        return step

    def _is_first_vector(self, section: str, card: Card) -> bool:
        """A section may hold several vectors, told apart by field 2. The first one counts.

        For SIFDecode, a vector of bounds or starting values ends for good where another begins.
        """
        is_first = self._vector_names.setdefault(section, card.name) == card.name
        if not is_first and section in ("bounds", "start"):
            self._vector_names[section] = None
        return is_first

    def _assigning(self, card: Card, target: Assigned, names: Table[int], ignored: Any = ()) -> Step:
        entries = pairs(card, self._parameters)

        def step() -> None:
            for name, value in entries:
                if (text := name()) == DEFAULT:
                    target.default = value()
                elif text in names or text not in ignored:
                    target.set(names[text], value())

        return step

    def constant(self, card: Card) -> Step:
        if card.code not in _PLAIN:
            raise card.unknown_code("CONSTANTS")
        return (
            self._assigning(card, self.constants, self.groups) if self._is_first_vector("constants", card) else nothing
        )

    def range(self, card: Card) -> Step:
        if card.code not in _PLAIN:
            raise card.unknown_code("RANGES")
        return self._assigning(card, self.ranges, self.groups) if self._is_first_vector("ranges", card) else nothing

    def start_point(self, card: Card) -> Step:
        if card.code not in (*_PLAIN, "V", "XV", "ZV", "M", "XM", "ZM", "FR"):  # some files have a stray FR
            raise card.unknown_code("START POINT")
        if not self._is_first_vector("start", card) or card.code.endswith("M"):  # multipliers are not used
            return nothing
        return self._assigning(card, self.start, self.variables, ignored=self.groups)

    def bound(self, card: Card) -> Step:
        if card.code not in _BOUNDS:
            raise card.unknown_code("BOUNDS")
        if not self._is_first_vector("bounds", card):
            return nothing
        kind, name = _BOUNDS[card.code], self._parameters.name(card.first, card.code[0] in "XZ")
        is_named = card.code[0] == "Z" and kind in "LUX"
        number = (
            self._parameters.real(card.second) if is_named else card.number(4).__float__ if kind in "LUX" else float
        )

        def step() -> None:
            value, text = number(), name()
            lower = value if kind in "LX" else -math.inf if kind in "RM" else None
            upper = value if kind in "UX" else math.inf if kind in "RP" else None
            if text == DEFAULT:
                self.lower.default = self.lower.default if lower is None else lower
                self.upper.default = self.upper.default if upper is None else upper
                return
            variable = self.variables[text]
            is_open_below = kind == "M" or (kind == "U" and value == 0)
            if is_open_below and (self.lower.get(variable), self.upper.get(variable)) == (0, math.inf):
                lower, upper = -math.inf, 0.0  # as in MPS
            if lower is not None:
                self.lower.set(variable, lower)
            if upper is not None:
                self.upper.set(variable, upper)

        return step

    def quadratic_term(self, card: Card) -> Step:
        if card.code not in _PLAIN:
            raise card.unknown_code("QUADRATIC")
        name, entries, variables = self._subject(card), pairs(card, self._parameters), self.variables

        def step() -> None:
            for other, value in entries:
                self.quadratic.add(variables[name()], variables[other()], value())

        return step

    def terms(self) -> Entries:
        """The linear terms, with those of the groups that are combinations of others."""
        terms = self._terms.entries()
        for group, source, factor in self._combinations:
            part = terms.where(terms.rows == source)
            terms = stack(terms, Entries(np.full_like(part.rows, group), part.columns, factor * part.values))
        return terms
