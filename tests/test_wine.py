"""The command under Windows's Python, started and watched from Linux through scripts/wine.

These run only where CUTEBENCH_WINE names the folder for that script: `CUTEBENCH_WINE=… scripts/test --nightly FILE`.
"""

import os
import random
import subprocess
import time
import uuid
from contextlib import suppress
from pathlib import Path

import pandas as pd
import psutil
import pytest
from helpers import ON_WINDOWS, ROOT, cli, wait_until, write
from test_tutorial import assert_gives_a_paper

import cutebench

pytestmark = [
    pytest.mark.nightly,
    pytest.mark.skipif(not os.environ.get("CUTEBENCH_WINE") or ON_WINDOWS, reason="CUTEBENCH_WINE is not set"),
]
WINE = ROOT / "scripts" / "wine"
COUNTS = ["run_id", "problem", "solver", "status", "solved", "iterations", "nfev", "ngev", "nhvp"]


@pytest.fixture(autouse=True)
def awkward_folder(tmp_path, monkeypatch):
    (folder := tmp_path / "мои опыты 试验").mkdir()
    monkeypatch.chdir(folder)
    monkeypatch.setenv("TESTS_MARK", str(uuid.uuid4()))  # by which our processes are found
    yield
    for process in pythons():
        process.kill()


def pythons():
    """The processes of Windows's Python that this test has started, however indirectly."""
    found = []
    for process in psutil.process_iter():
        with suppress(psutil.Error):
            is_ours = process.environ().get("TESTS_MARK") == os.environ["TESTS_MARK"]
            found += [process] if is_ours and process.name() in ("python.exe", "cutebench.exe") else []
    return found


def start(*arguments, stream=subprocess.DEVNULL):
    return subprocess.Popen([WINE, "cutebench", *arguments], stdin=stream, stdout=stream, stderr=stream)


def on_windows(*arguments):
    done = subprocess.run([WINE, "cutebench", *arguments], input="", capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stdout + done.stderr
    wait_until(lambda: not pythons(), 10)
    return done.stdout


def test_quick_has_the_ids_and_the_verdicts_of_linux():
    assert "6 problems × 2 solvers" in on_windows("run", "quick", "--out", "windows")
    cli("run", "quick", "--out", "linux")
    ours, theirs = (cutebench.load_results(name)[COUNTS[:5]] for name in ("windows", "linux"))
    pd.testing.assert_frame_equal(ours, theirs)
    cli("verify", "windows")
    assert "0 to do" in cli("run", "quick", "--out", "windows")
    assert "0 to do" in on_windows("run", "quick", "--out", "linux")
    on_windows("verify", "linux")


def test_the_tutorial_gives_a_paper(tmp_path):
    write(tmp_path / "bin" / "cutebench", f'#!/bin/sh\nexec "{WINE}" cutebench "$@"\n').chmod(0o700)
    assert_gives_a_paper(tmp_path / "bin", Path(), seconds=1800)


FAULTS = """
import faulthandler, subprocess, sys, time
import numpy as np

def solve(problem, stop, fault):
    if not fault.startswith('none'):  # a process that would outlive its parent, and one that has done so
        sleeper = [sys.executable, "-c", "import time; time.sleep(1000)"]
        subprocess.run([sys.executable, "-c", f"import subprocess; subprocess.Popen({sleeper})"])
        subprocess.Popen(sleeper)
    held = []
    while fault == "hangs": problem.fun(problem.x0)
    while fault == "hoards": held.append(np.ones(2**21)); time.sleep(0.005)
    if fault == "hangs in C": sum(range(10**15))
    if fault == "crashes": faulthandler._read_null()
    return [1, 1]
"""


def test_each_fault_costs_one_run_and_leaves_no_process():
    expected = {"hangs": "time_limit", "hangs in C": "time_limit", "crashes": "crashed", "hoards": "memory_limit"}
    faults = [each for fault in expected for each in (fault, f"none after {fault}")]
    solvers = [{"name": "s.py:solve", "sweep": {"fault": faults}}]
    write("s.py", FAULTS)
    write("e.yaml", f"problems: [ROSENBR]\nsolvers: {solvers}\nlimits: {{cpu_seconds: 4, memory_mb: 300}}")
    on_windows("run", "e.yaml", "--jobs", "1")
    runs = cutebench.load_results("results/e")
    assert runs["status"].tolist() == [each for status in expected.values() for each in (status, "solved")]
    assert runs["nfev"][0] > 100  # it was interrupted, and not killed
    assert "access violation" in runs["message"][4]


def test_ctrl_c_keeps_the_finished_runs_and_leaves_no_process():
    blocks = "    if k > 2 and not os.path.exists('go'): open('blocked', 'w').close(); sum(range(10**15))\n"
    write("s.py", f"import os\ndef solve(problem, stop, k):\n{blocks}    return [1, 1]")
    write(
        "e.yaml",
        "problems: [ROSENBR]\nsolvers: [{name: s.py:solve, sweep: {k: [1, 2, 3]}}]\nlimits: {cpu_seconds: 999}",
    )
    pid, terminal = os.forkpty()  # Wine makes a console of the terminal
    if pid == 0:
        os.execv(WINE, [WINE, "cutebench", "run", "e.yaml", "--jobs", "1"])
    wait_until(lambda: Path("blocked").exists())
    os.write(terminal, b"\x03")
    shown = b""
    with suppress(OSError):  # the terminal closes with its last process
        while b"carries on" not in shown:
            shown += os.read(terminal, 4096)
    assert os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]) == 130, shown
    os.close(terminal)
    wait_until(lambda: not pythons(), 10)
    Path("go").touch()
    assert "2 runs already done, 1 to do" in on_windows("run", "e.yaml")


