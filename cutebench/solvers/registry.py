"""From a solver's name to something that can run: built in, a baseline, a program, or the user's own."""

from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path

from cutebench.common import machine, system
from cutebench.errors import InputError, choose
from cutebench.problems.base import Params
from cutebench.solvers import METHODS
from cutebench.solvers.baselines import BASELINES
from cutebench.solvers.languages import LANGUAGES, capture
from cutebench.solvers.programs.program import SolverProgram, names_a_program, options_of
from cutebench.solvers.stop import Solve
from cutebench.store.versions import PROGRAM_PREFIX
from cutebench.usercode.code import Code

_VERSIONS: dict[str, dict[str, str]] = {}


@dataclass(frozen=True)
class SolverSpec:
    name: str
    params: Params = field(default_factory=dict)
    code: Code | None = None
    program: SolverProgram | None = None

    @property
    def source_digest(self) -> str | None:
        if self.program:
            return self.program.source_digest
        return self.code.digest if self.code else None

    @property
    def compiling_seconds(self) -> float:
        return LANGUAGES[self.code.language].compiling_seconds if self.code else 0.0

    @property
    def exclusive_library(self) -> str | None:
        """The name of the library of a baseline that must not share a process with any other solver's."""
        baseline = BASELINES.get(self.name) if system.LIBRARIES_SHARE_NAMES and not self.code else None
        return baseline.extra.name if baseline and baseline.extra and baseline.extra.brings_gcc_runtime else None

    @property
    def needs_a_trial(self) -> bool:
        """Whether to try it out first: only a run shows if the installed library has what its options name."""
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
    if names_a_program(name) and not (folder / "ampl.py").is_file():
        options_of(params)
        program = SolverProgram.named(name, folder).with_files(params, folder, watch)
        return SolverSpec(PROGRAM_PREFIX + name[len(PROGRAM_PREFIX) :], params, program=program)
    if colon and not is_baseline:
        return SolverSpec(name, params, capture(name, folder, watch))
    name = choose("solver", name.replace("more_sorensen", "more-sorensen"), [*METHODS, *BASELINES, *plugins()])
    if watch and (name in METHODS or name in BASELINES):
        raise InputError(f"`watch` is for a solver of your own, and {name} is built in")
    if name in METHODS:
        return SolverSpec(name, METHODS[name].settings.checked(params).model_dump())
    if name not in BASELINES:
        return SolverSpec(name, params, capture(plugins()[name], folder, watch))
    BASELINES[name].check(name, params)
    return SolverSpec(name, params)


def changed_parameters(spec: SolverSpec) -> tuple[str, ...]:
    """Return the parameters that the user set. A built-in method's spec also holds the defaults, unlike others."""
    if spec.code or spec.name not in METHODS:
        return tuple(spec.params)
    defaults = METHODS[spec.name].settings.checked({}).model_dump()
    return tuple(name for name, value in spec.params.items() if value != defaults[name])


def library_versions(spec: SolverSpec) -> dict[str, str]:
    """Return the versions of the libraries that a run of this solver depends on."""
    if spec.program:
        return spec.program.versions()
    key = spec.code.digest if spec.code else spec.name
    if key not in _VERSIONS:
        baseline = None if spec.code else BASELINES.get(spec.name)
        modules = spec.code.imports() if spec.code else set()
        extras = [baseline.extra.package] if baseline and baseline.extra and baseline.versions is dict else []
        _VERSIONS[key] = machine.versions(["numpy", "scipy", *extras], modules) | solver_versions([spec])
        _VERSIONS[key] |= LANGUAGES[spec.code.language].versions() if spec.code else {}
    return _VERSIONS[key]


def solver_versions(specs: Iterable[SolverSpec]) -> dict[str, str]:
    names = dict.fromkeys(spec.name for spec in specs if spec.code is None and spec.name in BASELINES)
    return {solver: version for name in names for solver, version in BASELINES[name].versions().items()}


def prepare(spec: SolverSpec, cleanup: ExitStack | None = None) -> Solve:
    """Return the solver imported, compiled and started. A user's code is loaded anew, and `cleanup` releases it."""
    if spec.code is not None:
        return LANGUAGES[spec.code.language].prepare(spec.name, spec.code, spec.params, cleanup or ExitStack())
    if spec.name in BASELINES:
        return BASELINES[spec.name].prepare(spec.params)
    return METHODS[spec.name].prepare(METHODS[spec.name].settings.checked(spec.params))
