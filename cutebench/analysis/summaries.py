"""Numbers that sum up a comparison: outcomes, wins and means."""

from typing import NamedTuple

import numpy as np
import pandas as pd

TIE_BAND = 0.05
RESAMPLES = 1000


def outcomes(runs: pd.DataFrame) -> pd.DataFrame:
    """A row per solver with a count per status. `missing` counts the problems that it has no run for."""
    counts = runs.groupby(["solver", "status"]).size().unstack(fill_value=0).reindex(runs["solver"].unique())
    counts["missing"] = runs["problem"].nunique() - counts.sum(axis=1)
    failures = [status for status in counts if status != "solved" and counts[status].any()]
    return counts.reindex(columns=["solved", *failures], fill_value=0)


class Score(NamedTuple):
    wins: int
    ties: int
    losses: int


def score(first: pd.Series, second: pd.Series, tie_band: float = TIE_BAND) -> Score:
    """Over the problems that either solves. Costs tie when they differ by at most the band of the larger."""
    a, b = first.to_numpy(), second.to_numpy()
    both = np.isfinite(a) & np.isfinite(b)
    with np.errstate(invalid="ignore"):
        tied = both & (np.abs(a - b) <= tie_band * np.maximum(a, b))
    return Score(int(((a < b) & ~tied).sum()), int(tied.sum()), int(((a > b) & ~tied).sum()))


def shifted_geometric_means(costs: pd.DataFrame, shift: float, seed: int = 0) -> tuple[pd.DataFrame, int]:
    """Each solver's mean and its ratio to the least, with 95% bootstrap intervals, and the problems used.

    Those are the problems solved by every solver that solves any. All solvers share each resample,
    so the interval of a ratio is that of a paired comparison.
    """
    finite = np.isfinite(costs)
    common = costs.loc[:, finite.any()]
    common = common[np.isfinite(common).all(axis=1)]
    columns = ["mean", "low", "high", "ratio", "ratio_low", "ratio_high"]
    if common.empty:
        return pd.DataFrame(np.nan, costs.columns, columns), 0
    logs, count, rng = np.log(common.to_numpy() + shift), len(common), np.random.default_rng(seed)
    weights = (np.bincount(rng.integers(count, size=count), minlength=count) / count for _ in range(RESAMPLES))
    means, resampled = np.exp(logs.mean(axis=0)) - shift, np.exp([w @ logs for w in weights]) - shift
    best = np.argmin(means)
    intervals = (np.percentile(sample, [2.5, 97.5], axis=0) for sample in (resampled, resampled / resampled[:, [best]]))
    table = np.vstack([means, next(intervals), means / means[best], next(intervals)]).T
    return pd.DataFrame(table, common.columns, columns).reindex(costs.columns), count
