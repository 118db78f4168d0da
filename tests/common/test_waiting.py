"""A slow load says on stderr that it is still going on, and a quick one says nothing."""

import threading

import pytest
from helpers import cli, run_on_one_core, wait_until, write

import cutebench
from cutebench.common.waiting import QUIET_SECONDS

SLOW = """
    import time, cutebench
    def make():
        time.sleep(0.3)
        return cutebench.Formula(lambda x: x @ x, [1.0, 2.0])
    """
IMPATIENT = {QUIET_SECONDS: "0.01"}


def test_a_slow_load_is_named_until_it_ends(monkeypatch, capsys):
    monkeypatch.setenv(QUIET_SECONDS, "0.01")
    threads, lines = threading.active_count(), []

    def bowl(x):
        wait_until(lambda: lines.extend(capsys.readouterr().err.splitlines()) or len(lines) > 1)
        raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        cutebench.load_problem(cutebench.Formula(bowl, [1.0]))
    assert all(line.startswith("Still loading bowl (") for line in lines)
    assert threading.active_count() <= threads


@pytest.mark.parametrize("seconds", ["1000", "1e300", "inf"])
def test_a_quick_load_is_silent(monkeypatch, capsys, seconds):
    monkeypatch.setenv(QUIET_SECONDS, seconds)
    cutebench.load_problem("ROSENBR")
    assert capsys.readouterr() == ("", "")


@pytest.mark.slow
@pytest.mark.parametrize("command", ["check p.py:make", "export p.py:make", "debug e.yaml p.py:make als"])
def test_commands_that_load_a_problem_name_it(here, command):
    write("p.py", SLOW)
    write("e.yaml", "problems: [p.py:make]\nsolvers: [als]")
    assert "Still loading p.py:make (" in cli(*command.split(), env=IMPATIENT)


@pytest.mark.slow
def test_an_experiment_speaks_for_its_workers_and_leaves_their_logs_empty(here, monkeypatch, capsys):
    monkeypatch.setenv(QUIET_SECONDS, "0.01")
    write("p.py", SLOW)
    write("s.py", "def solve(problem, stop): return problem.x0")
    run_on_one_core({"problems": [{"name": "p.py:make", "label": "bowl"}], "solvers": ["als", "s.py:solve"]}, "out")
    assert "Still loading bowl (" in capsys.readouterr().err
    assert not (here / "out" / "logs").exists()
    assert "Still loading p.py:make (" in cli("verify", "out", "--run-code")
