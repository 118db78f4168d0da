"""Run steps in do-loops (section 3.2.4) within limits, and name the card of a step that fails."""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TypeAlias

from cutebench.problems.limits import MAX_TRIPS, TooLarge
from cutebench.problems.sources.sif.cards import Card, SifError
from cutebench.problems.sources.sif.parameters import (
    ARITHMETIC_CODES,
    NameTable,
    Parameters,
    Step,
    UndefinedName,
    indices,
)
from cutebench.problems.structure import Indices

LOOP_CODES = frozenset({"DO", "DI", "OD", "ND"})
MAX_DEPTH = 8
MAX_STEPS = 300_000_000  # cards carried out in all loops together, by their weights
_COST_OF_ENTERING = 10  # a loop, in cards
_STEPS_BETWEEN_CHECKS = 100_000
_MIN_BATCH: float = 200  # executions of each card. Fewer are quicker one by one
_MAX_CARDS_OF_A_BATCH = 1000
FAILURES = (UndefinedName, ArithmeticError, ValueError)
# A card, how often it will be carried out, and whether it has a new name in field 2 each time.
PendingCard: TypeAlias = tuple[Card, int, bool]


class NoBatch(Exception):
    """Some trips cannot be carried out at once, and must go step by step."""


class OversizedBatch(Exception):
    """Some trips are too much work for one batch, but fewer may not be."""


def require(condition: object) -> None:
    """State a condition on which a batch gives the same result as its steps."""
    if not condition:
        raise NoBatch


