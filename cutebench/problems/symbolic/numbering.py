"""Array versions of a list and of a dictionary, for tables with millions of rows."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

Integers = NDArray[Any]  # of 32 bits where they are stored, and else of 64


class GrowingArray:
    """An array that can be extended, in constant time for each entry on average."""

    def __init__(self, dtype: DTypeLike) -> None:
        self._buffer, self._length = np.empty(256, dtype), 0

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, places: Any) -> Any:
        return self._buffer.take(places) if isinstance(places, np.ndarray) else self._buffer[places]

    def clear(self) -> None:
        self._buffer, self._length = self._buffer[:1].copy(), 0

    def extend(self, values: ArrayLike, count: int) -> None:
        """Append `count` entries. `values` has one for each, or one for all."""
        start, self._length = self._length, self._length + count
        if self._length > len(self._buffer):
            old, self._buffer = self._buffer, np.empty(2 * self._length, self._buffer.dtype)
            self._buffer[:start] = old[:start]
        self._buffer[start : self._length] = values


def sorted_runs(keys: Integers) -> tuple[Any, NDArray[np.bool_] | None]:
    """The index that sorts the keys stably, and where each run of equal ones then starts, or None if all differ."""
    if (keys[1:] > keys[:-1]).all():
        return slice(None), None
    order = np.argsort(keys, kind="stable")
    is_first = np.append(True, np.diff(keys[order]) != 0)
    return order, None if is_first.all() else is_first


class Numbering:
    """Gives each distinct 64-bit key a number. Keys are held in sorted runs, and runs of like length are merged."""

    def __init__(self) -> None:
        self._runs: list[tuple[Integers, Integers]] = []

    def __len__(self) -> int:
        return sum(len(keys) for keys, _ in self._runs)

    def numbers(self, keys: Integers, next_number: int) -> tuple[Integers, Integers]:
        """Return the keys' numbers, and the places of the new keys, which are numbered in turn from `next_number`."""
        order, is_first = sorted_runs(keys)
        firsts = np.arange(len(keys))[order] if is_first is None else order[is_first]
        ascending, numbers = keys[firsts], np.full(len(keys), -1, np.int32)
        for known, known_numbers in self._runs:
            if len(ascending) and ascending[0] <= known[-1] and known[0] <= ascending[-1]:
                places = np.searchsorted(known, ascending).clip(max=len(known) - 1)
                if (is_known := known[places] == ascending).any():
                    numbers[firsts[is_known]] = known_numbers[places[is_known]]
                    ascending, firsts = ascending[~is_known], firsts[~is_known]
        is_new = np.zeros(len(keys), bool)
        is_new[firsts] = True
        numbers[is_new] = np.arange(next_number, next_number + len(firsts))
        if len(firsts):
            self._add_run(ascending, numbers[firsts])
        if is_first is not None:
            numbers[order] = numbers[order[is_first]][np.cumsum(is_first) - 1]
        return numbers, np.flatnonzero(is_new)

    def _add_run(self, keys: Integers, numbers: Integers) -> None:
        while self._runs and len(self._runs[-1][0]) < 2 * len(keys):
            older_keys, older_numbers = self._runs.pop()
            keys, numbers = np.append(older_keys, keys), np.append(older_numbers, numbers)
            order = np.argsort(keys, kind="stable")
            keys, numbers = keys[order], numbers[order]
        self._runs.append((keys, numbers))


def ranges(starts: Integers, counts: Integers) -> Integers:
    """The ranges of `counts` integers from `starts`, one after the other."""
    ends = np.cumsum(counts, dtype=np.int64)
    return np.arange(ends[-1] if len(ends) else 0) + (starts - (ends - counts)).repeat(counts)


def classes(keys: np.ndarray) -> list[Integers]:
    """The places of each distinct key, in order."""
    if len(keys) and (keys == keys[0]).all():
        return [np.arange(len(keys))]
    order = np.argsort(keys, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(keys[order])) + 1) if len(keys) else []
