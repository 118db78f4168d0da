"""Form a stored Hessian's values in a fixed pattern, with its factored part Gᵀ diag(curvatures) G multiplied out."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from cutebench.problems.base import Vector
from cutebench.problems.compiler.executable import runtime_call
from cutebench.problems.compiler.matrices import StoredHessian, StoredMatrix
from cutebench.problems.pattern import Indices, Pattern

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_SMALL_MATRIX = 10_000  # entries, up to which the factored part is formed as a dense matrix
_WIDEST_WITH_A_PATTERN = 100  # variables in a group, on average


class OuterProduct:
    """The factored part, in a pattern that holds all of it or its lower triangle. Its sums are in SciPy's order."""

    def __init__(self, hessian: StoredHessian, workspace: Vector, pattern: StoredMatrix, is_lower: bool) -> None:
        factor = hessian.factor
        assert factor is not None
        # Each entry in column i of G adds to row i of the result, times the entries of its own row from first to end.
        entries = np.argsort(factor.columns, kind="stable")
        groups, uses = factor.rows[entries], np.searchsorted(factor.columns[entries], np.arange(factor.width + 1))
        firsts, ends = factor.row_starts[groups], entries + 1 if is_lower else factor.row_starts[groups + 1]
        tables = uses, entries, firsts, ends, hessian.curvatures[groups], factor.columns
        self._values = np.zeros(len(pattern.columns))
        indices = [np.ascontiguousarray(each, np.int32) for each in (*tables, pattern.row_starts, pattern.columns)]
        numbers = workspace, factor.values(workspace), np.zeros(factor.width), self._values
        self._arrays: list[np.ndarray] = [*indices, *numbers]  # kept, since the kernel has only their addresses
        self._words = np.array([factor.width, *(array.ctypes.data for array in self._arrays)], np.int64)
        self._multiply = runtime_call("outer_product", self._words)

    def values(self) -> Vector:
        """The values at the workspace's present point. The next call overwrites them."""
        self._multiply()
        return self._values


def _positions(pattern: Pattern, matrix: StoredMatrix, own: Indices) -> Indices:
    """For each entry of the pattern, where the matrix has its value. The workspace starts with a zero, for the rest."""
    positions = np.zeros(len(pattern), np.int64)
    positions[pattern.places(matrix.rows, matrix.columns)] = own
    return positions


class LowerTriangle:
    """Reads one Hessian's values in the order of a pattern that it shares with another."""

    def __init__(self, hessian: StoredHessian, workspace: Vector, pattern: Pattern) -> None:
        matrix, factor = hessian.assembled, hessian.factor
        self._hessian, self._workspace, self._pattern = hessian, workspace, pattern
        self._positions = self._outer = None
        if len(matrix.columns) < len(pattern):
            self._positions = _positions(pattern, matrix, matrix.start + np.arange(len(matrix.columns)))
        if factor and factor.width * max(factor.width, factor.height) > max(_SMALL_MATRIX, 4 * len(pattern)):
            layout = StoredMatrix.of(*pattern.coordinates(), 0, *pattern.shape)
            self._outer = OuterProduct(hessian, workspace, layout, is_lower=True)

    def values(self) -> Vector:
        """The values in the pattern's order. They may be a view of the workspace."""
        hessian, workspace, positions = self._hessian, self._workspace, self._positions
        values = hessian.assembled.values(workspace) if positions is None else workspace.take(positions)
        if hessian.factor is None:
            return values
        return values + (
            self._outer.values() if self._outer else self._pattern.values_of(hessian.dense_outer(workspace))
        )


class WholeMatrix:
    """Forms both triangles of a Hessian that has a factored part. It gives what `StoredHessian.sparse` does, sooner."""

    def __init__(self, hessian: StoredHessian, workspace: Vector) -> None:
        (rows, columns), n = hessian.lower_entries(), hessian.assembled.width
        pattern = Pattern(np.append(rows, columns), np.append(columns, rows), (n, n))
        self._workspace, self._positions = workspace, _positions(pattern, *hessian.mirrored())
        self._layout = StoredMatrix.of(*pattern.coordinates(), 0, n, n)
        self._outer = OuterProduct(hessian, workspace, self._layout, is_lower=False)

    @staticmethod
    def suits(hessian: StoredHessian) -> bool:
        """Whether the groups are narrow enough. The pattern of a dense one would hold n² numbers for good."""
        if hessian.factor is None:
            return False
        widths = np.diff(hessian.factor.row_starts).astype(float)
        return bool(widths @ widths <= _WIDEST_WITH_A_PATTERN * widths.sum())

    def sparse(self) -> csr_array:
        matrix = self._layout.holding(self._workspace.take(self._positions) + self._outer.values())
        matrix.eliminate_zeros()
        return matrix
