"""Running an experiment again makes only the runs that are missing, failed or stale."""

import os
import signal
import time
from pathlib import Path

import pandas as pd
import psutil
import pytest
from forking import COLD_WORKERS
from helpers import cli, nightly, not_on_windows, run_on_one_core, started, wait_until, write

import cutebench
from cutebench.config.experiment import read_experiment
from cutebench.runner.experiment import ProgressObserver, RunOptions, execute_plan
from cutebench.runner.planning.plan import Plan

COUNTS = ["problem", "solver", "status", "iterations", "nfev", "ngev", "nhvp", "f"]
TALLY = "def solve(problem, stop, k=0):\n    open('tally', 'a').write('{}')\n    return problem.x0\n"


def tally():
    """Which solvers ran since the last look."""
    path = Path("tally")
    text = path.read_text() if path.exists() else ""
    path.unlink(missing_ok=True)
    return "".join(sorted(text))


def test_editing_a_solver_redoes_its_runs_alone_and_loses_nothing(here):
    write("a.py", TALLY.format("a"))
    write("b.py", "import helper\n" + TALLY.format("b"))
    write("helper.py", "")
    write("e.yaml", "problems: [ROSENBR, BARD]\nsolvers: [a.py:solve, b.py:solve]\nhistory: true")
    first = run_on_one_core("e.yaml")
    assert tally() == "aabb"
    run_on_one_core("e.yaml")
    assert tally() == ""
    write("helper.py", "changed = True")
    assert len(run_on_one_core("e.yaml")) == 4
    assert tally() == "bb"
    assert len(pd.read_parquet("results/e/runs.parquet")) == len(pd.read_parquet("results/e/history.parquet")) == 4
    write("helper.py", "")
    pd.testing.assert_frame_equal(run_on_one_core("e.yaml"), first)
    assert tally() == ""
    assert len(cutebench.load_history("results/e")) == 4


@pytest.mark.slow
def test_workers_do_not_run_far_ahead_of_what_is_saved(here):
    class Stuck(ProgressObserver):
        def finished(self, row):
            wait_until(lambda: len(Path("tally").read_text()) > 30)
            time.sleep(1)
            raise KeyboardInterrupt

    write("a.py", TALLY.format("a"))
    write("e.yaml", f"problems: [ROSENBR]\nsolvers: [{{name: a.py:solve, sweep: {{k: {list(range(300))}}}}}]")
    with pytest.raises(KeyboardInterrupt):
        execute_plan(Plan(read_experiment("e.yaml")), Path("out"), RunOptions(jobs=2), Stuck())
    assert len(tally()) - len(cutebench.load_results("out")) <= 36


def test_labels_are_not_identity_and_dropped_rows_stay_out_of_figures(here):
    write("a.py", TALLY.format("a"))
    run_on_one_core(write("e.yaml", "problems: [ROSENBR, BARD]\nsolvers: [a.py:solve, scipy:BFGS]"))
    tally()
    write("e.yaml", "problems: [BARD]\nsolvers: [{name: a.py:solve, label: x}, {name: a.py:solve, label: y}]")
    assert run_on_one_core("e.yaml")["solver"].tolist() == ["x", "y"]
    assert tally() == ""
    assert len(pd.read_parquet("results/e/superseded/runs.parquet")) == 3
    cli("profile", "results", "--metric", "nfev")
    assert set(pd.read_csv("results/e/figures/performance_nfev.csv")["solver"]) == {"x", "y"}
    assert not Path("results/e/superseded/figures").exists()


def test_narrowing_keeps_the_other_rows_even_with_fresh(here):
    write("a.py", TALLY.format("a"))
    write("e.yaml", "problems: [ROSENBR, BARD, CUBE]\nsolvers: [a.py:solve]")
    assert "1 to do" in cli("run", "e.yaml", "--problem", "bard")
    assert "1 runs already done, 2 to do" in cli("run", "e.yaml", "--dry-run")
    assert tally() == "a"
    run_on_one_core("e.yaml")
    tally()
    assert len(run_on_one_core("e.yaml", problems=["CUBE"], fresh=True)) == 3
    assert tally() == "a"
    assert "Did you mean CUBE" in cli("run", "e.yaml", "--problem", "CUB", status=2)


def test_errors_and_crashes_are_tried_again(here):
    write(
        "s.py",
        "import os\ndef raises(p, s): open('fixed'); return [1, 1]\n"
        "def dies(p, s): return [1, 1] if os.path.exists('fixed') else os.abort()",
    )
    write("e.yaml", "problems: [ROSENBR]\nsolvers: [s.py:raises, s.py:dies]")
    assert run_on_one_core("e.yaml")["status"].tolist() == ["error", "crashed"]
    Path("fixed").touch()
    assert run_on_one_core("e.yaml")["status"].tolist() == ["solved", "solved"]


