"""Read the matrices that compiled programs leave in the workspace."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from cutebench.problems.base import Vector
from cutebench.problems.pattern import Indices, Pattern

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_SMALL_MATRIX = 10_000  # entries, up to which a dense product is quicker than SciPy's sparse one


@dataclass
class StoredMatrix:
    """A sparse matrix in row order whose values lie at `positions` in the workspace."""

    row_starts: NDArray[np.int32]
    columns: NDArray[np.int32]
    positions: NDArray[np.uint32]
    width: int

    @classmethod
    def of(cls, rows: np.ndarray, columns: np.ndarray, positions: np.ndarray, height: int, width: int) -> StoredMatrix:
        row_starts = np.searchsorted(rows, np.arange(height + 1))
        return cls(row_starts.astype(np.int32), columns.astype(np.int32), positions.astype(np.uint32), width)

    @property
    def height(self) -> int:
        return len(self.row_starts) - 1

    @property
    def rows(self) -> Indices:
        return np.arange(self.height).repeat(np.diff(self.row_starts))

    def sparse(self, workspace: Vector) -> csr_array:
        return self.holding(workspace.take(self.positions))

    def holding(self, values: np.ndarray) -> csr_array:
        from scipy.sparse import csr_array  # takes longer to import than a problem takes to load

        return csr_array((values, self.columns.copy(), self.row_starts.copy()), shape=(self.height, self.width))

    @cached_property
    def _dense_places(self) -> Indices:
        return self.rows * self.width + self.columns

    def dense(self, workspace: Vector) -> Vector:
        matrix = np.zeros((self.height, self.width))
        matrix.put(self._dense_places, workspace.take(self.positions))
        return matrix


@dataclass
class StoredHessian:
    """H = assembled + factorᵀ diag(curvatures) factor. `curvatures` is where that column starts."""

    strategy: str
    assembled: StoredMatrix
    factor: StoredMatrix | None = None
    curvatures: int = 0

    def sparse(self, workspace: Vector) -> csr_array:
        matrix = self.assembled.sparse(workspace)
        return matrix if self.factor is None else (matrix + self._sparse_outer(self.factor, workspace)).tocsr()

    def dense(self, workspace: Vector) -> Vector:
        matrix = self.assembled.dense(workspace)
        if self.factor is not None:
            matrix += self._dense_outer(self.factor, workspace)
        return matrix

    def _sparse_outer(self, factor: StoredMatrix, workspace: Vector) -> csr_array:
        plain, scaled = factor.sparse(workspace), factor.sparse(workspace)
        scaled.data *= workspace[self.curvatures :][: factor.height].repeat(np.diff(factor.row_starts))
        return plain.T @ scaled

    def _dense_outer(self, factor: StoredMatrix, workspace: Vector) -> Vector:
        rows = factor.dense(workspace)
        return (rows.T * workspace[self.curvatures :][: factor.height]) @ rows

    def lower_entries(self) -> tuple[Indices, Indices]:
        """The rows and columns of the lower triangle, with repeats. Only here does a dense group cost n²."""
        rows, columns = self.assembled.rows, self.assembled.columns
        if self.factor is not None:
            ones = self.factor.holding(np.ones(len(self.factor.columns), bool))
            outer = (ones.T @ ones).tocoo()
            rows, columns = np.concatenate([rows, outer.row]), np.concatenate([columns, outer.col])
        return rows[rows >= columns], columns[rows >= columns].astype(np.int64)

    def outer_values(self, workspace: Vector, pattern: Pattern) -> Vector:
        """The factored part, in a pattern that holds `lower_entries`."""
        factor = self.factor
        assert factor is not None
        size = factor.width * max(factor.width, factor.height)
        is_dense = size <= _SMALL_MATRIX or size <= 4 * len(pattern)
        outer = self._dense_outer(factor, workspace) if is_dense else self._sparse_outer(factor, workspace)
        return pattern.values_of(outer, lower_triangle=True)


class LowerTriangle:
    """Reads one Hessian's values in the order of a pattern that it shares with another."""

    def __init__(self, hessian: StoredHessian, pattern: Pattern) -> None:
        matrix, self._hessian, self._pattern = hessian.assembled, hessian, pattern
        is_lower = matrix.rows >= matrix.columns
        self._places = pattern.places(matrix.rows[is_lower], matrix.columns[is_lower])
        self._positions = matrix.positions[is_lower]

    def values(self, workspace: Vector) -> Vector:
        is_factored = self._hessian.factor is not None
        values = self._hessian.outer_values(workspace, self._pattern) if is_factored else np.zeros(len(self._pattern))
        values[self._places] += workspace.take(self._positions)
        return values
