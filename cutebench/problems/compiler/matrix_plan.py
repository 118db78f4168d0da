"""Plan a sparse matrix whose entries are sums of expressions."""

import itertools
from collections.abc import Iterable
from typing import TypeAlias

import numpy as np

from cutebench.problems.compiler.assembler import Assembler
from cutebench.problems.compiler.matrices import StoredMatrix
from cutebench.problems.compiler.plan import ProgramPlan
from cutebench.problems.pattern import distinct, is_first
from cutebench.problems.structure import Indices
from cutebench.problems.symbolic.expr import Value, is_number

Contribution: TypeAlias = tuple[Value, Indices, Indices]  # with the row and the column for each member


def _keys(batches: list[list[Contribution]], shape: tuple[int, int]) -> Indices:
    """A key for each member of each entry, which grows row by row. All that lie outside share the largest."""
    parts = [np.empty(0, np.int64)]
    for _, rows, columns in itertools.chain(*batches):
        parts.append(rows * shape[1] + columns)
        parts[-1][(rows >= shape[0]) | (columns >= shape[1])] = shape[0] * shape[1]
    return np.concatenate(parts)


def row_lengths(batches: list[list[Contribution]], shape: tuple[int, int]) -> Indices:
    keys = distinct(_keys(batches, shape))
    return np.diff(np.searchsorted(keys, np.arange(shape[0] + 1) * shape[1]))


class MatrixPlan:
    """The sums that fill a matrix, from a list for each batch. Entries of fixed variables are dropped."""

    def __init__(self, assembler: Assembler, batches: Iterable[list[Contribution]], shape: tuple[int, int]) -> None:
        batches = [[entry for entry in batch if not is_number(entry[0], 0)] for batch in batches]
        keys = _keys(batches, shape)
        order = np.argsort(keys, kind="stable")  # they mostly come in sorted runs
        is_new, positions = is_first(keys := keys[order]), np.empty(len(keys), np.int64)
        positions[order] = np.cumsum(is_new) - 1
        keys = keys[is_new & (keys < shape[0] * shape[1])]
        self._count, rows = len(keys), keys // max(shape[1], 1)
        self.matrix = StoredMatrix.of(rows, keys - rows * shape[1], assembler.reserve(self._count + 1), *shape)
        ends = itertools.accumulate(len(entry[1]) for entry in itertools.chain(*batches))
        places = map(assembler.columns.place, np.split(positions, list(ends)))
        self._sums = [[(entry[0], self.matrix.start, next(places)) for entry in batch] for batch in batches]

    def add_to(self, program: ProgramPlan) -> None:
        program.clear(self.matrix.start, self._count + 1)
        for sums in self._sums:
            program.add(sums)
