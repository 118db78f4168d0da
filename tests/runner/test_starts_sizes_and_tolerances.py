"""Several starts, sizes and tolerances in one experiment, and how they work with all else."""

import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import cli, nightly, run_on_one_core, write

import cutebench
from cutebench import InputError, Results
from cutebench.config.experiment import read_experiment
from cutebench.report.page import details

COUNTS = ["status", "iterations", "nfev", "ngev", "nhvp", "ncev", "run_id"]
ALL_AT_ONCE = """
problems: [BEALE, {name: HS71, family: BEALE}, {name: POWELLSG, sizes: [10, 200]}]
solvers: [scipy:SLSQP, {name: trifilter, sweep: {envelope: [0.9, 0.99]}}]
starts: [1, 3]
seeds: 2
perturb: {start: 0.01}
limits: {iterations: 60}
stop: {gtol: [1e-2, 1e-5]}
costs: {work: nfev + 3 * ngev}
"""


def stays(problem, stop):
    return {"x": problem.x0, "start": 7.0, "tolerance": stop.gtol}


@pytest.mark.slow
def test_a_start_is_a_multiple_of_x0_or_of_ones_within_the_bounds(here):
    experiment = {"problems": ["ROSENBR", "HS4", "WATSON", "HS45"], "solvers": [stays], "starts": [1, 10, -2]}
    runs = run_on_one_core(experiment, "r").set_index(["problem", "start"])
    assert runs.loc[("ROSENBR", 10), "x"].tolist() == [-12, 10]
    assert runs.loc[("HS4", -2), "x"].tolist() == [1, 0]
    assert [set(runs.loc[("WATSON", start), "x"]) for start in (1, 10)] == [{0}, {10}]
    assert runs.loc[("HS45", 1), "x"].tolist() == cutebench.load_problem("HS45").x0.tolist()  # outside, as it is
    assert runs.loc[("HS45", 10), "x"].tolist() == [1, 2, 3, 4, 5]
    assert set(runs["reported_start"]) == {7}
    assert set(runs["tolerance"]) == {1e-6}
    assert pd.read_parquet("r/runs.parquet")["start"].tolist() == [1, 10, -2] * 4

    plain = run_on_one_core({"problems": experiment["problems"], "solvers": [stays]}, "r")
    assert set(plain["start"]) == {7}
    assert "reported_start" not in plain
    assert plain["cpu_time"].tolist() == runs.xs(1, level="start")["cpu_time"].tolist()


@pytest.mark.slow
def test_each_tolerance_has_the_runs_of_a_separate_experiment(here):
    experiment = {"problems": ["ROSENBR", "HELIX", "HS71"], "solvers": ["scipy:SLSQP", "trifilter"]}
    listed = run_on_one_core(experiment | {"stop": {"gtol": [1e-1, 1e-6], "scale": "sqrt_n"}}, "listed")
    for gtol in (1e-1, 1e-6):
        alone = run_on_one_core(experiment | {"stop": {"gtol": gtol, "scale": "sqrt_n"}}, f"at {gtol}")
        assert listed.loc[listed["tolerance"] == gtol, COUNTS].reset_index(drop=True).equals(alone[COUNTS])
        chosen = Results("listed", gtol=gtol)
        assert chosen.ranking("nfev").rows == Results(f"at {gtol}").ranking("nfev").rows
        assert not chosen.notes
    assert listed.groupby("tolerance")["nfev"].sum().is_monotonic_decreasing
    assert "whole runs at 1e-06" in Results("listed", gtol=1e-3).notes[0]
    with pytest.raises(InputError, match=r"several tolerances \(0.1, 1e-06\)"):
        Results("listed").ranking()
    with pytest.raises(InputError, match="Choose one with `gtol`"):
        Results(["listed", "at 0.1"])
    assert len(Results(["listed", "at 0.1"], gtol=0.1).runs) == 12
    assert "no change in 6 runs" in cli("compare", "listed", "at 0.1")
    assert "gtol 1e-06: REGRESSION" in cli("compare", "at 0.1", "listed", status=1)


