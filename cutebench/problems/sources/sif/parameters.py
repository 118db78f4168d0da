"""Integer and real parameters, their arithmetic, and names with indices (sections 3.1.1 and 3.2.3).

A card is prepared once as a *step*, a function without arguments, which a loop may call a million times.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

from cutebench.problems import limits
from cutebench.problems.base import Params
from cutebench.problems.sources.sif.cards import Card

Step: TypeAlias = Callable[[], None]
T = TypeVar("T")
LARGEST_INTEGER = 2**31 - 1

ARITHMETIC_CODES = frozenset(
    kind + op for kind, ops in [("I", "ERASMD=+-*/"), ("R", "EIASMDF=+-*/("), ("A", "EIASMDF=+-*/(")] for op in ops
)
FUNCTIONS: dict[str, Callable[[float], float]] = {
    **{"ABS": abs, "SQRT": math.sqrt, "EXP": math.exp, "LOG": math.log, "LOG10": math.log10},
    **{"SIN": math.sin, "COS": math.cos, "TAN": math.tan},
    **{"ARCSIN": math.asin, "ARCCOS": math.acos, "ARCTAN": math.atan},
    **{"HYPSIN": math.sinh, "HYPCOS": math.cosh, "HYPTAN": math.tanh},
}
OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
WITH_A_NUMBER = {"A": "+", "S": "-", "M": "*", "D": "/"}  # the number is the left operand


class UndefinedName(Exception):
    """A name that has no value. The arguments are what kind of thing it should be, and the name."""


class NameTable(dict[str, T]):
    def __init__(self, what: str) -> None:
        self.what = what

    def __missing__(self, name: str) -> T:
        raise UndefinedName(self.what, name)

    def require_within_limits(self, count: int = 0) -> None:
        limits.require_at_most(limits.MAX_NAMES, max(count, len(self)), f"{self.what}s")


class Parameters:
    """The integer and real parameters. `chosen` replaces the values on the cards that are marked $-PARAMETER."""

    def __init__(self, chosen: Params) -> None:
        self.integers, self.reals = NameTable[int]("integer parameter"), NameTable[float]("real parameter")
        self._chosen = chosen

    def name(self, text: str, is_indexed: bool) -> Callable[[], str]:
        """A function that gives a name with its present indices: X(I,J) is X3,4 when I is 3 and J is 4."""
        if not is_indexed or "(" not in text:
            return lambda: text
        stem, keys, integers = text.partition("(")[0], indices(text), self.integers
        if len(keys) == 1:
            (i,) = keys
            return lambda: f"{stem}{integers[i]}"
        if len(keys) == 2:
            i, j = keys
            return lambda: f"{stem}{integers[i]},{integers[j]}"
        return lambda: stem + ",".join([str(integers[key]) for key in keys])

    def real(self, text: str, is_indexed: bool = True) -> Callable[[], float]:
        name, reals = self.name(text, is_indexed), self.reals
        return (lambda: reals[name()]) if is_indexed and "(" in text else lambda: reals[text]

    def field_naming(self, card: Card, name: str) -> int | None:
        """The field of a card in which an undefined name stands, as itself or as an index."""
        for field in (3, 5, 2):
            text = card.text(field)
            if name == text or name in indices(text):
                return field
            if all(key in self.integers for key in indices(text)) and self.name(text, True)() == name:
                return field
        return None

    def step(self, card: Card) -> Step:
        return self._integer_step(card) if card.code[0] == "I" else self._real_step(card)

    def number(self, card: Card) -> Any:
        """The number in field 4, or the value that was chosen for it."""
        is_settable = card.code[1] == "E" and "$-PARAMETER" in card.rest
        return self._chosen[card.name] if is_settable and card.name in self._chosen else card.number(4)

    def _integer_step(self, card: Card) -> Step:
        op, integers, reals, target, a, b = card.code[1], self.integers, self.reals, card.name, card.first, card.second
        symbol, number = WITH_A_NUMBER.get(op, op), self.number(card) if op in "EASMD" else 0
        if not (abs(number) <= LARGEST_INTEGER and number == int(number)):
            raise card.error(4, f"{number:g} is not an integer of 32 bits")
        combine, number = _truncated if symbol == "/" else OPERATORS.get(symbol, operator.add), int(number)
        value: Callable[[], int] = {
            "E": lambda: number,
            "R": lambda: int(reals[a]),
            "=": lambda: integers[a],
        }.get(op) or (
            (lambda: combine(number, integers[a])) if op in WITH_A_NUMBER else lambda: combine(integers[a], integers[b])
        )

        def step() -> None:
            integers[target] = result = value()
            if abs(result) > LARGEST_INTEGER:
                raise OverflowError("the result is beyond an integer of 32 bits")

        return step

    def _real_step(self, card: Card) -> Step:
        op, is_indexed, integers, reals = card.code[1], card.code[0] == "A", self.integers, self.reals
        target = self.name(card.name, is_indexed)
        a, b = self.real(card.first, is_indexed), self.real(card.second, is_indexed)
        number = float(self.number(card)) if op in "EASMDF" else 0.0
        if op in "F(" and card.first not in FUNCTIONS:
            raise card.error(3, f"{card.first!r} is not one of the functions {', '.join(FUNCTIONS)}")
        function, combine = FUNCTIONS.get(card.first, abs), OPERATORS.get(WITH_A_NUMBER.get(op, op), operator.add)
        value: Callable[[], float] = {
            "E": lambda: number,
            "I": lambda: float(integers[card.first]),
            "=": a,
            "F": lambda: function(number),
            "(": lambda: function(b()),
        }.get(op) or ((lambda: combine(number, a())) if op in WITH_A_NUMBER else lambda: combine(a(), b()))

        def step() -> None:
            reals[target()] = result = value()
            if result - result:
                raise OverflowError("the result is not finite")

        return step


def nothing() -> None:
    """The step of a card that changes nothing of ours."""


def indices(text: str) -> list[str]:
    return [key.rstrip() for key in text.partition("(")[2].partition(")")[0].split(",") if key.strip()]


def _truncated(a: int, b: int) -> int:
    return int(a / b)  # exact, for integers of 32 bits
