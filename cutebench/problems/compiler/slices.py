"""A sparse matrix laid out for many products, and the two kernels that all problems share for them.

Rows are cut into slices of LANES. A *segment* holds one entry for each row of a slice, so it is one vector
multiplication. One along a diagonal reads its inputs as one vector too. Entries that fill no segment are kept by rows.
Nothing is padded with zeros, which would turn an infinite input into NaN in rows that do not depend on it.
"""

import numpy as np

from cutebench.problems.compiler.codegen import gather
from cutebench.problems.compiler.instructions import (
    DOUBLE,
    INDEX,
    constant,
)
from cutebench.problems.compiler.ir import LANES, KernelBuilder, word
from cutebench.problems.structure import Indices


def _starts(counts: Indices) -> Indices:
    return np.append(0, np.cumsum(counts))


def _full_segments(candidates: Indices, slices: Indices, tags: Indices) -> tuple[Indices, Indices]:
    """Sets of LANES entries that share a slice and a tag, and the other entries."""
    keys = slices * (int(tags.max(initial=0)) + 1) + tags
    order = np.argsort(keys, kind="stable")
    keys = keys[order]
    taken = order[np.flatnonzero(keys[: 1 - LANES] == keys[LANES - 1 :])[:, None] + np.arange(LANES)]
    return candidates[taken], np.delete(candidates, taken.ravel())


class SlicedMatrix:
    """The layout of entries that are sorted by row. `positions` has their places in the workspace, in the new order."""

    def __init__(self, rows: Indices, columns: Indices, positions: Indices, height: int) -> None:
        self.count, slices, lanes = -(-height // LANES), rows // LANES, rows & (LANES - 1)
        diagonal, rest = _full_segments(np.arange(len(rows)), slices, columns - lanes + LANES)
        ranks = np.arange(len(rest)) - _starts(np.bincount(rows[rest]))[rows[rest]]
        scattered, rest = _full_segments(rest, slices[rest], ranks)
        segments = np.concatenate([diagonal, scattered])
        halves = 2 * slices[segments[:, 0]] + (np.arange(len(segments)) >= len(diagonal))
        by_slice = np.argsort(halves, kind="stable")
        origins = np.append(columns[diagonal[:, 0]], LANES * np.arange(len(scattered)))[by_slice]
        self.positions, self.in_segments = positions[np.append(segments[by_slice], rest)], segments.size
        self.segments = _starts(np.bincount(halves, minlength=2 * self.count)), origins, columns[scattered.ravel()]
        left_rows = np.flatnonzero(lengths := np.bincount(rows[rest]))
        self.leftovers = left_rows, _starts(lengths[left_rows]), columns[rest]
        # In the units of `Loop.cost`.
        self.cost = 0.2 * diagonal.size + 0.6 * scattered.size + 0.8 * len(rest) + 3 * (self.count + len(left_rows))


def emit_segments(b: KernelBuilder) -> None:
    """Words: the count of slices, the three arrays of `SlicedMatrix.segments`, the values, the input and the result."""
    count = b.next_count()
    bounds, origins, scattered = (b.next_array(INDEX) for _ in range(3))
    values, source, target = (b.next_array() for _ in range(3))
    with b.loop(0, count) as index:
        row = b.mul(index, word(LANES))
        first, middle, last = (b.read(bounds, b.plus(b.plus(index, index), k)) for k in range(3))
        total = b.variable(b.read_vector(target, row))
        with b.loop(first, middle) as segment:
            inputs = b.read_vector(source, b.read(origins, segment))
            b.accumulate(total, b.fmul(b.read_vector(values, b.mul(segment, word(LANES))), inputs))
        with b.loop(middle, last) as segment:
            inputs = gather(b, source, b.at(scattered, b.read(origins, segment)))
            b.accumulate(total, b.fmul(b.read_vector(values, b.mul(segment, word(LANES))), inputs))
        b.write_vector(b.load(total), target, row)
    b.ret()


def emit_leftovers(b: KernelBuilder) -> None:
    """Words: the count of rows, the three arrays of `SlicedMatrix.leftovers`, the values, the input and the result."""
    count = b.next_count()
    rows, bounds, columns = (b.next_array(INDEX) for _ in range(3))
    values, source, target = (b.next_array() for _ in range(3))
    with b.loop(0, count) as index:
        first, last = b.read(bounds, index), b.read(bounds, b.plus(index, 1))
        middle, total = b.plus(first, b.and_(b.sub(last, first), word(-LANES))), b.variable(constant(DOUBLE, 0.0))
        with b.if_then(b.icmp_unsigned("<", first, middle)):
            lanes = b.variable(b.splat(0.0))
            with b.loop(first, middle, LANES) as entry:
                b.accumulate(lanes, b.fmul(b.read_vector(values, entry), gather(b, source, b.at(columns, entry))))
            b.store(b.lane_sum(b.load(lanes)), total)
        with b.loop(middle, last) as entry:
            b.accumulate(total, b.fmul(b.read(values, entry), b.read(source, b.read(columns, entry))))
        b.accumulate(b.at(target, b.read(rows, index)), b.load(total))
    b.ret()
