"""Where an embedded problem's structure comes from, and the cache of what is compiled from it."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import TYPE_CHECKING, Any

from cutebench.cache import cached, code_version
from cutebench.problems.backends.compiled import CompiledProblem, EmbeddedProblem
from cutebench.problems.catalogue import Catalogue
from cutebench.problems.catalogue.sizes import does_not_load
from cutebench.problems.compiler import jit
from cutebench.problems.sources.s2mpj import installed as s2mpj_files
from cutebench.problems.sources.sif.sif_file import SifFile
from cutebench.problems.spec import ProblemSpec

if TYPE_CHECKING:
    from cutebench.problems.compiler.executable import Interpreter
    from cutebench.problems.structure import Structure


@dataclass(frozen=True)
class Origin:
    """Without a `key` nothing is cached."""

    name: str
    read: Callable[..., Structure]
    key: tuple[Any, ...] | None = None
    interpreter: Callable[[], Interpreter] | None = None

    def problem(self) -> EmbeddedProblem:
        """Its residuals are the constraints of a second problem, which is compiled when they are wanted."""
        compiled = self._compiled(wants_residuals=False)
        squares = cache(lambda: EmbeddedProblem(self.name, self._compiled(wants_residuals=True), self.interpreter))
        return EmbeddedProblem(self.name, compiled, self.interpreter, squares if compiled.has_residuals else None)

    def _compiled(self, wants_residuals: bool) -> CompiledProblem:
        build = partial(self._compile, wants_residuals)
        return cached(self.name, (*self.key, wants_residuals, jit.compiler_version()), build) if self.key else build()

    def _compile(self, wants_residuals: bool) -> CompiledProblem:
        from cutebench.problems.compiler.programs import compile_structure
        from cutebench.problems.squares import residual_structure

        return compile_structure(residual_structure(self.read()) if wants_residuals else self.read())


def cache_key(spec: ProblemSpec, source: str, digest: str) -> tuple[Any, ...]:
    return spec.name, digest, list(spec.params.items()), code_version(f"sources/{source}/**/*.py")


def in_file(spec: ProblemSpec, file: SifFile) -> Origin:
    def read(is_annotated: bool = False) -> Structure:
        from cutebench.problems.sources.sif.reader import read_structure

        return read_structure(file.text(), spec.params, file.path.name, is_annotated)

    return Origin(spec.label, read, cache_key(spec, "sif", file.digest))


def built_in(spec: ProblemSpec) -> Origin:
    """One of S2MPJ's problems, or of our formulas."""
    kind = Catalogue("embedded").find(spec.name).source
    source = b"" if kind == "formula" else s2mpj_files.problem_source(spec.name)
    arguments = list(spec.params.values())

    def read(is_annotated: bool = False) -> Structure:
        from cutebench.problems.sources.formula.collection import formula_structure
        from cutebench.problems.sources.s2mpj.reader import read_structure

        try:
            if source:
                return read_structure(source.decode(), arguments, is_annotated)
            return formula_structure(spec.name, arguments)
        except (LookupError, ArithmeticError, ValueError) as error:
            raise does_not_load(spec.label, spec.params, error) from None

    def interpreter() -> Interpreter:
        from cutebench.problems.sources.s2mpj.reader import InterpretedElements

        return InterpretedElements(source.decode(), arguments)

    return Origin(spec.label, read, cache_key(spec, kind, hashlib.sha256(source).hexdigest()), interpreter)
