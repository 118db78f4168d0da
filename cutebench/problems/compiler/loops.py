"""Plan a loop: how it reaches each column, and the runs of members that its kernel is called for."""

import numpy as np

from cutebench.problems.compiler.codegen import Stream, clusters
from cutebench.problems.compiler.columns import Columns, Place
from cutebench.problems.compiler.ir import LANES
from cutebench.problems.compiler.program import Sums
from cutebench.problems.compiler.strides import runs
from cutebench.problems.symbolic.expr import Expr, Value

_FEWEST_FOR_VECTORS = 2 * LANES


class Loop:
    """`streams` are keyed by their array in `Columns`. Those in the workspace have an origin, and constants none."""

    def __init__(self, columns: Columns, sums: Sums, nodes: list[Expr]) -> None:
        self.nodes = nodes
        reads = {Place(*map(int, node.args)): node for node in self.nodes if node.op == "var"}
        self.origins: dict[int, int] = {}
        for origin, pattern in [*reads, *sums]:
            self.origins[pattern] = min(origin, self.origins.get(pattern, origin))
        self.count = columns.count(next(iter(sums)))
        self.lanes = LANES if self.count >= _FEWEST_FOR_VECTORS else 1
        self.firsts, strides = runs({pattern: columns.arrays[pattern] for pattern in self.origins})
        self.lengths = np.diff(self.firsts, append=self.count)
        self.streams = {pattern: Stream(strides.get(pattern)) for pattern in self.origins}
        for (origin, pattern), leaf in reads.items():
            self.streams[pattern].reads.append((origin - self.origins[pattern], leaf))
        for origin, pattern in sorted(sums):
            self.streams[pattern].sums.append((origin - self.origins[pattern], sums[Place(origin, pattern)]))
        self.streams |= {node.position: Stream(1, [(0, node)]) for node in self.nodes if node.op == "param"}

    @property
    def cost(self) -> float:
        """Roughly, in nanoseconds."""
        each = 0.03 * len(self.nodes)
        for stream in self.streams.values():
            accesses = len(stream.reads) + 2 * len(stream.sums)
            each += accesses * (0.6 if stream.stride is None else 0.06 * stream.stride)
        return each * self.count + 4 * len(self.firsts) * (2 + len(self.streams))

    def streams_into(self, column: range) -> list[int]:
        origins = self.origins.items()
        return [key for key, origin in origins if any(origin + k in column for k, _ in self.streams[key].sums)]

    def overwrite(self, column: range) -> range:
        """As the first to add to a column, store there if that is simple. Returns what then needs no clearing."""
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
        """Equal for loops that differ only in their arguments, and so can share their code."""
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
