"""One problem of an experiment: the names that results give it, and its instances over a `sweep` and seeds."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from cutebench.common import identity
from cutebench.config.schema import ProblemItem, sweep_points
from cutebench.errors import InputError, unknown
from cutebench.problems.spec import ProblemSpec
from cutebench.store.versions import PROGRAM_PREFIX
from cutebench.usercode.objects.code import PREFIX
from cutebench.usercode.signatures import SEED, Arguments, arguments_in_text, arguments_of

MAX_PROBLEMS = 100_000


@dataclass(frozen=True)
class ListedProblem:
    label: str
    spec: ProblemSpec
    place: str
    n: int | None = None  # the number of free variables that the file insists on
    is_selected: bool = False
    size: int | None = None  # as asked for; the spec has what was chosen
    is_own_file: bool = False  # named by its path, so that a fault in it is one of the experiment
    is_scaled: bool = False  # by `sizes`
    missed_n: int | None = None  # the n that it has, where that is not what `size` or `sizes` led one to expect
    family: str | None = None  # where the file gives one
    optimum: float | None = None  # the least f known, likewise
    expect: str | None = None
    sweep_family: str | None = None  # which the problems of one sweep share
    matched_as: str | None = None  # its path, where a pattern or a folder has found it


def public_name(name: str) -> str:
    """A name as results may show it: without the folders of an absolute path."""
    prefix = PROGRAM_PREFIX if name.startswith(PROGRAM_PREFIX) else ""
    path = name.removeprefix(prefix)
    return prefix + Path(path).name if path.startswith(("/", "~")) or Path(path).is_absolute() else name


def default_family(listed: ListedProblem) -> str | None:
    """The family of a function in a file: its name and parameters, which no copy, label or edit changes.

    An object has none, since the many closures of one function share a name.
    """
    spec = listed.spec
    if listed.sweep_family:
        return listed.sweep_family
    if spec.code is None or spec.name.startswith(PREFIX):
        return None
    params = sorted(without_folders(spec.params).items())
    values = (f"{name}={identity.key_of(value) if isinstance(value, list | dict) else value}" for name, value in params)
    return " ".join([public_name(spec.name), *values])


def without_folders(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: without_folders(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [without_folders(item) for item in value]
    return public_name(value) if isinstance(value, str) else value


def instances(problem: ListedProblem, item: ProblemItem, thing: Any, has_seeds: bool) -> list[ListedProblem]:
    """A problem for each point of the sweep, or else `problem` alone. `thing` is the object, if one was given."""
    spec = problem.spec
    if item.sweep and spec.code is None:
        raise InputError(f"`sweep` is for a function that makes problems, which {problem.label} is not")
    if spec.code is None or not (item.sweep or has_seeds):
        return [problem]
    arguments = arguments_in_text(spec.code) if thing is None else arguments_of(thing)
    found = _swept(problem, item, arguments) if item.sweep else [problem]
    if not has_seeds or SEED in found[0].spec.params:
        return found
    is_seeded: bool | None = arguments is not None and arguments.takes_seed(found[0].spec.params)
    if not is_seeded and thing is None and not (arguments and arguments.is_complete):
        is_seeded = None  # the worker will see
    if is_seeded and item.optimum is not None:
        raise InputError(f"`optimum` belongs to a single problem, and {problem.label} makes one for each seed")
    return [replace(each, spec=replace(each.spec, takes_seed=is_seeded)) for each in found]


def _swept(problem: ListedProblem, item: ProblemItem, arguments: Arguments | None) -> list[ListedProblem]:
    points = sweep_points(item)
    for name in item.sweep:
        if arguments and arguments.is_complete and name not in arguments.names:
            raise InputError(f"`sweep`: {unknown(f'{problem.label} parameter', name, arguments.names)}")
    if math.prod(map(len, item.sweep.values())) > MAX_PROBLEMS:
        raise InputError(f"the sweep exceeds the limit of {MAX_PROBLEMS:,} problems")
    family, found = default_family(problem) or problem.label, []
    for point in points:
        shown = (f"{name}={public_name(value) if isinstance(value, str) else value}" for name, value in point.items())
        spec = replace(problem.spec, params=item.params | point)
        found.append(replace(problem, label=" ".join([problem.label, *shown]), spec=spec, sweep_family=family))
    return found
