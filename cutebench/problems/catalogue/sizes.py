"""Choose among the sizes that a problem's file lists."""

import operator
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from cutebench.common.cache import cached, code_version
from cutebench.common.waiting import still
from cutebench.errors import InputError
from cutebench.problems.base import Params
from cutebench.problems.catalogue.entry import Entry
from cutebench.problems.catalogue.file_index import cache_key


def source_key(entry: Entry) -> object:
    """A key for the cache that changes with the problem's text, and with the code that reads it."""
    if entry.file:
        return entry.source, cache_key(entry.file)
    return entry.source, (entry.name, entry.checksum, code_version(f"sources/{entry.source}/**/*.py"))


def measured(entry: Entry, params: Params) -> list[int]:
    """n and m, from the first part of the file alone. Empty if the problem does not exist at that size."""
    try:
        with still(f"reading {entry.label}"):
            return list(entry.reader.sizes(entry.defaults | params))
    except (LookupError, ArithmeticError, ValueError) as error:
        if entry.refusal or _changes(entry, params) in entry.listed or not isinstance(error, InputError):
            return []
        raise does_not_load(entry.label, params, error) if entry.source in ("s2mpj", "formula") else error from None


def does_not_load(label: str, params: Params, error: Exception) -> InputError:
    if isinstance(error, InputError):
        return InputError(f"{label} with the parameters {params}: {error}")
    return InputError(f"{label} does not exist with the parameters {params} ({type(error).__name__}: {error})")


def _changes(entry: Entry, params: Params) -> Params:
    return {name: value for name, value in params.items() if value != entry.defaults[name]}


def size_at(entry: Entry, params: Params) -> list[int]:
    """n and m, from the index where it has them."""
    changes = _changes(entry, params)
    if not changes and entry.n is not None and entry.m is not None:
        return [entry.n, entry.m]
    for choice, size in zip(entry.listed, entry.listed_sizes, strict=False):
        if choice == changes and size is not None:
            return size
    return cached("size", (source_key(entry), sorted(changes.items())), partial(measured, entry, changes))


def sizes_up_to(target: int, choices: list[Params], size_of: Callable[[Params], list[int]]) -> list[list[int] | None]:
    """n and m of each choice. One that is larger in every way than one that reaches the target gets None, for speed."""
    whole = [[value for value in choice.values() if isinstance(value, int)] for choice in choices]
    sizes: list[list[int] | None] = [None] * len(choices)
    for position in sorted(range(len(choices)), key=lambda position: sum(whole[position])):
        reaching = [other for other, size in zip(whole, sizes, strict=True) if size and size[0] >= target]
        if not any(all(map(operator.ge, whole[position], other)) for other in reaching):
            sizes[position] = size_of(choices[position])
    return sizes


def at_size(entry: Entry, target: int, given: Params) -> Entry:
    """The entry with the listed size whose n is nearest as its defaults. Of equals, the one listed first wins."""
    if isinstance(target, bool) or not isinstance(target, int) or target < 1:
        raise InputError(f"`size` must be a positive whole number, not {target!r}")
    varying = {name for choice in entry.listed for name in choice}
    choices = [
        entry.defaults | choice
        for choice in entry.listed or [{}]
        if all(choice.get(name, entry.defaults[name]) == value for name, value in given.items() if name in varying)
    ]
    if not choices:
        raise InputError(f"{entry.label} lists no size with {given}. Give `size` or those `params`, not both")
    found = sizes_up_to(target, choices, partial(size_at, entry))
    sizes = {position: size for position, size in enumerate(found) if size and size[0]}
    best = min(sizes, key=lambda position: abs(sizes[position][0] - target), default=None)
    if best is None:
        return entry
    n, m = sizes[best]
    return replace(entry, defaults=choices[best], n=n, m=m, listed=[], listed_sizes=[])
