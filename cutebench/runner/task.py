"""What is sent to a worker, and the row that stands for a run that gave no result."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from cutebench import __version__
from cutebench.common import machine
from cutebench.common.conditions import Case, Limits, StopTest
from cutebench.common.status import Status
from cutebench.problems.base import Params
from cutebench.problems.spec import ProblemSpec
from cutebench.problems.views.perturbed import Perturbation
from cutebench.solvers.registry import SolverSpec
from cutebench.store.columns import COLUMNS
from cutebench.usercode.code import Code, CodeRole

# `runs` holds the row. There may also be `history`, `evaluations`, `points`, `files` and `log`, which are stored, and
# `warning` and the flags `bad_input`, `was_interrupted`, `left_processes`, `is_unloadable` and `was_starved`.
Record = dict[str, Any]
LOADING_THE_PROBLEM = "loading the problem"  # the name of that phase
LOADING_A_PART, LOADING_THE_HESSIAN = "loading a part", "loading the Hessian"  # phases in the middle of "solving"
LOADED = "loaded"  # in place of a status, for a probe that succeeded
_PRECOMPILING_SECONDS = 900.0  # Julia compiles each package when it is first used
_POINT_COLUMNS = {column.name for column in COLUMNS.values() if column.is_of_the_point}


@dataclass(frozen=True, kw_only=True)
class Task:
    """One run to make. A probe lacks the problem or the solver, and only loads the other, to find faults early."""

    run_id: str = ""
    problem_label: str = ""
    solver_label: str = ""
    problem: ProblemSpec | None = None
    solver: SolverSpec | None = None
    stop: StopTest
    limits: Limits
    expected_n: int | None = None
    recorded: bool = False
    repeats: int = 1
    perturbation: Perturbation | None = None
    case: Case = field(default_factory=Case)
    has_derivatives: bool = True

    @property
    def is_traced(self) -> bool:
        """Whether the evaluations that improve on f are kept."""
        if self.solver and self.solver.program:  # none of which we see
            return False
        return self.recorded or self.stop.kind.follows_values

    @property
    def compiling_seconds(self) -> float:
        """How long the solver may be silent beyond its limit, because it may be compiling."""
        return self.solver.compiling_seconds if self.solver else 0.0

    @property
    def loading_seconds(self) -> float:
        if self.compiling_seconds and self.limits.load_seconds is None:
            return max(self.limits.loading_seconds, _PRECOMPILING_SECONDS)
        return self.limits.loading_seconds

    @property
    def is_probe(self) -> bool:
        return self.problem is None or self.solver is None

    @cached_property
    def codes(self) -> dict[CodeRole, Code]:
        """The user's own code for the problem and for the solver, where there is any."""
        specs = {CodeRole.PROBLEM: self.problem, CodeRole.SOLVER: self.solver}
        return {role: spec.code for role, spec in specs.items() if spec and spec.code}

    @cached_property
    def origins(self) -> frozenset[tuple[CodeRole, str]]:
        """Where the user's codes come from. Only tasks with equal origins may share a worker."""
        origins = {
            role: code.shared_origin if role is CodeRole.PROBLEM else code.origin for role, code in self.codes.items()
        }
        if self.solver and (library := self.solver.exclusive_library):
            origins[CodeRole.SOLVER] = library
        return frozenset(origins.items())

    @property
    def user_params(self) -> list[Params]:
        """The parameters that the user's code is given."""
        return [spec.params for spec in (self.problem, self.solver) if spec and spec.code]

    def with_codes(self, codes: Mapping[CodeRole, Any]) -> "Task":
        """A copy with these codes. One can list thousands of files, so it is sent once and tasks travel with None."""
        specs = {role.value: replace(getattr(self, role), code=code) for role, code in codes.items()}
        return replace(self, **specs) if specs else self

    def record(self, status: str, message: str, **columns: Any) -> Record:
        row = {
            "problem": self.problem_label,
            "solver": self.solver_label,
            "backend": self.problem.backend if self.problem else None,
            "status": str(status),
            "solved": status == Status.SOLVED,
            "message": message[:8000].encode(errors="replace").decode(),
            "recorded": self.recorded,
            "host": machine.host(),
            "processor": machine.processor(),
            "version": __version__,
            "run_id": self.run_id,
        }
        return {"runs": row | columns | ({} if self.case.seed is None else {"seed": self.case.seed})}


def failed(record: Record, message: str) -> Record:
    """The record of a run whose result cannot stand. As an error, it is tried again."""
    row = {name: value for name, value in record["runs"].items() if name not in _POINT_COLUMNS}
    return {
        "runs": row | {"status": Status.ERROR.value, "solved": False, "message": message},
        "log": record.get("log", ""),
    }
