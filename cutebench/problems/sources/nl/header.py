"""The ten lines that begin a .nl file. They are text even in the binary form."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from cutebench.problems import limits
from cutebench.problems.sources.nl.binary import BinaryRecords
from cutebench.problems.sources.nl.model import Names
from cutebench.problems.sources.nl.records import Records
from cutebench.problems.sources.nl.scanner import BinaryScanner, TextScanner
from cutebench.problems.sources.nl.text import TextRecords

# The format wants a linear constraint's constant moved into its bounds. Our own files note in a comment what was moved.
MOVED_CONSTANTS = "constants in the bounds:"
_BIG_ENDIAN = 2


@dataclass(frozen=True)
class Header:
    n: int
    m: int
    objectives: int
    jacobian_entries: int
    gradient_entries: int
    defined: int  # variables, which are numbered from n on
    moved_constants: dict[int, float]
    names: Names
    integers: tuple[int, ...]  # the places of the integer variables
    binaries: range  # those of them that are binary, whatever bounds the file gives them


def read_header(content: bytes, path: Path, name_files: Mapping[str, bytes]) -> tuple[Header, Records]:
    """The header, and the records of the rest of the file."""
    scanner = TextScanner(content, path.name)
    if not re.match(rb"[gbzh](\d|\s)", first := content[:2].lower()):
        scanner.letter()
        scanner.refuse("this is no .nl file, which begins with g or b and a digit")
    scanner.line()
    n, m, objectives, _, _, logical = _counts(scanner, 3, 6)
    _require_sizes(scanner, len(content), variables=n, constraints=m, objectives=objectives)
    if n == 0:
        scanner.refuse("it has no variables")
    if logical:
        scanner.refuse("it has logical constraints, which cutebench does not handle")
    names = Names(path, n, m, objectives, name_files)
    _counts(scanner, 2, 6)  # a complementarity is refused where its constraint is named
    _counts(scanner, 2, 2)
    nonlinear = _counts(scanner, 2, 3)
    if max(nonlinear) > n:
        scanner.refuse(f"it has more nonlinear variables than the {n} variables of line 2")
    _, _, arithmetic, _ = _counts(scanner, 2, 4)
    integers, binaries = _integers(scanner, nonlinear, n)
    jacobian_entries, gradient_entries = _counts(scanner, 2, 2)
    if jacobian_entries + gradient_entries > limits.MAX_ENTRIES:
        scanner.refuse(str(limits.TooLarge("linear terms", limits.MAX_ENTRIES)))
    _counts(scanner, 2, 2)
    last = scanner.line()
    defined = sum(_counts(scanner, 5, 5, last))
    _require_sizes(scanner, len(content), **{"defined variables": defined})
    moved = _moved_constants(scanner, last, m)
    header = Header(n, m, objectives, jacobian_entries, gradient_entries, defined, moved, names, integers, binaries)
    if first.startswith(b"g"):
        return header, TextRecords(content, scanner)
    binary = BinaryScanner(content, path.name, scanner.offset, chr(first[0]), arithmetic == _BIG_ENDIAN)
    return header, BinaryRecords(content, binary)


def _counts(scanner: TextScanner, fewest: int, most: int, line: bytes | None = None) -> list[int]:
    """The numbers on a line, cut or padded to `most`. Older writers leave the last out, and newer ones add more."""
    words = (line or scanner.line()).partition(b"#")[0].split()
    if len(words) < fewest or not all(word.isdigit() and len(word) < 19 for word in words):
        scanner.refuse(f"this line of the header needs at least {fewest} whole numbers, and nothing else")
    return [*map(int, words), *[0] * most][:most]


def _require_sizes(scanner: TextScanner, file_size: int, **counts: int) -> None:
    for what, count in counts.items():
        if count > limits.MAX_NAMES:
            scanner.refuse(str(limits.TooLarge(what, limits.MAX_NAMES)))
        if count > file_size:
            scanner.refuse(f"the file is too short for its {count:,} {what}, so it was probably cut short")


def _integers(scanner: TextScanner, nonlinear: list[int], n: int) -> tuple[tuple[int, ...], range]:
    """The places of the integer variables, and of the binary ones among them.

    They come last within each class of variables. Among the linear ones, the binary come before the others.
    """
    binary, other, *of_classes = _counts(scanner, 2, 5)
    in_constraints, in_objectives, in_both = nonlinear
    ends = in_both, in_constraints, in_objectives, n
    sizes = *of_classes, binary + other
    if sum(sizes) > n or any(size > end for end, size in zip(ends, sizes, strict=True)):
        scanner.refuse("it has more integer variables than lines 2 and 5 leave room for")
    places = tuple(place for end, size in zip(ends, sizes, strict=True) for place in range(end - size, end))
    return places, range(n - other - binary, n - other)


def _moved_constants(scanner: TextScanner, line: bytes, m: int) -> dict[int, float]:
    try:
        pairs = (item.split(b"=") for item in line.partition(MOVED_CONSTANTS.encode())[2].split())
        moved = {int(row): float(constant) for row, constant in pairs}
        if all(0 <= row < m and math.isfinite(constant) for row, constant in moved.items()):
            return moved
    except ValueError:
        pass
    scanner.refuse(f"its comment on {MOVED_CONSTANTS.rstrip(':')} is damaged")
