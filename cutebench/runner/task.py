"""What is sent to a worker, and the row that stands for a run that gave no result."""

from dataclasses import dataclass
from typing import Any

from cutebench import __version__, machine
from cutebench.config.schema import Limits, StopTest
from cutebench.problems.spec import ProblemSpec
from cutebench.problems.views.perturbed import Perturbation
from cutebench.solvers.registry import SolverSpec

# `runs` holds the row; there may also be `history`, `evaluations`, `points`, `log`, and the flags `bad_input`,
# `was_interrupted` and `left_processes`.
Record = dict[str, Any]


@dataclass(frozen=True)
class Task:
    """Without a problem or without a solver, the other is only loaded, to find faults before any run."""

    run_id: str
    problem_label: str
    solver_label: str
    problem: ProblemSpec | None
    solver: SolverSpec | None
    stop: StopTest
    limits: Limits
    expected_n: int | None = None
    recorded: bool = False
    repeats: int = 1
    perturbation: Perturbation | None = None
    seed: int | None = None  # None if the experiment has no seeds, and so no such column
    has_derivatives: bool = True

    @property
    def is_traced(self) -> bool:
        """Whether the evaluations that improve on f are kept."""
        return self.recorded or self.stop.test == "decrease"

    def record(self, status: str, message: str, **columns: Any) -> Record:
        row = {
            "problem": self.problem_label,
            "solver": self.solver_label,
            "backend": self.problem.backend if self.problem else None,
            "status": status,
            "solved": status == "solved",
            "message": message[:8000].encode(errors="replace").decode(),
            "recorded": self.recorded,
            "host": machine.host(),
            "processor": machine.processor(),
            "version": __version__,
            "run_id": self.run_id,
        }
        return {"runs": row | columns | ({} if self.seed is None else {"seed": self.seed})}
