"""Carry out the cards of a loop for many trips at once, with the same result as their steps.

A batch takes only the usual cases and reports no faults. For anything else it is undone and raises NoBatch, and the
loop runs step by step, which finds the card to blame.
"""

import math
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from cutebench.problems import limits
from cutebench.problems.sources.sif.linear import (
    BOUNDS,
    DEFAULT,
    MARKS,
    SCALE,
    DefaultVector,
    LinearPart,
    Triples,
    pairs,
)
from cutebench.problems.sources.sif.loops import FAILURES, DoLoop, NoBatch, require
from cutebench.problems.sources.sif.nonlinear import NonlinearPart
from cutebench.problems.sources.sif.parameters import NameTable, Parameters
from cutebench.problems.sources.sif.unrolling import Executions, Names, Unrolling, in_order
from cutebench.problems.structure import Indices


class Batches:
    """Runs batches in the present `section`. `require_within_limits` raises if the problem has become too large."""

    def __init__(
        self,
        parameters: Parameters,
        linear: LinearPart,
        nonlinear: NonlinearPart,
        require_within_limits: Callable[[], None],
    ) -> None:
        self.section = ""
        self._parameters, self._linear, self._nonlinear = parameters, linear, nonlinear
        self._require_within_limits = require_within_limits
        # What undoing must shorten. Other entries may stay, since the steps will give them the same values.
        self._growing: list[Any] = [linear.variables, linear.groups, linear.kinds, nonlinear.elements]
        for part in (linear.given_terms, linear.quadratic, nonlinear.weights, nonlinear.table):
            self._growing += vars(part).values()

    def run(self, loop: DoLoop, trips: range, max_weight: int) -> Indices:
        """Carry out some trips of a loop, if its inner loops are within `max_weight`. Return `Unrolling.progress`."""
        lengths = [len(each) for each in self._growing]
        with suppress(NoBatch, IndexError, *FAILURES):
            unrolling = Unrolling(self._parameters, loop, trips)
            require(unrolling.weight <= max_weight)
            if unrolling.executions:
                self._carry_out(unrolling.executions)
            self._require_within_limits()
            unrolling.assign_parameters()
            return unrolling.progress()
        for each, length in zip(self._growing, lengths, strict=True):
            while len(each) > length:
                each.popitem() if isinstance(each, dict) else each.pop()
        raise NoBatch

    def _carry_out(self, cards: list[Executions]) -> None:
        linear = self._linear
        match self.section:
            case "GROUPS":
                self._groups(cards)
            case "VARIABLES":
                self._variables(cards)
            case "CONSTANTS":
                _assign(cards, linear.constants, linear.groups)
            case "RANGES":
                _assign(cards, linear.ranges, linear.groups)
            case "START POINT" if not any(each.card.code.endswith("M") for each in cards):
                _assign(cards, linear.start, linear.variables)
            case "BOUNDS":
                self._bounds(cards)
            case "QUADRATIC":
                self._quadratic_terms(cards)
            case "ELEMENT USES":
                self._element_uses(cards)
            case "GROUP USES":
                self._group_uses(cards)
            case _:
                raise NoBatch

    def _groups(self, cards: list[Executions]) -> None:
        linear, terms, scales = self._linear, [], []
        require(all(each.card.code[:-1] != "D" for each in cards))
        kinds = np.array([ord(each.card.code[-1]) for each in cards], np.uint8)
        linear.kinds.extend(kinds[_declare(cards, linear.groups)].tobytes())
        for each in cards:
            groups = _subject(each).numbers(linear.groups)
            for times, names, values in _pairs(each):
                if names.distinct == [SCALE]:
                    require(np.all(values))
                    scales.append((times, groups, values))
                else:
                    terms.append((times, groups, names.numbers(linear.variables), values))
        _add(linear.given_terms, terms)
        _set(linear.scales, scales)

    def _variables(self, cards: list[Executions]) -> None:
        linear = self._linear
        require(all(each.card.first not in MARKS for each in cards))
        _declare(cards, linear.variables)
        terms = [
            (times, names.numbers(linear.groups), _subject(each).numbers(linear.variables), values)
            for each in cards
            for times, names, values in _pairs(each)
            if names.distinct != [SCALE]
        ]
        _add(linear.given_terms, terms)

    def _bounds(self, cards: list[Executions]) -> None:
        linear, lower, upper, lines = self._linear, [], [], []
        for card, scope, times in cards:
            kind, places = BOUNDS[card.code], _places(scope.named(card.first, card.code[0] in "XZ"), linear.variables)
            values: Any = None
            if kind in "LUX":
                values = scope.real(card.second)() if card.code[0] == "Z" else card.number(4, may_be_infinite=True)
            require(kind != "M" and (kind != "U" or np.all(values)))  # these depend on the bounds so far
            if kind in "LXR":
                lower.append((times, places, -math.inf if values is None else values))
            if kind in "UXRP":
                upper.append((times, places, math.inf if values is None else values))
            lines.append((times, places, card.line))
        _set(linear.lower, lower)
        _set(linear.upper, upper)
        _set(linear.bound_lines, lines)

    def _quadratic_terms(self, cards: list[Executions]) -> None:
        variables = self._linear.variables
        terms = [
            (times, _subject(each).numbers(variables), names.numbers(variables), values)
            for each in cards
            for times, names, values in _pairs(each)
        ]
        _add(self._linear.quadratic, terms)

    def _declare_elements(self, cards: list[Executions]) -> None:
        nonlinear, table, types = self._nonlinear, self._nonlinear.table, self._nonlinear.element_types
        require(all(each.card.name != DEFAULT for each in cards))
        default = nonlinear.default_type.number if nonlinear.default_type else -1
        given = np.array([types[card.first].number if card.code[-1] == "T" else default for card, _, _ in cards])
        first_cards = _declare(cards, nonlinear.elements)
        require(((numbers := given[first_cards]) >= 0).all())
        table.types.frombytes(numbers.tobytes())
        table.lines.frombytes(np.array([each.card.line for each in cards])[first_cards].tobytes())
        widths = np.array([(len(each.variables), len(each.parameters)) for each in types.values()])[numbers].T
        require(len(table.variables) + len(table.parameters) + widths.sum() <= limits.MAX_ENTRIES)
        table.variable_starts.frombytes((len(table.variables) + np.cumsum(widths[0]) - widths[0]).tobytes())
        table.parameter_starts.frombytes((len(table.parameters) + np.cumsum(widths[1]) - widths[1]).tobytes())
        table.variables.extend(array("q", [-1]) * widths[0].sum())
        table.parameters.extend(array("d", [math.nan]) * widths[1].sum())

    def _element_uses(self, cards: list[Executions]) -> None:
        self._declare_elements(cards)
        table, types, variables, parameters = self._nonlinear.table, self._nonlinear.element_types, [], []
        for each in cards:
            card, elements = each.card, _subject(each).numbers(self._nonlinear.elements)
            numbers = np.asarray(table.types)[elements]
            if card.code[-1] == "T":
                require((numbers == types[card.first].number).all())
            elif card.code[-1] == "V":
                positions = _positions(card.first, [declared.variables for declared in types.values()], numbers)
                chosen = each.scope.named(card.second, len(card.code) == 2).numbers(self._linear.variables)
                variables.append((each.times, np.asarray(table.variable_starts)[elements] + positions, chosen))
            else:
                for times, key, values in _pairs(each, is_indexed=False):
                    positions = _positions(key.distinct[0], [kind.parameters for kind in types.values()], numbers)
                    parameters.append((times, np.asarray(table.parameter_starts)[elements] + positions, values))
        if variables:
            _set_once(table.variables, *in_order(variables))
        if parameters:
            places, values = in_order(parameters)
            np.asarray(table.parameters)[places] = values

    def _group_uses(self, cards: list[Executions]) -> None:
        nonlinear, types, uses, parameters = self._nonlinear, [], [], defaultdict(list)
        for each in cards:
            kind, groups = each.card.code[-1:], _places(_subject(each), self._linear.groups)
            if kind == "E":
                for times, names, weights in _pairs(each, blank=1.0):
                    uses.append((times, groups, names.numbers(nonlinear.elements), weights))
            elif kind == "P":
                for times, key, values in _pairs(each, is_indexed=False):
                    parameters[key.distinct[0]].append((times, groups, values))
            else:
                types.append((each.times, groups, nonlinear.group_types[each.card.first].number))
        _add(nonlinear.weights, uses)
        _set(nonlinear.types_of_groups, types)
        for name, parts in parameters.items():
            _set(nonlinear.group_parameters[name], parts)


