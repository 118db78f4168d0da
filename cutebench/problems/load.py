"""From a name to a Problem: choose the back end, then load."""

from __future__ import annotations

import hashlib
import inspect
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from cutebench.errors import InputError, choose, unknown
from cutebench.problems import catalogue
from cutebench.problems.backends import pycutest as fortran
from cutebench.problems.backends.callables import CallableProblem, Callables
from cutebench.problems.backends.compiled import CompiledProblem, EmbeddedProblem
from cutebench.problems.base import Params, Problem
from cutebench.problems.cache import cached
from cutebench.problems.compiler import jit
from cutebench.problems.sources.formula import Formula
from cutebench.problems.sources.s2mpj import files as s2mpj_files
from cutebench.usercode import UserCode, capture

if TYPE_CHECKING:
    from cutebench.problems.compiler.executable import Interpreter

BACKENDS = ("auto", "embedded", "pycutest")


@dataclass(frozen=True)
class ProblemSpec:
    """All that decides what a problem computes. It holds no native state, so it can go to any worker."""

    name: str
    backend: str
    params: Params = field(default_factory=dict)
    x0: tuple[float, ...] | None = None
    ignore_bounds: bool = False
    code: UserCode | None = None

    @property
    def identity(self) -> tuple[Any, ...]:
        what = self.code.digest if self.code else self.name
        return what, self.backend, sorted(self.params.items()), self.x0, self.ignore_bounds


def specify(
    name: str,
    params: Params | None = None,
    backend: str = "auto",
    x0: ArrayLike | None = None,
    ignore_bounds: bool = False,
    folder: Path = Path(),
) -> ProblemSpec:
    backend = choose("back end", backend, BACKENDS)
    start = None if x0 is None else tuple(np.array(x0, dtype=float).ravel().tolist())
    if ":" in name:
        return ProblemSpec(name, "embedded", dict(params or {}), start, ignore_bounds, capture(name, folder))
    if backend == "pycutest":
        fortran.require()
    entry = catalogue.find(name, with_sif=backend != "embedded")
    given = entry.checked(params or {})
    if entry.sif_file is None:
        # A formula has no Fortran twin, so it is embedded whatever back end was asked for.
        if backend == "pycutest" and entry.source != "formula":
            raise InputError(f"MASTSIF has no {entry.name}.SIF. With the back end `auto` it would be embedded")
        return ProblemSpec(entry.name, "embedded", entry.defaults | given, start, ignore_bounds)
    return ProblemSpec(entry.name, "pycutest", given, start, ignore_bounds)


def load(spec: ProblemSpec) -> Problem:
    if spec.code is not None:
        problem = _from_definition(spec.name, _user_definition(spec.code.load(), spec))
    elif spec.backend == "pycutest":
        fortran.require()
        sif_file = catalogue.find(spec.name).sif_file
        if sif_file is None:
            raise InputError(f"MASTSIF has no {spec.name}.SIF")
        problem = fortran.load(spec.name, sif_file, spec.params)
    else:
        problem = _embedded(spec)
    if problem.n == 0:
        raise InputError(f"{spec.name} has no free variables with the parameters {spec.params}")
    problem.adjust(spec.x0, spec.ignore_bounds)
    return problem


def load_problem(
    name: str | Formula | Callables,
    params: Params | None = None,
    backend: str = "auto",
    x0: ArrayLike | None = None,
    ignore_bounds: bool = False,
) -> Problem:
    """A CUTEst problem by name, a user's as `file.py:name`, or a Formula or Callables as it stands."""
    if isinstance(name, str):
        return load(specify(name, params, backend, x0, ignore_bounds))
    problem = _from_definition(type(name).__name__.lower(), name)
    problem.adjust(x0, ignore_bounds)
    return problem


def _embedded(spec: ProblemSpec) -> Problem:
    is_formula = catalogue.find(spec.name, with_sif=False).source == "formula"
    source = b"" if is_formula else s2mpj_files.problem_source(spec.name)  # the compiler's version covers formulas
    arguments = list(spec.params.values())

    def build() -> CompiledProblem:
        from cutebench.problems.compiler.programs import compile_structure
        from cutebench.problems.sources.formula.collection import FORMULAS
        from cutebench.problems.sources.s2mpj.reader import read_structure

        try:
            structure = (
                FORMULAS[spec.name](*arguments).structure()
                if is_formula
                else read_structure(source.decode(), arguments)
            )
        except (LookupError, ArithmeticError, ValueError) as error:
            cause = f"{type(error).__name__}: {error}"
            raise InputError(f"{spec.name} does not exist with the parameters {spec.params} ({cause})") from None
        return compile_structure(structure)

    def interpreter() -> Interpreter:
        from cutebench.problems.sources.s2mpj.reader import InterpretedElements

        return InterpretedElements(source.decode(), arguments)

    key = hashlib.sha256(source).hexdigest(), arguments, jit.compiler_version()
    return EmbeddedProblem(spec.name, cached(spec.name, key, build), interpreter)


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
    from cutebench.problems.compiler.programs import compile_structure

    # Not cached: a user's formula may read data that no key of ours would cover.
    return EmbeddedProblem(name, compile_structure(definition.structure()))
