"""`experiment.json`: the experiment that a results folder holds, with all its names and defaults resolved."""

import json
from functools import cached_property
from typing import Any, NamedTuple

from pydantic import BaseModel, ConfigDict

from cutebench import identity
from cutebench.conditions import Limits, Perturb, StopTest
from cutebench.store.schema import FORMAT_VERSION


class Entry(BaseModel):
    model_config = ConfigDict(frozen=True)

    label: str
    key: str
    name: str
    params: dict[str, Any] = {}
    source_digest: str | None = None  # of the user's code, or of a SIF file
    hides_paths: bool = False  # a parameter is an absolute path, which `key` covers but `params` does not show


class SolverEntry(Entry):
    pass


class ProblemEntry(Entry):
    """An experiment with seeds has one for each seed."""

    backend: str = "embedded"
    x0: tuple[float, ...] | None = None
    ignore_bounds: bool = False
    form: str | None = None
    seed: int | None = None
    size: int | None = None  # as it was asked for
    is_own_file: bool = False

    @property
    def is_code(self) -> bool:
        return ":" in self.name and not self.is_own_file


class PlannedRun(NamedTuple):
    problem: str
    solver: str
    run_id: str


class Description(BaseModel):
    model_config = ConfigDict(frozen=True)

    format_version: int = FORMAT_VERSION
    name: str = ""
    created: str = ""
    versions: dict[str, str] = {}
    machine: dict[str, Any] = {}
    stop: StopTest = StopTest()
    limits: Limits = Limits()
    perturb: Perturb = Perturb()
    seeds: int | None = None
    derivatives: bool = True
    backend: str = "auto"
    repeats: int = 1
    solvers: list[SolverEntry]
    problems: list[ProblemEntry]
    published: dict[str, Any] | None = None
    checksum: str | None = None  # absent before 0.4

    @cached_property
    def planned_runs(self) -> list[PlannedRun]:
        return [
            PlannedRun(problem.label, solver.label, identity.run_id(problem.key, solver.key))
            for problem in self.problems
            for solver in self.solvers
        ]

    @cached_property
    def seed_of_run(self) -> dict[str, int | None]:
        return {
            identity.run_id(problem.key, solver.key): problem.seed
            for problem in self.problems
            for solver in self.solvers
        }

    @property
    def conditions(self) -> dict[str, Any]:
        """What all runs share, under the keys of the file. Those that were not used are left out."""
        found: dict[str, Any] = {"stop": self.stop.model_dump(exclude_none=True), "limits": self.limits.as_stored}
        if self.perturb.changes:
            found["perturb"] = self.perturb.changes
        if self.seeds:
            found["seeds"] = self.seeds
        if not self.derivatives:
            found["derivatives"] = False
        return found | {"repeats": self.repeats}

    def asks_the_same_as(self, other: "Description") -> bool:
        """The date and the machine are no difference, nor is a parameter that is new to us."""

        def essence(description: Description) -> str:
            solvers = [[entry.label, entry.key, entry.name] for entry in description.solvers]
            problems = [[entry.label, entry.key, entry.name, entry.size] for entry in description.problems]
            stop = description.stop.model_dump()
            return json.dumps([solvers, problems, stop, description.published], sort_keys=True)

        return essence(self) == essence(other)

    def true_checksum(self) -> str:
        """Keys leave labels out, and this covers them too."""
        entries = [entry.model_dump(exclude_defaults=True) for entry in (*self.solvers, *self.problems)]
        return identity.key_of(json.loads(json.dumps([self.conditions, entries])))

    def as_json(self) -> str:
        content = self.model_dump(include={"format_version", "name", "created", "versions", "machine"})
        content |= self.conditions | {"backend": self.backend}
        content["solvers"] = [_stored(entry, {"params"}) for entry in self.solvers]
        content["problems"] = [_stored(entry, {"params", "backend", "x0", "ignore_bounds"}) for entry in self.problems]
        return json.dumps(content | {"published": self.published, "checksum": self.true_checksum()}, indent=1) + "\n"


def _stored(entry: Entry, always: set[str]) -> dict[str, Any]:
    fields = type(entry).model_fields
    return {name: value for name, value in entry if name in always or value != fields[name].default}
