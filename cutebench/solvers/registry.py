"""From a solver's name to something that can run: built in, a baseline, or the user's own."""

from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from cutebench import machine
from cutebench.errors import InputError, choose
from cutebench.problems.base import Params
from cutebench.solvers import METHODS
from cutebench.solvers.baselines import BASELINES
from cutebench.solvers.languages import abi
from cutebench.solvers.languages.python import adapted
from cutebench.solvers.method import Method
from cutebench.solvers.settings import LATER_DEFAULTS
from cutebench.solvers.stop import Solve
from cutebench.usercode.other_languages import ForeignCode, capture_foreign
from cutebench.usercode.python import UserCode, capture

_VERSIONS: dict[str, dict[str, str]] = {}


@dataclass(frozen=True)
class SolverSpec:
    name: str
    params: Params = field(default_factory=dict)
    code: UserCode | ForeignCode | None = None

    @property
    def identity(self) -> tuple[Any, ...]:
        # A profile only sets other parameters, which are all listed.
        params = {key: value for key, value in self.params.items() if self.code or key != "profile"}
        if self.code is None and self.name in METHODS:
            params = {key: value for key, value in params.items() if (key, value) not in LATER_DEFAULTS.items()}
        return self.code.digest if self.code else self.name, params

    @property
    def needs_a_trial(self) -> bool:
        """Whether it has options of a library's own. Only a run shows if the installed build has what they name."""
        baseline = None if self.code else BASELINES.get(self.name)
        return bool(baseline and callable(baseline.options) and self.params)


@cache
def plugins() -> dict[str, str]:
    return {point.name: f"{point.module}:{point.attr}" for point in entry_points(group="cutebench.solvers")}


def specify(name: str, params: Params, folder: Path = Path(), watch: Sequence[str] = ()) -> SolverSpec:
    library, colon, _ = name.lower().partition(":")
    # A file of the user's keeps its name, even if a library of baselines has it too.
    is_baseline = any(known.startswith(f"{library}:") for known in BASELINES) and (
        name.lower() in map(str.lower, BASELINES) or not (folder / f"{library}.py").is_file()
    )
    if colon and not is_baseline:
        return SolverSpec(name, params, capture_foreign(name, folder, watch) or capture(name, folder, watch))
    name = choose("solver", name.replace("more_sorensen", "more-sorensen"), [*METHODS, *BASELINES, *plugins()])
    if watch and (name in METHODS or name in BASELINES):
        raise InputError(f"`watch` is for a solver of your own, and {name} is built in")
    if name in METHODS:
        return SolverSpec(name, METHODS[name].settings.checked(params).model_dump())
    if name not in BASELINES:
        return SolverSpec(name, params, capture(plugins()[name], folder, watch))
    BASELINES[name].check(name, params)
    return SolverSpec(name, params)


def library_versions(spec: SolverSpec) -> dict[str, str]:
    """Of what a run of this solver rests on."""
    key = spec.code.digest if spec.code else spec.name
    if key not in _VERSIONS:
        baseline = None if spec.code else BASELINES.get(spec.name)
        modules = spec.code.packages() if spec.code else set()
        extras = [baseline.extra.package] if baseline and baseline.extra and baseline.versions is dict else []
        _VERSIONS[key] = machine.versions(["numpy", "scipy", *extras], modules) | solver_versions([spec])
        _VERSIONS[key] |= _language_version(spec.code)
    return _VERSIONS[key]


def solver_versions(specs: Iterable[SolverSpec]) -> dict[str, str]:
    names = dict.fromkeys(spec.name for spec in specs if spec.code is None and spec.name in BASELINES)
    return {solver: version for name in names for solver, version in BASELINES[name].versions().items()}


def _language_version(code: UserCode | ForeignCode | None) -> dict[str, str]:
    """By these entries analysis tells a run's language."""
    if not isinstance(code, ForeignCode):
        return {}
    if code.language == "native":
        return {"cutebench.h": str(abi.VERSION)}
    from cutebench.solvers.languages.octave import octave_version

    return {"octave": octave_version()}


def prepare(spec: SolverSpec, cleanup: ExitStack | None = None) -> Solve:
    """Do all importing, compiling and starting. A user's code is loaded anew each time, and let go with `cleanup`."""
    if isinstance(spec.code, ForeignCode):
        from cutebench.solvers.languages.c import prepare_native
        from cutebench.solvers.languages.octave import prepare_octave

        start = prepare_native if spec.code.language == "native" else prepare_octave
        return start(spec.code, spec.params, cleanup or ExitStack())
    if spec.code is None and spec.name in BASELINES:
        return BASELINES[spec.name].prepare(spec.params)
    target = METHODS[spec.name] if spec.code is None else spec.code.load()
    if isinstance(target, Method):
        return target.prepare(target.settings.checked(spec.params))
    return adapted(spec.name, target, spec.params)
