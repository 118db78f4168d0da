"""The sections that SIF shares with MPS: groups, variables, constants, ranges, bounds, start, quadratic term."""

import math
from array import array
from collections import defaultdict
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from cutebench.problems import limits
from cutebench.problems.base import Vector, bound_vector, crossed
from cutebench.problems.sources.sif.cards import Card, SifError
from cutebench.problems.sources.sif.parameters import NameTable, Parameters, Step, nothing
from cutebench.problems.sources.sif.unrolling import Scope
from cutebench.problems.structure import Annotations, Entries, Indices, stack

DEFAULT = "'DEFAULT'"
SCALE = "'SCALE'"
MARKS = ("'MARKER'", "'INTEGER'", "'ZERO-ONE'", "INTEGER", "ZERO-ONE")  # integers are relaxed, as in CUTEst
NO_COEFFICIENT = (SCALE, *MARKS)
_PLAIN = frozenset({"", "X", "Z", *(prefix + kind for prefix in "XZ" for kind in "NEGL")})
BOUNDS = {
    **{"LO": "L", "UP": "U", "FX": "X", "FR": "R", "MI": "M", "PL": "P"},
    **{prefix + kind: kind for prefix in "XZ" for kind in "LUXRMP"},
}
Pair: TypeAlias = tuple[Callable[[], Any], Callable[[], Any]]  # a name and a number, or many of each in a batch
_TYPES = {"'ZERO-ONE'": 1, "'INTEGER'": 2}  # SIFDecode ignores these marks without their quotes, as AVGASA has them


class CrossedBounds(SifError):
    """A lower bound above its upper one. Fortran CUTEst takes such a variable for a fixed one."""


class Triples:
    """A sparse matrix that grows, at 24 bytes an entry."""

    def __init__(self) -> None:
        self.rows, self.columns, self.values = array("q"), array("q"), array("d")

    def add(self, row: int, column: int, value: float) -> None:
        self.rows.append(row)
        self.columns.append(column)
        self.values.append(value)

    def add_all(self, rows: Indices, columns: Indices, values: Vector) -> None:
        self.rows.frombytes(rows.tobytes())
        self.columns.frombytes(columns.tobytes())
        self.values.frombytes(values.tobytes())

    def entries(self) -> Entries:
        return Entries(np.array(self.rows, np.int64), np.array(self.columns, np.int64), np.array(self.values, float))


class DefaultVector:
    """A vector with a default, and entries that are set one by one. The place None is the default's."""

    def __init__(self, default: float) -> None:
        self.default, self._values = default, array("d")  # NaN stands for the default

    def set(self, place: int | None, value: float) -> None:
        if place is None:
            self.default = value
            return
        if place >= len(self._values):
            self._values.extend(array("d", [math.nan]) * (2 * place + 1 - len(self._values)))
        self._values[place] = value

    def set_all(self, places: Indices, values: Vector) -> None:
        self.set(int(places.max()), math.nan)  # which makes room
        np.asarray(self._values)[places] = values

    def get(self, place: int | None) -> float:
        is_default = place is None or place >= len(self._values) or math.isnan(value := self._values[place])
        return self.default if is_default else value

    def vector(self, size: int) -> Vector:
        values = np.full(size, math.nan)
        values[: len(self._values)] = self._values[:size]
        return np.where(np.isnan(values), self.default, values)


def pairs(
    card: Card,
    parameters: Parameters | Scope,
    blank: float = 0.0,
    is_indexed: bool | None = None,
    is_range: bool = False,
) -> list[Pair]:
    """Fields 3 and 4, and 5 and 6. On a Z card there is one pair, whose number is the parameter in field 5."""
    if is_indexed is None:
        is_indexed = card.code[:1] in ("X", "Z")
    if card.code[:1] == "Z":
        return [(parameters.name(card.first, is_indexed), parameters.real(card.second))] if card.first else []
    return [
        (parameters.name(card.text(field), is_indexed), card.number(field + 1, blank, is_range).__float__)
        for field in (3, 5)
        if card.text(field)
    ]


