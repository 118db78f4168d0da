"""Misbehaving solvers, in real worker processes, beside one that behaves."""

from pathlib import Path

import psutil
import pytest
from helpers import ON_WINDOWS, cli, not_under_wine, wait_until, write

import cutebench

SOLVERS = """
import ctypes, faulthandler, os, re, signal, subprocess, sys, time
import numpy as np

def good(problem, stop):
    assert problem.x0.tolist() == [-1.2, 1] and stop.gtol == 1e-6
    return np.ones(2)

def sleeps(problem, stop): time.sleep(1e4)
def spins(problem, stop):
    while True: problem.fun(problem.x0)
def reports_for_ever(problem, stop):
    while True: stop.report(problem.x0 + problem.grad(problem.x0))
def swallows(problem, stop):
    while True:
        try: spins(problem, stop)
        except BaseException: pass
def spins_natively(problem, stop): sum(range(10**15))
def sleeps_deafly(problem, stop):
    signal.signal(getattr(signal, 'SIGALRM', None) or signal.SIGBREAK, signal.SIG_IGN)
    time.sleep(1e4)
def is_late(problem, stop):
    while not stop.out_of_time: pass
    return np.ones(2)
def raises(problem, stop): problem.fun(problem.x0); return 1 / 0
def interrupts(problem, stop): raise KeyboardInterrupt
def exits(problem, stop): sys.exit(3)
def exits_hard(problem, stop): os._exit(0)
def segfaults(problem, stop): faulthandler._read_null()
def segfaults_in_a_call(problem, stop): ctypes.string_at(0)  # on Windows, ctypes catches this
def hoards(problem, stop):
    held = []
    for _ in range(200): held.append(np.ones(2**20)); time.sleep(0.002)
    return np.ones(2)
def asks_too_much(problem, stop): np.ones(2**55)
def changes_x0(problem, stop):
    x = problem.x0; x[:] = 1; problem.x0[:] = 1; problem.lower[:] = 5
    return x
def returns_none(problem, stop): pass
def returns_text(problem, stop): return "done"
def returns_wrong_size(problem, stop): return [1, 1, 1]
def returns_bad_count(problem, stop): return {"x": [1, 1], "nit": -4}
def returns_nan(problem, stop): return {"x": [np.nan, 1], "success": True}
def lies(problem, stop): return {"x": problem.x0, "success": True, "f": 0, "nfev": 99, "solved": 1}
def loosens_the_test(problem, stop):
    stop.gtol = 1e9
    problem.grad = lambda x: np.zeros(2)
    return {"x": problem.x0, "success": True}
def overruns(problem, stop): return {"x": [1, 1], "nit": stop.max_iterations + 1}
def gives_up(problem, stop): return problem.x0
def is_modest(problem, stop): return {"x": [1, 1], "success": False}
def leaves_a_child(problem, stop):
    open("child.pid", "w").write(str(subprocess.Popen([sys.executable, "-c", "import time; time.sleep(1000)"]).pid))
    os._exit(1)
"""
EXPECTED = {
    "sleeps": ("time_limit", "wall-clock"),
    "spins": ("time_limit", "CPU"),
    "reports_for_ever": ("time_limit", "exceeded"),
    "swallows": ("time_limit", "killed"),
    "spins_natively": ("time_limit", "killed"),
    "sleeps_deafly": ("time_limit", "killed"),
    "is_late": ("time_limit", "exceeded"),
    "raises": ("error", "ZeroDivisionError: division by zero\n  faulty.py, line"),
    "interrupts": ("error", "KeyboardInterrupt"),
    "exits": ("error", "exit(3)"),
    "exits_hard": ("crashed", "exited with status 0"),
    "segfaults": ("crashed", "an access violation" if ON_WINDOWS else "SIGSEGV"),
    "segfaults_in_a_call": ("crashed", "access violation" if ON_WINDOWS else "SIGSEGV"),
    "hoards": ("memory_limit", "100 MB"),
    "asks_too_much": ("memory_limit", "memory"),
    "changes_x0": ("solved", ""),
    "returns_none": ("error", "must return x"),
    "returns_text": ("error", "'done'"),
    "returns_wrong_size": ("error", "shape (3,)"),
    "returns_bad_count": ("error", "-4"),
    "returns_nan": ("false_convergence", "not finite"),
    "lies": ("false_convergence", "gradient norm is 233"),
    "loosens_the_test": ("false_convergence", "1e-06"),
    "overruns": ("iteration_limit", "10001"),
    "gives_up": ("stalled", "gradient norm"),
    "is_modest": ("solved", ""),
    "leaves_a_child": ("crashed", "status 1"),
}


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.slow
def test_each_fault_costs_its_own_run_alone(here):
    solvers = [
        entry
        for index, name in enumerate(EXPECTED)
        for entry in (
            {"name": f"faulty.py:{name}", "label": name},
            {"name": "faulty.py:after", "label": f"after {name}", "params": {"k": index}},
        )
    ]
    write("faulty.py", SOLVERS + "def after(problem, stop, k): return good(problem, stop)")
    write(
        "e.yaml",
        f"problems: [ROSENBR]\nsolvers: {solvers}\nlimits: {{cpu_seconds: 0.5, memory_mb: 100}}\nhistory: true",
    )
    cli("run", "e.yaml", "--jobs", 2)
    results = cutebench.load_results("results/e").set_index("solver")
    for name, (status, message) in EXPECTED.items():
        assert results.at[name, "status"] == status, results.loc[name]
        assert message in results.at[name, "message"], results.loc[name]
        assert results.at[f"after {name}", "solved"], name
    assert results["wall_time"].max() < 2 * 0.5 + 5
    assert results.loc["lies", ["nfev", "f", "reported_nfev"]].tolist() == [0, pytest.approx(24.2), 99]
    assert results.at["raises", "nfev"] == 1
    assert results.at["spins", "nfev"] > 100
    assert not results["message"].str.contains(str(Path.cwd())).any()
    wait_until(lambda: is_gone(int(Path("child.pid").read_text())))