def _subject(each: Executions) -> Names:
    return each.scope.named(each.card.name, each.card.code[:1] in ("X", "Z"))


def _pairs(each: Executions, **options: Any) -> Iterator[tuple[Indices, Names, Any]]:
    """The times, names and values of each pair of fields."""
    for position, (names, values) in enumerate(pairs(each.card, each.scope, **options)):
        yield each.times + position, names(), values()


def _places(names: Names, table: NameTable[int]) -> Indices:
    require(names.distinct != [DEFAULT])
    return names.numbers(table)


def _declare(cards: list[Executions], table: NameTable[int]) -> Indices:
    """Number the new names in field 2 as they appear. The result has the place in `cards` of the first card of each."""
    first_cards = {_subject(each): place for place, each in reversed(list(enumerate(cards)))}
    parts = [(cards[place].times[names.first], place) for names, place in first_cards.items()]
    order = np.argsort(np.concatenate([times for times, _ in parts]), kind="stable")
    texts, count = np.array([text for names in first_cards for text in names.distinct], object), len(table)
    numbers = np.empty(len(order), np.int64)
    numbers[order] = [table.setdefault(text, len(table)) for text in texts[order].tolist()]
    lengths = [len(times) for times, _ in parts]
    for names, own in zip(first_cards, np.split(numbers, np.cumsum(lengths[:-1], dtype=int)), strict=True):
        names.known[table.what] = own
    is_new = np.diff(np.maximum.accumulate(np.append(count - 1, numbers[order]))) > 0
    return np.repeat(list(first_cards.values()), lengths)[order][is_new]


def _positions(name: str, tables: list[NameTable[int]], types: Indices) -> Indices:
    """The position of a variable or parameter in each of some types, which must all have it."""
    positions = np.array([table.get(name, -1) for table in tables])[types]
    require(positions.min() >= 0)
    return positions


def _set_once(variables: array, places: Indices, chosen: Indices) -> None:
    """Set variables of elements, unless one of them would be given two different values."""
    before = np.asarray(variables)[places]
    np.asarray(variables)[places] = chosen
    if ((np.asarray(variables)[places] != chosen) | ((before != -1) & (before != chosen))).any():
        np.asarray(variables)[places] = before
        raise NoBatch


def _assign(cards: list[Executions], target: DefaultVector, table: NameTable[int]) -> None:
    triples = (triple for each in cards for triple in _pairs(each, is_range=True))  # the steps have checked the numbers
    _set(target, [(times, _places(names, table), values) for times, names, values in triples])


def _set(target: DefaultVector, parts: list[Any]) -> None:
    if parts:
        target.set_all(*in_order(parts))


def _add(matrix: Triples, parts: list[Any]) -> None:
    if parts:
        matrix.add_all(*in_order(parts))
