"""Progress, the summary, `load_results` and `compare` all follow the experiment's test."""

import re
import shutil

import pytest
from helpers import cli, write

import cutebench

pytestmark = pytest.mark.slow

SOLVERS = """
import time
from scipy.optimize import minimize

def simplex(problem, stop, waste=0, idle=False, seconds=0):
    for _ in range(waste * (problem.name < "C")):
        problem.fun(problem.x0)
    began = time.process_time()
    while time.process_time() < began + seconds:
        pass
    return problem.x0 if idle else minimize(problem.fun, problem.x0, method="Nelder-Mead").x
"""
PROBLEMS = "[BARD, BEALE, CUBE, HELIX, ROSENBR]"


def run(out, params="{}", more="stop: {test: decrease, tau: 1e-3}", others=""):
    write("s.py", SOLVERS)
    write(
        "e.yaml",
        f"problems: {PROBLEMS}\nsolvers: [{{name: 's.py:simplex', label: <s>, params: {params}}}{others}]\n{more}",
    )
    return cli("run", "e.yaml", "--out", out)


def test_one_story_everywhere(here):
    output = run("a", more="stop: {test: decrease, tau: 1e-3}\nseeds: 2", others=", scipy:Powell")
    assert re.search(r"\] BARD #1  <s>  done .* f = 0.00821", output) and "gradient" not in output
    solved = int(re.search(r"<s> +(\d+)/10", output)[1])
    stored, judged = (cutebench.load_results("a", test).query("solver == '<s>'") for test in (None, "experiment"))
    assert judged["solved"].sum() == solved > stored["solved"].sum() and (judged["nfev"] < stored["nfev"]).any()
    assert judged[["problem", "seed"]].equals(stored[["problem", "seed"]]) and list(judged) == list(stored)
    with pytest.raises(cutebench.InputError, match="decrease"):
        cutebench.load_results("a", test="decreese")


def test_a_lone_solver_is_not_measured_against_itself_in_silence(here):
    output = " ".join(run("a", "{idle: true}").split())
    known = int(re.search(r"only one solver ran on 5 of the problems: f_L is the known optimum on (\d)", output)[1])
    assert known >= 3 and f"<s> {5 - known}/5" in output


def test_compare_applies_the_test_to_both_sets_together(here):
    run("old"), run("idle", "{idle: true}"), run("wasteful", "{waste: 3000}")
    assert "No regressions" in cli("compare", "old", "old")
    assert cli("compare", "idle", "old", status=1).count("lost solve") == 5
    assert "No regressions" in cli("compare", "old", "idle")
    assert re.search(r"nfev × \d", cli("compare", "wasteful", "old", status=1))
    assert "No regressions" in cli("compare", "wasteful", "old", "--max-rise", 10)
    markdown = cli("compare", "wasteful", "old", "--format", "markdown", status=1)
    assert markdown.startswith("**1 regression.**") and "\\<s\\>" in markdown and "2 tolerated" in markdown


def test_compare_one_solver_and_times(here):
    more = "stop: {gtol: 0.1}"
    run("old", more=more, others=", als"), run("slow", "{seconds: 0.3}", more)
    assert "--solver '<s>'" in " ".join(cli("compare", "slow", "old", status=1).split())
    assert "No regressions" in cli("compare", "slow", "old", "--solver", "<s>")
    assert "CPU time ×" in cli("compare", "slow", "old", "--solver", "<s>", "--time", status=1)
    shutil.copytree("old", "same")
    assert "No regressions" in cli("compare", "same", "old", "--time")
    assert "unknown solver" in cli("compare", "slow", "old", "--solver", "nobody", status=2)
