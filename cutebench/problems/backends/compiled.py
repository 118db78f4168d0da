"""The Problem interface over compiled programs."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from cutebench.problems.base import HessianOperator, Problem, Vector
from cutebench.problems.compiler.executable import Blueprint, Executable, Interpreter
from cutebench.problems.compiler.matrices import LowerTriangle, StoredHessian, StoredMatrix
from cutebench.problems.pattern import Indices, Pattern

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@dataclass
class CompiledProblem:
    """What the cache holds. Integers are positions in the workspace."""

    blueprint: Blueprint
    vectors: tuple[Vector, ...]  # x0, lower, upper, cons_lower, cons_upper
    f: int
    columns: tuple[int, ...]  # x, the gradient, v, Hv
    constraints: NDArray[np.int64]
    is_linear: NDArray[np.bool_]
    jacobian: StoredMatrix
    hessian: StoredHessian
    multipliers: NDArray[np.int64]
    constraint_hessian: StoredHessian  # of Σ yᵢcᵢ
    has_residuals: bool


class EmbeddedProblem(Problem):
    backend = "embedded"

    def __init__(
        self, name: str, compiled: CompiledProblem, interpreter: Callable[[], Interpreter] | None = None
    ) -> None:
        super().__init__(name, *compiled.vectors)
        self.has_residuals = compiled.has_residuals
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
        self._is_linear, self._has_curved_constraints = compiled.is_linear, not compiled.is_linear.all()
        self._y, self._constraint_hessian = compiled.multipliers, compiled.constraint_hessian
        self._prepare_constraints = executable.program("prepare_constraint_hessian")
        self._multiply_constraints = executable.program("constraint_hessian_product")
        self._constraints_prepared_at: tuple[bytes, bytes] | None = None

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

    def jac_values(self, x: Vector) -> Vector:
        self._x[...] = self._vector(x)
        self._jac()
        return self._workspace.take(self._jacobian.positions)

    @cached_property
    def _jac_pattern(self) -> Pattern:
        return Pattern(self._jacobian.rows, self._jacobian.columns, (self.m, self.n))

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

    def hess(self, x: Vector) -> csr_array:
        self._prepare_hessian(self._vector(x).tobytes())
        return self._hessian.sparse(self._workspace)

    def hess_dense(self, x: Vector) -> Vector:
        self._prepare_hessian(self._vector(x).tobytes())
        return self._hessian.dense(self._workspace)

    def _prepare_constraint_hessian(self, point: bytes, multipliers: bytes) -> None:
        if (point, multipliers) != self._constraints_prepared_at:
            self._constraints_prepared_at = None
            self._x[...], self._workspace[self._y] = np.frombuffer(point), np.frombuffer(multipliers)
            self._prepare_constraints()
        self._constraints_prepared_at = point, multipliers

    def lagrangian_operator(self, x: Vector, y: Vector, objective_weight: float = 1.0) -> HessianOperator:
        point, multipliers = self._vector(x).tobytes(), self._multipliers(y).tobytes()

        def product(v: Vector) -> Vector:
            self._direction[...] = self._vector(v)
            result = np.zeros(self.n)
            if objective_weight:  # at weight zero, f need not even be defined
                self._prepare_hessian(point)
                self._multiply()
                result += objective_weight * self._product
            if self._has_curved_constraints:
                self._prepare_constraint_hessian(point, multipliers)
                self._multiply_constraints()
                result += self._product
            return result

        return HessianOperator(self.n, product)

    @cached_property
    def _hess_pattern(self) -> Pattern:
        rows, columns = zip(self._hessian.lower_entries(), self._constraint_hessian.lower_entries(), strict=True)
        return Pattern(np.concatenate(rows), np.concatenate(columns), (self.n, self.n))

    @cached_property
    def _triangles(self) -> list[LowerTriangle]:
        return [LowerTriangle(hessian, self._hess_pattern) for hessian in (self._hessian, self._constraint_hessian)]

    def hess_structure(self) -> tuple[Indices, Indices]:
        _ = self._triangles  # set up now, or the first solver to ask for values would pay for all the others
        return super().hess_structure()

    def hess_values(self, x: Vector, y: Vector, objective_weight: float = 1.0) -> Vector:
        point, multipliers = self._vector(x).tobytes(), self._multipliers(y).tobytes()
        of_objective, of_constraints = self._triangles
        values = np.zeros(len(self._hess_pattern))
        if objective_weight:
            self._prepare_hessian(point)
            values += objective_weight * of_objective.values(self._workspace)
        if self._has_curved_constraints:
            self._prepare_constraint_hessian(point, multipliers)
            values += of_constraints.values(self._workspace)
        return values
