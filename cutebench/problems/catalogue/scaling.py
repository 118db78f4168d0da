"""Find the parameters that give a problem a chosen number of variables, whether or not its file lists them."""

import itertools
import math
import re
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from cutebench.common.cache import cached, code_version
from cutebench.common.waiting import still
from cutebench.errors import InputError
from cutebench.problems import limits
from cutebench.problems.base import Params, free_variables
from cutebench.problems.catalogue.entry import Entry
from cutebench.problems.catalogue.parameters import StatedRange, stated_range
from cutebench.problems.catalogue.sizes import size_at, source_key
from cutebench.problems.structure import Structure

# What a file divides whole numbers by, or strides through them with: in S2MPJ's Python, and on SIF cards.
_DIVISOR = re.compile(
    r"np\.fix\((?:v_\['[^']+'\]/v_\['([^']+)'\]\))?|in range\(.*,.*,int\(v_\['([^']+)'\]\)\):"
    r"|^ I/ .{35} *(\S+)|^ DI +\S+ +(\S+)|^ I[DR] ",
    re.MULTILINE,
)
_ANY_SMALL_DIVISOR = 60  # stands for a divisor that the text does not show
_MIN_SQUARES = 3
CLOSE_ENOUGH = 0.1  # of the n that was asked for
FAR_OFF = 2.0  # a factor
_READ_WHOLE = 300  # up to this n a size is tried by reading all of the problem, which shows how its parts grow
_FIRST_SIZES = (100, 200)
_MAX_TRIES = 40
_LIMITS = {
    "linear terms": limits.MAX_ENTRIES,
    "uses of elements": limits.MAX_ENTRIES,
    "elements": limits.MAX_NAMES,
    "groups": limits.MAX_NAMES,
    "variables": limits.MAX_NAMES,
}


@dataclass(frozen=True)
class SizeParameter:
    """A whole number `name` that sets a problem's size, with the rules that its listed sizes and comments imply.

    The parameters in `along` grow in proportion to it, as M does with N in ARGLINA.
    """

    name: str
    fixed: Params  # a value for every parameter
    listed: dict[int, Params]  # by the value of `name`
    along: tuple[str, ...]
    step: int
    remainder: int
    is_square: bool
    stated: StatedRange

    def allowed_near(self, estimate: float) -> int:
        minimum, maximum, _ = self.stated
        if self.is_square:
            root = min(round(math.sqrt(max(estimate, 0.0))), math.sqrt(maximum))
            return max(math.ceil(math.sqrt(minimum)), int(root)) ** 2
        steps = min(round((estimate - self.remainder) / self.step), (maximum - self.remainder) / self.step)
        return self.remainder + self.step * max(math.ceil((minimum - self.remainder) / self.step), int(steps))

    def params_at(self, value: int) -> Params:
        nearest = min(self.listed, key=lambda other: abs(math.log(other / value)))
        others = {name: max(1, round(self.listed[nearest][name] * value / nearest)) for name in self.along}
        return self.fixed | others | {self.name: value}


def size_parameters(entry: Entry, given: Params) -> list[SizeParameter]:
    """The parameters that may set the size, the likeliest first. Those in `given` stay as they are."""
    choices = [entry.defaults | choice for choice in entry.listed or [{}]]
    values = {
        name: {choice[name] for choice in choices}
        for name, default in entry.defaults.items()
        if isinstance(default, int) and default > 0 and name not in given
    }
    divisors = _divisors(text := entry.reader.text())
    found = []
    for name in sorted(values, key=lambda name: -len(values[name])):
        listed = {int(choice[name]): choice for choice in choices if choice[name] > 0}
        along = tuple(other for other in values if other != name and _grows_with(other, listed))
        # S2MPJ's small defaults do not always keep to the file's own rule.
        shown = [value for value in listed if value != entry.defaults[name] or len(listed) <= 2]
        stated = stated_range(text, name, shown)
        step = math.lcm(_step(shown, divisors), stated.step)
        is_square = len(shown) >= _MIN_SQUARES and all(math.isqrt(value) ** 2 == value for value in shown)
        found.append(
            SizeParameter(name, entry.defaults | given, listed, along, step, shown[0] % step, is_square, stated)
        )
    return found