@dataclass
class DoLoop:
    card: Card
    increment: Card | None = None
    body: list[tuple[Step, Card]] = field(default_factory=list)
    inner: list["DoLoop"] = field(default_factory=list)
    weight: int = 1  # of one trip, without the trips of inner loops
    min_batch: float = field(default_factory=lambda: _MIN_BATCH)  # the fewest trips that are worth trying at once

    @property
    def trips_between_checks(self) -> int:
        return max(1, _STEPS_BETWEEN_CHECKS // self.weight)

    def add(self, step: Step, card: Card) -> None:
        self.body.append((step, card))
        self.weight += _weight(card)

    def trips(self, integers: NameTable[int]) -> range:
        increment = integers.get(self.increment.first, 0) if self.increment else 1
        if self.increment and not increment:
            raise self.increment.error(3, f"the increment {self.increment.first!r} is zero or not defined")
        return range(integers[self.card.first], integers[self.card.second] + (1 if increment > 0 else -1), increment)

    def nest(self) -> Iterator["DoLoop"]:
        yield self
        for loop in self.inner:
            yield from loop.nest()

    def integer_cards(self) -> list[Card]:
        return [card for loop in self.nest() for _, card in loop.body if card.code[:1] == "I"]

    def assigned(self) -> set[str]:
        return {card.name for card in self.integer_cards()} | {loop.card.name for loop in self.nest()}

    def bounds(self) -> set[str]:
        return {self.card.first, self.card.second, *([self.increment.first] if self.increment else [])}


def _weight(card: Card) -> int:
    """The rough cost of a card: one for each name and each index beyond the first."""
    if card.code == "DO" or (card.code in ARITHMETIC_CODES and card.code[0] != "A"):
        return 1
    names = [name for name in (card.name, card.first, card.second) if name]
    return max(1, len(names) + sum(len(indices(name)) for name in names) - 1)


class TripForecast:
    """Counts the trips of nested loops by running only the cards that decide their bounds, and undoes those."""

    def __init__(self, outermost: DoLoop, integers: NameTable[int]) -> None:
        self._outermost, self._integers = outermost, integers
        self._deciding = {name for loop in outermost.nest() if loop is not outermost for name in loop.bounds()}
        sources: dict[str, set[str]] = {}
        for card in outermost.integer_cards():
            sources.setdefault(card.name, set()).update((card.first, card.second))
        pending = list(self._deciding)
        while pending:
            further = sources.get(pending.pop(), set()) - self._deciding
            self._deciding |= further
            pending += further
        self._is_uniform = {loop.card: not loop.assigned() & self._deciding for loop in outermost.nest()}
        self.trips = Counter[Card]()  # by the DO card
        self.weight = 0

    def run(self, max_weight: int) -> None:
        """Count until past `max_weight`. Nothing is counted if a bound depends on real parameters."""
        loop, integers = self._outermost, self._integers
        if any(card.code == "IR" and card.name in self._deciding for card in loop.integer_cards()):
            return
        before = {name: integers.get(name) for name in loop.assigned()}
        try:
            self._count(loop, 1, max_weight)
        finally:
            for name, value in before.items():
                integers.pop(name, None) if value is None else integers.update({name: value})

    def _count(self, loop: DoLoop, repeats: int, max_weight: int) -> None:
        trips = loop.trips(self._integers)
        self.trips[loop.card] += repeats * len(trips)
        self.weight += repeats * len(trips) * loop.weight
        if self._is_uniform[loop.card]:
            for inner in loop.inner if trips else ():
                self._count(inner, repeats * len(trips), max_weight)
            return
        steps = [
            (step, card.code == "DO")
            for step, card in loop.body
            if card.code == "DO" or (card.code[:1] == "I" and card.name in self._deciding)
        ]
        for index in trips if steps else trips[-1:]:
            if self.weight > max_weight:
                return
            self._integers[loop.card.name], inner_loops = index, iter(loop.inner)
            for step, is_loop in steps:
                self._count(next(inner_loops), repeats, max_weight) if is_loop else step()


class LoopRunner:
    """Runs each step at once, or when the outermost of the open loops is closed.

    `require_within_limits` raises if the problem is too large, or will be after the cards that it is given.
    `run_batch` carries out many trips at once, as `Batches.run` describes.
    """

    def __init__(
        self,
        parameters: Parameters,
        require_within_limits: Callable[[list[PendingCard]], None],
        run_batch: Callable[[DoLoop, range, int], Indices],
    ) -> None:
        self._run_batch = run_batch
        self._parameters, self._require_within_limits = parameters, require_within_limits
        self._open: list[DoLoop] = []
        self._previous: tuple[Step, Card] | None = None
        self._steps, self._next_check = 0, 0

    def add(self, step: Step, card: Card) -> None:
        if self._open:
            self._open[-1].add(step, card)
            return
        self._previous = (step, card) if card.code not in (*LOOP_CODES, *ARITHMETIC_CODES) else None
        try:
            step()
        except FAILURES as error:
            raise self._error_at(error, card) from None

    def control(self, card: Card) -> None:
        if card.code == "DO":
            if len(self._open) == MAX_DEPTH:
                raise card.error(1, f"loops are nested deeper than the limit of {MAX_DEPTH}")
            self._open.append(DoLoop(card))
        elif not self._open:
            if card.code == "DI":
                raise card.error(1, "DI must follow the DO card of its loop")
            if card.code == "ND" and self._previous:
                self.add(*self._previous)  # SIFDecode carries out the card before a stray ND twice, so CUTEst has it so
        elif card.code == "DI":
            self._open[-1].increment = card
        else:
            # Like SIFDecode, OD closes the innermost loop, whichever one it names.
            for _ in range(1 if card.code == "OD" else len(self._open)):
                self._close()

    def end_section(self, card: Card) -> None:
        if self._open:
            raise self._open[-1].card.error(1, "this loop is not closed by OD or ND within its section")
        self.add(lambda: self._require_within_limits([]), card)
        self._previous = None

    def _close(self) -> None:
        loop = self._open.pop()
        if self._open:
            self._open[-1].inner.append(loop)
            self._open[-1].weight += _COST_OF_ENTERING
        else:
            self.add(lambda: self._look_ahead(loop), loop.card)
        self.add(lambda: self._run(loop), loop.card)

    def _look_ahead(self, loop: DoLoop) -> None:
        """Refuse a loop that will pass a limit at once, and not when it gets there."""
        forecast = TripForecast(loop, self._parameters.integers)
        self._trips(loop)
        with suppress(SifError, *FAILURES):  # the run itself blames the right card
            forecast.run(MAX_STEPS - self._steps)
        if self._steps + forecast.weight > MAX_STEPS:
            raise _too_many_steps(loop)
        self._require_within_limits(list(_pending_cards(loop, forecast, [])))
        for each in loop.nest():
            if each.inner and (trips := forecast.trips[each.card]):  # its inner loops make fewer trips worth a batch
                work = sum(forecast.trips[inner.card] * inner.weight for inner in each.nest())
                each.min_batch *= sum(inner.weight for inner in each.nest()) * trips / work

    def _trips(self, loop: DoLoop) -> range:
        trips = loop.trips(self._parameters.integers)
        if len(trips) > MAX_TRIPS:
            raise loop.card.error(5, f"the loop has {len(trips):,} trips, beyond the limit of {MAX_TRIPS:,}")
        return trips

    def _run(self, loop: DoLoop) -> None:
        trips, integers, index = self._trips(loop), self._parameters.integers, loop.card.name
        if self._steps + len(trips) * loop.weight > MAX_STEPS:
            raise _too_many_steps(loop)
        stretch, card = loop.trips_between_checks, loop.body[-1][1] if loop.body else loop.card
        try:
            for first in range(0, len(trips), stretch):
                self._steps += len(part := trips[first : first + stretch]) * loop.weight
                for integers[index] in part if len(part) < loop.min_batch else self._run_batches(loop, part):
                    for step, card in loop.body:  # noqa: B007  (the handler needs the card)
                        step()
                if self._steps >= self._next_check:
                    self._next_check = self._steps + _STEPS_BETWEEN_CHECKS
                    self._require_within_limits([])
        except FAILURES as error:
            raise self._error_at(error, card) from None

    def _run_batches(self, loop: DoLoop, trips: range) -> range:
        """Carry out as many trips as can be in batches, and return the rest."""
        size = len(trips) if sum(len(inner.body) for inner in loop.nest()) <= _MAX_CARDS_OF_A_BATCH else 0
        while trips and size:
            try:
                progress = self._steps + self._run_batch(loop, trips[:size], MAX_STEPS - self._steps)
            except OversizedBatch:
                size //= 4
                continue
            except NoBatch:
                break
            # Keep the checks where the steps would have them, so that a refusal names the same card.
            while (place := progress.searchsorted(self._next_check)) < len(progress):
                self._next_check = int(progress[place]) + _STEPS_BETWEEN_CHECKS
            self._steps, trips = int(progress.max(initial=self._steps)), trips[size:]
        if trips:
            loop.min_batch = math.inf  # another try would most likely fail too
        return trips

    def _error_at(self, error: Exception, card: Card) -> SifError:
        if isinstance(error, UndefinedName):
            what, name = error.args
            return card.error(self._parameters.field_naming(card, name), f"the {what} {name!r} is not defined")
        if isinstance(error, TooLarge):
            return card.error(None if card.keyword else 1, str(error))
        return card.error(2, f"{card.name} cannot be computed: {error}")


def _too_many_steps(loop: DoLoop) -> SifError:
    return loop.card.error(5, f"the loops would carry out more than the limit of {MAX_STEPS:,} cards")


def _pending_cards(
    loop: DoLoop, forecast: TripForecast, outer: list[str], reassigned: set[str] | None = None
) -> Iterator[PendingCard]:
    around = [*outer, loop.card.name]
    reassigned = {card.name for card in loop.integer_cards()} if reassigned is None else reassigned
    are_distinct = len(set(around) - reassigned) == len(around)
    for _, card in loop.body:
        is_new = are_distinct and card.code[:1] in ("X", "Z", "A") and set(around) <= set(indices(card.name))
        yield card, forecast.trips[loop.card], is_new
    for inner in loop.inner:
        yield from _pending_cards(inner, forecast, around, reassigned)
