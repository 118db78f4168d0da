"""Load a problem on its back end: one that is built in, one in a file, or one that a user defines in Python."""

from __future__ import annotations

import inspect
import logging
import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import compress
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from cutebench.common.cache import cached
from cutebench.common.waiting import still
from cutebench.errors import InputError, WorkError, choose, unknown
from cutebench.problems import origins
from cutebench.problems.backends import pycutest as fortran
from cutebench.problems.backends.callables import CallableProblem, Callables
from cutebench.problems.base import Params, Problem
from cutebench.problems.catalogue import Catalogue
from cutebench.problems.catalogue.file_index import header_entry
from cutebench.problems.catalogue.sizes import size_at
from cutebench.problems.origins import Origin
from cutebench.problems.sources.formula import Formula
from cutebench.problems.sources.problem_file import ProblemFile
from cutebench.problems.sources.pyomo_model import is_pyomo_model, model_file, model_name
from cutebench.problems.sources.source import NlSource, SifSource, UncachedNlSource, file_source, negation_warning
from cutebench.problems.spec import ProblemSpec, specify, specify_model
from cutebench.problems.traces import traced
from cutebench.usercode.importing import load_python
from cutebench.usercode.objects.code import name_of
from cutebench.usercode.signatures import SEED, arguments_of


def _user_definition(given: Any, spec: ProblemSpec) -> Any:
    """Return the Formula, the Callables or the Pyomo model that the user's object is, or that it makes."""
    if not callable(given) or is_pyomo_model(given):
        if spec.params:
            raise InputError(f"{spec.name} is not a function, so it takes no params")
        return given
    parameters = inspect.signature(given).parameters
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())
    for key in spec.params:
        if key not in parameters and not takes_any:
            raise InputError(unknown(f"{spec.name} parameter", key, parameters))
    arguments, params = arguments_of(given), spec.params
    if arguments.takes_seed(params):
        if spec.seed is not None:
            params = params | {SEED: spec.seed}
        elif parameters[SEED].default is inspect.Parameter.empty:
            raise InputError(f"{spec.name} needs a `seed`. Give the experiment `seeds`, or give one in `params`")
    if arguments.makes_a_problem(params):
        return given(**params)
    start = getattr(given, "x0", spec.x0)
    if start is None:
        raise InputError(
            f"{spec.name} needs a start: give `x0`, or return cutebench.Formula(f, x0). If it makes a problem, give "
            f"`{arguments.first}` in `params` or `sweep`"
        )
    return Formula(partial(given, **spec.params), start)


def _from_definition(name: str, definition: Any, relax_integers: bool, spec: ProblemSpec | None = None) -> Problem:
    if is_pyomo_model(definition):
        return _from_model(name, traced(spec, partial(model_file, definition)), relax_integers)
    if relax_integers:
        raise InputError(f"`relax_integers` is for .nl files and Pyomo models, and {name} gives neither")
    if isinstance(definition, Callables):
        return CallableProblem(name, definition)
    if not isinstance(definition, Formula):
        kind = type(definition).__name__
        raise InputError(
            f"{name} gives a {kind}, not a function of x, a cutebench.Formula, a cutebench.Callables or a Pyomo model"
        )
    # Not in the disk cache: a user's formula may read data that no key of ours would cover.
    return Origin(name, cache(partial(traced, spec, definition.structure))).problem()


def _from_model(name: str, file: ProblemFile, relax_integers: bool) -> Problem:
    source = UncachedNlSource(file)
    if not relax_integers:
        source.require_continuous()
    problem = Origin(name, cache(partial(source.structure, {}))).problem()
    _add_names(problem, source)
    problem._is_negated = source.is_negated
    return problem


def _add_names(problem: Problem, source: NlSource) -> None:
    names = source.names()
    if names.variables:
        problem.variable_names = tuple(compress(names.variables, source.summary().is_free))
    problem.constraint_names = names.constraints


BEING_SOLVED = "CUTEBENCH_SOLVING"  # in the environment of a user's solver and of its children: the problem's name


def load(spec: ProblemSpec) -> Problem:
    if os.environ.get(BEING_SOLVED) == spec.name:
        raise WorkError(
            f"the solver loaded {spec.label} for itself, and evaluations of that copy cannot be counted. Use the "
            "problem that it was given, which can also be passed to other processes"
        )
    with still(f"loading {spec.label}"):
        return _load(spec)


