"""Where an embedded problem's structure comes from, and the cache of what is compiled from it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import TYPE_CHECKING, Any

from cutebench.common.cache import cached
from cutebench.problems.backends.compiled import CompiledProblem, EmbeddedProblem
from cutebench.problems.base import Problem
from cutebench.problems.catalogue import Catalogue
from cutebench.problems.catalogue.sizes import does_not_load
from cutebench.problems.compiler import jit
from cutebench.problems.sources.source import Source, file_source, source_named
from cutebench.problems.spec import ProblemSpec

if TYPE_CHECKING:
    from cutebench.problems.backends.compiled_hessians import HessianCache
    from cutebench.problems.compiler.executable import Interpreter
    from cutebench.problems.structure import Structure


@dataclass(frozen=True)
class Origin:
    """How to read a problem's structure, and the `key` under which its code is cached. None caches nothing."""

    name: str
    read: Callable[..., Structure]
    key: tuple[Any, ...] | None = None
    interpreter: Callable[[], Interpreter] | None = None
    unrolled: Callable[[], Structure] | None = None  # for an export, if that needs more than `read` gives

    def problem(self) -> Problem:
        """Load the problem. Its Hessians are compiled on demand, as is a second problem that gives its residuals."""
        compiled = self._compiled(wants_residuals=False)
        squares = cache(lambda: self._loaded(self._compiled(wants_residuals=True)))
        hessians = partial(cached, self.name, (*self.key, "hessians", jit.compiler_version())) if self.key else None
        problem = self._loaded(compiled, squares if compiled.has_residuals else None, hessians)
        problem._read_structure = self.unrolled or self.read
        return problem

    def _loaded(
        self,
        compiled: CompiledProblem,
        squares: Callable[[], Problem] | None = None,
        hessians: HessianCache | None = None,
    ) -> Problem:
        if not len(compiled.levels):
            return EmbeddedProblem(self.name, compiled, self.interpreter, squares, hessians)
        from cutebench.problems.views.substituted import SubstitutedProblem

        inner = EmbeddedProblem(self.name, compiled, self.interpreter, hessian_cache=hessians)
        return SubstitutedProblem(inner, compiled.levels, squares)

    def _compiled(self, wants_residuals: bool) -> CompiledProblem:
        build = partial(self._compile, wants_residuals)
        return cached(self.name, (*self.key, wants_residuals, jit.compiler_version()), build) if self.key else build()

    def _compile(self, wants_residuals: bool) -> CompiledProblem:
        from cutebench.problems.compiler.programs import compile_structure
        from cutebench.problems.squares import residual_structure

        return compile_structure(residual_structure(self.read()) if wants_residuals else self.read())


def source_of(spec: ProblemSpec) -> Source:
    if spec.file:
        return file_source(spec.file)
    return source_named(Catalogue("embedded").find(spec.name).source, spec.name)


def cache_key(spec: ProblemSpec, source: Source) -> tuple[Any, ...]:
    return spec.name, list(spec.params.items()), source.version


def origin_of(spec: ProblemSpec) -> Origin:
    source = source_of(spec)

    def read(is_annotated: bool = False) -> Structure:
        try:
            return source.structure(spec.params, is_annotated)
        except (LookupError, ArithmeticError, ValueError) as error:
            if spec.file:  # its reader names the line
                raise
            raise does_not_load(spec.label, spec.params, error) from None

    interpreter, unrolled = partial(source.interpreter, spec.params), partial(source.unrolled, spec.params)
    return Origin(spec.label, read, cache_key(spec, source), interpreter, unrolled)