def _grows_with(name: str, listed: dict[int, Params]) -> bool:
    values = [listed[value][name] for value in sorted(listed)]
    return values[-1] > values[0] and len(set(values)) >= max(2, 0.7 * len(values))


def _divisors(text: str) -> list[int | None]:
    """The numbers that a file divides or strides by. None stands for one that is not a plain number."""
    names = ("".join(groups).lstrip("-") for groups in _DIVISOR.findall(text))
    return [int(name) if name.isdecimal() else None for name in names]


def _step(listed: list[int], divisors: list[int | None]) -> int:
    """The step between allowed values: the listed ones all leave one remainder by it, and the file divides by it.

    Both must hold. That 100, 500 and 1000 are multiples of 20 shows no need in a file that never divides.
    """
    common = math.gcd(*(value - listed[0] for value in listed))
    unknown = _ANY_SMALL_DIVISOR if common else 1
    return math.gcd(common, math.lcm(*(divisor or unknown for divisor in divisors)))


class SizeUnavailable(InputError):
    """A problem does not exist at anywhere near that size."""


@dataclass(frozen=True)
class _Size:
    n: int
    m: int
    parts: dict[str, int]  # by the names in `_LIMITS`; empty unless all of the problem was read


def scaled(entry: Entry, target: int, given: Params) -> Entry:
    """The entry with parameters as its defaults that bring n as near to `target` as the problem allows."""
    key = source_key(entry), sorted(given.items()), target, code_version("catalogue/*.py")
    with still(f"looking for {entry.label} with n = {target:,}"):
        found = cached("scaled", key, partial(_nearest, entry, target, given))
    if isinstance(found, str):
        raise SizeUnavailable(f"{entry.label} cannot take n = {target:,}: {found}")
    params, n, m = found
    return replace(entry, defaults=params, n=n, m=m, listed=[], listed_sizes=[])


def is_close(n: int, target: int) -> bool:
    return abs(n - target) <= CLOSE_ENOUGH * target


def is_far(n: int, target: int) -> bool:
    return not target / FAR_OFF <= n <= target * FAR_OFF


def _nearest(entry: Entry, target: int, given: Params) -> tuple[Params, int, int] | str:
    """The parameters with n and m, or the reason why there are none."""
    for parameter in size_parameters(entry, given):
        search = _Search(entry, parameter)
        if search.changes_n():
            return search.nearest(target)
    size = size_at(entry, given)
    if size and is_close(size[0], target):
        return entry.defaults | given, size[0], size[1]
    if entry.variable_size and given:
        return "`params` leaves no parameter that changes n"
    return f"it always has n = {size[0]}" if size else "no parameter changes its n"


