"""What every solver is told about when to stop, and what the built-in ones hand back."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NoReturn, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from cutebench.optimality import UNBOUNDED_BELOW, vector_norm
from cutebench.optimality.referee import Referee
from cutebench.problems.base import Problem, Vector


def _outside_the_harness(*_: object) -> NoReturn:
    raise RuntimeError("this Stop belongs to no run of the harness, so it has no problem to test a point of")


@dataclass(frozen=True)
class Hooks:
    """The calls by which a Stop reaches whoever runs the solver. That side keeps all the state."""

    passes: Callable[[ArrayLike, ArrayLike | None], bool] = _outside_the_harness
    is_feasible: Callable[[ArrayLike], bool] = _outside_the_harness
    steepest_at_start: Callable[[], float] = lambda: 0.0
    is_at_rest: Callable[[], bool] = lambda: False
    report: Callable[[Vector, float | None, str], None] | None = None  # None if no one listens

    @classmethod
    def of(cls, referee: Referee) -> "Hooks":
        return cls(referee.passes, referee.is_feasible, referee.steepest_at_start)


@dataclass
class Stop:
    """`gtol` is already scaled. `out_of_time` turns true shortly before the harness interrupts the run."""

    gtol: float
    max_iterations: int
    norm: float = 2
    cpu_seconds: float = math.inf
    memory_mb: float = math.inf
    out_of_time: bool = False
    ctol: float = math.nan  # gtol unless given
    max_evaluations: int | None = None
    seed: int = 0
    verbose: bool = False  # under `cutebench debug`, where a solver's own log is wanted
    hooks: Hooks = field(default=Hooks(), repr=False)

    def __post_init__(self) -> None:
        if math.isnan(self.ctol):
            self.ctol = self.gtol

    def passes(self, x: ArrayLike, multipliers: ArrayLike | None = None) -> bool:
        """The harness's own test of a point, which is neither counted nor timed."""
        return self.hooks.passes(x, multipliers)

    def is_unbounded(self, x: Vector, f: float) -> bool:
        """A very low f shows nothing at a point that is not feasible."""
        return f < UNBOUNDED_BELOW and self.hooks.is_feasible(x)

    def converged(self, gradient: Vector) -> bool:
        return vector_norm(gradient, self.norm) <= self.gtol

    def report(self, x: Vector, f: float | None = None, step: str = "") -> None:
        """Announce a new iterate, for the history and for callbacks. `step` says what kind led to it."""
        if self.hooks.report is not None:
            self.hooks.report(x, f, step)

    def limit_reached(self, iterations: int, f: float = 0.0) -> str | None:
        if f < UNBOUNDED_BELOW:
            return "unbounded"
        if iterations >= self.max_iterations:
            return "iteration_limit"
        if self.out_of_time:
            return "time_limit"
        return "stalled" if self.hooks.is_at_rest() else None


@dataclass
class Outcome:
    """`status` is the solver's own view; the harness decides whether it holds."""

    x: Vector
    status: str
    iterations: int | None
    message: str = ""
    counts: dict[str, float] = field(default_factory=dict)
    f: float | None = None
    gradient: Vector | None = None
    multipliers: Vector | None = None


Solve: TypeAlias = Callable[[Problem, Stop], Outcome]


def all_finite(*values: float | Vector) -> bool:
    return all(math.isfinite(v) if isinstance(v, float) else np.isfinite(v).all() for v in values)


def undefined_start(x: Vector) -> Outcome:
    return Outcome(x, "error", 0, "the function or a derivative is not finite at the start")


NO_STEP = "the line search found no acceptable step"