def test_twenty_kills_lose_nothing():
    slow = "def solve(problem, stop, k):\n    time.sleep(0.05)\n    open('made', 'a').write('x')\n"
    write(
        "s.py",
        f"import time\n{slow}    stop.report(problem.x0 + k)\n    return problem.x0 - problem.grad(problem.x0) / k",
    )
    solvers = f"[{{name: s.py:solve, sweep: {{k: {list(range(1, 201))}}}}}]"
    write("e.yaml", f"problems: [ROSENBR, BARD, CUBE]\nsolvers: {solvers}\nhistory: true")
    draw, made, stored = random.Random(0), Path("made"), set()
    made.touch()
    for kill in range(20):
        before, process = made.stat().st_size, start("run", "e.yaml", "--out", "killed", "--jobs", "2")
        if kill % 4 == 3:  # while it resumes, which merges the journal into the tables
            wait_until(lambda: list(Path("killed").glob(".*partial")) or made.stat().st_size > before)  # noqa: B023
        else:
            wait_until(lambda: made.stat().st_size > before)  # noqa: B023
            time.sleep(draw.uniform(0, 0.7))
        (supervisor,) = [each for each in pythons() if is_supervisor(each)]
        supervisor.kill()
        process.wait(60)
        wait_until(lambda: not pythons(), 20)
        now = set(cutebench.load_results("killed")["run_id"])
        assert stored <= now
        stored = now
    assert 0 < len(stored) < 600
    assert f"{len(stored)} runs already done" in on_windows("run", "e.yaml", "--out", "killed")
    cli("run", "e.yaml", "--out", "undisturbed")
    for load in (cutebench.load_results, cutebench.load_history):
        ours, theirs = (load(name).filter([*COUNTS, "iteration", "f"]) for name in ("killed", "undisturbed"))
        pd.testing.assert_frame_equal(ours, theirs)
    cli("verify", "killed")


def is_supervisor(process):
    """The true Python of the command, and not one of the two small programs that start it."""
    words = process.cmdline()
    return "run" in words and "Scripts" not in words[0]