class LinearPart:
    """What the linear sections have declared. Each public method that takes a card turns it into a step."""

    def __init__(self, parameters: Parameters) -> None:
        self._parameters = parameters
        self.variables, self.groups = NameTable[int]("variable"), NameTable[int]("group")
        self.kinds = bytearray()  # N, E, G or L for each group
        self.given_terms, self.quadratic = Triples(), Triples()
        self.combinations, self._combination_lines = Triples(), array("q")  # groups × the groups that they add up
        self.scales, self.constants, self.ranges = DefaultVector(1.0), DefaultVector(0.0), DefaultVector(math.inf)
        self.lower, self.upper, self.start = DefaultVector(0.0), DefaultVector(math.inf), DefaultVector(0.0)
        self.bound_lines = DefaultVector(0)
        self._vector_names: dict[str, str | None] = {}

    def _subject(self, card: Card) -> Callable[[], str]:
        if not card.name:
            raise card.error(2, "a name is missing")
        return self._parameters.name(card.name, card.code[:1] in ("X", "Z"))

    def group(self, card: Card) -> Step:
        prefix, kind = card.code[:-1], card.code[-1:]
        if prefix not in ("", "X", "Z", "D") or kind not in ("N", "E", "G", "L"):
            raise card.unknown_code("GROUPS")
        name, entries = self._subject(card), pairs(card, self._parameters)
        groups, variables, kinds, add = self.groups, self.variables, self.kinds, self.given_terms.add

        def step() -> None:
            group = groups.setdefault(name(), len(groups))
            if group == len(kinds):
                kinds.append(ord(kind))
            for other, value in entries:
                if (text := other()) == SCALE:
                    if not value():
                        raise card.error(None, f"the group {name()!r} has the scale zero")
                    self.scales.set(group, value())
                elif prefix == "D":
                    self.combinations.add(group, groups[text], value())
                    self._combination_lines.append(card.line)
                else:
                    add(group, variables[text], value())

        return step

    def variable(self, card: Card) -> Step:
        if card.code not in _PLAIN:
            raise card.unknown_code("VARIABLES")
        if card.first == MARKS[0]:
            return nothing
        name, entries = self._subject(card), [] if card.first in MARKS else pairs(card, self._parameters)
        groups, variables, add = self.groups, self.variables, self.given_terms.add

        def step() -> None:
            variable = variables.setdefault(name(), len(variables))
            for group, value in entries:
                if (text := group()) != SCALE:  # a variable's scale is advice to a solver, which CUTEst ignores
                    add(groups[text], variable, value())

        return step

    def _is_first_vector(self, section: str, card: Card) -> bool:
        """Whether a card is of its section's first vector, which alone counts. Field 2 tells vectors apart.

        For SIFDecode, a vector of bounds or starting values ends for good where another begins.
        """
        is_first = self._vector_names.setdefault(section, card.name) == card.name
        if not is_first and section in ("bounds", "start"):
            self._vector_names[section] = None
        return is_first

    def _assigning(self, card: Card, target: DefaultVector, names: NameTable[int], ignored: Any = ()) -> Step:
        entries = pairs(card, self._parameters, is_range=target is self.ranges)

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
        if not self._is_first_vector("start", card) or card.code.endswith("M"):  # multipliers: see AnnotatedPart
            return nothing
        return self._assigning(card, self.start, self.variables, ignored=self.groups)

    def bound(self, card: Card) -> Step:
        if card.code not in BOUNDS:
            raise card.unknown_code("BOUNDS")
        if not self._is_first_vector("bounds", card):
            return nothing
        kind, name = BOUNDS[card.code], self._parameters.name(card.first, card.code[0] in "XZ")
        is_named = card.code[0] == "Z" and kind in "LUX"
        given = card.number(4, may_be_infinite=True) if kind in "LUX" and not is_named else 0.0
        number = self._parameters.real(card.second) if is_named else given.__float__

        def step() -> None:
            value, text = number(), name()
            lower = value if kind in "LX" else -math.inf if kind in "RM" else None
            upper = value if kind in "UX" else math.inf if kind in "RP" else None
            place = None if text == DEFAULT else self.variables[text]
            is_open_below = kind == "M" or (kind == "U" and value == 0)
            if is_open_below and (
                (place is None and kind == "M") or (self.lower.get(place), self.upper.get(place)) == (0, math.inf)
            ):
                lower, upper = -math.inf, 0.0  # as in MPS
            if lower is not None:
                self.lower.set(place, lower)
            if upper is not None:
                self.upper.set(place, upper)
            self.bound_lines.set(place, card.line)

        return step

    def bounds(self) -> tuple[Vector, Vector]:
        n = len(self.variables)
        lower = bound_vector(self.lower.vector(n), -np.inf, n, "lower")
        upper = bound_vector(self.upper.vector(n), np.inf, n, "upper")
        for place in crossed(lower, upper)[:1]:
            name, line = list(self.variables)[place], int(self.bound_lines.get(place))
            hint = "; a lower bound is 0 unless it is given" * bool(lower[place] == 0)
            bounds = f"its lower bound is {lower[place]:g} and its upper {upper[place]:g}"
            raise CrossedBounds(f"the variable {name!r} can have no value: {bounds}{hint}", line, 3)
        return lower, upper

    def add_late_variable(self, name: str) -> int:
        """Add a variable that an element names first. It has the default bounds, but starts at 0, as in SIFDecode."""
        place = self.variables[name] = len(self.variables)
        self.start.set(place, 0.0)
        return place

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
        terms = self.given_terms.entries()
        targets, sources, factors = self.combinations.rows, self.combinations.columns, self.combinations.values
        if not targets:
            return terms
        is_involved = np.isin(terms.rows, np.union1d(targets, sources))
        rows: dict[int, dict[int, float]] = defaultdict(lambda: defaultdict(float))
        for group, column, value in zip(*(part.tolist() for part in terms.where(is_involved)), strict=True):
            rows[group][column] += value
        count = len(terms.rows)
        for target, source, factor, line in zip(targets, sources, factors, self._combination_lines, strict=True):
            if (count := count + len(rows[source])) > limits.MAX_ENTRIES:
                raise SifError(str(limits.TooLarge("linear terms", limits.MAX_ENTRIES)), line, 1)
            row = rows[target]
            for column, value in list(rows[source].items()):
                row[column] += factor * value
                if not math.isfinite(row[column]):
                    raise SifError("a coefficient of this combination is not finite", line, 4)
        merged = Triples()
        for target in dict.fromkeys(targets):
            for column, value in rows.pop(target).items():
                merged.add(target, column, value)
        return stack(terms.where(~np.isin(terms.rows, targets)), merged.entries())


