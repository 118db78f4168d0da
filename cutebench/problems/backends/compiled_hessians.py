"""The second-order code of a compiled problem. It is compiled, or read from the cache, when it is first used."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from cutebench.common.waiting import still
from cutebench.problems.compiler.executable import Executable, ExecutableImage, Interpreter
from cutebench.problems.compiler.matrices import StoredHessian
from cutebench.problems.compiler.outer_products import WholeMatrix

if TYPE_CHECKING:
    from scipy.sparse import csr_array


_contexts: list[Callable[[], AbstractContextManager[None]]] = [nullcontext]  # the last is around each loading


@contextmanager
def loading_hessians_within(around: Callable[[], AbstractContextManager[None]]) -> Iterator[None]:
    """A context in which any problem loads its Hessians inside `around()`, whichever view or thread asks for them."""
    _contexts.append(around)
    try:
        yield
    finally:
        _contexts.remove(around)


@dataclass
class CompiledHessian:
    name: str  # the prefix of its programs' names
    x: int
    stored: StoredHessian
    uses_matrix: bool  # for its products
    repeated: tuple[int, str] | None = None  # after how many products at a point the matrix is laid out, and from which


@dataclass
class CompiledHessians:
    """The second-order code and data, as the cache holds them. Integers are positions in their workspace."""

    image: ExecutableImage
    objective: CompiledHessian
    constraints: CompiledHessian  # of Σ yᵢcᵢ
    multipliers: int
    direction: int
    product: int


# Gives what the function compiles, from the cache if it is there.
HessianCache: TypeAlias = Callable[[Callable[[], CompiledHessians]], CompiledHessians]


class Hessian:
    """A compiled Hessian, whose programs run once for each point. A point is the bytes of x, then of any y."""

    def __init__(self, executable: Executable, both: CompiledHessians, compiled: CompiledHessian, m: int) -> None:
        """`m` is the number of its multipliers."""
        self.stored, name, n = compiled.stored, compiled.name, compiled.stored.assembled.width
        self._executable, self.workspace = executable, executable.workspace
        self._x, self.direction, self.product = (
            self.workspace[start : start + n] for start in (compiled.x, both.direction, both.product)
        )
        self._y = self.workspace[both.multipliers : both.multipliers + m]
        self._assemble, self.multiply = executable.program(f"{name}_matrix"), executable.program(f"{name}_product")
        self._prepare = self._assemble if compiled.uses_matrix else executable.program(f"{name}_prepare")
        self._first_product, self._until_repeated, self.products_left = self.multiply, -1, -1
        if compiled.repeated:
            self._until_repeated, source = compiled.repeated
            self._repeated = [executable.program(each) for each in (source, "lay_out", "repeated_product")]
        self._point: bytes | None = None
        self.prepared_at: bytes | None = None
        self._multiplied_at: bytes | None = None
        self._done: list[Callable[[], None]] = []

    def _run_at(self, point: bytes, program: Callable[[], None]) -> None:
        if point != self._point:
            self._done, self.prepared_at, values = [], None, np.frombuffer(point)
            if len(self._y):
                values, self._y[...] = values[: len(self._x)], values[len(self._x) :]
            self._x[...] = values
        self._point = point  # the very object, so that the next comparison is instant
        if program not in self._done:
            program()
            self._done.append(program)

    def assemble(self, point: bytes) -> StoredHessian:
        self._run_at(point, self._assemble)
        return self.stored

    @cached_property
    def sparse(self) -> Callable[[], csr_array]:
        """Gives the matrix that was last assembled."""
        if not WholeMatrix.suits(self.stored):
            return partial(self.stored.sparse, self.workspace)
        with _contexts[-1]():
            return WholeMatrix(self.stored, self.workspace).sparse

    def prepare(self, point: bytes) -> None:
        """Make `multiply` give products at this point."""
        if point != self._multiplied_at:
            self.multiply, self.products_left, self._multiplied_at = self._first_product, self._until_repeated, point
        for program in [self._prepare] if self.multiply is self._first_product else self._repeated[:2]:
            self._run_at(point, program)
        self.prepared_at = point

    def switch_to_repeated(self, point: bytes) -> None:
        self.multiply = self._repeated[2]
        self.prepare(point)

    def forget(self) -> None:
        self._point = self.prepared_at = self._multiplied_at = None


def _compiled(given: bytes) -> CompiledHessians:
    from cutebench.problems.compiler.second_order import compile_hessians

    return compile_hessians(given)


class LazyHessians:
    """The Hessians of f and of Σ yᵢcᵢ. A problem shares this object with its copies, so they are loaded once."""

    def __init__(
        self, name: str, given: bytes, m: int, interpreter: Callable[[], Interpreter] | None, cache: HessianCache | None
    ) -> None:
        self._given: bytes | None = given
        self._name, self._m, self._interpreter, self._cache = name, m, interpreter, cache
        self.loaded: list[Hessian] = []

    def load(self) -> list[Hessian]:
        if given := self._given:
            with _contexts[-1](), still(f"loading the Hessian of {self._name}"), np.errstate(all="ignore"):
                build = partial(_compiled, given)
                both = self._cache(build) if self._cache else build()
                executable = Executable(both.image, self._interpreter)
                parts = (both.objective, 0), (both.constraints, self._m)
                self.loaded, self._given = [Hessian(executable, both, *part) for part in parts], None
                del given, build, both  # freeing them is part of loading
        return self.loaded
