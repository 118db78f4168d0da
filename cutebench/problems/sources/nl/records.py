"""All records of a .nl file as arrays, and the first fault among them.

Each check looks at many records at once, and notes the first that fails it. A check is right as long as all earlier
records are sound, so the earliest fault that is noted is the file's first. Only that one is put into words.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.typing import NDArray

from cutebench.errors import InputError
from cutebench.problems.sources.nl.scanner import Scanner, refuse_letter
from cutebench.problems.structure import Indices

Mask = NDArray[np.bool_]
LARGEST = 2**40  # An array holds no larger integer. Any count or index of this size is refused.
_REAL_KINDS = "dhl"
_BATCH = 2**14  # records, whose temporary arrays fit into the processor's cache


class Fault(NamedTuple):
    record: int
    refuse: Callable[[Scanner], object]  # It raises, given a scanner that stands before the record.


class Records:
    """`letters` has the first byte of each record, and then a zero for the end of the file."""

    letters: NDArray[np.uint8]

    def __init__(self) -> None:
        self.fault: Fault | None = None

    def scanner_at(self, record: int) -> Scanner:
        raise NotImplementedError

    def convert(self, where: Indices, layout: str, has_letter: bool) -> tuple[list[NDArray[Any]], Mask]:
        """A column for each field, and which records it is right for. The scanner reads or refuses the others."""
        raise NotImplementedError

    def note(self, record: int, refuse: Callable[[Scanner], object], wins_ties: bool = False) -> None:
        if self.fault is None or record < self.fault.record + wins_ties:
            self.fault = Fault(int(record), refuse)

    def note_cause(self, record: int, cause: Callable[[], str]) -> None:
        def refuse(scanner: Scanner) -> NoReturn:
            scanner.letter()
            scanner.refuse(cause())

        self.note(record, refuse)

    def note_letters(self, where: Indices, expected: str, wins_ties: bool = False) -> None:
        """Note that the records `where` do not begin what is expected there."""
        if len(where):
            self.note(where.min(), lambda scanner: refuse_letter(scanner, scanner.letter(), expected), wins_ties)


class Fields:
    """The fields of some records of one layout, as `columns`. `where` has the records' numbers in rising order."""

    def __init__(self, records: Records, where: Indices, layout: str, has_letter: bool = True) -> None:
        self.where, self._records, self._layout, self._has_letter = where, records, layout, has_letter
        self.columns: list[NDArray[Any]] = [
            np.zeros(len(where), float if kind in _REAL_KINDS else np.int64) for kind in layout
        ]
        for start in range(0, len(where), _BATCH):
            batch = slice(start, start + _BATCH)
            columns, is_converted = records.convert(where[batch], layout, has_letter)
            for whole, part in zip(self.columns, columns, strict=True):
                whole[batch] = part
            if not all(map(self._read_one, (start + np.flatnonzero(~is_converted)).tolist())):
                break

    def _read_one(self, position: int) -> bool:
        try:
            values = self._scanned(self._records.scanner_at(self.where[position]))
        except InputError:
            # A record that should have no letter may have been taken for what its letter says.
            self._records.note(self.where[position], self._scanned, wins_ties=not self._has_letter)
            return False
        for column, kind, value in zip(self.columns, self._layout, values, strict=True):
            column[position] = value if kind in _REAL_KINDS else max(-LARGEST, min(value, LARGEST))
        return True

    def _scanned(self, scanner: Scanner) -> list[Any]:
        if self._has_letter:
            scanner.letter()
        values = scanner.fields(self._layout) if self._has_letter else scanner.record(self._layout)
        try:
            return [float(v) if kind in _REAL_KINDS else v for kind, v in zip(self._layout, values, strict=True)]
        except OverflowError:
            scanner.refuse("a number is too large")

    def refuse(self, is_faulty: Mask, cause: Callable[..., str]) -> None:
        """Note the first faulty record. `cause` is a function of its fields."""
        if is_faulty.any():
            record = self.where[is_faulty.argmax()]
            self._records.note(record, lambda scanner: scanner.refuse(cause(*self._scanned(scanner))))

    def require_index(self, count: int, what: str) -> None:
        """Require the first field to count one of so many things."""
        self.refuse(
            (self.columns[0] < 0) | (self.columns[0] >= count),
            lambda index, *_: f"there is no {what} {index}, since the header has {count} and they count from 0",
        )

    def require_count(self, field: int, fewest: int, most: int = LARGEST) -> None:
        counts = self.columns[field]
        self.refuse((counts < fewest) | (counts > most), lambda *fields: impossible_count(fields[field]))


def impossible_count(count: int) -> str:
    return f"a count of {count} is not possible here"


def letter_table(values: dict[str, int]) -> Indices:
    """An array with an entry for each byte. A key has all the letters that get its value, and the others get 0."""
    table = np.zeros(256, np.int64)
    for letters, value in values.items():
        table[list(letters.encode())] = value
    return table
