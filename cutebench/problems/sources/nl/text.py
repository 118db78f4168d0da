"""The records of a text .nl file, which are its lines."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cutebench.problems.base import Vector
from cutebench.problems.sources.nl.records import Mask, Records
from cutebench.problems.sources.nl.scanner import Scanner, TextScanner
from cutebench.problems.structure import Indices

_WIDEST = 32  # characters of a number, or blanks before it. A line with more is left to the scanner.
_NEWLINE, _COMMENT = b"\n#"  # The blanks, too, come before # in ASCII, and all characters of a number after it.
_EACH_BYTE = 0x0101010101010101
_POWERS_OF_TEN = 10 ** np.arange(9)


class TextRecords(Records):
    def __init__(self, content: bytes, scanner: TextScanner) -> None:
        """`scanner` stands at the end of the header."""
        super().__init__()
        self._scanner, self._header_lines, first = scanner, scanner.number, scanner.offset
        padded = content + b"\n" * (2 * _WIDEST)
        self._bytes = np.frombuffer(padded, np.uint8)
        self._eights = np.ndarray(len(padded) - _WIDEST, "<u8", padded, strides=(1,))
        self._words = np.ndarray(len(padded) - _WIDEST, f"S{_WIDEST}", padded, strides=(1,))
        # Blank lines at the end are no records.
        end = padded.find(b"\n", len(content.rstrip()))
        starts = np.flatnonzero(self._bytes[first - 1 : end + 1] == _NEWLINE) + first
        self._starts = np.append(starts[:-1], min(max(end + 1, first), len(content)))
        self.letters = self._bytes[self._starts]
        self.letters[-1] = 0

    def scanner_at(self, record: int) -> Scanner:
        self._scanner.seek(self._starts[record], self._header_lines + record)
        return self._scanner

    def convert(self, where: Indices, layout: str, has_letter: bool) -> tuple[list[NDArray[Any]], Mask]:
        ends = self._starts[where] + has_letter
        columns, is_converted = list[NDArray[Any]](), np.ones(len(where), bool)
        for kind in layout:
            starts, first = self._after_blanks(ends)
            if columns:
                is_converted &= starts > ends
            is_negative = first == ord("-")
            starts = starts + is_negative
            values, ends = self._reals(starts) if kind == "d" else self._digits(starts)
            is_converted &= ends > starts
            columns.append(np.where(is_negative, -values, values) if is_negative.any() else values)
        following = self._after_blanks(ends)[1]
        return columns, is_converted & ((following == _NEWLINE) | (following == _COMMENT))

    def _after_blanks(self, places: Indices) -> tuple[Indices, NDArray[np.uint8]]:
        """The next places that have no blank, and their characters."""
        found = self._bytes.take(places)
        for _ in range(_WIDEST):
            is_blank = (found == ord(" ")) | (found == ord("\t")) | (found == ord("\r"))
            if not is_blank.any():
                break
            places = places + is_blank
            found = self._bytes.take(places)
        return places, found

    def _digits(self, starts: Indices) -> tuple[Indices, Indices]:
        """The values of up to eight digits, and their ends. The digits are the bytes of one 64-bit integer."""
        digits = self._eights[starts] ^ (ord("0") * _EACH_BYTE)
        above_nine = ((digits + (128 - 10) * _EACH_BYTE) | digits) & (128 * _EACH_BYTE)
        lengths = np.bitwise_count((above_nine - 1) & ~above_nine) >> 3
        digits <<= 64 - 8 * lengths
        # Neighbours combine into numbers of two digits, then of four, and then of eight.
        digits = (digits * (10 << 8 | 1) >> 8) & 0x00FF00FF00FF00FF
        digits = (digits * (100 << 16 | 1) >> 16) & 0x0000FFFF0000FFFF
        return (digits * (10_000 << 32 | 1) >> 32).view(np.int64), starts + lengths

    def _reals(self, starts: Indices) -> tuple[Vector, Indices]:
        """The values of numbers without a sign, and their ends. What is no such number ends where it starts."""
        whole, ends = self._digits(starts)
        values = whole.astype(float)
        # A quotient of two integers that doubles hold exactly is rounded correctly (Clinger, 1990).
        if len(pointed := np.flatnonzero((self._bytes.take(ends) == ord(".")) & (ends > starts) & (whole < 10**7))):
            after_point = ends[pointed] + 1
            fraction, ends[pointed] = self._digits(after_point)
            scale = _POWERS_OF_TEN[ends[pointed] - after_point]
            values[pointed] = (whole[pointed] * scale + fraction) / scale
        if len(others := np.flatnonzero(self._bytes.take(ends) > _COMMENT)):
            values[others], ends[others] = self._long_reals(starts[others])
        return values, ends

    def _long_reals(self, starts: Indices) -> tuple[Vector, Indices]:
        words = self._words[starts]
        characters = words.view(np.uint8).reshape(-1, _WIDEST)
        lengths = ((characters <= _COMMENT) | (characters == ord("_"))).argmax(axis=1)
        characters *= np.arange(_WIDEST, dtype=np.uint8) < lengths.astype(np.uint8)[:, None]
        try:
            values = np.fromiter(map(float, words.tolist()), float, len(words))
        except ValueError:
            return np.zeros(len(starts)), starts
        has_sign = (characters[:, 0] == ord("-")) | (characters[:, 0] == ord("+"))
        return values, np.where(np.isnan(values) | has_sign, starts, starts + lengths)
