"""Read one record of a .nl file at a time: those of the header, the unusual ones, and the one that is refused.

A record is a letter or a digit that says what it is, and then its fields. A layout gives their kinds: i for an
integer, d for a double, s for a name, o for the number of an operator, and h and l for constants that are integers.
"""

import io
import math
import struct
from collections.abc import Callable
from typing import Any, NoReturn, Protocol

from cutebench.errors import InputError

REAL_SUFFIX = 4  # the bit of a suffix's kind that says that its values are doubles
_CUT_SHORT = "the file ends too soon, so it was probably cut short"
_KINDS = {"i": "a whole number", "o": "an operator's number", "d": "a number", "s": "a name"}
_CONVERTERS: dict[str, Callable[[bytes], Any]] = {
    **dict.fromkeys("iohl", int),
    "d": float,
    "s": lambda word: word.decode(errors="replace"),
}


class Scanner(Protocol):
    def letter(self) -> str:
        """The letter that begins the next record, or an empty string at the end of the file."""

    def fields(self, layout: str) -> list[Any]:
        """The rest of the record that `letter` has begun."""

    def record(self, layout: str) -> list[Any]:
        """The fields of a record that has no letter."""

    def refuse(self, cause: str) -> NoReturn:
        """Raise an InputError that gives the place of the last record."""


def refuse_letter(scanner: Scanner, letter: str, expected: str) -> NoReturn:
    scanner.refuse(f"{letter!r} stands where {expected} should begin" if letter else _CUT_SHORT)


def may_lack_digits(content: bytes) -> bool:
    """Whether a text file ends in a number with no newline, as it would if it had been cut inside that number."""
    last_line = content[content.rfind(b"\n") + 1 :]
    return content[:1] in b"gG" and b"#" not in last_line and bool(last_line[-1:].strip())


class TextScanner:
    def __init__(self, content: bytes, name: str) -> None:
        self._stream, self._name = io.BytesIO(content), name
        self.number, self._rest = 0, b""  # of the last line that was read

    @property
    def offset(self) -> int:
        return self._stream.tell()

    def seek(self, offset: int, lines_before: int) -> None:
        self._stream.seek(offset)
        self.number = lines_before

    def line(self) -> bytes:
        """The next line, with its comment."""
        self.number += 1
        if not (line := self._stream.readline()):
            self.refuse(_CUT_SHORT)
        return line

    def letter(self) -> str:
        self.number += 1
        line = self._stream.readline()
        if line.isspace() and not self._stream.read().strip():
            return ""
        self._rest = line[1:]
        return chr(line[0]) if line else ""

    def fields(self, layout: str) -> list[Any]:
        text = self._rest.partition(b"#")[0]
        try:
            values = [_CONVERTERS[kind](word) for kind, word in zip(layout, text.split(), strict=True)]
            if "s" in layout or (b"_" not in text and all(value == value for value in values)):
                return values
        except ValueError:
            pass
        if not self._rest.endswith(b"\n"):
            self.refuse(_CUT_SHORT)
        expected = ", ".join(_KINDS.get(kind, _KINDS["i"]) for kind in layout) or "nothing more"
        self.refuse(f"expected {expected}, but found {text.strip()[:60].decode(errors='replace')!r}")

    def record(self, layout: str) -> list[Any]:
        self._rest = self.line()
        return self.fields(layout)

    def refuse(self, cause: str) -> NoReturn:
        raise InputError(f"{self._name}, line {self.number}: {cause}")


class BinaryScanner:
    def __init__(self, content: bytes, name: str, offset: int, form: str, is_big_endian: bool) -> None:
        """`form` is the file's first letter. In z an operator takes two bytes, and in h an integer also takes eight."""
        self._content, self._name, self.offset, self._start = content, name, offset, offset
        codes = {"i": "q" if form == "h" else "i", "o": "i" if form == "b" else "h", "d": "d", "h": "h", "l": "i"}
        self.numbers = {kind: struct.Struct((">" if is_big_endian else "<") + code) for kind, code in codes.items()}

    def seek(self, offset: int) -> None:
        self.offset = offset

    def letter(self) -> str:
        self._start, self.offset = self.offset, self.offset + 1
        return self._content[self._start : self.offset].decode("latin-1")

    def fields(self, layout: str) -> list[Any]:
        return [self._name_field() if kind == "s" else self._number(kind) for kind in layout]

    def _number(self, kind: str) -> Any:
        number = self.numbers[kind]
        if self.offset + number.size > len(self._content):
            self.refuse(_CUT_SHORT)
        (value,) = number.unpack_from(self._content, self.offset)
        self.offset += number.size
        if math.isnan(value):
            self.refuse("a number is NaN")
        return value

    def _name_field(self) -> str:
        length = self._number("l")
        if not 0 <= length <= len(self._content) - self.offset:
            self.refuse(_CUT_SHORT)
        self.offset += length
        return self._content[self.offset - length : self.offset].decode(errors="replace")

    def record(self, layout: str) -> list[Any]:
        self._start = self.offset
        return self.fields(layout)

    def refuse(self, cause: str) -> NoReturn:
        raise InputError(f"{self._name}, byte {self._start}: {cause}")
