"""The Problem interface over compiled programs."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from cutebench.problems.backends.compiled_hessians import Hessian, HessianCache, LazyHessians
from cutebench.problems.base import HessianOperator, HessianParts, Problem, Vector
from cutebench.problems.compiler.executable import Executable, ExecutableImage, Interpreter
from cutebench.problems.compiler.matrices import StoredMatrix
from cutebench.problems.compiler.outer_products import LowerTriangle
from cutebench.problems.pattern import Indices, Pattern

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@dataclass
class CompiledProblem:
    """A problem's first-order code and data, as the cache holds them. Integers are positions in the workspace."""

    image: ExecutableImage
    vectors: tuple[Vector, ...]  # x0, lower, upper, cons_lower, cons_upper
    f: int
    variable_columns: tuple[int, ...]  # x for f, x for the constraints, the gradient
    constraints: int
    is_linear: NDArray[np.bool_]
    jacobian: StoredMatrix
    for_hessians: bytes  # a pickled HessianInput, which most loads never need
    has_residuals: bool
    levels: Indices  # as in a Structure


class ProblemWithResiduals(Problem):
    """A problem whose residuals, if it has any, are the constraints of a second problem."""

    _squares: Callable[[], Problem] | None = None

    def _take_residuals_from(self, squares: Callable[[], Problem] | None) -> None:
        if squares:
            self._squares, self.provides = squares, self.provides | {"residuals"}

    def prepare_residuals(self) -> None:
        if self._squares:
            self._squares()

    def residuals(self, x: Vector) -> Vector:
        return self._squares().cons(x) if self._squares else super().residuals(x)

    def residual_jac(self, x: Vector) -> csr_array:
        return self._squares().jac(x) if self._squares else super().residual_jac(x)


