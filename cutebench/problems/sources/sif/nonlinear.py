"""The sections that declare element and group types, and say where they are used (3.2.15 to 3.2.18)."""

import math
from array import array
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from cutebench.problems import limits
from cutebench.problems.base import Vector
from cutebench.problems.sources.sif.cards import Card, SifError
from cutebench.problems.sources.sif.linear import DEFAULT, DefaultVector, LinearPart, Triples, pairs
from cutebench.problems.sources.sif.parameters import NameTable, Parameters, Step
from cutebench.problems.structure import Indices

MAX_ELEMENT_VARIABLES = 1000
MAX_TYPES = 1000


@dataclass
class FunctionType:
    """An element type or a group type. Each table maps names to their positions."""

    card: Card
    number: int
    variables: NameTable[int] = field(default_factory=lambda: NameTable("elemental variable"))
    internals: NameTable[int] = field(default_factory=lambda: NameTable("internal variable"))
    parameters: NameTable[int] = field(default_factory=lambda: NameTable("parameter of this type"))


class ElementTable:
    """For each element: its type's number, its first card's line, and where its variables and its parameters start."""

    def __init__(self) -> None:
        self.types, self.lines = array("q"), array("q")
        self.variable_starts, self.parameter_starts = array("q"), array("q")
        self.variables, self.parameters = array("q"), array("d")  # -1 and NaN until they are given


