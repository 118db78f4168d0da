"""A problem's constraints and finite bounds as rows r(x) ≤ 0, or r(x) = 0 where `is_equality`."""

from typing import Any

import numpy as np

from cutebench.problems.base import Problem, Vector


class Rows:
    def __init__(self, problem: Problem) -> None:
        lower = np.concatenate([problem.cons_lower, problem.lower])
        upper = np.concatenate([problem.cons_upper, problem.upper])
        above = np.flatnonzero(np.isfinite(upper))
        below = np.flatnonzero(np.isfinite(lower) & (lower != upper))
        self._problem = problem
        self.sources = np.concatenate([above, below])  # constraints are numbered first, then variables
        self.signs = np.concatenate([np.ones(len(above)), -np.ones(len(below))])
        self._limits = np.concatenate([upper[above], lower[below]])
        self.is_equality = (lower == upper)[self.sources]
        self.is_bound = self.sources >= problem.m

    def __len__(self) -> int:
        return len(self.sources)

    def values(self, x: Vector) -> Vector:
        everything = np.concatenate([self._problem.cons(x), x]) if self._problem.m else x
        return self.signs * (everything[self.sources] - self._limits)

    def gradients(self, x: Vector) -> Vector:
        """A dense matrix with one column per row."""
        return self.normals(self._problem.jac(x).toarray() if self._problem.m else np.empty((0, len(x))))

    def normals(self, jacobian: Any) -> Any:
        """One column per row, dense or sparse as the constraints' Jacobian is."""
        n = self._problem.n
        if isinstance(jacobian, np.ndarray):
            return np.vstack([jacobian, np.eye(n)])[self.sources].T * self.signs
        from scipy import sparse

        matrix = sparse.vstack([jacobian, sparse.eye_array(n, format="csr")], format="csr")[self.sources]
        matrix.data *= self.signs.repeat(np.diff(matrix.indptr))
        return matrix.T

    def excess(self, values: Vector) -> Vector:
        """By how much each row is violated, with its sign."""
        return np.where(self.is_equality, values, np.maximum(values, 0.0))

    def violation(self, values: Vector) -> float:
        return float(np.abs(self.excess(values)).max(initial=0.0))

    def slacks(self, values: Vector, f: float | None = None) -> Vector:
        """What each multiplier is multiplied by in the complementarity condition. Equalities join in given f.

        That is the CAKKT condition of Andreani, Martínez and Svaiter (2010). Without it, huge multipliers on
        almost dependent equalities can cancel any gradient.
        """
        return np.where(self.is_equality, 0.0 if f is None else values / max(1.0, abs(f)), values)

    def constraint_multipliers(self, multipliers: Vector) -> Vector:
        """From one multiplier a row to the y of the Lagrangian f + yᵀc."""
        m = self._problem.m
        return np.bincount(self.sources, self.signs * multipliers, m)[:m].astype(float)

    def row_multipliers(self, y: Vector) -> Vector:
        """The reverse, with zeros for the bounds. A sign that no row of a constraint allows gives zero too."""
        signed = self.signs * np.concatenate([y, np.zeros(self._problem.n)])[self.sources]
        return np.where(self.is_equality, signed, np.maximum(signed, 0.0))