class AnnotatedPart(LinearPart):
    """A linear part that also reads what only pycutest's interface asks for: types of variables, and multipliers."""

    def __init__(self, parameters: Parameters) -> None:
        super().__init__(parameters)
        self._types, self._multipliers = DefaultVector(0), DefaultVector(0.0)

    def variable(self, card: Card) -> Step:
        declare = super().variable(card)
        if not (kind := _TYPES.get(card.first)):
            return declare
        name = self._subject(card)

        def step() -> None:
            declare()
            self._types.set(self.variables[name()], kind)

        return step

    def start_point(self, card: Card) -> Step:
        set_variables = super().start_point(card)
        if card.code.endswith("V") or not self._is_first_vector("start", card):
            return set_variables
        entries, is_for_multipliers = pairs(card, self._parameters), card.code.endswith("M")

        def step() -> None:
            set_variables()
            for name, value in entries:
                if (text := name()) == DEFAULT:
                    self._multipliers.default = value()
                elif text in self.groups and (is_for_multipliers or text not in self.variables):
                    self._multipliers.set(self.groups[text], value())

        return step

    def annotations(self, constraints: Indices) -> Annotations:
        groups = list(self.groups)
        return Annotations(
            list(self.variables),
            self._types.vector(len(self.variables)).astype(np.int64),
            np.array([side.vector(len(self.variables)) for side in (self.lower, self.upper)]),
            [groups[group] for group in constraints],
            np.frombuffer(self.kinds, "S1")[constraints] == b"E",
            self._multipliers.vector(len(groups))[constraints],
        )
