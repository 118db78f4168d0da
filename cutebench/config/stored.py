"""An experiment as its results folder describes it. Reading it runs no one's code."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from cutebench.config.experiment import Experiment, ListedSolver
from cutebench.config.problem_list import ListedProblem
from cutebench.config.schema import Limits, Perturb, StopTest
from cutebench.errors import InputError
from cutebench.problems.catalogue import Catalogue
from cutebench.problems.sources.sif.files import SifFile
from cutebench.problems.spec import ProblemSpec
from cutebench.solvers import METHODS
from cutebench.solvers.baselines import BASELINES
from cutebench.solvers.registry import SolverSpec, specify
from cutebench.store.inputs import StoredInputs
from cutebench.store.reader import read_description, read_table
from cutebench.store.schema import DESCRIPTION_FILE
from cutebench.usercode.other_languages import ForeignCode
from cutebench.usercode.python import UserCode

_NOT_KEPT = "the folder does not hold the files of {}. It was written before 0.3, or with `keep_sources: false`"


class StoredExperiment:
    def __init__(self, folder: Path) -> None:
        if (description := read_description(folder)) is None:
            raise InputError(
                f"{folder} is neither an experiment file nor a results folder: it has no {DESCRIPTION_FILE}"
            )
        self.folder, self.description, self._inputs = folder, description, StoredInputs(folder)
        self._place = str(folder / DESCRIPTION_FILE)

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (KeyError, TypeError, AttributeError, ValidationError) as error:
            raise InputError(f"{self._place} is damaged ({type(error).__name__}: {str(error)[:200]})") from None

    @cached_property
    def problems(self) -> dict[str, dict[str, Any]]:
        """Each label once, though it is listed for each seed."""
        return {entry["label"]: entry for entry in self.description["problems"]}

    def problem(self, label: str) -> ListedProblem:
        entry, kept = self.problems[label], self._inputs.find("problems", label)
        with self._reading():
            name, is_own_file = entry["name"], entry.get("is_own_file", False)
            code, file = kept if isinstance(kept, UserCode) else None, kept if isinstance(kept, SifFile) else None
            if kept is None and (is_own_file or ":" in name):
                raise InputError(_NOT_KEPT.format(label))
            if kept is None and "source_digest" in entry:
                file = SifFile.at(Catalogue("sif").find(name).sif_file or Path(name))
                if file.digest != entry["source_digest"]:
                    raise InputError(f"{file.path} is not the file that the runs of {label} were made with")
            x0 = None if entry["x0"] is None else tuple(entry["x0"])
            changes = x0, entry["ignore_bounds"], code, file, entry.get("form")
            spec = ProblemSpec(name, entry["backend"], entry["params"], *changes)
        return ListedProblem(label, spec, self._place, size=entry.get("size"), is_own_file=is_own_file)

    def _solver(self, entry: dict[str, Any]) -> ListedSolver:
        with self._reading():
            label, name, params = entry["label"], entry["name"], entry["params"]
            if isinstance(code := self._inputs.find("solvers", label), UserCode | ForeignCode):
                return ListedSolver(label, SolverSpec(name, params, code), self._place)
            if "source_digest" in entry or name not in (*METHODS, *BASELINES):
                raise InputError(_NOT_KEPT.format(label))
            return ListedSolver(label, specify(name, params), self._place)

    def with_only(self, problems: Sequence[ListedProblem], solvers: Sequence[str]) -> Experiment:
        given = self.description
        runs = read_table(self.folder, "runs")
        listed = [self._solver(entry) for entry in given["solvers"] if entry["label"] in solvers]
        with self._reading():
            return Experiment(
                Path(given["name"]).name,
                list(problems),
                listed,
                StopTest(**given["stop"]),
                Limits(**given["limits"]),
                given["backend"],
                frozenset(runs.loc[runs["recorded"].eq(True), "problem"]),
                given["repeats"],
                given.get("published"),
                Perturb(**given.get("perturb", {})),
                given.get("seeds"),
                given.get("derivatives", True),
            )

    def whole(self) -> Experiment:
        solvers = [entry["label"] for entry in self.description["solvers"]]
        return self.with_only([self.problem(label) for label in self.problems], solvers)


def is_stored(config: str | Path) -> bool:
    return (Path(config) / DESCRIPTION_FILE).is_file()