@pytest.mark.slow
def test_loading_has_a_limit_and_a_problem_may_crash(here):
    write("p.py", "import os, time\ndef slow(): time.sleep(1e4)\ndef dies(): os.abort()\ndef fails(): return {}[1]")
    write("e.yaml", "problems: [p.py:slow, p.py:dies, p.py:fails]\nsolvers: [scipy:BFGS]\nlimits: {load_seconds: 2}")
    assert "every run ended in an error" in cli("run", "e.yaml", status=1)
    slow, dies, fails = cutebench.load_results("results/e")["message"]
    assert "time limit of 2 s" in slow
    assert f"{'an abort' if ON_WINDOWS else 'SIGABRT'} while loading" in dies
    assert "KeyError" in fails


def test_printing_goes_to_a_log(here):
    write("s.py", "import os\ndef solve(problem, stop):\n print('chatter'); os.write(2, b'x' * 10**7); return [1, 1]")
    write("e.yaml", "problems: [ROSENBR]\nsolvers: [{name: s.py:solve, label: ../../up}]")
    assert "chatter" not in cli("run", "e.yaml")
    (log,) = here.rglob("*.log")
    assert log.parent == Path("results/e/logs")
    assert log.read_text().startswith("chatter")
    assert log.stat().st_size < 3e6


@not_under_wine("it does not tell the CPU time of other processes")
def test_time_in_a_child_process_counts(here):
    spin = "import time\\nwhile time.process_time() < 0.6: pass"
    write(
        "s.py",
        f"import subprocess, sys\ndef solve(p, s):\n subprocess.run([sys.executable, '-c', '{spin}']); return [1, 1]",
    )
    assert cutebench.run(write("e.yaml", "problems: [ROSENBR]\nsolvers: [s.py:solve]"))["cpu_time"][0] >= 0.5


def test_a_crash_belongs_to_the_run_that_caused_it(here):
    write(
        "s.py",
        """
        import builtins, os
        def damages(problem, stop): builtins.damaged = True; return [1, 1]
        def suffers(problem, stop): return os.abort() if hasattr(builtins, "damaged") else [1, 1]
        def dies(problem, stop): open("tries", "a").write("x"); os.abort()
        def dies_too(problem, stop): dies(problem, stop)
        """,
    )
    write("e.yaml", "problems: [ROSENBR]\nsolvers: [s.py:damages, s.py:suffers, s.py:dies, s.py:dies_too]")
    assert cutebench.run("e.yaml", jobs=1)["status"].tolist() == ["solved", "solved", "crashed", "crashed"]
    assert Path("tries").read_text() == "xxx"  # the last was in a fresh worker already


@pytest.mark.slow
def test_a_problem_that_takes_too_long_to_load_is_loaded_once(here):
    solvers = "[als, dfls, nms, gll, nla, nfcls]"
    write(
        "e.yaml",
        f"problems: [{{name: GENROSE, params: {{N: 900000}}}}]\nsolvers: {solvers}\nlimits: {{load_seconds: 0.3}}",
    )
    starts = "import sys\nif '-u' in sys.orig_argv: open('starts', 'a').write('x')"
    write("site/sitecustomize.py", starts)
    environment = {"PYTHONPATH": str(Path("site").absolute())}
    cli("run", "e.yaml", "--jobs", 1, status=1, env=environment, close_fds=True)  # a forked worker would not count
    messages = cutebench.load_results("results/e")["message"]
    assert len(messages) == 6
    assert messages.str.contains("load_seconds").all()
    assert Path("starts").read_text() == "x"
