"""The records of a binary .nl file.

Nothing marks where a record begins, but its letter and its counts give its length. So each byte that could be a letter
gets a pointer to the record that would follow it, and the true records are those on the path from the first.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cutebench.problems.sources.nl.operators import COUNTED
from cutebench.problems.sources.nl.records import LARGEST, Mask, Records, letter_table
from cutebench.problems.sources.nl.scanner import REAL_SUFFIX, BinaryScanner, Scanner
from cutebench.problems.structure import Indices
from cutebench.problems.symbolic.numbering import ranges

_LAYOUTS = {
    **{"o": "o", "vCxdkK": "i", "n124": "d", "s": "h", "l": "l"},
    **{"OJG": "ii", "V": "iii", "S": "iil", "rbF3": "", "0": "dd"},
}
_IS_LETTER = letter_table(dict.fromkeys(_LAYOUTS, 1)).astype(np.uint8).tobytes()
_COUNT_FIELD = letter_table({"xdkK": 1, "VJGS": 2})  # which field, from 1 on, counts the records without a letter
_DOUBLINGS = 6


class BinaryRecords(Records):
    def __init__(self, content: bytes, scanner: BinaryScanner) -> None:
        """`scanner` stands at the end of the header."""
        super().__init__()
        self._scanner, self._end, first = scanner, len(content), scanner.offset
        self._sizes = {kind: number.size for kind, number in scanner.numbers.items()}
        padded = content + bytes(8)
        self._bytes = np.frombuffer(padded, np.uint8)
        self._numbers = {
            kind: np.ndarray(self._end + 1, number.format, padded, strides=(1,))
            for kind, number in scanner.numbers.items()
        }
        is_letter = np.frombuffer(content.translate(_IS_LETTER), bool)
        candidates = np.append(first, np.flatnonzero(is_letter[first + 1 :]) + (first + 1))
        lengths, lists, counts, widths = self._extents(candidates)
        following = candidates + lengths
        following[lists] += counts * widths
        # The last entry is for all places past the end. No candidate may have it, or the path would never end.
        numbers = np.full(self._end + 2, len(candidates), np.int32)
        numbers[candidates] = np.arange(len(candidates), dtype=np.int32)
        path = _path(numbers.take(following, mode="clip"))
        # The path stops at a byte that is no letter, or at the end of the file.
        lettered = np.append(candidates[path], following[path[-1]])
        lettered = lettered[lettered < self._end]
        lengths, lists, counts, widths = self._extents(lettered)
        places = np.repeat(lists + 1, counts)
        members = ranges(np.zeros_like(counts), counts) * widths.repeat(counts)
        members += np.repeat(lettered[lists] + lengths[lists], counts)
        self._starts = np.insert(np.append(lettered, self._end), places, members)
        self.letters = self._bytes[self._starts]
        self.letters[places + np.arange(len(places))] = 0

    def _extents(self, starts: Indices) -> tuple[Indices, Indices, Indices, Indices]:
        """The lengths of records, which of them have a list of records without a letter, and its count and width."""
        sizes, letters = self._sizes, self._bytes[starts]
        by_letter = letter_table({key: sum(sizes[kind] for kind in layout) for key, layout in _LAYOUTS.items()})
        lengths, has_list = (1 + by_letter).take(letters), (_COUNT_FIELD > 0).take(letters)
        operators = np.flatnonzero(letters == ord("o"))
        has_list[operators] = COUNTED.take(self._read("o", starts[operators] + 1), mode="clip")
        lists = np.flatnonzero(has_list)
        starts, letters = starts[lists], letters[lists]
        counts = self._read("i", starts + 1 + (_COUNT_FIELD[letters] - 1) * sizes["i"])
        counts[letters == ord("o")] = 1  # the number of its arguments
        widths = sizes["i"] + letter_table({"xdVJG": sizes["d"]})[letters]
        suffixes = np.flatnonzero(letters == ord("S"))
        widths[suffixes] += np.where(self._read("i", starts[suffixes] + 1) & REAL_SUFFIX, sizes["d"], sizes["i"])
        lengths[lists[suffixes]] += np.maximum(self._read("l", starts[suffixes] + 1 + 2 * sizes["i"]), 0)
        room = -((starts + lengths[lists] - self._end) // widths)
        return lengths, lists, np.maximum(np.minimum(counts, room), 0), widths

    def _read(self, kind: str, places: Indices) -> NDArray[Any]:
        values = self._numbers[kind][np.minimum(places, self._end)]
        return values if kind == "d" else values.astype(np.int64)

    def scanner_at(self, record: int) -> Scanner:
        self._scanner.seek(int(self._starts[record]))
        return self._scanner

    def convert(self, where: Indices, layout: str, has_letter: bool) -> tuple[list[NDArray[Any]], Mask]:
        places = self._starts[where] + has_letter
        columns, is_converted = [], np.ones(len(where), bool)
        for kind in layout:
            columns.append(values := self._read(kind, places))
            is_converted &= ~np.isnan(values) if kind == "d" else (values >= -LARGEST) & (values <= LARGEST)
            places = places + self._sizes[kind]
        return columns, is_converted & (places <= self._end)


def _path(following: NDArray[np.int32]) -> NDArray[np.int32]:
    """The nodes that are reached from node 0. Each points to a later one, or to len(following) if it is the last."""
    end = len(following)
    far = following = np.append(following, np.int32(end))
    doublings = min(_DOUBLINGS, end.bit_length() // 2)
    for _ in range(doublings):
        far = far.take(far)
    stops, jumps = [0], far.data
    while stops[-1] != end:
        stops.append(jumps[stops[-1]])
    steps = [np.array(stops, np.int32)]
    for _ in range(2**doublings - 1):
        steps.append(following.take(steps[-1]))
    path = np.stack(steps, axis=1).ravel()
    return path[path != end]
