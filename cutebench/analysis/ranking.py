"""Geometric means of costs, with intervals from resampling the problems."""

import numpy as np
import pandas as pd

RESAMPLES = 1000
FAILURE_RATIO = 1000.0
FEWEST_COMMON = 10  # problems, for a winner among those that all solve
BEST, BEHIND, WITHIN_NOISE, NO_STANDING = "best", "behind", "within noise", "–"


def charged_ratios(costs: pd.DataFrame, shift: float = 0.0) -> pd.DataFrame:
    """Each cost over the least on its problem. A failure, which is ∞, and nothing worse costs FAILURE_RATIO.

    A problem's ratios depend on that problem alone, and have no unit. A charge taken from the worst cost in the
    table would fall when that run failed instead, and so reward the failure.
    """
    values = costs.to_numpy(float) + shift
    least_positive = np.min(values, axis=1, where=values > 0, initial=np.inf, keepdims=True)
    values = np.where(values > 0, values, np.where(np.isfinite(least_positive), least_positive / 2, 1.0))
    with np.errstate(invalid="ignore", over="ignore"):
        ratios = np.fmin(values / values.min(axis=1, initial=np.inf, keepdims=True), FAILURE_RATIO)
    return pd.DataFrame(ratios, costs.index, costs.columns)


def commonly_solved(costs: pd.DataFrame) -> pd.DataFrame:
    """The problems that are solved by every solver that solves any."""
    common = costs.loc[:, np.isfinite(costs).any()]
    return common[np.isfinite(common).all(axis=1) & np.isfinite(common).any(axis=1)]


def geometric_means(values: pd.DataFrame, shift: float = 0.0, problems: pd.Series | None = None) -> pd.DataFrame:
    """Each solver's mean, and its ratio to the least with a 95% bootstrap interval.

    All solvers share each resample, so the interval is that of a paired comparison. `problems` names each row's
    original problem, whose copies and seeds are drawn together.
    """
    columns = ["mean", "ratio", "low", "high"]
    if values.empty:
        return pd.DataFrame(np.nan, values.columns, columns)
    logs = np.log1p(values / shift) if shift else np.log(values)  # a shift drowns no small cost
    by_problem = logs.groupby(
        np.arange(len(values)) if problems is None else problems[values.index].to_numpy(), sort=False
    )
    sums, sizes, rng = by_problem.sum().to_numpy(), by_problem.size().to_numpy(), np.random.default_rng(0)

    def mean(weights: np.ndarray) -> np.ndarray:
        average = weights @ sums / (weights @ sizes)
        return shift * np.expm1(average) if shift else np.exp(average)

    count, means = len(sizes), mean(np.ones(len(sizes)))
    draws = (np.bincount(rng.integers(count, size=count), minlength=count) for _ in range(RESAMPLES))
    resampled, best = np.array([mean(weights) for weights in draws]), np.argmin(means)
    interval = np.percentile(resampled / resampled[:, [best]], [2.5, 97.5], axis=0)
    # Rounded, or the unit of the costs could break a tie.
    return pd.DataFrame(np.vstack([means, np.round([means / means[best], *interval], 9)]).T, values.columns, columns)


def with_standing(means: pd.DataFrame, problems: int, can_win: pd.Series) -> pd.DataFrame:
    """`means` are those of `geometric_means`. A single problem says nothing of noise."""
    cases = [can_win & (means["ratio"] == 1), ~can_win | (problems < 2), means["low"] > 1]
    return means.assign(standing=np.select(cases, [BEST, NO_STANDING, BEHIND], WITHIN_NOISE))


def solves_as_many(solved: pd.DataFrame, problems: pd.Series) -> pd.Series:
    """Whether each solver's count is within noise of the largest, by the same resamples as its costs."""
    return geometric_means(np.exp(1 - solved), 0.0, problems)["low"] <= 1
