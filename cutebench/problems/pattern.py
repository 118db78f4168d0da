"""The places at which a sparse matrix may be other than zero, fixed for a problem's life."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Indices = NDArray[np.int64]
Values = NDArray[np.float64]


def distinct(keys: Indices) -> Indices:
    """Return the keys in order and without repeats. Unlike `np.unique`, it is quick on sorted runs."""
    keys = np.sort(keys, kind="stable")
    return keys[is_first(keys)]


def is_first(keys: Indices) -> NDArray[np.bool_]:
    """Return which of the sorted keys differ from the one before."""
    differs = np.ones(len(keys), bool)
    np.not_equal(keys[1:], keys[:-1], out=differs[1:])
    return differs


class Pattern:
    """The rows and columns of a matrix's entries, sorted by row and then by column, without repeats."""

    def __init__(self, rows: ArrayLike, columns: ArrayLike, shape: tuple[int, int]) -> None:
        self.shape = shape
        self._keys = distinct(self._keys_of(rows, columns))

    def _keys_of(self, rows: ArrayLike, columns: ArrayLike) -> Indices:
        return np.asarray(rows, np.int64) * self.shape[1] + np.asarray(columns, np.int64)

    def __len__(self) -> int:
        return len(self._keys)

    def coordinates(self) -> tuple[Indices, Indices]:
        return np.divmod(self._keys, self.shape[1])

    def places(self, rows: ArrayLike, columns: ArrayLike) -> Indices:
        """Return the position of each of these entries among the values."""
        keys = self._keys_of(rows, columns)
        places = np.searchsorted(self._keys, keys)
        is_outside = self._keys.take(places, mode="clip") != keys if len(self) else np.ones(len(keys), bool)
        if is_outside.any():
            row, column = divmod(int(keys[is_outside][0]), self.shape[1])
            raise ValueError(f"the matrix has an entry at ({row}, {column}), which its structure lacks")
        return places

    def values_of(self, matrix: Any, lower_triangle: bool = False) -> Values:
        """Return the values of a dense or a SciPy sparse matrix, in this pattern's order."""
        if isinstance(matrix, np.ndarray):
            return matrix.take(self._keys)
        matrix = matrix.tocoo()
        keep = (matrix.data != 0) & (matrix.row >= matrix.col if lower_triangle else True)
        places = self.places(matrix.row[keep], matrix.col[keep])
        return np.bincount(places, matrix.data[keep], len(self)).astype(float)

    @cached_property
    def _mirrored(self) -> csr_array:
        """The whole of a symmetric matrix, holding for each entry one more than its place."""
        from scipy.sparse import csr_array, tril

        lower = csr_array((np.arange(1, len(self) + 1), self.coordinates()), self.shape)
        return (lower + tril(lower, -1).T).tocsr()

    def symmetric(self, values: Values) -> csr_array:
        """The symmetric matrix whose lower triangle has these values."""
        from scipy.sparse import csr_array

        whole = self._mirrored
        return csr_array((values[whole.data - 1], whole.indices.copy(), whole.indptr.copy()), self.shape)
