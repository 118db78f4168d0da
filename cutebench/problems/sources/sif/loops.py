"""Run steps in do-loops (section 3.2.4), within limits, and blame the card of a step that fails."""

from dataclasses import dataclass, field

from cutebench.problems.sources.sif.cards import Card, Fault
from cutebench.problems.sources.sif.parameters import CODES as ARITHMETIC
from cutebench.problems.sources.sif.parameters import Parameters, Step, Undefined

CODES = frozenset({"DO", "DI", "OD", "ND"})
MOST_DEPTH = 8
MOST_TRIPS = 10_000_000  # of one loop
MOST_STEPS = 500_000_000  # cards carried out in all loops together


@dataclass
class _Loop:
    card: Card
    increment: Card | None = None
    body: list[tuple[Step, Card]] = field(default_factory=list)


class Loops:
    """A step runs at once, or when the outermost of the open loops is closed."""

    def __init__(self, parameters: Parameters) -> None:
        self._parameters = parameters
        self._open: list[_Loop] = []
        self._previous: tuple[Step, Card] | None = None
        self._steps = 0
        self._repeats = 1  # how often the loops around the running one have yet to come round

    def add(self, step: Step, card: Card) -> None:
        if self._open:
            self._open[-1].body.append((step, card))
            return
        self._previous = (step, card) if card.code not in (*CODES, *ARITHMETIC) else None
        try:
            step()
        except (Undefined, ArithmeticError, ValueError) as error:
            raise self._blamed(error, card) from None

    def control(self, card: Card) -> None:
        if card.code == "DO":
            if len(self._open) == MOST_DEPTH:
                raise card.fault(1, f"loops are nested deeper than the limit of {MOST_DEPTH}")
            self._open.append(_Loop(card))
        elif not self._open:
            if card.code == "DI":
                raise card.fault(1, "DI must follow the DO card of its loop")
            if card.code == "ND" and self._previous:
                self.add(*self._previous)  # SIFDecode carries out the card before a stray ND twice, so CUTEst has it so
        elif card.code == "DI":
            self._open[-1].increment = card
        else:
            # Like SIFDecode, OD closes the innermost loop, whichever one it names.
            for _ in range(1 if card.code == "OD" else len(self._open)):
                self._close()

    def end_section(self) -> None:
        self._previous = None
        if self._open:
            raise self._open[-1].card.fault(1, "this loop is not closed by OD or ND within its section")

    def _close(self) -> None:
        loop = self._open.pop()
        self.add(lambda: self._run(loop), loop.card)

    def _trips(self, loop: _Loop) -> range:
        integers, increment = self._parameters.integers, 1
        if loop.increment:
            increment = integers.get(loop.increment.first, 0)
            if not increment:
                raise loop.increment.fault(3, f"the increment {loop.increment.first!r} is zero or not defined")
        trips = range(integers[loop.card.first], integers[loop.card.second] + (1 if increment > 0 else -1), increment)
        if len(trips) > MOST_TRIPS:
            raise loop.card.fault(5, f"the loop has {len(trips):,} trips, beyond the limit of {MOST_TRIPS:,}")
        # Judged by what is still to come, so that a file past the limit is refused at once and not when it gets there.
        steps = len(trips) * (1 + len(loop.body))
        if self._steps + steps * self._repeats > MOST_STEPS:
            raise loop.card.fault(5, f"the loops would carry out more than the limit of {MOST_STEPS:,} cards")
        self._steps += steps
        return trips

    def _run(self, loop: _Loop) -> None:
        trips, integers, index, outer = self._trips(loop), self._parameters.integers, loop.card.name, self._repeats
        card = loop.card
        try:
            for done, integers[index] in enumerate(trips):
                self._repeats = outer * (len(trips) - done)
                for step, card in loop.body:  # noqa: B007  (the handler needs the card)
                    step()
        except (Undefined, ArithmeticError, ValueError) as error:
            raise self._blamed(error, card) from None
        self._repeats = outer

    def _blamed(self, error: Exception, card: Card) -> Fault:
        if isinstance(error, Undefined):
            what, name = error.args
            return card.fault(self._parameters.field_naming(card, name), f"the {what} {name!r} is not defined")
        return card.fault(2, f"{card.name} cannot be computed: {error}")
