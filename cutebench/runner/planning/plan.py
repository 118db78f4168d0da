"""Identify each run by what it computes, and work out which are still to do."""

import hashlib
import itertools
import json
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import PurePath
from typing import Any

from cutebench import machine
from cutebench.config.experiment import Experiment
from cutebench.config.problem_list import public_name
from cutebench.errors import choose
from cutebench.known import facts
from cutebench.known.names import choose_problem
from cutebench.known.names import key as name_key
from cutebench.problems.spec import ProblemSpec
from cutebench.problems.views.perturbed import Perturbation
from cutebench.runner.task import Task
from cutebench.solvers.registry import solver_versions
from cutebench.store.inputs import Inputs
from cutebench.store.schema import FORMAT_VERSION, RETRIED, Row


def _walk(value: Any, leaf: Any) -> Any:
    if isinstance(value, dict):
        return {key: _walk(item, leaf) for key, item in value.items()}
    return [_walk(item, leaf) for item in value] if isinstance(value, list | tuple) else leaf(value)


def _key(identity: Any) -> str:
    """The same for 10000 and 1e4, and whatever the order of the keys."""
    plain = _walk(identity, lambda value: int(value) if isinstance(value, float) and value.is_integer() else value)
    return hashlib.sha256(json.dumps(plain, sort_keys=True).encode()).hexdigest()[:12]


def _publishable(value: Any) -> Any:
    return _walk(value, lambda leaf: public_name(leaf) if isinstance(leaf, str) else leaf)


class Plan:
    def __init__(self, experiment: Experiment, problems: Sequence[str] = (), solvers: Sequence[str] = ()) -> None:
        """`problems` and `solvers` are labels that narrow this invocation, not the experiment."""
        self.experiment = experiment
        self._conditions = (
            experiment.stop.identity,
            experiment.limits.model_dump(exclude={"load_seconds"}, exclude_none=True),
            experiment.repeats,
            *["values only"] * (not experiment.derivatives),
        )
        self._perturb = experiment.perturb.model_dump(exclude_defaults=True)
        self._seeds = range(experiment.seeds) if experiment.seeds else [None]
        self.solver_keys = {listed.label: self.solver_key(listed.spec.identity) for listed in experiment.solvers}
        labels = [listed.label for listed in experiment.problems]
        chosen_problems = {choose_problem("problem label", label, labels) for label in problems}
        chosen_solvers = {choose("solver label", label, self.solver_keys) for label in solvers}
        self.problems = [listed for listed in experiment.problems if not problems or listed.label in chosen_problems]
        self.solvers = [listed for listed in experiment.solvers if not solvers or listed.label in chosen_solvers]
        self.is_narrowed = bool(problems or solvers)

    def solver_key(self, identity: tuple[Any, ...]) -> str:
        return _key((identity, self._conditions))

    def problem_key(self, spec: ProblemSpec, seed: int | None) -> str:
        return _key(spec.identity if seed is None and not self._perturb else (spec.identity, self._perturb, seed))

    def perturbation(self, spec: ProblemSpec, seed: int | None) -> Perturbation | None:
        stream = name_key(PurePath(spec.name).name)  # the same on every back end and in every folder
        return Perturbation(stream, seed or 0, **self._perturb) if self._perturb else None

    def inputs(self) -> Inputs:
        """The user's own code and SIF files, if the results are to hold them."""
        if not self.experiment.keep_sources:
            return {}
        problems = {p.label: p.spec.code or (p.spec.file if p.is_own_file else None) for p in self.experiment.problems}
        return {
            "problems": {label: own for label, own in problems.items() if own},
            "solvers": {listed.label: listed.spec.code for listed in self.experiment.solvers if listed.spec.code},
        }

    def tasks(self) -> list[Task]:
        """One for each distinct computation, problem by problem so that a worker can reuse what it loaded."""
        experiment, tasks = self.experiment, {}
        for problem, seed in itertools.product(self.problems, self._seeds):
            recorded, problem_key = problem.label in experiment.recorded, self.problem_key(problem.spec, seed)
            perturbation = self.perturbation(problem.spec, seed)
            settings = experiment.stop, experiment.limits, problem.n, recorded, experiment.repeats, perturbation, seed
            for solver in self.solvers:
                run_id = problem_key + self.solver_keys[solver.label]
                if run_id not in tasks or recorded:
                    tasks[run_id] = Task(
                        run_id,
                        problem.label,
                        solver.label,
                        problem.spec,
                        solver.spec,
                        *settings,
                        experiment.derivatives,
                    )
        return list(tasks.values())

    def probes(self) -> list[tuple[str, Task]]:
        """Loads that can show a fault of the file, each with its place there."""
        blank = Task("", "", "", None, None, self.experiment.stop, self.experiment.limits)
        found = [
            (listed.place, replace(blank, solver_label=listed.label, solver=listed.spec))
            for listed in self.solvers
            if listed.spec.code or listed.spec.needs_a_trial
        ]
        return found + [
            (listed.place, replace(blank, problem_label=listed.label, problem=listed.spec, expected_n=listed.n))
            for listed in self.problems
            if listed.spec.code
            or listed.spec.x0
            or listed.n
            or listed.is_own_file
            or (listed.spec.form and not listed.is_selected)
        ]

    def warnings(self) -> list[str]:
        return facts.warnings([vars(listed.spec) for listed in self.problems])

    def description(self) -> dict[str, Any]:
        experiment = self.experiment
        problems = [
            {"label": listed.label, "key": self.problem_key(listed.spec, seed)}
            | _publishable({k: v for k, v in vars(listed.spec).items() if k not in ("code", "file", "form")})
            | {k: v for k, v in (("form", listed.spec.form), ("seed", seed)) if v is not None}
            | ({"source_digest": listed.spec.file.digest} if listed.spec.file else {})
            | {key: value for key in ("size", "is_own_file") if (value := getattr(listed, key))}
            for listed, seed in itertools.product(experiment.problems, self._seeds)
        ]
        solvers = [
            {"label": listed.label, "key": self.solver_keys[listed.label]}
            | _publishable({"name": listed.spec.name, "params": listed.spec.params})
            | ({"source_digest": listed.spec.code.digest} if listed.spec.code else {})
            for listed in experiment.solvers
        ]
        used = [listed.spec.code for listed in experiment.problems] + [
            listed.spec.code for listed in experiment.solvers
        ]
        codes = {code.digest: code for code in used if code}
        provenance = machine.provenance(name for code in codes.values() for name in code.packages())
        provenance["versions"] |= solver_versions(listed.spec for listed in experiment.solvers)
        return {
            "format_version": FORMAT_VERSION,
            "name": experiment.name,
            "created": datetime.now(UTC).isoformat(timespec="seconds"),
            **provenance,
            "stop": experiment.stop.model_dump(exclude_none=True),
            "limits": experiment.limits.as_stored,
            **({"perturb": self._perturb} if self._perturb else {}),
            **({"seeds": experiment.seeds} if experiment.seeds else {}),
            **({} if experiment.derivatives else {"derivatives": False}),
            "backend": experiment.backend,
            "repeats": experiment.repeats,
            "solvers": solvers,
            "problems": problems,
            "published": experiment.published,
        }


def pending(tasks: Iterable[Task], rows: dict[str, Row]) -> list[Task]:
    def is_done(task: Task) -> bool:
        row = rows.get(task.run_id)
        return row is not None and row["status"] not in RETRIED and (row["recorded"] or not task.recorded)

    return [task for task in tasks if not is_done(task)]