class _Search:
    """A secant search for the parameter that gives n. Since n is nearly a power of it, only a few tries are large."""

    def __init__(self, entry: Entry, parameter: SizeParameter) -> None:
        self._entry, self._parameter = entry, parameter
        self._tried: dict[int, _Size | None] = {}  # None where the problem does not exist

    @property
    def _found(self) -> dict[int, _Size]:
        return {value: size for value, size in sorted(self._tried.items()) if size}

    def changes_n(self) -> bool:
        smallest = sorted(self._parameter.listed)[:3]
        guesses = (2 * smallest[0], smallest[0] + self._parameter.step, smallest[0] / 2)
        for value in (*smallest, *map(self._parameter.allowed_near, guesses)):
            self._try(value)
            sizes = [size.n for size in self._found.values()]
            if sizes and sizes[-1] > sizes[0]:
                return True
        return False

    def nearest(self, target: int) -> tuple[Params, int, int] | str:
        for n in (n for n in _FIRST_SIZES if n < target):
            self._approach(n, is_rough=True)
        if excess := self._excess_at(target):
            return excess
        self._approach(target)
        value, size = min(self._found.items(), key=lambda item: abs(item[1].n - target))
        if is_far(size.n, target):
            return f"the nearest that it allows is n = {size.n:,}"
        return self._parameter.params_at(value), size.n, size.m

    def _approach(self, target: int, is_rough: bool = False) -> None:
        for _ in range(_MAX_TRIES):
            if is_rough and any(is_close(size.n, target) for size in self._found.values()):
                return
            if (value := self._next_value(target)) in self._tried:
                return
            self._try(value)

    def _next_value(self, target: int) -> int:
        by_distance = sorted(self._found.items(), key=lambda item: abs(math.log(item[1].n / target)))
        value, size = by_distance[0]
        other_value, other = next(item for item in by_distance if item[1].n != size.n)
        power = max(1, round(math.log(other.n / size.n) / math.log(other_value / value)))
        root, other_root, target_root = (n ** (1 / power) for n in (size.n, other.n, min(target, 100 * size.n)))
        estimate = value + (target_root - root) * (other_value - value) / (other_root - root)
        # Where the problem ceases to exist, as when a table of its data ends, halve the way there.
        gaps = [gap for gap, there in self._tried.items() if there is None]
        if passed := [gap for gap in gaps if value < gap <= estimate or max(estimate, 1) <= gap < value]:
            estimate = (value + min(passed, key=lambda gap: abs(gap - value))) / 2
        return self._parameter.allowed_near(estimate)

    def _try(self, value: int) -> None:
        if value not in self._tried:
            try:
                self._tried[value] = self._size(value)
            except (LookupError, ArithmeticError, ValueError):
                self._tried[value] = None

    def _size(self, value: int) -> _Size | None:
        params = self._parameter.params_at(value)
        n, m = size_at(self._entry, params) or (0, 0)
        if not 0 < n <= _READ_WHOLE or self._entry.refusal:
            return _Size(n, m, {}) if n else None
        structure = self._entry.reader.structure(params)
        if value < min(self._parameter.listed) and not _is_intact(structure, n):
            return None
        counts = len(structure.linear.values), len(structure.weights.values), structure.element_count
        parts = dict(zip(_LIMITS, (*counts, len(structure.constants), len(structure.x0)), strict=True))
        return _Size(n, m, parts)

    def _excess_at(self, target: int) -> str:
        """What would pass its limit, going by its growth so far. To find out by reading could take a minute."""
        if self._entry.source == "formula" and target > limits.MAX_TRACED_VARIABLES:
            return str(limits.TooLarge("variables", limits.MAX_TRACED_VARIABLES))
        if target > limits.MAX_NAMES:
            return str(limits.TooLarge("variables", limits.MAX_NAMES))
        read = [size for size in self._found.values() if size.parts]
        pairs = [(small, large) for small, large in itertools.combinations(read, 2) if large.n >= 1.5 * small.n]
        if not pairs or None in self._tried.values():
            return ""
        small, large = max(pairs, key=lambda pair: (pair[1].n, pair[0].n))
        for what, limit in _LIMITS.items():
            if small.parts[what] and large.parts[what]:
                # To the nearest half, since a band is narrower at the ends and so seems to grow faster than it does.
                power = round(2 * math.log(large.parts[what] / small.parts[what]) / math.log(large.n / small.n)) / 2
                if (count := large.parts[what] * (target / large.n) ** power) > limit:
                    return f"it would have about {count:.1e} {what}, and the limit is {limit:,}"
        return ""


def _is_intact(structure: Structure, n: int) -> bool:
    """Whether a problem uses all its n variables and no others. Below its smallest listed size it may not."""
    is_used = np.zeros(len(structure.x0), bool)
    is_used[structure.linear.columns] = True
    for block in structure.element_blocks:
        is_used[block.variables] = True
    is_free = free_variables(structure.lower, structure.upper)
    return bool(is_free.sum() == n and is_used[is_free].all())