@pytest.mark.slow
@pytest.mark.parametrize("test", [nightly("first_order"), "decrease"])
def test_they_work_with_seeds_constraints_debug_compare_and_verify(here, test):
    write("e.yaml", ALL_AT_ONCE.replace("1e-5]", f"1e-5], test: {test}"))
    assert "4 problems × 3 solvers × 2 starts × 2 seeds × 2 tolerances" in cli("run", "e.yaml")
    runs = cutebench.load_results("results/e", test="experiment")
    assert len(runs.drop_duplicates(["problem", "solver", "start", "seed", "tolerance"])) == len(runs) == 96
    assert runs.groupby(["problem", "start", "seed"])["f0"].first().is_unique
    shown = Results("results/e").runs
    assert np.array_equal(shown["work"], shown["nfev"] + 3 * shown["ngev"], equal_nan=True)
    assert sorted(shown["nfev"].dropna()) == sorted(runs["nfev"].dropna())
    assert "0 to do" in cli("run", "e.yaml")
    assert "none wrong" in cli("verify", "results/e")

    cli("run", "results/e", "--out", "again")
    assert cli("compare", "again", "results/e").count("no change in 48 runs") == 2
    [one] = Results("results/e", where=["tolerance=1e-2", "start=3", "seed=1", "n=200", "solver=scipy*"])._sets
    [command] = details.commands(one, one.runs, Path())
    assert '"POWELLSG n=200" scipy:SLSQP --start 3 --seed 1 --gtol 0.01' in command
    assert "This run agrees with it." in cli(*shlex.split(command)[1:])
    assert "'POWELLSG n=8' or 'POWELLSG n=200'" in cli("debug", "e.yaml", "POWELLSG", "scipy:SLSQP", status=2)
    assert "has 1, 3" in cli("debug", "e.yaml", "BEALE", "scipy:SLSQP", "--start", 2, status=2)

    cli("profile", "results/e", "--format", "csv")
    for gtol in ("0.01", "1e-05"):
        for name in ("performance_work", "size_work", "sensitivity_work_envelope"):
            assert Path(f"results/e/figures/gtol_{gtol}/{name}.csv").is_file()
    cli("table", "results/e", "--format", "csv", "--out", "all.csv")
    back = Results("all.csv", where="tolerance=1e-2").ranking("work")
    assert back.rows == Results("results/e", where="tolerance=1e-2").ranking("work").rows

    description = json.loads(Path("again/experiment.json").read_text())
    description["problems"][-1]["start"] = 5.0
    Path("again/experiment.json").write_text(json.dumps(description))
    assert "names another problem" in cli("verify", "again", status=1)


@pytest.mark.nightly
def test_a_cluster_makes_the_same_runs(here, cluster):
    cluster.add_worker()
    write("e.yaml", ALL_AT_ONCE.replace("seeds: 2", "seeds: 1"))
    remote, local = cutebench.run("e.yaml", "remote", scheduler=cluster.address), run_on_one_core("e.yaml", "local")
    labels = ["problem", "solver", "start", "tolerance", "param_envelope"]
    assert remote[labels + COUNTS].equals(local[labels + COUNTS])


def test_a_lost_run_from_another_start_is_a_regression(here):
    solver = """
    from scipy.optimize import minimize
    def solve(p, stop):
        return p.x0 if {} else minimize(p.fun, p.x0, jac=p.grad, tol=1e-9)
    """
    write("e.yaml", "problems: [ROSENBR]\nsolvers: [s.py:solve]\nstarts: [1, 10]")
    for out, fails in (("old", "False"), ("new", "p.x0[1] > 5")):
        write("s.py", solver.format(fails))
        run_on_one_core("e.yaml", out)
    assert "lost solve  ROSENBR ×10" in cli("compare", "new", "old", status=1)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("starts: [1, 1]", "line 3: `starts` should have each value once"),
        ("starts: []", "`starts` is empty"),
        ("starts: [.inf]", "`starts` should be a finite number"),
        ("stop: {gtol: [1e-3, 0]}", "line 3: `gtol` should be greater than 0"),
        ("stop: {gtol: [1e-3, 0.001]}", "each value once"),
        ("costs: {work: nfev + ngevv}", "line 3: .*unknown column 'ngevv'. Did you mean ngev"),
        ("costs: {work: 'max(nfev, 1)'}", "calls a function, max"),
        ("costs: {work: \"__import__('os').system('touch x')\"}", "calls a function"),
        ("costs: {work: nfev.real}", "cannot have 'nfev.real'"),
        ("costs: {work: nfev ^ 2}", "cannot have"),
        ("costs: {work: 'nfev # + ngev'}", "not arithmetic"),
        ("costs: {nfev: 2 * ngev}", "name of a column already"),
        ("costs: {work: '3'}", "uses no column"),
        ("seeds: 1000\nstarts: [1, 2, 3]\nstop: {gtol: " + str(list(range(1, 401))) + "}", "3 starts and 1,000 seeds"),
    ],
)
def test_bad_input_is_refused_before_any_run(here, text, complaint):
    with pytest.raises(InputError, match=complaint):
        cutebench.run(write("e.yaml", f"problems: [ROSENBR]\nsolvers: [als]\n{text}"))
    assert [path.name for path in here.iterdir()] == ["e.yaml"]


def test_the_limit_on_runs_counts_sizes(here):
    with pytest.raises(InputError, match="on 3 problems with 400,000 seeds exceed"):
        read_experiment(write("e.yaml", "problems: [{name: POWER, sizes: [5, 6, 7]}]\nsolvers: [als]\nseeds: 400000"))