def test_counts_do_not_depend_on_jobs_or_order(here):
    write(
        "s.py",
        """
        import random
        import numpy as np
        rng, calls = np.random.default_rng(1), []
        def solve(problem, stop):
            calls.append(1)
            for _ in range(len(calls) + rng.integers(99) + np.random.randint(99) + random.randrange(99)):
                problem.fun(problem.x0)
            return problem.x0
        """,
    )
    problems, solvers = ["ROSENBR", "BARD", "CUBE", "HELIX"], ["dfls", "nms", "s.py:solve"]
    forward = cutebench.run(write("a.yaml", f"problems: {problems}\nsolvers: {solvers}"), jobs=1)
    backward = cutebench.run(write("b.yaml", f"problems: {problems[::-1]}\nsolvers: {solvers[::-1]}"), jobs=3)
    pd.testing.assert_frame_equal(forward[COUNTS], backward[COUNTS][::-1].reset_index(drop=True))


def test_a_worker_that_grows_is_replaced(here):
    leak = "import builtins, os, numpy\ndef solve(p, s, k):\n setattr(builtins, f'leak{k}', numpy.ones(2**24))\n"
    write("s.py", leak + " return {'x': p.x0, 'pid': os.getpid()}")
    results = cutebench.run(
        write("e.yaml", "problems: [BARD]\nsolvers: [{name: s.py:solve, sweep: {k: [1, 2, 3, 4, 5]}}]"), jobs=1
    )
    assert 1 < results["pid"].nunique() < 5


@pytest.mark.slow
@not_on_windows("it has no signals to a group of processes. test_wine.py interrupts and kills a run there")
@pytest.mark.parametrize(("how", "status"), [("SIGINT", 130), nightly("SIGTERM", 130), ("SIGKILL", -9)])
def test_an_interrupted_run_leaves_no_worker_and_carries_on(here, how, status):
    blocks = (
        "    if k > 2 and not os.path.exists('go'):\n        open(f'blocked{k}', 'w').close(); sum(range(10**15))\n"
    )
    write(
        "s.py",
        "import os\ndef solve(problem, stop, k):\n"
        + blocks
        + "    open('tally', 'a').write(str(k))\n    return [1, 1]",
    )
    write(
        "e.yaml",
        "problems: [ROSENBR]\nsolvers: [{name: s.py:solve, sweep: {k: [1, 2, 3, 4, 5]}}]\nlimits: {cpu_seconds: 999}",
    )
    process = started("run", "e.yaml", "--jobs", 2, env=os.environ | {COLD_WORKERS: "1"}, start_new_session=True)

    def stored_rows():  # pandas would open the path twice, and the file may be replaced in between
        with open("results/e/runs.parquet", "rb") as stream:
            return len(pd.read_parquet(stream))

    try:
        wait_until(lambda: len(list(here.glob("blocked*"))) == 2 and stored_rows() == 2)
        assert "another cutebench run" in cli("run", "e.yaml", status=1)
        workers = psutil.Process(process.pid).children(recursive=True)
        os.killpg(process.pid, signal.Signals[how])
        assert process.wait(60) == status
    finally:
        process.kill()
    assert len(workers) >= 2
    wait_until(lambda: all(not w.is_running() or w.status() == psutil.STATUS_ZOMBIE for w in workers), 20)
    assert "Only 2 of the experiment's 5 runs" in cli("profile", "results", "--metric=cpu_time", "--format=png")
    Path("go").touch()
    assert run_on_one_core("e.yaml")["solved"].tolist() == [True] * 5
    assert tally() == "12345"


def test_a_solver_from_a_module_or_an_entry_point(here):
    write("site/pack/__init__.py", "")
    write("site/pack/methods.py", "def solve(problem, stop): return [1, 1]")
    write("site/pack-1.dist-info/METADATA", "Metadata-Version: 2.1\nName: pack\nVersion: 1")
    write("site/pack-1.dist-info/entry_points.txt", "[cutebench.solvers]\nplugged = pack.methods:solve")
    write("e.yaml", "problems: [ROSENBR]\nsolvers: [pack.methods:solve, plugged]")
    cli("run", "e.yaml", env={"PYTHONPATH": str(Path("site").absolute())})
    assert cutebench.load_results("results/e")["solved"].tolist() == [True, True]
