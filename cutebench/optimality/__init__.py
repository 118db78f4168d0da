"""How far a point is from being a solution. The harness's verdicts rest on this file."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from cutebench.problems.base import Problem, Vector

UNBOUNDED_BELOW = -1e30
_LARGEST_DENSE_FIT = 4_000_000  # matrix entries


def vector_norm(vector: Vector, norm: float) -> float:
    if norm == 2:
        return float(np.sqrt(vector @ vector))
    return float(np.abs(vector).max(initial=0.0))


def projected_gradient(x: Vector, gradient: Vector, lower: Vector, upper: Vector) -> Vector:
    """x − P(x − g), written so that a huge x cannot swallow g."""
    return np.clip(gradient, x - upper, x - lower)


class Rows:
    """A problem's constraints and finite bounds as rows r(x) ≤ 0, or r(x) = 0 where `is_equality`."""

    def __init__(self, problem: Problem) -> None:
        lower = np.concatenate([problem.cons_lower, problem.lower])
        upper = np.concatenate([problem.cons_upper, problem.upper])
        above = np.flatnonzero(np.isfinite(upper))
        below = np.flatnonzero(np.isfinite(lower) & (lower != upper))
        self._problem = problem
        self._sources = np.concatenate([above, below])
        self._signs = np.concatenate([np.ones(len(above)), -np.ones(len(below))])
        self._limits = np.concatenate([upper[above], lower[below]])
        self.is_equality = (lower == upper)[self._sources]

    def __len__(self) -> int:
        return len(self._sources)

    def values(self, x: Vector) -> Vector:
        everything = np.concatenate([self._problem.cons(x), x]) if self._problem.m else x
        return self._signs * (everything[self._sources] - self._limits)

    def gradients(self, x: Vector) -> Vector:
        """A dense matrix with one column per row."""
        jacobian = self._problem.jac(x).toarray() if self._problem.m else np.empty((0, len(x)))
        return np.vstack([jacobian, np.eye(len(x))])[self._sources].T * self._signs

    def sparse_gradients(self, x: Vector) -> Any:
        from scipy import sparse

        everything = sparse.vstack([self._problem.jac(x), sparse.eye_array(len(x))], format="csr")
        return everything[self._sources].T @ sparse.diags_array(self._signs)

    def violation(self, values: Vector) -> float:
        return float(np.where(self.is_equality, np.abs(values), values).max(initial=0.0)) + 0.0

    def slacks(self, values: Vector) -> Vector:
        """What each multiplier is multiplied by in the complementarity condition."""
        return np.where(self.is_equality, 0.0, values)


@dataclass(frozen=True)
class Optimality:
    stationarity: float  # the norm of the gradient, the projected gradient or the KKT residual
    violation: float

    def within(self, tolerance: float) -> bool:
        return self.stationarity <= tolerance and self.violation <= tolerance


def measure(problem: Problem, x: Vector, norm: float, tolerance: float = 0.0, exact: bool = True) -> Optimality:
    """Under constraints, multipliers are fitted here; `tolerance` says when a closer fit could matter.

    Without `exact`, the fit is skipped at a point that is too infeasible to pass anyway.
    """
    gradient = problem.grad(x) if "grad" in problem.provides else _differences(problem.fun, x)
    if not problem.m and not problem.has_bounds:
        return Optimality(vector_norm(gradient, norm), 0.0)
    rows = Rows(problem)
    values = rows.values(x)
    if not problem.m:
        stationarity = vector_norm(projected_gradient(x, gradient, problem.lower, problem.upper), norm)
    elif not exact and not rows.violation(values) <= tolerance:
        stationarity = np.inf
    else:
        stationarity = _kkt_residual(problem, rows, x, gradient, values, norm, tolerance)
    return Optimality(stationarity, rows.violation(values))


def _differences(function: Any, x: Vector) -> Vector:
    """Central differences of fourth order, for a user's problem that has no derivative."""
    columns = []
    for index, size in enumerate(np.maximum(1, np.abs(x))):
        step = np.zeros(len(x))
        step[index] = 1e-4 * size
        near, far = (np.subtract(function(x + k * step), function(x - k * step)) for k in (1, 2))
        columns.append((8 * near - far) / (12 * step[index]))
    return np.array(columns).T


def _kkt_residual(
    problem: Problem, rows: Rows, x: Vector, gradient: Vector, values: Vector, norm: float, tolerance: float
) -> float:
    """The least norm of (g + Aν, νᵢrᵢ) over multipliers ν that are non-negative on inequalities."""
    from scipy import optimize, sparse

    is_small = "jac" not in problem.provides or (len(x) + len(rows)) * len(rows) <= _LARGEST_DENSE_FIT
    if is_small:
        gradients = rows.gradients(x) if "jac" in problem.provides else _differences(rows.values, x).T
        matrix = np.vstack([gradients, np.diag(rows.slacks(values))])
        matrix = np.hstack([matrix, -matrix[:, rows.is_equality]])  # a free multiplier is a difference
    else:
        matrix = sparse.vstack([rows.sparse_gradients(x), sparse.diags_array(rows.slacks(values))], format="csc")
        matrix = sparse.hstack([matrix, -matrix[:, rows.is_equality]], format="csc")
    target = np.concatenate([gradient, np.zeros(len(rows))])
    lengths = np.sqrt((matrix * matrix).sum(axis=0))
    if not (np.isfinite(lengths).all() and np.isfinite(target).all()):
        return np.nan
    if not len(rows):
        return vector_norm(gradient, norm)
    matrix = matrix * (1 / np.where(lengths > 0, lengths, 1.0))
    multipliers = (
        optimize.nnls(matrix, -target, maxiter=50 * matrix.shape[1])[0] if is_small else np.zeros(matrix.shape[1])
    )
    # Least squares is the best fit in the 2-norm only, and too dense for large problems.
    for _ in range(3):
        residual = target + matrix @ multipliers
        could_pass = not is_small or (norm != 2 and vector_norm(residual, 2) <= np.sqrt(len(residual)) * tolerance)
        if vector_norm(residual, norm) <= tolerance or not could_pass:
            break
        multipliers = _minimax_step(sparse.csc_array(matrix), residual, multipliers)
    return vector_norm(target + matrix @ multipliers, norm)


def _minimax_step(matrix: Any, residual: Vector, multipliers: Vector) -> Vector:
    """Multipliers that minimise the largest residual, found in units of the present one for accuracy."""
    from scipy import optimize, sparse

    unit, ones = vector_norm(residual, np.inf), np.ones((len(residual), 1))
    program = optimize.linprog(
        np.append(np.zeros(len(multipliers)), 1.0),
        A_ub=sparse.block_array([[matrix, -ones], [-matrix, -ones]]),
        b_ub=np.concatenate([-residual, residual]) / unit,
        bounds=np.column_stack([np.append(-multipliers / unit, 0.0), np.full(len(multipliers) + 1, np.inf)]),
    )
    return np.maximum(multipliers + unit * program.x[:-1], 0.0) if program.success else multipliers