class NonlinearPart:
    """The elements, the types and their uses. Each public method that takes a card turns it into a step."""

    def __init__(self, parameters: Parameters, linear: LinearPart) -> None:
        self._parameters, self._linear = parameters, linear
        self.element_types, self.group_types = (
            NameTable[FunctionType]("element type"),
            NameTable[FunctionType]("group type"),
        )
        self.elements, self.table = NameTable[int]("element"), ElementTable()
        self.default_type: FunctionType | None = None
        self._types = list[FunctionType]()  # of elements, by number
        self.types_of_groups = DefaultVector(-1)
        self.group_parameters: dict[str, DefaultVector] = defaultdict(lambda: DefaultVector(math.nan))
        self.weights = Triples()

    def element_type(self, card: Card) -> Step:
        if card.code not in ("EV", "IV", "EP"):
            raise card.unknown_code("ELEMENT TYPE")

        def step() -> None:
            _declare(card, self.element_types)
            if len(self._types) < len(self.element_types):
                self._types.append(self.element_types[card.name])

        return step

    def group_type(self, card: Card) -> Step:
        if card.code not in ("GV", "GP"):
            raise card.unknown_code("GROUP TYPE")
        return lambda: _declare(card, self.group_types)

    def _element(self, name: str, card: Card, of_type: FunctionType | None = None) -> int:
        element = self.elements.setdefault(name, len(self.elements))
        if element == len((table := self.table).types):
            if (of_type := of_type or self.default_type) is None:
                raise card.error(2, f"the element {name!r} has no type; a T card must come first")
            table.types.append(of_type.number)
            table.lines.append(card.line)
            table.variable_starts.append(len(table.variables))
            table.parameter_starts.append(len(table.parameters))
            table.variables.extend([-1] * len(of_type.variables))
            table.parameters.extend([math.nan] * len(of_type.parameters))
            if len(table.variables) + len(table.parameters) > limits.MAX_ENTRIES:
                raise limits.TooLarge("variables and parameters of elements", limits.MAX_ENTRIES)
        elif of_type is not None and of_type.number != table.types[element]:
            raise card.error(3, f"the element {name!r} already has another type")
        return element

    def element_use(self, card: Card) -> Step:
        if card.code not in ("T", "XT", "ZT", "V", "XV", "ZV", "P", "XP", "ZP"):
            raise card.unknown_code("ELEMENT USES")
        kind, is_indexed, variables, table = card.code[-1], len(card.code) == 2, self._linear.variables, self.table
        name, variable = (self._parameters.name(text, is_indexed) for text in (card.name, card.second))
        entries = pairs(card, self._parameters, is_indexed=False) if kind == "P" else []
        if kind == "V" and not card.second:
            raise card.error(5, "the name of a variable is missing")

        def set_type() -> None:
            if card.name == DEFAULT:
                self.default_type = self.element_types[card.first]
            else:
                self._element(name(), card, self.element_types[card.first])

        def set_variable() -> None:
            element = self._element(name(), card)
            place = table.variable_starts[element] + self._types[table.types[element]].variables[card.first]
            if (chosen := variables.get(variable())) is None:
                chosen = self._linear.add_late_variable(variable())
            if table.variables[place] not in (-1, chosen):
                raise card.error(3, f"the element {name()!r} already has another variable as its {card.first}")
            table.variables[place] = chosen

        def set_parameters() -> None:
            element = self._element(name(), card)
            for key, value in entries:
                place = table.parameter_starts[element] + self._types[table.types[element]].parameters[key()]
                table.parameters[place] = value()

        return {"T": set_type, "V": set_variable, "P": set_parameters}[kind]

    def group_use(self, card: Card) -> Step:
        if card.code not in ("", "T", "XT", "ZT", "E", "XE", "ZE", "P", "XP", "ZP"):
            raise card.unknown_code("GROUP USES")
        kind, name = card.code[-1:] or "T", self._parameters.name(card.name, len(card.code) == 2)
        entries = (
            [] if kind == "T" else pairs(card, self._parameters, float(kind == "E"), None if kind == "E" else False)
        )
        groups, elements, add = self._linear.groups, self.elements, self.weights.add
        for key, _ in entries if kind == "P" else ():
            if not any(key() in declared.parameters for declared in self.group_types.values()):
                raise card.error(3 if key() == card.first else 5, f"no group type has the parameter {key()!r}")
            if len({key(), *self.group_parameters}) * len(groups) > limits.MAX_ENTRIES:
                raise card.error(3, str(limits.TooLarge("parameters of groups", limits.MAX_ENTRIES)))
            self.group_parameters.setdefault(key(), DefaultVector(math.nan))

        def set_type() -> None:
            number = self.group_types[card.first].number
            if card.name == DEFAULT and self.types_of_groups.default not in (-1, number):
                raise card.error(3, "groups already have another default type")
            self.types_of_groups.set(None if card.name == DEFAULT else groups[name()], number)

        def add_elements() -> None:
            for element, weight in entries:
                add(groups[name()], elements[element()], weight())

        def set_parameters() -> None:
            for key, value in entries:
                self.group_parameters[key()].set(groups[name()], value())

        return {"T": set_type, "E": add_elements, "P": set_parameters}[kind]

    def element_blocks(self) -> Iterator[tuple[FunctionType, Indices, Vector, Indices]]:
        """For each type: the elements that some group uses, their parameters and their variables."""
        table, numbers = self.table, np.array(self.table.types, np.int64)
        numbers[np.bincount(self.weights.columns, minlength=len(numbers)) == 0] = -1
        for declared in self.element_types.values():
            if len(members := np.flatnonzero(numbers == declared.number)):
                variables = _rows(table.variables, table.variable_starts, members, len(declared.variables))
                parameters = _rows(table.parameters, table.parameter_starts, members, len(declared.parameters))
                for is_unset, names in (
                    (variables < 0, declared.variables),
                    (np.isnan(parameters), declared.parameters),
                ):
                    for row, column in np.argwhere(is_unset)[:1]:
                        message = f"the element {list(self.elements)[members[row]]!r} is given no {list(names)[column]}"
                        raise SifError(message, table.lines[members[row]], 2)
                yield declared, members, parameters, variables

    def group_blocks(self) -> Iterator[tuple[FunctionType | None, Indices, Vector]]:
        """For each type, None being the trivial one: its groups and their parameters."""
        count = len(self._linear.groups)
        numbers = self.types_of_groups.vector(count)
        for declared in (None, *self.group_types.values()):
            if len(members := np.flatnonzero(numbers == (declared.number if declared else -1))):
                names = list(declared.parameters) if declared else []
                columns = [self.group_parameters[name].vector(count)[members] for name in names]
                parameters = np.array(columns).reshape(len(names), len(members)).T
                for row, column in np.argwhere(np.isnan(parameters))[:1]:
                    assert declared is not None
                    group = list(self._linear.groups)[members[row]]
                    raise SifError(f"the group {group!r} is given no {names[column]}", declared.card.line, 2)
                yield declared, members, parameters


def _declare(card: Card, types: NameTable[FunctionType]) -> None:
    declared = types.setdefault(card.name, FunctionType(card, len(types)))
    names = (
        declared.parameters if card.code[1] == "P" else declared.internals if card.code == "IV" else declared.variables
    )
    for name in filter(None, (card.first,) if card.code == "GV" else (card.first, card.second)):
        names.setdefault(name, len(names))
    if len(names) > (most := 1 if card.code == "GV" else MAX_ELEMENT_VARIABLES):
        raise card.error(3, f"the type {card.name!r} has more variables or parameters than the limit of {most:,}")
    if len(types) > MAX_TYPES:
        raise limits.TooLarge(f"{types.what}s", MAX_TYPES)


def _rows(flat: array, starts: array, members: Indices, width: int) -> np.ndarray:
    return np.asarray(flat)[np.asarray(starts)[members, None] + np.arange(width)]
