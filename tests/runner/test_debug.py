"""`cutebench debug`, and histories under constraints."""

import re
import shlex
from pathlib import Path

import pandas as pd
import pytest
from helpers import ON_WINDOWS, cli, run_on_one_core, write

import cutebench
from cutebench.solvers.baselines import BASELINES

SOLVERS = """
def stops(problem, stop):
    secret = 6 * 7
    breakpoint()
    return problem.x0

def raises(problem, stop):
    secret = 6 * 7
    return {}["missing"]

def ponder():
    return sum(k * k for k in range(300_000))

def thinks(problem, stop):
    ponder()
    return min((problem.x0 * k for k in (0.5, 1, 2)), key=problem.fun)
"""


def test_it_is_the_run_that_the_experiment_made_and_stores_nothing(here):
    settings = (
        "perturb: {noise: 1e-3, start: 0.1, rotate: true}\nseeds: 3\nstop: {test: decrease}\nlimits: {evaluations: 40}"
    )
    write("e.yaml", f"problems: [BARD]\nsolvers: [scipy:Nelder-Mead, scipy:Powell]\n{settings}")
    before = cli("debug", "e.yaml", "bard", "scipy:nelder-mead", "--seed", 2)
    assert not Path("results").exists()
    assert "needs the other runs" in before
    run_on_one_core("e.yaml")
    row, judged = (cutebench.load_results("results/e", test).iloc[4] for test in ("first_order", "experiment"))
    after = " ".join(cli("debug", "results/e", "BARD", "scipy:Nelder-Mead", "--seed", 2).split())
    assert all(f"f {row['f']:.9g}, iterations {row['iterations']}, nfev 40" in text for text in (before, after))
    assert f"against the runs in {Path('results/e')}, {judged['status']}" in after
    assert "seeds 0 to 2" in cli("debug", "e.yaml", "BARD", "scipy:Powell", "--seed", 3, status=2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("problem", "solver", "kinds"),
    [
        ("HS109", "trifilter", {"filter", "restoration"}),
        ("HEART6LS", "nms", {"unchecked", "retreat", "curvature"}),
        ("HEART6LS", "dfls", {"descent", "filter", "curvature"}),
        ("ROSENBR", "nfcls", {"filter"}),
        ("ROSENBR", "gnbbfgs", {"descent"}),
    ],
)
def test_our_methods_say_what_each_step_was(here, problem, solver, kinds):
    write("e.yaml", f"problems: [{problem}]\nsolvers: [{solver}]\nlimits: {{iterations: 300}}")
    lines = cli("debug", "e.yaml", problem, solver).splitlines()
    steps = [line.split() for line in lines if re.match(r" +\d+ +\S+e[-+]\d", line)]
    assert kinds <= {step[-1] for step in steps}
    assert f"iterations {len(steps) - 1}," in " ".join(lines)
    assert ("violation" in next(line for line in lines if "iter " in line)) == (problem == "HS109")


@pytest.mark.slow
def test_breakpoints_post_mortems_and_profiles(here):
    write("s.py", SOLVERS)
    write("e.yaml", "problems: [BEALE]\nsolvers: [s.py:stops, s.py:raises, s.py:thinks]\nlimits: {cpu_seconds: 0.001}")
    assert "(Pdb) 42" in cli("debug", "e.yaml", "BEALE", "s.py:stops", input="p secret\nc\n")
    output = cli("debug", "e.yaml", "BEALE", "s.py:raises", "--pdb", input="p secret\nc\n", status=1)
    assert "(Pdb) 42" in output
    assert "error: KeyError: 'missing'" in output
    output = cli("debug", "e.yaml", "BEALE", "s.py:thinks", "--profile")
    assert re.search(r"Problem: .*\n.* 3 × fun\nSolver.*\n(.*\n)*.*ponder \(s.py:\d+\)", output)
    assert "would have ended this run at its limit" in output


@pytest.mark.parametrize(
    ("name", "word"), [("ipopt", "inf_pr"), ("uno:ipopt", "Uno"), ("scipy:trust-constr", "CG iter")]
)
def test_a_baseline_shows_its_own_log(here, name, word):
    if (extra := BASELINES[name].extra) and not extra.installed():
        pytest.skip(f"the extra `{extra.name}` is not installed")
    output = cli("debug", write("e.yaml", f"problems: [HS71]\nsolvers: ['{name}']"), "HS71", name)
    assert word in output
    assert "solved: " in output


def test_a_run_with_failures_names_the_command_for_one(here):
    write("s.py", SOLVERS)
    write("my e.yaml", "problems: [BEALE]\nsolvers: [als, {name: 's.py:raises', label: \"it's $x\"}]\nseeds: 1")
    command = re.search("To look into a failure: (.*)", cli("run", "my e.yaml"))[1]
    _, *words = shlex.split(command.replace("''", "'\\''") if ON_WINDOWS else command)  # PowerShell doubles a quote
    assert "KeyError" in cli(*words, status=1)


def test_a_history_under_constraints_keeps_and_shows_the_violation(here):
    cutebench.run(
        write("e.yaml", "problems: [HS109]\nsolvers: [scipy:SLSQP, trifilter]\nhistory: true\nlimits: {iterations: 50}")
    )
    history, runs = cutebench.load_history("results/e"), cutebench.load_results("results/e")
    assert history.groupby("solver")["violation"].first().min() > 1e4
    assert history["violation"].iloc[-1] == pytest.approx(runs["violation"].iloc[-1])
    cli("profile", "results", "--problem", "HS109", "--metric", "nfev", "--format", "svg,pgfplots")
    figures = Path("results/e/figures")
    assert "violation" in pd.read_csv(figures / "history_HS109.csv")
    assert (figures / "history_HS109.svg").read_text("utf-8").count('id="axes_') == 2
    assert (figures / "history_HS109.tex").read_text("utf-8").count("begin{axis}") == 2


def test_it_says_before_the_first_iteration_that_it_has_no_limits(here):
    write("e.yaml", "problems: [BEALE]\nsolvers: [scipy:BFGS]\nlimits: {cpu_seconds: 7}")
    start = " ".join(cli("debug", "e.yaml", "BEALE", "scipy:BFGS").partition(" iter ")[0].split())
    assert "no time limit and no memory limit; the experiment allows 7 s" in start
