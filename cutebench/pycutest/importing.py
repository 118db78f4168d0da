"""Load a problem under pycutest's options, and list or clear what was compiled."""

import json
import shutil
import time
import warnings
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from urllib.parse import quote, unquote

from cutebench.common.cache import cache_folder, cached, code_version
from cutebench.common.waiting import still
from cutebench.errors import InputError
from cutebench.known import facts
from cutebench.problems import origins
from cutebench.problems.base import Params
from cutebench.problems.catalogue.entry import Entry
from cutebench.problems.catalogue.parameters import parameter_lines
from cutebench.problems.compiler import jit
from cutebench.problems.spec import ProblemSpec, specify_entry
from cutebench.pycutest import collection
from cutebench.pycutest.arrangement import ImportOptions, arrange
from cutebench.pycutest.problem import CUTEstProblem

_CACHE_SUBFOLDER = "imported"  # in the cache, with a folder for each name and set of parameters


def _as_numbers(params: Params | None) -> Params:
    """Convert parameters given as text. pycutest passes text on, so a script may give "100" or Fortran's "1.0D-3"."""
    numbers = dict(params or {})
    for name, value in numbers.items():
        if isinstance(value, str):
            with suppress(ValueError):  # the check of the parameters names it
                numbers[name] = float(value.upper().replace("D", "E"))
    return numbers


def _cache_place(name: str, params: Params | None) -> str:
    numbers = {key: int(value) if value == int(value) else float(value) for key, value in _as_numbers(params).items()}
    return f"{_CACHE_SUBFOLDER}/{quote(json.dumps([name, numbers or None], sort_keys=True), safe='')}"


def import_problem(
    problemName: str,
    destination: str | None = None,
    sifParams: Params | None = None,
    sifOptions: Sequence[str] | None = None,
    efirst: bool = False,
    lfirst: bool = False,
    nvfirst: bool = False,
    quiet: bool = True,
    drop_fixed_variables: bool = True,
) -> CUTEstProblem:
    """Load a problem, and return it as a `CUTEstProblem`.

    Parameters
    ----------
    problemName
        The problem's name.
    destination
        Its name in the cache.
    sifParams
        The values of its parameters, by their SIF names.
    sifOptions
        Only "-force" has a meaning: any size is then allowed.
    efirst, lfirst, nvfirst
        Whether to put equalities, linear constraints and nonlinear variables first.
    quiet
        Whether to load it without printing anything.
    drop_fixed_variables
        Whether to hide the fixed variables.
    """
    began, entry = time.process_time(), collection.find(problemName)
    options = ImportOptions(*map(bool, (efirst, lfirst, nvfirst, drop_fixed_variables)))
    try:
        params = entry.checked(_as_numbers(sifParams))
        if "-force" not in (sifOptions or ()):
            _require_listed(entry, params)
        spec = specify_entry(entry, params, collection.catalogue())
        origin = origins.origin_of(spec)
        key = origin.key, options, jit.compiler_version(), code_version("../pycutest/*.py")
        place = _cache_place(destination or problemName, sifParams)
        with still(f"loading {problemName}"):
            arrangement = cached(entry.name, key, lambda: arrange(origin.read(is_annotated=True), options), place)
    except InputError as error:
        raise RuntimeError(str(error)) from None
    ignored = [option for option in sifOptions or () if option != "-force"]
    cautions = _differences(entry, spec, params) + facts.mistakes([entry.name])
    for warning in cautions + [f"sifOptions {ignored} have no effect"] * bool(ignored):
        warnings.warn(warning, stacklevel=2)
    inner = arrangement.problem(
        problemName, origin.interpreter, partial(cached, entry.name, (*key, "hessians"), place=place)
    )
    problem = CUTEstProblem(inner, arrangement, options, sifParams, sifOptions, time.process_time() - began)
    if not quiet:
        print(problem)
    return problem


def _require_listed(entry: Entry, params: Params) -> None:
    for name, value in params.items() if entry.source != "formula" else ():
        if value not in entry.known[name]:
            raise InputError(
                f"{entry.label} lists {name} = {_listing(entry, name)}, but not {value}. "
                'For that value, give sifOptions=["-force"]'
            )


def _listing(entry: Entry, name: str) -> str:
    return ", ".join(f"{value:.12g}" for value in entry.known[name])


def _differences(entry: Entry, spec: ProblemSpec, given: Params) -> list[str]:
    """Return warnings of how a built-in problem differs from the one that the script had with Fortran."""
    if entry.source != "s2mpj" or entry.file:
        return []
    remedy, found = "or set MASTSIF to a folder of CUTEst's SIF files", []
    others = facts.CHANGED_DEFAULTS.get(entry.name, {})
    sizes = [name for name, value in entry.defaults.items() if isinstance(value, int) and len(entry.known[name]) > 1]
    if entry.name not in facts.UNCHANGED_SIZES and (unset := [name for name in sizes if name not in (*given, *others)]):
        defaults = "; ".join(f"{name} = {entry.defaults[name]}, of {_listing(entry, name)}" for name in unset)
        found.append(f"{entry.label} has S2MPJ's default size, not CUTEst's: {defaults}. Give sifParams, {remedy}")
    for name, (cutests, s2mpjs) in others.items():
        if name not in given:
            found.append(
                f"{entry.label} has S2MPJ's default {name} = {s2mpjs:g}. Give {cutests:g} in sifParams, {remedy}"
            )
    if how := facts.difference(entry.name):
        found.append(f"the built-in {spec.label} differs from CUTEst's in {how}; set MASTSIF")
    return found


def clear_cache(problemName: str, sifParams: Params | None = None) -> None:
    """Delete what was compiled under this name and these parameters.

    Parameters
    ----------
    problemName
        The problem's name.
    sifParams
        The values of its parameters, by their SIF names.
    """
    shutil.rmtree(cache_folder() / _cache_place(problemName, sifParams), ignore_errors=True)


def all_cached_problems() -> list[tuple[str, Params | None]]:
    """Return the name and the parameters of each problem in the cache."""
    folders = {file.parent.name for file in (cache_folder() / _CACHE_SUBFOLDER).glob("*/*.bin")}
    return [tuple(json.loads(unquote(name))) for name in sorted(folders)]


def print_available_sif_params(problemName: str) -> None:
    """Print each value of a parameter that the problem's file lists, in the file's order.

    Parameters
    ----------
    problemName
        The problem's name.
    """
    print(f"Parameters available for problem {problemName}:")
    for line in parameter_lines(collection.text_of(collection.find(problemName))):
        about = ", ".join(filter(None, [type(line.value).__name__, line.remark]))
        print(f"{line.name} = {line.value:.12g} ({about}) {'[default]' * line.is_active}")
    print(f"End of parameters for problem {problemName}")
