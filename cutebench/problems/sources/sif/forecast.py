"""How often each card of a loop will be carried out, found without carrying them out."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

from cutebench.problems.sources.sif.cards import Card
from cutebench.problems.sources.sif.parameters import CODES as ARITHMETIC
from cutebench.problems.sources.sif.parameters import Step, Table, indices


@dataclass
class Loop:
    card: Card
    increment: Card | None = None
    body: list[tuple[Step, Card]] = field(default_factory=list)
    inner: list["Loop"] = field(default_factory=list)
    weight: int = 1  # of one trip, without the trips of inner loops

    def add(self, step: Step, card: Card) -> None:
        self.body.append((step, card))
        self.weight += _weight(card)

    def trips(self, integers: Table[int]) -> range:
        increment = integers.get(self.increment.first, 0) if self.increment else 1
        if self.increment and not increment:
            raise self.increment.fault(3, f"the increment {self.increment.first!r} is zero or not defined")
        return range(integers[self.card.first], integers[self.card.second] + (1 if increment > 0 else -1), increment)

    def nest(self) -> Iterator["Loop"]:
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
    """One for each name and each index beyond the first, which is about what the card costs."""
    if card.code == "DO" or (card.code in ARITHMETIC and card.code[0] != "A"):
        return 1
    names = [name for name in (card.name, card.first, card.second) if name]
    return max(1, len(names) + sum(len(indices(name)) for name in names) - 1)


class Forecast:
    """Only the cards that decide the bounds of inner loops are carried out. The integers are left as they were."""

    def __init__(self, outermost: Loop, integers: Table[int]) -> None:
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

    def run(self, most_weight: int) -> None:
        """It ends once past `most_weight`, and counts nothing if a bound depends on real parameters."""
        loop, integers = self._outermost, self._integers
        if any(card.code == "IR" and card.name in self._deciding for card in loop.integer_cards()):
            return
        before = {name: integers.get(name) for name in loop.assigned()}
        try:
            self._count(loop, 1, most_weight)
        finally:
            for name, value in before.items():
                integers.pop(name, None) if value is None else integers.update({name: value})

    def _count(self, loop: Loop, repeats: int, most_weight: int) -> None:
        trips = loop.trips(self._integers)
        self.trips[loop.card] += repeats * len(trips)
        self.weight += repeats * len(trips) * loop.weight
        if self._is_uniform[loop.card]:
            for inner in loop.inner if trips else ():
                self._count(inner, repeats * len(trips), most_weight)
            return
        steps = [
            (step, card.code == "DO")
            for step, card in loop.body
            if card.code == "DO" or (card.code[:1] == "I" and card.name in self._deciding)
        ]
        for index in trips if steps else trips[-1:]:
            if self.weight > most_weight:
                return
            self._integers[loop.card.name], inner_loops = index, iter(loop.inner)
            for step, is_loop in steps:
                self._count(next(inner_loops), repeats, most_weight) if is_loop else step()
