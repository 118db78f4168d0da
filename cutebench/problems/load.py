"""From a name to a Problem: choose the back end, then load."""

from __future__ import annotations

import hashlib
import inspect
import logging
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from cutebench.errors import InputError, choose, unknown
from cutebench.known.names import cutest_name
from cutebench.problems.backends import pycutest as fortran
from cutebench.problems.backends.callables import CallableProblem, Callables
from cutebench.problems.backends.compiled import CompiledProblem, EmbeddedProblem
from cutebench.problems.base import Params, Problem
from cutebench.problems.cache import cached, code_version
from cutebench.problems.catalogue import Catalogue
from cutebench.problems.catalogue.entry import Entry
from cutebench.problems.catalogue.sif_index import header_entry
from cutebench.problems.catalogue.sizes import at_size, does_not_load, size_at
from cutebench.problems.compiler import jit
from cutebench.problems.sources.formula import Formula
from cutebench.problems.sources.s2mpj import files as s2mpj_files
from cutebench.problems.sources.sif.files import SifFile, is_sif_path
from cutebench.problems.sources.sif.overruns import overruns
from cutebench.solvers.users.code import UserCode, capture

if TYPE_CHECKING:
    from cutebench.problems.compiler.executable import Interpreter
    from cutebench.problems.structure import Structure


@dataclass(frozen=True)
class ProblemSpec:
    """All that decides what a problem computes. It holds no native state, so it can go to any worker.

    `file` is None for a problem that pycutest finds by name, whose identity does not cover its content.
    """

    name: str
    backend: str
    params: Params = field(default_factory=dict)
    x0: tuple[float, ...] | None = None
    ignore_bounds: bool = False
    code: UserCode | None = None
    file: SifFile | None = None
    form: str | None = None

    @property
    def identity(self) -> tuple[Any, ...]:
        content = self.code or self.file
        what = content.digest if content else self.name
        return what, self.backend, sorted(self.params.items()), self.x0, self.ignore_bounds, *filter(None, [self.form])

    @property
    def label(self) -> str:
        return cutest_name(self.name)

    def portable(self) -> ProblemSpec:
        """For a worker that may not see our files."""
        return replace(self, file=self.file.portable()) if self.file else self


def specify(
    name: str,
    params: Params | None,
    catalogue: Catalogue,
    x0: ArrayLike | None = None,
    ignore_bounds: bool = False,
    folder: Path = Path(),
    size: int | None = None,
) -> ProblemSpec:
    if ":" in name and not is_sif_path(name):
        if size is not None:
            raise InputError(f"{name} lists no sizes for `size` to choose from. Give `params`")
        spec = ProblemSpec(name, "embedded", dict(params or {}), code=capture(name, folder))
    else:
        entry = catalogue.find(name, folder)
        given = entry.checked(params or {})
        spec = specify_entry(entry, given if size is None else at_size(entry, size, given).defaults | given, catalogue)
    start = None if x0 is None else tuple(np.array(x0, dtype=float).ravel().tolist())
    return replace(spec, x0=start, ignore_bounds=ignore_bounds)


def specify_entry(entry: Entry, params: Params, catalogue: Catalogue) -> ProblemSpec:
    backend, path = catalogue.backend_of(entry), entry.sif_file
    if path is not None and backend == "pycutest" and path.parent.absolute() == fortran.sif_folder().absolute():
        return ProblemSpec(entry.name, backend, params)
    file = None if path is None else SifFile.at(path)
    if file is not None:
        _warn_of_overruns(file)
    return ProblemSpec(entry.name, backend, params if backend == "pycutest" else entry.defaults | params, file=file)


@cache
def _warn_of_overruns(file: SifFile) -> None:
    found = cached("overruns", (file.digest, code_version("sources/sif/*.py")), lambda: overruns(file.text()))
    if found:
        others = f" ({len(found) - 1} more in this file)" * (len(found) > 1)
        logging.getLogger("cutebench").warning("%s, %s%s", file.path.name, found[0], others)


