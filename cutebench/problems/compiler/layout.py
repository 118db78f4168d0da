"""How a sparse matrix is stored for fast products.

Rows are cut into slices of SLICE. A *segment* holds one entry for each row of a slice, so it is
one vector multiplication. A segment along a diagonal reads its inputs as one vector too; a banded
matrix consists of those. Entries that fill no segment are stored by rows. Nothing is padded with
zeros, which would turn an infinite input into NaN in rows that do not depend on it.
"""

from dataclasses import dataclass

import numpy as np

from cutebench.problems.structure import Entries, Indices

SLICE = 8


def padded(count: int) -> int:
    return -(-count // SLICE) * SLICE


def canonical(matrix: Entries) -> tuple[Entries, Indices]:
    """The matrix sorted by row and column with repeats added up, and where each entry went."""
    width = int(matrix.columns.max(initial=0)) + 1
    keys, place = np.unique(matrix.rows * width + matrix.columns, return_inverse=True)
    values = np.bincount(place, matrix.values, len(keys)).astype(float)
    return Entries(keys // width, keys % width, values), place


def starts(counts: Indices) -> Indices:
    return np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)


@dataclass
class Layout:
    order: Indices  # the entry in each storage slot: whole segments first, then the leftovers
    bounds: Indices  # for each slice: its first segment, then its first scattered segment
    origins: Indices  # for each segment: its first column, or where its columns are in `scattered`
    scattered: Indices
    leftover_rows: Indices
    leftover_bounds: Indices
    leftover_columns: Indices

    @property
    def segment_slots(self) -> int:
        return SLICE * len(self.origins)

    @property
    def slots(self) -> Indices:
        """The storage slot of each entry."""
        slots = np.empty(len(self.order), np.int64)
        slots[self.order] = np.arange(len(self.order))
        return slots

    @property
    def diagonal_share(self) -> float:
        return (self.segment_slots - len(self.scattered)) / max(1, len(self.order))


def lay_out(rows: Indices, columns: Indices, height: int) -> Layout:
    """The layout of a canonical matrix."""
    slices = (rows // SLICE).astype(np.int32)  # narrow, because this is where compiling takes the most memory
    diagonal, rest = _full_segments(np.arange(len(rows), dtype=np.int32), slices, columns - rows % SLICE + SLICE)
    ranks_in_row = (np.arange(len(rest)) - np.searchsorted(rows[rest], rows[rest])).astype(np.int32)
    scattered, rest = _full_segments(rest, slices[rest], ranks_in_row)

    segments = np.concatenate([diagonal, scattered])
    halves = 2 * slices[segments[:, 0]] + (np.arange(len(segments)) >= len(diagonal))
    origins = np.concatenate([columns[diagonal[:, 0]], SLICE * np.arange(len(scattered))])
    by_slice = np.argsort(halves, kind="stable")
    leftover_rows, leftover_counts = np.unique(rows[rest], return_counts=True)
    return Layout(
        order=np.concatenate([segments[by_slice].ravel(), rest]),
        bounds=starts(np.bincount(halves, minlength=2 * padded(height) // SLICE)),
        origins=origins[by_slice],
        scattered=columns[scattered.ravel()],
        leftover_rows=leftover_rows,
        leftover_bounds=starts(leftover_counts),
        leftover_columns=columns[rest],
    )


def _full_segments(candidates: np.ndarray, slices: np.ndarray, tags: np.ndarray) -> tuple[Indices, Indices]:
    """Split entries into sets of SLICE that share a slice and a tag, and the others."""
    keys = slices * np.int64(tags.max(initial=0) + 1) + tags
    order = np.argsort(keys, kind="stable").astype(np.int32)
    keys = keys[order]
    firsts = np.flatnonzero(keys[: 1 - SLICE] == keys[SLICE - 1 :])
    taken = order[firsts[:, None] + np.arange(SLICE)]
    return candidates[taken], np.delete(candidates, taken.ravel())
