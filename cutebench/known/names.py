"""A problem's two spellings. Results show CUTEst's; S2MPJ's stays in the identity of a run."""

import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any

from cutebench.errors import choose

_FORMER_NAMES = {"DIXMAANA": "DIXMAANA1", "DIXMAANE": "DIXMAANE1", "DIXMAANI": "DIXMAANI1", "DIXMAANM": "DIXMAANM1"}
_NOT_IDENTIFIERS = (
    *("3PK", "10FOLDTR", "10FOLDTRLS", "BA-L1SP", "BA-L1SPLS", "C-RELOAD", "HET-Z", "HUES-MOD", "S316-322", "TRY-B"),
    *("ZAMB2-8", "ZAMB2-9", "ZAMB2-10", "ZAMB2-11"),
)


def identifier(name: str) -> str:
    """S2MPJ's spelling of a SIF name, which is a Python identifier: BA-L1SP is BAmL1SP, and 3PK is n3PK."""
    return ("n" if name[:1].isdigit() else "") + name.translate(str.maketrans("-+*/", "mptd"))


def key(name: str) -> str:
    """A string that is the same for all spellings of a problem, in upper or lower case."""
    upper = identifier(name.strip()).upper()
    return _FORMER_NAMES.get(upper, upper)


_CUTEST_NAMES = {key(name): name for name in (*_NOT_IDENTIFIERS, *_FORMER_NAMES)}


def cutest_name(name: str) -> str:
    """CUTEst's spelling of a problem's name. Any other text is left as it is."""
    return _CUTEST_NAMES.get(key(name), name)


def loose_key(name: str) -> str:
    """A `key` that is also the same for other collections' spellings, such as hs071 and ROSENBR.SIF."""
    return re.sub(r"(?<!\d)0+(?=\d)", "", key(re.sub(r"\.sif$", "", name, flags=re.IGNORECASE)))


def spellings(name: str) -> set[str]:
    return {name.upper(), cutest_name(name).upper(), key(name)}


def choose_problem(what: str, name: object, labels: Iterable[str]) -> str:
    """The label that `name` spells."""
    options = list(labels)
    if name not in options:
        name = next((label for label in options if key(label) == key(str(name))), name)
    return choose(what, name, options)


def sized_label(label: str, n: int | str) -> str:
    """The label of a problem at one of its `sizes`."""
    return f"{label} n={n}"


def without_size(label: str) -> str:
    return re.sub(r" n=\d+$", "", label)


def choose_sizes(what: str, name: object, labels: Iterable[str]) -> list[str]:
    """The label that `name` spells, or else those of that problem at each of its `sizes`."""
    options = list(labels)
    sized = [label for label in options if key(without_size(label)) == key(str(name))]
    if sized and all(label != without_size(label) for label in sized):
        return sized
    return [choose_problem(what, name, options)]


@cache
def absent_from_s2mpj() -> frozenset[str]:
    """The keys of CUTEst's problems that S2MPJ does not translate: those of 2015, and those that CUTEst.jl lists."""
    return frozenset(map(key, Path(__file__).with_name("absent.txt").read_text("utf-8").split()))


def natural_key(name: str) -> tuple[Any, ...]:
    """A key for sorting that ignores case, and puts HS9 before HS10."""
    return tuple(int(part) if k % 2 else part for k, part in enumerate(re.split("([0-9]{1,100})", name.casefold())))
