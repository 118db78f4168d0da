"""The quality profile."""

from pathlib import Path

import pandas as pd
import pytest
from helpers import HOSTILE_LABEL, ROOT, runs

from cutebench import Results
from cutebench.errors import InputError

SEEDS = ROOT / "tests/data/format_1_seeds/stored"


@pytest.fixture
def theirs():
    return runs({"a": [1, 2], HOSTILE_LABEL: [2, 1]}, f=[2, 4, 4, 0], f0=[10, 8, 10, 8])


def test_another_persons_table_gets_a_quality_profile(here, theirs):
    theirs.rename(columns={"f0": "first"}).to_csv("t.csv", index=False)
    (saved,) = Results("t.csv", columns={"f0": "first"}).save_figures(formats="pgfplots")
    assert "takes every point as feasible" in " ".join(saved.notes)
    assert pd.read_csv("figures/quality_profile.csv").to_dict("list") == {
        "solver": ["a", "a", HOSTILE_LABEL, HOSTILE_LABEL],
        "tau": [0, 0.5, 0, 0.25],
        "fraction": [0.5, 1, 0.5, 1],
    }
    assert HOSTILE_LABEL not in Path("figures/quality_profile.tex").read_text("utf-8")


def test_the_report_has_the_quality_profile(here, theirs):
    Results(theirs, solvers="a").report("r.html")
    assert '<img alt="Quality profile: 2 problems"' in Path("r.html").read_text("utf-8")


def test_a_range_below_one_is_for_the_quality_profile_alone(theirs):
    results = Results(theirs)
    axes = results.quality_profile(min_tau=1e-3, max_tau=0.1, title=False).axes[0]
    assert (axes.get_xlim(), axes.get_xscale(), axes.get_title()) == ((1e-3, 0.1), "log", "")
    assert results.quality_profile(linear=True).axes[0].get_xlim() == (0, 1)
    assert results.figures("nfev", max_tau=0.1)["performance_nfev"].axes[0].get_xlim()[0] == 1
    with pytest.raises(InputError, match="is for `quality_profile`"):
        results.profile(min_tau=0.5)
    with pytest.raises(InputError, match="between 0 and 1"):
        results.quality_profile(max_tau=4)


@pytest.mark.parametrize("look", [{"min_tau": 0}, {"max_tau": 0}, {"max_tau": -1}, {"min_tau": 0.5, "max_tau": 4}])
def test_a_range_that_suits_neither_profile_is_refused(theirs, look):
    with pytest.raises(InputError, match="range of τ needs"):
        Results(theirs).figures(**look)


def test_a_profile_that_cannot_be_drawn_says_why(theirs):
    with pytest.raises(InputError, match="needs the columns `f` and `f0`"):
        Results(theirs.drop(columns="f0")).quality_profile()
    with pytest.raises(InputError, match="f₀ is the best value known: P0, P1"):
        Results(theirs.assign(f=theirs["f0"])).quality_profile()


def test_the_set_up_cites_the_quality_profile():
    assert "quality profiles (Fasano et al. 2026)" in Results(SEEDS, histories=False).describe("markdown")
