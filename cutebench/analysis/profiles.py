"""Dolan–Moré performance profiles and Moré–Wild data profiles, as the corners of their steps."""

import numpy as np
import pandas as pd


def _steps(values: pd.DataFrame, start: float, name: str) -> pd.DataFrame:
    """For each solver, the fraction of all the problems whose value is at most each one that occurs."""
    curves = [pd.DataFrame({"solver": pd.Series(dtype=str), name: [], "fraction": []})] * values.empty
    for solver in values.columns:
        reached = np.sort(values[solver].to_numpy())
        corners = np.unique(np.append(reached[np.isfinite(reached)], start))
        fractions = np.searchsorted(reached, corners, side="right") / max(1, len(values))
        curves.append(pd.DataFrame({"solver": solver, name: corners, "fraction": fractions}))
    return pd.concat(curves, ignore_index=True)


def performance_profile(costs: pd.DataFrame) -> pd.DataFrame:
    """Columns solver, tau, fraction. Ties all win, and a problem that all fail stays in the denominator."""
    return _steps(costs.div(costs.min(axis=1), axis=0).fillna(np.inf), 1.0, "tau")


def log_ratios(costs: pd.DataFrame) -> pd.Series:
    """Of two solvers: log₂ of the first's cost over the second's, sorted, on the problems that either solves."""
    return (np.log2(costs.iloc[:, 0]) - np.log2(costs.iloc[:, 1])).dropna().sort_values(kind="stable")


def work(evaluations: pd.DataFrame, n: pd.Series, charge_derivatives: bool) -> pd.Series:
    """Evaluations of f; a derivative is charged what differences would cost."""
    derivatives = n * (evaluations["ngev"] + evaluations["nhvp"]) + n * (n + 1) / 2 * evaluations["nhev"]
    return evaluations["nfev"] + charge_derivatives * derivatives


def data_profile(
    runs: pd.DataFrame, evaluations: pd.DataFrame, tolerance: float, charge_derivatives: bool = True
) -> tuple[pd.DataFrame, int]:
    """Columns solver, budget, fraction, and the number of recorded problems.

    A problem counts once f ≤ f_L + tolerance (f₀ − f_L), where f_L is the least f that any solver found.
    The budget is in units of n + 1 evaluations.
    """
    problems = runs[runs["recorded"].eq(True) & (runs["m"] == 0)].groupby("problem", sort=False)[["n", "f0"]].first()
    points = evaluations.join(problems, on="problem", how="inner")
    lowest = points.groupby("problem")["f"].transform("min")
    points = points[points["f"] <= lowest + tolerance * (points["f0"] - lowest).clip(lower=0)]
    budgets = work(points, points["n"], charge_derivatives) / (points["n"] + 1)
    first = budgets.groupby([points["problem"], points["solver"]]).min().unstack()
    table = first.reindex(index=problems.index, columns=runs["solver"].unique()).fillna(np.inf)
    return _steps(table, 0.0, "budget"), len(problems)
