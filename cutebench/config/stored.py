"""An experiment as its results folder describes it. Reading it runs no one's code."""

import logging
import os
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from cutebench.common import system
from cutebench.config.experiment import Experiment, ListedSolver
from cutebench.config.listed_problem import ListedProblem
from cutebench.errors import InputError
from cutebench.problems.catalogue import Catalogue
from cutebench.problems.sources.problem_file import ProblemFile
from cutebench.problems.spec import ProblemSpec
from cutebench.solvers import METHODS
from cutebench.solvers.baselines import BASELINES
from cutebench.solvers.programs.program import SolverProgram, names_a_program
from cutebench.solvers.registry import SolverSpec, specify
from cutebench.store.description import ProblemEntry, SolverEntry
from cutebench.store.inputs import StoredInputs
from cutebench.store.reader import read_description, read_table
from cutebench.store.schema import DESCRIPTION_FILE
from cutebench.store.versions import PROGRAM_PREFIX
from cutebench.usercode.code import Code
from cutebench.usercode.digests import digest_of, has_digest
from cutebench.usercode.python import PythonCode

_NOT_KEPT = "the folder does not hold the files of {}. It was written before 0.3, or with `keep_sources: false`"


class StoredExperiment:
    def __init__(self, folder: Path) -> None:
        if (description := read_description(folder)) is None:
            raise InputError(
                f"{folder} is neither an experiment file nor a results folder: it has no {DESCRIPTION_FILE}"
            )
        self.folder, self.description, self.inputs = folder, description, StoredInputs(folder)
        self._place = str(folder / DESCRIPTION_FILE)

    @cached_property
    def problems(self) -> dict[str, ProblemEntry]:
        """The problems by label, each once, though the description lists it for each start and seed."""
        return {entry.label: entry for entry in self.description.problems}

    @cached_property
    def solvers(self) -> dict[str, SolverEntry]:
        """The solvers by label, each once, though the description lists it for each tolerance."""
        return {entry.label: entry for entry in self.description.solvers}

    def problem(self, label: str) -> ListedProblem:
        entry, kept = self.problems[label], self.inputs.find("problems", label)
        if kept is None and (entry.is_own_file or entry.is_code):
            raise InputError(_NOT_KEPT.format(label))
        file = ProblemFile.at(kept) if isinstance(kept, Path) else None
        if kept is None and entry.source_digest:
            file = ProblemFile.at(Catalogue("sif").find(entry.name).file or Path(entry.name))
            if not has_digest(file.path, entry.source_digest):
                raise InputError(f"{file.path} is not the file that the runs of {label} were made with")
        if file and entry.source_digest and has_digest(file.path, entry.source_digest):
            file = replace(file, digest=entry.source_digest)  # which differs if older results had it with CRLF
        code = kept if isinstance(kept, PythonCode) else None
        spec = ProblemSpec(
            entry.name, entry.backend, entry.params, entry.x0, entry.ignore_bounds, code, file, entry.form
        )
        spec = replace(spec, relax_integers=entry.relax_integers, takes_seed=entry.takes_seed)
        options = entry.model_dump(include={"size", "is_scaled", "is_own_file", "family", "optimum", "expect"})
        return ListedProblem(label, spec, self._place, sweep_family=entry.default_family, **options)

    def _solver(self, entry: SolverEntry) -> ListedSolver:
        if isinstance(code := self.inputs.find("solvers", entry.label), Code):
            return ListedSolver(entry.label, SolverSpec(entry.name, entry.params, code), self._place)
        if names_a_program(entry.name):
            return ListedSolver(entry.label, _program(entry), self._place)
        if entry.source_digest or entry.name not in (*METHODS, *BASELINES):
            raise InputError(_NOT_KEPT.format(entry.label))
        return ListedSolver(entry.label, specify(entry.name, entry.params), self._place)

    def with_only(self, problems: Sequence[ListedProblem], solvers: Sequence[str]) -> Experiment:
        given, runs = self.description, read_table(self.folder, "runs")
        experiment = Experiment(
            name=Path(given.name).name,
            problems=list(problems),
            solvers=[self._solver(entry) for entry in self.solvers.values() if entry.label in solvers],
            stop=given.stop,
            limits=given.limits,
            backend=given.backend,
            recorded=frozenset(runs.loc[runs["recorded"].eq(True), "problem"]),
            repeats=given.repeats,
            published=given.published,
            perturb=given.perturb,
            seeds=given.seeds,
            derivatives=given.derivatives,
            starts=given.starts,
            gtols=given.gtols,
            costs=given.costs,
            tuning=given.tuning,
        )
        for code in (code for code in experiment.codes if code.lacking):
            logging.getLogger("cutebench").warning(
                "the folder holds no copy of %s, which %s used or watched. Its runs may fail or differ without them",
                ", ".join(sorted(code.lacking)[:5]),
                code.main,
            )
        return experiment

    def whole(self) -> Experiment:
        return self.with_only([self.problem(label) for label in self.problems], list(self.solvers))


def _program(entry: SolverEntry) -> SolverSpec:
    """Find a solver that is a program, of which no copy is kept: at its path or on PATH, and its files here."""
    if entry.source_digest is None:
        return specify(entry.name, entry.params)
    given = entry.name.removeprefix(PROGRAM_PREFIX)
    places = system.find_program(os.path.abspath(given)) or given, system.find_program(Path(given).name)
    builds = [os.path.abspath(path) for path in places if path and digest_of(path)]
    for command in (*builds, Path(given).name):
        program = SolverProgram.named(PROGRAM_PREFIX + command, Path()).with_files(entry.params, Path())
        if entry.source_digest in (program.source_digest, program.digest):  # up to 0.5 no other file counted
            return SolverSpec(entry.name, entry.params, program=program)
    raise InputError(
        f"a results folder holds no copy of a program or of its files. Put the build of {Path(given).name} that made "
        f"the runs of {entry.label} on PATH, and the files that its options name in this folder. If it has `watch`, "
        "run the experiment's own file"
    )


def is_stored(config: str | Path) -> bool:
    return (Path(config) / DESCRIPTION_FILE).is_file()
