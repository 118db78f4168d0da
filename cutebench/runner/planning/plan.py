"""The runs of an experiment, as tasks for workers."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

from cutebench import identity
from cutebench.config.experiment import Experiment
from cutebench.errors import choose
from cutebench.known import facts
from cutebench.known.names import choose_problem
from cutebench.problems.views.perturbed import Perturbation
from cutebench.runner.task import Task


class Plan:
    def __init__(self, experiment: Experiment, problems: Sequence[str] = (), solvers: Sequence[str] = ()) -> None:
        """`problems` and `solvers` are labels that narrow this invocation, not the experiment."""
        self.experiment = experiment
        self.solver_keys = {each.label: identity.solver_key(each.spec, experiment) for each in experiment.solvers}
        labels = [listed.label for listed in experiment.problems]
        chosen_problems = {choose_problem("problem label", label, labels) for label in problems}
        chosen_solvers = {choose("solver label", label, self.solver_keys) for label in solvers}
        self.problems = [listed for listed in experiment.problems if not problems or listed.label in chosen_problems]
        self.solvers = [listed for listed in experiment.solvers if not solvers or listed.label in chosen_solvers]
        self.is_narrowed = bool(problems or solvers)

    def tasks(self) -> list[Task]:
        """One for each distinct computation, problem by problem so that a worker can reuse what it loaded."""
        experiment, tasks = self.experiment, {}
        for problem, seed in itertools.product(self.problems, experiment.each_seed):
            recorded = problem.label in experiment.recorded
            problem_key = identity.problem_key(problem.spec, experiment.perturb, seed)
            perturbation = Perturbation.of(experiment.perturb, problem.spec.name, seed)
            for solver in self.solvers:
                run_id = identity.run_id(problem_key, self.solver_keys[solver.label])
                if run_id not in tasks or recorded:
                    tasks[run_id] = Task(
                        run_id=run_id,
                        problem_label=problem.label,
                        solver_label=solver.label,
                        problem=problem.spec,
                        solver=solver.spec,
                        stop=experiment.stop,
                        limits=experiment.limits,
                        expected_n=problem.n,
                        recorded=recorded,
                        repeats=experiment.repeats,
                        perturbation=perturbation,
                        seed=seed,
                        has_derivatives=experiment.derivatives,
                    )
        return list(tasks.values())

    def probes(self) -> list[tuple[str, Task]]:
        """Loads that can show a fault of the file, each with its place there."""
        blank = Task(stop=self.experiment.stop, limits=self.experiment.limits)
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
        return facts.warnings(listed.spec for listed in self.problems)
