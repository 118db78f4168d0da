"""Moré and Wild's test: a run is solved once f ≤ f_L + τ (f₀ − f_L) at a feasible point.

f_L is the least f that any solver found, so the verdict depends on the other runs and is never stored.
"""

import numpy as np
import pandas as pd

from cutebench.errors import InputError
from cutebench.store.schema import BY_DECREASE, EVALUATION_COUNTS, NOT_COSTS, OPTIMUM

DEFAULT_TAU = 1e-3
USUAL_TAUS = (1e-1, 1e-3, 1e-5, 1e-7)
PAIR = ["problem", "solver"]
_KNOWN_AT_A_POINT = (*EVALUATION_COUNTS, "cpu_time")
_NO_RUN = ("unsupported", "error", "crashed")


def note(tau: float, is_traced: bool = True) -> str:
    costs = "the work up to there" if is_traced else "those of the whole runs"
    return f"Solved means f ≤ f_L + {tau:g} (f₀ − f_L) at a feasible point. Costs are {costs}."


def lone_problems(runs: pd.DataFrame) -> pd.Index:
    """Those on which only one solver ran."""
    counts = runs[~runs["status"].isin(_NO_RUN)].groupby("problem").size()
    return counts.index[counts == 1]


def lone_warning(runs: pd.DataFrame) -> list[str]:
    lone = runs[runs["problem"].isin(lone_problems(runs))].drop_duplicates("problem")
    known = int(lone[OPTIMUM].notna().sum()) if OPTIMUM in lone else 0
    parts = [f"f_L is the known optimum on {known}"] * bool(known)
    parts += [f"on {len(lone) - known} f_L is its own least f, so it cannot fail there"] * (len(lone) > known)
    return [f"Warning: only one solver ran on {len(lone)} of the problems: {', and '.join(parts)}."] * bool(parts)


def feasible_points(runs: pd.DataFrame, evaluations: pd.DataFrame, ctol: float | None) -> pd.DataFrame:
    """The recorded points, and after them each returned one at the cost of its whole run."""
    if not {"f", "f0"} <= set(runs):
        raise InputError("--test decrease needs the columns `f` and `f0`. Name yours with --column f0=NAME")
    is_final = np.isfinite(runs["f"].astype(float)) & ~runs["status"].isin(("time_limit", "memory_limit"))
    if "violation" in runs:
        is_final &= runs["violation"].fillna(0.0) <= (ctol or runs.get("gtol", 0.0))
    finals = runs.loc[is_final, [*PAIR, "f", *(name for name in _KNOWN_AT_A_POINT if name in runs)]]
    return pd.concat([evaluations, finals], ignore_index=True) if len(evaluations) else finals


def first_within(points: pd.DataFrame, runs: pd.DataFrame, tau: float) -> pd.DataFrame:
    """Each run's first point that passes.

    An infeasible start may have any f, so there f₀ is the highest of the solvers' first feasible values.
    """
    if points.empty:
        return points
    by_problem = points.groupby("problem")["f"]
    lowest, start = by_problem.transform("min"), points["problem"].map(runs.groupby("problem")["f0"].first())
    if OPTIMUM in runs:  # a lone solver would otherwise be measured against itself
        optima = runs[runs["problem"].isin(lone_problems(runs))].groupby("problem")[OPTIMUM].first()
        lowest = np.fmin(lowest, points["problem"].map(optima).astype(float))
    if "start_violation" in runs:
        start = start.mask(points["problem"].isin(runs.loc[runs["start_violation"] > 0, "problem"]))
    start = start.where(np.isfinite(start.astype(float)), by_problem.transform("max"))
    return points[points["f"] <= lowest + tau * (start - lowest).clip(lower=0)].drop_duplicates(PAIR)


def judged_by_decrease(runs: pd.DataFrame, points: pd.DataFrame, tau: float, is_traced: bool) -> pd.DataFrame:
    """With `is_traced`, costs are those up to the first point that passes, and others become unknown."""
    first = first_within(points, runs, tau).set_index(PAIR).reindex(pd.MultiIndex.from_frame(runs[PAIR]))
    first.index = runs.index
    holds = first["f"].notna() & ~runs["status"].isin(_NO_RUN)
    status = runs["status"].mask(runs["status"].isin(("solved", "false_convergence")), "stalled").mask(holds, "solved")
    changed = {"solved": holds, "status": status, BY_DECREASE: True}
    if "message" in runs:
        missed = f"f did not fall within τ = {tau:g} of the least found"
        changed["message"] = runs["message"].mask(status == "stalled", missed).mask(holds, "")
    for name in runs.select_dtypes("number").columns.difference(NOT_COSTS) if is_traced else ():
        changed[name] = runs[name].mask(holds, first[name] if name in _KNOWN_AT_A_POINT and name in first else np.nan)
    return runs.assign(**changed)
