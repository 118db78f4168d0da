"""The choices that tables, figures and the report share."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from cutebench.analysis.flags import same_value_only
from cutebench.analysis.summaries import TIE_BAND
from cutebench.errors import InputError
from cutebench.report.figures.look import Look
from cutebench.store.sources import ResultSet


@dataclass(frozen=True)
class Options:
    metrics: Sequence[str] = ()
    same_value: bool = False
    floor: float | None = None
    shift: float | None = None
    tie_band: float = TIE_BAND
    look: Look = field(default_factory=Look)
    failure_cost: float | None = None

    def __post_init__(self) -> None:
        for name in ("floor", "shift", "tie_band", "failure_cost"):
            if not math.isfinite(getattr(self, name) or 0):
                raise InputError(f"--{name.replace('_', '-')} must be a finite number")

    def applied_to(self, results: ResultSet) -> ResultSet:
        if not self.same_value:
            return results
        runs = same_value_only(results.runs)
        if runs.empty:
            raise InputError("on every problem the solvers reached different values, so nothing is left to compare")
        dropped = results.runs["problem"].nunique() - runs["problem"].nunique()
        return replace(
            results, runs=runs, notes=(*results.notes, f"{dropped} problems with different final values are left out.")
        )
