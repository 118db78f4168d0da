"""Choose among the sizes that a problem's file lists."""

from dataclasses import replace
from functools import partial

from cutebench.errors import InputError
from cutebench.problems.base import Params
from cutebench.problems.cache import cached, code_version
from cutebench.problems.catalogue.entry import Entry
from cutebench.problems.catalogue.sif_index import cache_key
from cutebench.problems.sources.s2mpj.files import problem_source
from cutebench.problems.sources.sif.files import decoded, read_bytes


def measured(entry: Entry, params: Params) -> list[int]:
    """n and m, from the first part of the file alone. Empty if the problem does not exist at that size."""
    try:
        if entry.source == "s2mpj":
            from cutebench.problems.sources.s2mpj import reader as s2mpj

            return list(s2mpj.read_sizes(problem_source(entry.name).decode(), list((entry.defaults | params).values())))
        from cutebench.problems.sources.sif import reader as sif

        assert entry.sif_file is not None
        return list(sif.read_sizes(decoded(read_bytes(entry.sif_file)), params, entry.sif_file.name))
    except (LookupError, ArithmeticError, ValueError):
        return []


def size_at(entry: Entry, params: Params) -> list[int]:
    """n and m, from the index where it has them."""
    changes = {name: value for name, value in params.items() if value != entry.defaults[name]}
    if not changes and entry.n is not None and entry.m is not None:
        return [entry.n, entry.m]
    if entry.listed_sizes and changes in entry.listed:
        return entry.listed_sizes[entry.listed.index(changes)]
    if entry.source == "formula":
        return []
    origin = (
        cache_key(entry.sif_file)
        if entry.sif_file
        else (entry.name, entry.checksum, code_version("sources/s2mpj/*.py"))
    )
    return cached("size", (entry.source, origin, sorted(changes.items())), partial(measured, entry, changes))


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
    sizes: dict[int, list[int]] = {}
    whole = [[value for value in choice.values() if isinstance(value, int)] for choice in choices]
    for position in sorted(range(len(choices)), key=lambda position: sum(whole[position])):
        # Measuring takes time, and a choice that is larger in every way than one beyond the target is no nearer.
        beyond = [whole[other] for other, (n, _) in sizes.items() if n >= target]
        is_farther = any(all(a >= b for a, b in zip(whole[position], other, strict=True)) for other in beyond)
        if (entry.listed_sizes or not is_farther) and (size := size_at(entry, choices[position])) and size[0]:
            sizes[position] = size
    best = min(sorted(sizes), key=lambda position: abs(sizes[position][0] - target), default=None)
    if best is None:
        return entry
    n, m = sizes[best]
    return replace(entry, defaults=choices[best], n=n, m=m, listed=[], listed_sizes=[])
