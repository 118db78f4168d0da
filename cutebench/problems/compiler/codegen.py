"""The one kind of kernel: a loop that reads the workspace, evaluates expressions and adds them to the workspace.

The last vector may run past the last member. Its spare lanes read what lies there and add −0, which changes nothing.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import Any

from cutebench.problems.compiler.arithmetic import Arithmetic
from cutebench.problems.compiler.instructions import (
    INDEX,
    VOID,
    WORD,
    constant_vector,
    uniform_vector,
)
from cutebench.problems.compiler.ir import LANES, KernelBuilder, Module, word
from cutebench.problems.symbolic.expr import Expr, Value

LARGEST_STRIDE = 4  # beyond it, sorting the lanes costs more than visiting them one by one
_LONGEST_DELAY = 4 * LANES
OVERRUN = _LONGEST_DELAY + LANES  # the most members past the last that a loop visits


@dataclass
class Stream:
    """Positions that move together from member to member: by `stride`, or where that is None as a table says."""

    stride: int | None
    reads: list[tuple[int, Expr]] = field(default_factory=list)  # each at an offset
    sums: list[tuple[int, Value]] = field(default_factory=list)  # in order of offset
    overwrites: bool = False  # for a stream whose sums are the first in their place, and all of one cluster


def clusters(offsets: list[int], stride: int) -> list[list[int]]:
    """Sorted offsets, cut into sets that lie near enough to each other to be summed in registers."""
    found: list[list[int]] = []
    for offset in offsets:
        if found and offset <= min(found[-1][0] + stride * _LONGEST_DELAY, found[-1][-1] + stride * LANES):
            found[-1].append(offset)
        else:
            found.append([offset])
    return found


def emit_loop(module: Module, name: str, lanes: int, streams: Sequence[Stream], nodes: Sequence[Expr]) -> None:
    """Emit a loop's kernel. Its words are the count, then each stream's first position and its table, if it has one."""
    b = KernelBuilder(module, name, lanes)
    count, arithmetic = b.next_count(), Arithmetic(b)
    cursors = [
        _SharedCursor(b, s) if s.stride == 0 else _StridedCursor(b, s) if s.stride else _TableCursor(b, s)
        for s in streams
    ]
    limit, lane_numbers = b.broadcast(count), constant_vector(WORD, range(lanes))
    members = b.variable(lane_numbers)
    with b.loop(0, b.plus(count, max(cursor.delay for cursor in cursors)), lanes) as member:
        is_member = b.icmp_signed("<", b.load(members), limit)
        b.store(b.add(b.load(members), uniform_vector(WORD, lanes, lanes)), members)
        for cursor, stream in zip(cursors, streams, strict=True):
            cursor.move_to(member)
            arithmetic.known |= {leaf.index: cursor.read(offset) for offset, leaf in stream.reads}
        arithmetic.emit(nodes)
        for cursor, stream in zip(cursors, streams, strict=True):
            terms = {id(value): arithmetic.vector(value) for _, value in stream.sums}
            if lanes > 1:
                terms = {key: b.select(is_member, term, b.splat(-0.0)) for key, term in terms.items()}
            cursor.add({offset: terms[id(value)] for offset, value in stream.sums})
    for cursor in cursors:
        cursor.finish()
    b.ret()


class _Cursor:
    delay = 0  # how many members after the last it still has something to add

    def __init__(self, b: KernelBuilder) -> None:
        self.b, self.first = b, b.next_array()

    def move_to(self, member: Any) -> None:
        pass

    def finish(self) -> None:
        pass


class _SharedCursor(_Cursor):
    """Accesses positions that all members share. They are read before the loop, and added to after it."""

    def __init__(self, b: KernelBuilder, stream: Stream) -> None:
        super().__init__(b)
        self._values = {offset: b.broadcast(b.read(self.first, offset)) for offset, _ in stream.reads}
        self._totals = {offset: b.variable(b.splat(-0.0)) for offset, _ in stream.sums}

    def read(self, offset: int) -> Any:
        return self._values[offset]

    def add(self, terms: dict[int, Any]) -> None:
        for offset, term in terms.items():
            self.b.accumulate(self._totals[offset], term)

    def finish(self) -> None:
        b = self.b
        for offset, total in self._totals.items():
            arguments = b.at(self.first, offset), b.load(total)
            _add_lanes(b, *arguments) if b.lanes == 1 else b.subroutine("add_lanes", VOID, _add_lanes, *arguments)


def _add_lanes(b: KernelBuilder, target: Any, total: Any) -> None:
    b.accumulate(target, b.lane_sum(total))


class _TableCursor(_Cursor):
    def __init__(self, b: KernelBuilder, stream: Stream) -> None:
        super().__init__(b)
        self._table = b.next_array(INDEX)

    def move_to(self, member: Any) -> None:
        self._indices = self.b.at(self._table, member)
        if self.b.lanes == 1:
            self._here = self.b.at(self.first, self.b.read(self._indices, 0))

    def read(self, offset: int) -> Any:
        b = self.b
        if b.lanes == 1:
            return b.read_vector(self._here, offset)
        return b.subroutine("gather", b.vector, gather, b.at(self.first, offset), self._indices)

    def add(self, terms: dict[int, Any]) -> None:
        b = self.b
        for offset, term in terms.items():
            if b.lanes == 1:
                b.add_vector(term, self._here, offset)
            else:
                b.subroutine("scatter", VOID, scatter, b.at(self.first, offset), self._indices, term)


def gather(b: KernelBuilder, array: Any, indices: Any) -> Any:
    return b.pack([b.read(array, b.read(indices, lane)) for lane in range(b.lanes)])


def scatter(b: KernelBuilder, array: Any, indices: Any, terms: Any) -> None:
    for lane, term in enumerate(b.unpack(terms)):
        b.accumulate(b.at(array, b.read(indices, lane)), term)


class _StridedCursor(_Cursor):
    """Accesses positions that advance by a constant stride, as whole vectors.

    Sums at nearby offsets meet in registers, because a vector that is stored and at once read again one lane on stalls
    the CPU. What member i adds at offset + stride, member i + 1 adds for it at offset.
    """

    def __init__(self, b: KernelBuilder, stream: Stream) -> None:
        super().__init__(b)
        assert stream.stride
        self._stride, self._overwrites = stream.stride, stream.overwrites
        self._clusters = clusters([offset for offset, _ in stream.sums], stream.stride if b.lanes > 1 else 0)
        self.delay = max(((cluster[-1] - cluster[0]) // self._stride for cluster in self._clusters), default=0)
        self._previous: dict[Any, Any] = {}  # what each vector was one turn of the loop ago

    def move_to(self, member: Any) -> None:
        self._here = self.b.at(self.first, self.b.mul(member, word(self._stride)))

    def read(self, offset: int) -> Any:
        b, lanes = self.b, self.b.lanes
        result = b.read_vector(self._here, offset)
        for part in range(1, self._stride if lanes > 1 else 1):
            wanted = [self._stride * lane for lane in range(lanes)]
            choice = [
                lanes + at % lanes if at // lanes == part else at if part == 1 and at < lanes else lane
                for lane, at in enumerate(wanted)
            ]
            result = b.shuffle(result, b.read_vector(self._here, offset + part * lanes), choice)
        return result

    def add(self, terms: dict[int, Any]) -> None:
        b, stride = self.b, self._stride if self.b.lanes > 1 else 1
        for cluster in self._clusters:
            phases: dict[int, dict[int, Any]] = {}
            for offset in cluster:
                delay, phase = divmod(offset - cluster[0], stride)
                phases.setdefault(phase, {})[delay] = terms[offset]
            totals = {phase: self._delayed_sum(by_delay) for phase, by_delay in phases.items()}
            for part in range(stride):
                vector = totals[0] if stride == 1 else self._interleaved(totals, part)
                write = b.write_vector if self._overwrites else b.add_vector
                write(vector, self._here, cluster[0] + part * b.lanes)

    def _delayed_sum(self, by_delay: dict[int, Any]) -> Any:
        """Each term, moved on by its number of members."""
        b, total = self.b, None
        for vectors in range(max(by_delay) // LANES, -1, -1):
            own = [self._delayed(term, delay % LANES) for delay, term in by_delay.items() if delay // LANES == vectors]
            total = reduce(b.fadd, own if total is None else [*own, self._delayed(total, LANES)])
        return total

    def _delayed(self, vector: Any, lanes: int) -> Any:
        if not lanes:
            return vector
        if vector not in self._previous:
            slot = self.b.variable(self.b.splat(-0.0), once=True)
            self._previous[vector] = self.b.load(slot)
            self.b.store(vector, slot)
        return self.b.shuffle(self._previous[vector], vector, range(LANES - lanes, 2 * LANES - lanes))

    def _interleaved(self, totals: dict[int, Any], part: int) -> Any:
        result = self.b.splat(-0.0)
        places = [divmod(part * LANES + lane, self._stride) for lane in range(LANES)]
        for phase, total in totals.items():
            choice = [LANES + member if own == phase else lane for lane, (member, own) in enumerate(places)]
            result = self.b.shuffle(result, total, choice)
        return result