def require_n(expected: int | None, spec: ProblemSpec, n: int) -> None:
    if expected not in (None, n):
        hint = f". `n` only checks; to choose, write `size: {expected}`" * (spec.code is None and bool(spec.params))
        raise InputError(f"`n` is {expected}, but {spec.label} has {n} free variables{hint}")


def _no_variables(spec: ProblemSpec) -> InputError:
    return InputError(f"{spec.label} has no free variables with the parameters {spec.params}")


def load(spec: ProblemSpec) -> Problem:
    if spec.code is not None:
        problem = _from_definition(spec.name, _user_definition(spec.code.load(), spec))
    elif spec.backend == "pycutest":
        fortran.require()
        path = None if spec.file else Catalogue("pycutest", [fortran.sif_folder()]).find(spec.name).sif_file
        file = spec.file or SifFile.at(path or fortran.sif_folder() / f"{spec.name}.SIF")
        entry = header_entry(file.path) if spec.params and file.path.is_file() else None
        if entry and spec.params.keys() <= entry.defaults.keys() and size_at(entry, spec.params)[:1] == [0]:
            raise _no_variables(spec)  # Fortran would end the process, as if all were well
        if spec.file:
            _require_ordered_bounds(spec, spec.file)
        problem = fortran.load(spec.label, file.text(), spec.params)
        _lend_residuals(problem, spec, file)
    else:
        problem = _from_file(spec, spec.file) if spec.file else _embedded(spec)
    if problem.n == 0:
        raise _no_variables(spec)
    problem.adjust(spec.x0, spec.ignore_bounds)
    return _in_form(problem, spec.form)


def _in_form(problem: Problem, form: str | None) -> Problem:
    if form is None:
        return problem
    from cutebench.problems.views.least_squares import LeastSquares

    choose("form", form, ["least_squares"])
    return LeastSquares(problem)


def load_problem(
    name: str | os.PathLike[str] | Formula | Callables,
    params: Params | None = None,
    backend: str = "auto",
    x0: ArrayLike | None = None,
    ignore_bounds: bool = False,
    size: int | None = None,
    sif_folder: str | Path | Sequence[str | Path] = (),
    form: str | None = None,
) -> Problem:
    """A CUTEst problem by name, a SIF file, a user's as `file.py:name`, or a Formula or Callables as it stands."""
    if isinstance(name, str | os.PathLike):
        catalogue = Catalogue(backend, [sif_folder] if isinstance(sif_folder, str | Path) else sif_folder or ())
        return _in_form(load(specify(os.fspath(name), params, catalogue, x0, ignore_bounds, size=size)), form)
    problem = _from_definition(type(name).__name__.lower(), name)
    problem.adjust(x0, ignore_bounds)
    return _in_form(problem, form)


def _compiled(
    name: str,
    read: Callable[[], Structure],
    key: tuple[Any, ...] | None,
    interpreter: Callable[[], Interpreter] | None = None,
) -> Problem:
    """Cached under `key`. Residuals are the constraints of a second problem, which is compiled when they are wanted."""

    def problem_of(wants_residuals: bool) -> EmbeddedProblem:
        def build() -> CompiledProblem:
            from cutebench.problems.compiler.programs import compile_structure
            from cutebench.problems.squares import residual_structure

            return compile_structure(residual_structure(read()) if wants_residuals else read())

        compiled = cached(name, (*key, wants_residuals, jit.compiler_version()), build) if key else build()
        return EmbeddedProblem(name, compiled, interpreter)

    problem = problem_of(False)
    if problem.has_residuals:
        _give_residuals(problem, partial(problem_of, True), "cons", "jac")
    return problem