def _load(spec: ProblemSpec) -> Problem:
    if spec.code is not None:
        definition = _user_definition(load_python(spec.code), spec)
        problem = _from_definition(spec.name, definition, spec.relax_integers, spec)
    elif spec.backend == "pycutest":
        problem = _from_fortran(spec)
    else:
        problem = origins.origin_of(spec).problem()
        problem.backend = spec.backend
        if isinstance(source := spec.file and file_source(spec.file), NlSource):
            _add_names(problem, source)
    if problem.n == 0:
        raise _no_variables(spec)
    problem.adjust(spec.x0, spec.ignore_bounds)
    return _in_form(problem, spec.form)


def _in_form(problem: Problem, form: str | None) -> Problem:
    if form is None:
        return problem
    from cutebench.problems.views.least_squares import LeastSquaresProblem

    choose("form", form, ["least_squares"])
    return LeastSquaresProblem(problem)


def load_problem(
    name: Any,
    params: Params | None = None,
    backend: str = "auto",
    x0: ArrayLike | None = None,
    ignore_bounds: bool = False,
    size: int | None = None,
    sif_folder: str | Path | Sequence[str | Path] = (),
    form: str | None = None,
    relax_integers: bool = False,
) -> Problem:
    """Load a problem, to evaluate it outside an experiment.

    Parameters
    ----------
    name
        A CUTEst name, the path of a SIF or .nl file, your own as "file.py:name", a `Formula`, a `Callables` or a
        Pyomo model.
    params
        Its size and other parameters, by their SIF names.
    backend
        "auto", "embedded", "sif" or "pycutest".
    x0
        Another start, for the free variables.
    ignore_bounds
        Whether to drop the bounds. Fixed variables stay fixed.
    size
        Choose the listed size whose n is nearest to this.
    sif_folder
        A folder of SIF files, or several. By default it is that of the variable MASTSIF.
    form
        "least_squares" turns a system of equations into the sum of their squares.
    relax_integers
        Whether to admit a .nl file or a Pyomo model with integer variables, which are then continuous.
    """
    if isinstance(name, str | os.PathLike):
        catalogue = Catalogue(backend, [sif_folder] if isinstance(sif_folder, str | Path) else sif_folder or ())
        name = os.fspath(name)
        with still(f"loading {name}"):
            spec = specify(name, params, catalogue, x0, ignore_bounds, size=size, relax_integers=relax_integers)
            problem = load(spec)
        if problem._is_negated:
            logging.getLogger("cutebench").warning("%s", negation_warning(spec.label))
        return _in_form(problem, form)
    if is_pyomo_model(name):
        with still(f"loading {model_name(name)}"):
            problem = load(specify_model(name, params, relax_integers))
    else:
        with still(f"loading {name_of(name)}"):
            problem = _from_definition(type(name).__name__.lower(), name, relax_integers)
    problem.adjust(x0, ignore_bounds)
    return _in_form(problem, form)


def _no_variables(spec: ProblemSpec) -> InputError:
    given = f" with the parameters {spec.params}" if spec.params else ""
    return InputError(f"{spec.label} has no free variables{given}")


def _from_fortran(spec: ProblemSpec) -> Problem:
    fortran.require()
    path = None if spec.file else Catalogue("pycutest", [fortran.sif_folder()]).find(spec.name).file
    file = spec.file or ProblemFile.at(path or fortran.sif_folder() / f"{spec.name}.SIF")
    entry = header_entry(file.path) if spec.params and file.path.is_file() else None
    if entry and spec.params.keys() <= entry.defaults.keys() and size_at(entry, spec.params)[:1] == [0]:
        raise _no_variables(spec)  # Fortran would end the process, as if all were well
    if spec.file:
        _require_ordered_bounds(spec, spec.file)
    problem = fortran.load(spec.label, SifSource(file).text(), spec.params, _residual_source(spec, file))
    problem._read_structure = lambda: _own_reading(spec, file).read()
    return problem


def _require_ordered_bounds(spec: ProblemSpec, file: ProblemFile) -> None:
    def check() -> bool:
        from cutebench.problems.sources.sif.reader import require_ordered_bounds

        require_ordered_bounds(SifSource(file).text(), spec.params, file.path.name)
        return True

    cached("bounds", origins.cache_key(spec, SifSource(file)), check)


def _residual_source(spec: ProblemSpec, file: ProblemFile) -> Callable[[], Problem] | None:
    """Return a loader of our own reading of a sum of squares, since Fortran CUTEst gives no residuals."""
    if spec.file or not Catalogue("pycutest").find(spec.name).sum_of_squares:
        return None
    return cache(_own_reading(spec, file).problem)


def _own_reading(spec: ProblemSpec, file: ProblemFile) -> origins.Origin:
    """Return the origin by which we read a file that Fortran evaluates."""
    params = spec.params if spec.file else Catalogue("pycutest").find(spec.name).checked(spec.params)
    return origins.origin_of(replace(spec, params=header_entry(file.path).defaults | params, file=file))
