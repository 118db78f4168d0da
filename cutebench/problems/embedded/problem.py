"""The Problem interface over compiled programs."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from cutebench.problems.base import Problem, Vector
from cutebench.problems.embedded.executable import Blueprint, Executable, Interpreter

if TYPE_CHECKING:
    from scipy.sparse import csr_array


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

    def sparse(self, workspace: Vector) -> csr_array:
        from scipy.sparse import csr_array  # takes longer to import than a problem takes to load

        parts = workspace.take(self.positions), self.columns.copy(), self.row_starts.copy()
        return csr_array(parts, shape=(self.height, self.width))

    @cached_property
    def _dense_places(self) -> NDArray[np.intp]:
        return np.arange(self.height).repeat(np.diff(self.row_starts)) * self.width + self.columns

    def dense(self, workspace: Vector) -> Vector:
        matrix = np.zeros((self.height, self.width))
        matrix.put(self._dense_places, workspace.take(self.positions))
        return matrix


@dataclass
class HessianPlan:
    """H = assembled + factorᵀ diag(curvatures) factor."""

    strategy: str
    assembled: StoredMatrix
    factor: StoredMatrix | None = None
    curvatures: int = 0


@dataclass
class CompiledProblem:
    """What the cache holds. Integers are positions in the workspace."""

    blueprint: Blueprint
    vectors: tuple[Vector, ...]  # x0, lower, upper, cons_lower, cons_upper
    f: int
    columns: tuple[int, ...]  # x, the gradient, v, Hv
    constraints: NDArray[np.int64]
    jacobian: StoredMatrix
    hessian: HessianPlan


class EmbeddedProblem(Problem):
    backend = "embedded"

    def __init__(
        self, name: str, compiled: CompiledProblem, interpreter: Callable[[], Interpreter] | None = None
    ) -> None:
        super().__init__(name, *compiled.vectors)
        self._executable = executable = Executable(compiled.blueprint, interpreter)
        self._workspace = executable.workspace
        self._x, self._gradient, self._direction, self._product = (
            self._workspace[start : start + self.n] for start in compiled.columns
        )
        self._f, self._constraints = compiled.f, compiled.constraints
        self._jacobian, self._hessian = compiled.jacobian, compiled.hessian
        self.hessian_strategy = compiled.hessian.strategy
        self._fun, self._fun_grad = executable.program("fun"), executable.program("fun_grad")
        self._cons, self._jac = executable.program("cons"), executable.program("jac")
        self._prepare, self._multiply = (executable.program("prepare_hessian"), executable.program("hessian_product"))
        self._prepared_at: bytes | None = None

    def fun(self, x: Vector) -> float:
        self._x[...] = self._vector(x)
        self._fun()
        return self._workspace.item(self._f)

    def grad(self, x: Vector) -> Vector:
        self._x[...] = self._vector(x)
        self._fun_grad()
        return self._gradient.copy()

    def fun_grad(self, x: Vector) -> tuple[float, Vector]:
        gradient = self.grad(x)
        return self._workspace.item(self._f), gradient

    def cons(self, x: Vector) -> Vector:
        self._x[...] = self._vector(x)
        self._cons()
        return self._workspace.take(self._constraints)

    def jac(self, x: Vector) -> csr_array:
        self._x[...] = self._vector(x)
        self._jac()
        return self._jacobian.sparse(self._workspace)

    def _prepare_hessian(self, point: bytes) -> None:
        if point != self._prepared_at:
            self._prepared_at = None
            self._x[...] = np.frombuffer(point)
            self._prepare()
        self._prepared_at = point  # the very object, so that the next comparison is instant

    def _hessian_product(self, point: bytes, v: Vector) -> Vector:
        self._prepare_hessian(point)
        self._direction[...] = self._vector(v)
        self._multiply()
        return self._product.copy()

    def _curvatures(self, factor: StoredMatrix) -> Vector:
        return self._workspace[self._hessian.curvatures :][: factor.height]

    def hess(self, x: Vector) -> csr_array:
        self._prepare_hessian(self._vector(x).tobytes())
        matrix = self._hessian.assembled.sparse(self._workspace)
        if (factor := self._hessian.factor) is not None:
            plain, scaled = factor.sparse(self._workspace), factor.sparse(self._workspace)
            scaled.data *= self._curvatures(factor).repeat(np.diff(factor.row_starts))
            matrix = (matrix + plain.T @ scaled).tocsr()
        return matrix

    def hess_dense(self, x: Vector) -> Vector:
        self._prepare_hessian(self._vector(x).tobytes())
        matrix = self._hessian.assembled.dense(self._workspace)
        if (factor := self._hessian.factor) is not None:
            rows = factor.dense(self._workspace)
            matrix += (rows.T * self._curvatures(factor)) @ rows
        return matrix
