"""Read the matrices that compiled programs leave in the workspace."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from cutebench.problems.base import HessianParts, Vector
from cutebench.problems.pattern import Indices

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_BANDED_SHARE = 0.9  # of the diagonals that hold any entry


@dataclass
class StoredMatrix:
    """A sparse matrix in row order whose values lie in the workspace from `start` on."""

    row_starts: NDArray[np.int32]
    columns: NDArray[np.int32]
    start: int
    width: int

    @classmethod
    def of(cls, rows: np.ndarray, columns: np.ndarray, start: int, height: int, width: int) -> StoredMatrix:
        row_starts = np.searchsorted(rows, np.arange(height + 1))
        return cls(row_starts.astype(np.int32), columns.astype(np.int32), start, width)

    def first_rows(self, count: int) -> StoredMatrix:
        return StoredMatrix(
            self.row_starts[: count + 1], self.columns[: self.row_starts[count]], self.start, self.width
        )

    @property
    def height(self) -> int:
        return len(self.row_starts) - 1

    @property
    def rows(self) -> Indices:
        return np.arange(self.height).repeat(np.diff(self.row_starts))

    def values(self, workspace: Vector) -> Vector:
        return workspace[self.start : self.start + len(self.columns)]

    def sparse(self, workspace: Vector) -> csr_array:
        return self.holding(self.values(workspace).copy())

    def holding(self, values: np.ndarray) -> csr_array:
        from scipy.sparse import csr_array  # takes longer to import than a problem takes to load

        return csr_array((values, self.columns.copy(), self.row_starts.copy()), shape=(self.height, self.width))

    @cached_property
    def _dense_places(self) -> Indices:
        return self.rows * self.width + self.columns

    def dense(self, values: Vector) -> Vector:
        matrix = np.zeros((self.height, self.width))
        matrix.put(self._dense_places, values)
        return matrix


@dataclass
class StoredHessian:
    """H = assembled + factorᵀ diag(curvatures) factor, of which `assembled` holds the lower triangle."""

    strategy: str
    assembled: StoredMatrix
    factor: StoredMatrix | None
    curvatures: Indices  # their positions in the workspace

    @classmethod
    def of(cls, assembled: StoredMatrix, factor: StoredMatrix | None, curvatures: Indices) -> StoredHessian:
        diagonals = np.flatnonzero(np.bincount(assembled.rows - assembled.columns))
        is_banded = len(assembled.columns) >= _BANDED_SHARE * (assembled.width - diagonals).sum()
        return cls("factored" if factor else "banded" if is_banded else "assembled", assembled, factor, curvatures)

    @cached_property
    def _mirrored(self) -> tuple[StoredMatrix, Indices]:
        return self.mirrored()

    def mirrored(self) -> tuple[StoredMatrix, Indices]:
        """Both triangles of the assembled part, and the positions of their values."""
        lower = self.assembled
        rows, columns = lower.rows, lower.columns
        below = np.flatnonzero(rows != columns)
        rows, columns = np.append(rows, columns[below]), np.append(columns, rows[below])
        order = np.argsort(rows, kind="stable")
        positions = lower.start + np.append(np.arange(len(lower.columns)), below)[order]
        return StoredMatrix.of(rows[order], columns[order], 0, lower.height, lower.width), positions

    def sparse(self, workspace: Vector) -> csr_array:
        whole, positions = self._mirrored
        matrix = whole.holding(workspace.take(positions))
        return matrix if self.factor is None else (matrix + self._sparse_outer(self.factor, workspace)).tocsr()

    def dense(self, workspace: Vector) -> Vector:
        whole, positions = self._mirrored
        matrix = whole.dense(workspace.take(positions))
        if self.factor is not None:
            matrix += self.dense_outer(workspace)
        return matrix

    def parts(self, workspace: Vector) -> HessianParts:
        groups = self.factor or self.assembled.first_rows(0)
        return HessianParts(self.assembled.sparse(workspace), groups.sparse(workspace), workspace.take(self.curvatures))

    def _sparse_outer(self, factor: StoredMatrix, workspace: Vector) -> csr_array:
        plain, scaled = factor.sparse(workspace), factor.sparse(workspace)
        scaled.data *= workspace.take(self.curvatures).repeat(np.diff(factor.row_starts))
        return plain.T @ scaled

    def dense_outer(self, workspace: Vector) -> Vector:
        factor = self.factor
        assert factor is not None
        rows = factor.dense(factor.values(workspace))
        return (rows.T * workspace.take(self.curvatures)) @ rows

    def lower_entries(self) -> tuple[Indices, Indices]:
        """The rows and columns of the lower triangle, with repeats. Only here does a dense group cost n²."""
        rows, columns = self.assembled.rows, self.assembled.columns
        if self.factor is not None:
            ones = self.factor.holding(np.ones(len(self.factor.columns), bool))
            outer = (ones.T @ ones).tocoo()
            rows, columns = np.concatenate([rows, outer.row]), np.concatenate([columns, outer.col])
        return rows[rows >= columns], columns[rows >= columns].astype(np.int64)
