"""A problem given by the user's own functions."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from cutebench.errors import InputError, Unsupported
from cutebench.problems.base import (
    ALL_DERIVATIVES,
    HessianOperator,
    Problem,
    Vector,
    bound_vector,
    constraint_bounds,
    free_variables,
)

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@dataclass
class Callables:
    """f and whichever derivatives there are. `fun=None` with `grad` is a symmetric system g(x) = 0."""

    fun: Callable[[Vector], Any] | None
    x0: ArrayLike
    grad: Callable[[Vector], Any] | None = None
    hess: Callable[[Vector], Any] | None = None
    hessp: Callable[[Vector, Vector], Any] | None = None
    lower: ArrayLike | None = None
    upper: ArrayLike | None = None
    cons: Callable[[Vector], Any] | None = None
    jac: Callable[[Vector], Any] | None = None
    cons_lower: ArrayLike | None = None
    cons_upper: ArrayLike | None = None


class CallableProblem(Problem):
    backend = "callables"

    def __init__(self, name: str, given: Callables) -> None:
        if given.fun is None and given.grad is None:
            raise InputError(f"{name} has neither fun nor grad")
        start = np.array(given.x0, dtype=float).ravel()
        lower = bound_vector(given.lower, -np.inf, len(start), "lower")
        upper = bound_vector(given.upper, np.inf, len(start), "upper")
        self._given, self._free = given, free_variables(lower, upper)
        self._fixed_values = np.where(self._free, 0.0, lower)
        self._all_free = bool(self._free.all())
        m = np.size(given.cons(np.where(self._free, start, lower))) if given.cons else 0
        limits = constraint_bounds(given.cons_lower, given.cons_upper, m)
        super().__init__(name, start[self._free], lower[self._free], upper[self._free], *limits)
        implied = {"hessp": given.hess is not None, "jac": m == 0}
        self.provides = frozenset(key for key in ALL_DERIVATIVES if getattr(given, key) or implied.get(key))

    def with_fixed(self, x: Vector) -> Vector:
        """A new vector of all the variables, as the user's functions take it."""
        return self._spread(x, self._fixed_values)

    def _spread(self, x: Vector, fixed: Vector | float) -> Vector:
        if self._all_free:
            return self._vector(x).copy()
        full = np.where(self._free, 0.0, fixed)
        full[self._free] = self._vector(x)
        return full

    def _call(self, key: str, x: Vector, *rest: Vector) -> Any:
        function = getattr(self._given, key)
        if function is None:
            raise Unsupported(f"the problem has no `{key}`")
        return function(self.with_fixed(x), *rest)

    def _restricted(self, key: str, values: Any) -> Vector:
        vector = np.array(values, dtype=float).ravel()
        if len(vector) != len(self._free):
            raise ValueError(f"`{key}` returned {len(vector)} values for {len(self._free)} variables")
        return vector if self._all_free else vector[self._free]

    def _matrix(self, key: str, x: Vector, height: int) -> csr_array:
        from scipy.sparse import csr_array, issparse

        values = self._call(key, x)
        matrix = csr_array(values if issparse(values) else np.atleast_2d(values), dtype=float, copy=True)
        if matrix.shape != (height, len(self._free)):
            raise ValueError(f"`{key}` returned shape {matrix.shape}, not {(height, len(self._free))}")
        return matrix if self._all_free else matrix[:, self._free]

    def fun(self, x: Vector) -> float:
        return float(np.asarray(self._call("fun", x)).item())

    def grad(self, x: Vector) -> Vector:
        return self._restricted("grad", self._call("grad", x))

    def hess(self, x: Vector) -> csr_array:
        matrix = self._matrix("hess", x, len(self._free))
        return matrix if self._all_free else matrix[self._free]

    def _hessian_product(self, point: bytes, v: Vector) -> Vector:
        x = np.frombuffer(point)
        if self._given.hessp is None:
            return self.hess_operator(x) @ v
        return self._restricted("hessp", self._call("hessp", x, self._spread(v, 0.0)))

    def hess_operator(self, x: Vector) -> HessianOperator:
        if self._given.hessp is not None:
            return super().hess_operator(x)
        matrix = self._call("hess", x)
        if not hasattr(matrix, "matvec"):  # a copy, in case the user's function fills one buffer
            matrix = matrix.copy() if hasattr(matrix, "tocsr") else np.array(matrix, ndmin=2)
        return HessianOperator(self.n, lambda v: self._restricted("hess", matrix @ self._spread(v, 0.0)))

    def cons(self, x: Vector) -> Vector:
        return np.array(self._call("cons", x), dtype=float).ravel() if self.m else np.empty(0)

    def jac(self, x: Vector) -> csr_array:
        from scipy.sparse import csr_array

        return self._matrix("jac", x, self.m) if self.m else csr_array((0, self.n))