class EmbeddedProblem(ProblemWithResiduals):
    backend = "embedded"

    def __init__(
        self,
        name: str,
        compiled: CompiledProblem,
        interpreter: Callable[[], Interpreter] | None = None,
        squares: Callable[[], Problem] | None = None,
        hessian_cache: HessianCache | None = None,
    ) -> None:
        """`squares` gives the problem whose constraints are this one's residuals."""
        super().__init__(name, *compiled.vectors)
        self._take_residuals_from(squares)
        interpreter = cache(interpreter) if interpreter else None  # the Hessians use the same one
        self._executable = executable = Executable(compiled.image, interpreter)
        self._workspace = executable.workspace
        self._x, self._constraint_x, self._gradient = (
            self._workspace[start : start + self.n] for start in compiled.variable_columns
        )
        self._constraints = self._workspace[compiled.constraints : compiled.constraints + self.m]
        self._f, self._jacobian = compiled.f, compiled.jacobian
        self._fun, self._fun_grad, self._cons, self._jac = map(executable.program, ("fun", "fun_grad", "cons", "jac"))
        movable = executable.movable
        self._fun_of, self._fun_grad_of = (
            executable.program_on_arrays(name) if name in movable else None for name in ("fun", "fun_grad")
        )
        self._with_overrun = self.n + (movable["fun_grad"].overrun if self._fun_grad_of else 0)
        self._hessians = LazyHessians(name, compiled.for_hessians, self.m, interpreter, hessian_cache)
        self._is_linear, self._has_curved_constraints = compiled.is_linear, not compiled.is_linear.all()

    def fun(self, x: Vector) -> float:
        if self._fun_of is None:
            self._x[...] = self._vector(x)
            self._fun()
        else:
            x = self._contiguous(x)
            self._fun_of(x, x)
        return self._workspace.item(self._f)

    def grad(self, x: Vector) -> Vector:
        return self.fun_grad(x)[1]

    def fun_grad(self, x: Vector) -> tuple[float, Vector]:
        if self._fun_grad_of is None:
            self._x[...] = self._vector(x)
            self._fun_grad()
            return self._workspace.item(self._f), self._gradient.copy()
        gradient = np.empty(self._with_overrun)
        self._fun_grad_of(self._contiguous(x), gradient)
        return self._workspace.item(self._f), gradient[: self.n]

    def _contiguous(self, x: Vector) -> Vector:
        vector = np.asarray(x, float, "C")
        return vector if vector.shape == (self.n,) else self._vector(x)  # which says what is wrong

    def cons(self, x: Vector) -> Vector:
        self._constraint_x[...] = self._vector(x)
        self._cons()
        return self._constraints.copy()

    def jac(self, x: Vector) -> csr_array:
        return self._jacobian.holding(self.jac_values(x))

    def jac_values(self, x: Vector) -> Vector:
        self._constraint_x[...] = self._vector(x)
        self._jac()
        return self._jacobian.values(self._workspace).copy()

    @cached_property
    def _jac_pattern(self) -> Pattern:
        return Pattern(self._jacobian.rows, self._jacobian.columns, (self.m, self.n))

    @cached_property
    def _hessian(self) -> Hessian:
        return self._hessians.load()[0]

    @cached_property
    def _constraint_hessian(self) -> Hessian:
        return self._hessians.load()[1]

    @property
    def hessian_strategy(self) -> str:
        """How the objective's Hessian is stored: "banded", "assembled" or "factored". Asking compiles it."""
        return self._hessian.stored.strategy

    def _hessian_product(self, point: bytes, v: Vector) -> Vector:
        hessian = self._hessian
        direction = hessian.direction
        direction[...] = v if type(v) is np.ndarray and v.shape == direction.shape else self._vector(v)  # spares a call
        if point is not hessian.prepared_at:
            hessian.prepare(point)
        if hessian.products_left == 0:
            hessian.switch_to_repeated(point)
        hessian.products_left -= 1
        hessian.multiply()
        return hessian.product.copy()

    def forget(self) -> None:
        for hessian in self._hessians.loaded[:1]:
            hessian.forget()

    def hess(self, x: Vector) -> csr_array:
        hessian = self._hessian
        hessian.assemble(self._vector(x).tobytes())
        return hessian.sparse()

    def hess_dense(self, x: Vector) -> Vector:
        hessian = self._hessian
        return hessian.assemble(self._vector(x).tobytes()).dense(hessian.workspace)

    def hess_parts(self, x: Vector) -> HessianParts:
        hessian = self._hessian
        return hessian.assemble(self._vector(x).tobytes()).parts(hessian.workspace)

    def lagrangian_operator(self, x: Vector, y: Vector, objective_weight: float = 1.0) -> HessianOperator:
        point = self._vector(x).tobytes()
        with_multipliers = point + self._multipliers(y).tobytes()
        of_objective, of_constraints = self._hessian, self._constraint_hessian

        def product(v: Vector) -> Vector:
            of_objective.direction[...] = self._vector(v)  # which the two share
            result = np.zeros(self.n)
            if objective_weight:  # at weight zero, f need not even be defined
                of_objective.prepare(point)
                of_objective.multiply()
                result += objective_weight * of_objective.product
            if self._has_curved_constraints:
                of_constraints.prepare(with_multipliers)
                of_constraints.multiply()
                result += of_constraints.product
            return result

        return HessianOperator(self.n, product)

    @cached_property
    def _hess_pattern(self) -> Pattern:
        parts = (hessian.stored.lower_entries() for hessian in (self._hessian, self._constraint_hessian))
        rows, columns = map(np.concatenate, zip(*parts, strict=True))
        return Pattern(rows, columns, (self.n, self.n))

    @cached_property
    def _triangles(self) -> list[LowerTriangle]:
        return [LowerTriangle(part.stored, part.workspace, self._hess_pattern) for part in self._hessians.load()]

    def hess_structure(self) -> tuple[Indices, Indices]:
        _ = self._triangles  # set up now, or the first solver to ask for values would pay for all the others
        return super().hess_structure()

    def hess_values(self, x: Vector, y: Vector, objective_weight: float = 1.0) -> Vector:
        point, multipliers = self._vector(x).tobytes(), self._multipliers(y).tobytes()
        of_objective, of_constraints = self._triangles
        if objective_weight:
            self._hessian.assemble(point)
            values = objective_weight * of_objective.values()
        else:
            values = np.zeros(len(self._hess_pattern))
        if self._has_curved_constraints:
            self._constraint_hessian.assemble(point + multipliers)
            values += of_constraints.values()
        return values
