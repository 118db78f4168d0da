from pathlib import Path

import pytest
import yaml
from helpers import cli, runs, write

import cutebench
from cutebench import InputError, Results
from cutebench.config.experiment import ListedSolver
from cutebench.known import families
from cutebench.solvers.registry import specify
from cutebench.tuning import _best

# It reaches the solution whatever its setting. A larger `trade` spends more Hessian products to save values of f.
SOLVER = """
from scipy.optimize import minimize

def solve(problem, stop, trade=1, idle="a"):
    for _ in range(12 // trade):
        problem.fun(problem.x0)
    for _ in range(40 * trade):
        problem.hessp(problem.x0, problem.x0)
    return minimize(problem.fun, problem.x0, jac=problem.grad, tol=1e-8)
"""
EXPERIMENT = """
problems: [ROSENBR, HS1NE, BEALE, HELIX, BARD, CUBE, DENSCHNA, DENSCHNB, DENSCHNC, SISSER]
solvers:
  - {name: "s.py:solve", label: mine, sweep: {trade: [4, 1, 2]}, params: {idle: b}}
  - {name: als, sweep: {forcing: [0.5, 0.1]}}
  - scipy:BFGS
""".replace("HS1NE, ", "")


@pytest.mark.slow
def test_the_sweep_sees_only_the_tuning_families_and_the_choice_goes_by_the_cost(here):
    write("s.py", SOLVER)
    output = cli("tune", write("e.yaml", EXPERIMENT), "--jobs", 1)
    assert "The choice is mine trade=4 (of 3 settings)" in output
    assert "nhvp as free" in output
    tuned = cutebench.tune(write("e.yaml", EXPERIMENT + "costs: {work: nfev + nhvp}"), jobs=1)
    assert tuned.chosen[0] == {"name": "s.py:solve", "label": "mine", "params": {"idle": "b", "trade": 1}}
    assert yaml.safe_load(Path("results/e_tuned/chosen.yaml").read_text("utf-8")) == {"solvers": tuned.chosen}
    for side, results, solvers in (("tuning", tuned.tuning, 6), ("test", tuned.test, 3)):
        assert set(results.runs["family"].map(families.side)) == {side}
        assert results.runs["solver"].nunique() == solvers
    both = tuned.comparison().to_frame()
    assert (
        both.loc[("test", "mine trade=1"), "ratio"] == tuned.test.ranking("work").to_frame().at["mine trade=1", "ratio"]
    )
    assert "looks better than it is" in tuned.tuning.notes[0]
    assert "trade among 3 settings and forcing among 2" in tuned.test.describe("markdown")
    assert cli("tune", "e.yaml", "--jobs", 1).count(" 0 to do") == 2
    assert cli("verify", "results/e_tuned").count("none wrong") == 2

    kept = Results("results/e_tuned/tuning", where="trade>=2").runs
    assert set(kept["param_trade"].dropna()) == {2, 4}
    assert kept["solver"].nunique() == 5
    assert set(Results("results/e_tuned/tuning", solvers="als", where="forcing=0.1").runs["solver"]) == {
        "als forcing=0.1"
    }
    [line, *_] = tuned.tuning.profile("nhvp", against="trade").axes[0].lines
    assert line.get_ydata()[1:] / line.get_ydata()[0] == pytest.approx([2, 4])


@pytest.mark.parametrize(
    ("change", "options", "complaint"),
    [
        ({"solvers": ["als", "dfls"]}, {}, "has no sweep"),
        ({"problems": ["DIXMAANA", "DIXMAANB", "BEALE"]}, {}, "none of the problems is in a tuning family"),
        ({"problems": ["DIXMAANA", {"name": "DIXMAANA", "label": "copy"}]}, {}, "one instance of DIXMAAN"),
        ({}, {"metric": "w=nfev+nhvpp"}, "unknown column 'nhvpp'"),
    ],
)
def test_what_cannot_be_tuned_is_refused_before_any_run(here, change, options, complaint):
    experiment = yaml.safe_load(EXPERIMENT) | {"solvers": [{"name": "als", "sweep": {"forcing": [0.5, 0.1]}}]}
    with pytest.raises(InputError, match=complaint):
        cutebench.tune(experiment | change, **options)
    assert not list(here.iterdir())


@pytest.mark.slow
def test_one_family_is_split_and_resampled_by_instance(here):
    problems = [f"DENSCHN{letter}" for letter in "ABCF"] + [{"name": "DENSCHNA", "label": "moved", "x0": [0.5, 0.5]}]
    problems = [({"name": each} if isinstance(each, str) else each) | {"family": "mine"} for each in problems]
    solvers = [{"name": "scipy:L-BFGS-B", "sweep": {"maxcor": [1, 10]}}]
    tuned = cutebench.tune({"problems": problems, "solvers": solvers}, jobs=1)
    sides = [set(results.runs["problem"]) for results in (tuned.tuning, tuned.test)]
    assert not sides[0] & sides[1]
    assert any({"DENSCHNA", "moved"} <= side for side in sides)
    assert [results.runs["family"].nunique() for results in (tuned.tuning, tuned.test)] == [2, 2]
    for text in (" ".join(str(tuned).split()), tuned.test.describe("markdown"), " ".join(tuned.tuning.notes)):
        assert "of the family mine, so the split and the intervals go by instance" in " ".join(text.split())


def best_of(table):
    """The label that `tune` chooses by nhvp, if these are the runs of a sweep."""
    settings = [ListedSolver(label, specify("als", {}), "") for label in table["solver"].unique()]
    return _best(Results(table), settings, "nhvp").label


@pytest.mark.parametrize("values", [[float("nan")] * 4, [0] * 4, [float("nan"), 7, float("nan"), 9]], ids=str)
def test_a_cost_that_no_solved_run_has_chooses_nothing(values):
    with pytest.raises(InputError, match="no setting can be chosen by nhvp"):
        best_of(runs({"a": [1, None], "b": [2, None]}, nhvp=values))


def test_a_setting_without_the_cost_is_passed_over_with_a_warning(caplog):
    assert best_of(runs({"a": [0], "b": [5], "c": [3]}, "nhvp")) == "c"
    assert "passes over a," in caplog.text


def test_a_starved_run_does_not_decide_the_choice():
    table = runs({"a": [5, 5], "b": [3, None]}, "nhvp", message=["", "", "", "starved of CPU: it got 1 s"])
    assert best_of(table.replace({"status": {"stalled": "error"}})) == "b"
