"""Numbers that sum up a comparison: outcomes and wins."""

from typing import NamedTuple

import numpy as np
import pandas as pd

TIE_BAND = 0.05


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
