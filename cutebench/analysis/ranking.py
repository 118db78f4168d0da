"""Geometric means of costs, with intervals from resampling the problems."""

import numpy as np
import pandas as pd

RESAMPLES = 1000
FAILURE_RATIO = 1000.0
FEWEST_COMMON = 10  # problems, for a winner among those that all solve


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


def geometric_means(values: pd.DataFrame, shift: float = 0.0) -> pd.DataFrame:
    """Each solver's mean, and its ratio to the least with a 95% bootstrap interval.

    All solvers share each resample, so the interval is that of a paired comparison.
    """
    columns = ["mean", "ratio", "low", "high"]
    if values.empty:
        return pd.DataFrame(np.nan, values.columns, columns)
    count, rng = len(values), np.random.default_rng(0)
    logs = np.log1p(values.to_numpy() / shift) if shift else np.log(values.to_numpy())  # a shift drowns no small cost

    def mean(weights: np.ndarray) -> np.ndarray:
        return shift * np.expm1(weights @ logs) if shift else np.exp(weights @ logs)

    means = mean(np.full(count, 1 / count))
    draws = (np.bincount(rng.integers(count, size=count), minlength=count) / count for _ in range(RESAMPLES))
    resampled, best = np.array([mean(weights) for weights in draws]), np.argmin(means)
    interval = np.percentile(resampled / resampled[:, [best]], [2.5, 97.5], axis=0)
    # Rounded, or the unit of the costs could break a tie.
    return pd.DataFrame(np.vstack([means, np.round([means / means[best], *interval], 9)]).T, values.columns, columns)