def _give_residuals(problem: Problem, make: Callable[[], Problem], values: str, jacobian: str) -> None:
    other = cache(make)
    problem.provides = problem.provides | {"residuals"}
    vars(problem).update(
        prepare_residuals=lambda: other().prepare_residuals(),
        residuals=lambda x: getattr(other(), values)(x),
        residual_jac=lambda x: getattr(other(), jacobian)(x),
    )


def _require_ordered_bounds(spec: ProblemSpec, file: SifFile) -> None:
    def check() -> bool:
        from cutebench.problems.sources.sif.reader import require_ordered_bounds

        require_ordered_bounds(file.text(), spec.params, file.path.name)
        return True

    cached("bounds", _key(spec, "sif", file.digest), check)


def _lend_residuals(problem: Problem, spec: ProblemSpec, file: SifFile) -> None:
    """Fortran CUTEst gives none, so they come from our reading of the same file."""
    if spec.file is None and (entry := Catalogue("pycutest").find(spec.name)).sum_of_squares:
        twin = replace(spec, params=header_entry(file.path).defaults | entry.checked(spec.params))
        _give_residuals(problem, partial(_from_file, twin, file), "residuals", "residual_jac")


def _key(spec: ProblemSpec, source: str, digest: str) -> tuple[Any, ...]:
    return spec.name, digest, list(spec.params.items()), code_version(f"sources/{source}/**/*.py")


def _from_file(spec: ProblemSpec, file: SifFile) -> Problem:
    def read() -> Structure:
        from cutebench.problems.sources.sif.reader import read_structure

        return read_structure(file.text(), spec.params, file.path.name)

    problem = _compiled(spec.label, read, _key(spec, "sif", file.digest))
    problem.backend = "sif"
    return problem


def _embedded(spec: ProblemSpec) -> Problem:
    kind = Catalogue("embedded").find(spec.name).source
    source = b"" if kind == "formula" else s2mpj_files.problem_source(spec.name)
    arguments = list(spec.params.values())

    def read() -> Structure:
        from cutebench.problems.sources.formula.collection import formula_structure
        from cutebench.problems.sources.s2mpj.reader import read_structure

        try:
            return read_structure(source.decode(), arguments) if source else formula_structure(spec.name, arguments)
        except (LookupError, ArithmeticError, ValueError) as error:
            raise does_not_load(spec.label, spec.params, error) from None

    def interpreter() -> Interpreter:
        from cutebench.problems.sources.s2mpj.reader import InterpretedElements

        return InterpretedElements(source.decode(), arguments)

    return _compiled(spec.label, read, _key(spec, kind, hashlib.sha256(source).hexdigest()), interpreter)


def _user_definition(thing: Any, spec: ProblemSpec) -> Any:
    """A function is a formula in x if it needs an argument that `params` lacks; otherwise it makes a problem."""
    if not callable(thing):
        if spec.params:
            raise InputError(f"{spec.name} is not a function, so it takes no params")
        return thing
    parameters = inspect.signature(thing).parameters
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())
    for key in spec.params:
        if key not in parameters and not takes_any:
            raise InputError(unknown(f"{spec.name} parameter", key, parameters))
    first = next(iter(parameters.values()), None)
    if (
        first is None
        or first.name in spec.params
        or first.default is not first.empty
        or first.kind is first.VAR_KEYWORD
    ):
        return thing(**spec.params)
    start = getattr(thing, "x0", spec.x0)
    if start is None:
        raise InputError(f"{spec.name} needs a start: give `x0`, or return cutebench.Formula(f, x0)")
    return Formula(partial(thing, **spec.params), start)


def _from_definition(name: str, definition: Any) -> Problem:
    if isinstance(definition, Callables):
        return CallableProblem(name, definition)
    if not isinstance(definition, Formula):
        kind = type(definition).__name__
        raise InputError(f"{name} gives a {kind}, not a function of x, a cutebench.Formula or a cutebench.Callables")
    # Not cached: a user's formula may read data that no key of ours would cover.
    return _compiled(name, cache(definition.structure), None)
