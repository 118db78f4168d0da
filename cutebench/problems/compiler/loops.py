"""Plan a loop: how it reaches each column, and the runs of members that its kernel is called for."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cutebench.problems.compiler.codegen import OVERRUN, Stream, clusters
from cutebench.problems.compiler.columns import Columns, Place
from cutebench.problems.compiler.ir import LANES
from cutebench.problems.compiler.plan import Sums
from cutebench.problems.compiler.strides import runs
from cutebench.problems.symbolic.expr import Expr, Value

_MIN_FOR_VECTORS = 2 * LANES


class StreamKey(NamedTuple):
    array: int  # its number in `Columns.arrays`
    part: range = range(0)  # the movable column that the stream stays within, if any


class Loop:
    """The plan of one loop, as streams. Those in the workspace have an origin, and those of constants have none.

    If it `is_movable`, no stream reaches both a `movable` column and anything else, so that column may lie anywhere.
    """

    def __init__(self, columns: Columns, sums: Sums, nodes: list[Expr], movable: Sequence[range] = ()) -> None:
        self.nodes = nodes
        reads = {Place(*map(int, node.args)): node for node in self.nodes if node.op == "var"}
        patterns = {place.pattern: columns.arrays[place.pattern] for place in [*reads, *sums]}
        self.count = columns.count(next(iter(sums)))
        self.lanes = LANES if self.count >= _MIN_FOR_VECTORS else 1
        self.firsts, strides = runs({key: columns.stride(key) for key in patterns}, self.count)
        self.lengths = np.append(self.firsts[1:], self.count) - self.firsts
        is_strided = len(strides) == len(patterns)  # two streams with one table of positions would each read it
        self.is_movable = is_strided and not any(
            place.origin in column and place.origin + int(patterns[place.pattern].max()) not in column
            for column in movable
            for place in [*reads, *sums]
        )

        def key_of(place: Place) -> StreamKey:
            within = [column for column in movable if self.is_movable and place.origin in column]
            return StreamKey(place.pattern, *within)

        self.origins: dict[StreamKey, int] = {}
        ranks = {pattern: rank for rank, pattern in enumerate(patterns)}  # which decide the order of sums
        for place in sorted([*reads, *sums], key=lambda place: (ranks[place.pattern], place.origin)):
            self.origins.setdefault(key_of(place), place.origin)
        self.streams = {key: Stream(strides.get(key.array)) for key in self.origins}
        for place, leaf in reads.items():
            self.streams[key_of(place)].reads.append((place.origin - self.origins[key_of(place)], leaf))
        for place in sorted(sums):
            self.streams[key_of(place)].sums.append((place.origin - self.origins[key_of(place)], sums[place]))
        self.streams |= {StreamKey(node.position): Stream(1, [(0, node)]) for node in self.nodes if node.op == "param"}

    @property
    def overrun(self) -> int:
        """The most entries past the end of a column that it touches."""
        return OVERRUN * max(stream.stride or 1 for stream in self.streams.values())

    @property
    def cost(self) -> float:
        """Its rough time, in nanoseconds."""
        each = 0.03 * len(self.nodes)
        for stream in self.streams.values():
            accesses = len(stream.reads) + 2 * len(stream.sums)
            each += accesses * (0.6 if stream.stride is None else 0.06 * stream.stride)
        return each * self.count + 4 * len(self.firsts) * (2 + len(self.streams))

    def streams_into(self, column: range) -> list[StreamKey]:
        origins = self.origins.items()
        return [key for key, origin in origins if any(origin + k in column for k, _ in self.streams[key].sums)]

    def overwrite(self, column: range) -> range:
        """Store into a column that nothing has added to yet, if that is simple. Returns what needs no clearing."""
        moving = [key for key in self.streams_into(column) if self.streams[key].stride != 0]
        if len(moving) != 1 or len(self.firsts) > 1 or self.lanes == 1:
            return column[:0]
        stream, origin = self.streams[moving[0]], self.origins[moving[0]]
        offsets = [offset for offset, _ in stream.sums]
        if not stream.stride or len(clusters(offsets, stream.stride)) > 1:
            return column[:0]
        stream.overwrites = True
        return range(origin + offsets[0], min(column.stop, origin + offsets[0] + stream.stride * self.count))

    @property
    def signature(self) -> str:
        """A text that is equal for loops that differ only in their arguments, and so can share their code."""
        numbers = {node.index: number for number, node in enumerate(self.nodes)}

        def name(value: Value) -> float:
            return numbers[value.index] if isinstance(value, Expr) else value

        accesses = [
            (
                stream.stride,
                stream.overwrites,
                [[(k, name(v)) for k, v in part] for part in (stream.reads, stream.sums)],
            )
            for stream in self.streams.values()
        ]
        operations = [(node.op, *map(name, node.args)) for node in self.nodes if node.op not in ("var", "param")]
        return repr((self.lanes, accesses, operations))
