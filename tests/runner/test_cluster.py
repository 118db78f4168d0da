"""A real scheduler and two workers on loopback, with no disk in common with the experiment."""

import json
import os
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pandas as pd
import psutil
import pytest
from helpers import COMMAND, ROOT, wait_until, write
from toolchains import build, needs

import cutebench

pytest.importorskip("distributed", reason="the extra `dask` is not installed")

SOLVER = """
import os, time
from shared import ANSWER
def solve(problem, stop, mailbox):
    if os.environ.get("CUTEBENCH_HOST") and problem.name == "CUBE":
        try:
            with open(mailbox + ".first", "x"):
                pass
        except FileExistsError:
            return ANSWER
        open(mailbox, "w").write(f"{os.getppid()} {os.getpid()}")
        time.sleep(1e4)
    return ANSWER
def crash(problem, stop): os.abort()
"""
# It holds up each worker until the other solvers' files are gone.
GATE = """
import os, pathlib, time
def wait(problem, stop):
    pathlib.Path({folder!r}, "waiting " + os.environ["CUTEBENCH_HOST"]).touch()
    while pathlib.Path({folder!r}, "mine.m").exists():
        time.sleep(0.05)
    return problem.x0
"""


@pytest.fixture
def scheduler(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cluster")
    contact = folder / "scheduler.json"
    with ExitStack() as stack:

        def start(*arguments, **env):
            command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
            command += ["--dashboard-address", "127.0.0.1:0", "--scheduler-file", str(contact)]
            process = subprocess.Popen(command, cwd=folder, env=os.environ | env, stderr=subprocess.DEVNULL)
            stack.callback(process.wait)
            stack.callback(process.kill)

        start("scheduler", "--port", "0")
        wait_until(lambda: contact.exists() and contact.read_text().strip().endswith("}"))
        for host in ("one", "two"):
            start("worker", "--nthreads", "1", "--no-nanny", CUTEBENCH_HOST=host, CUTEBENCH_CACHE=str(folder / host))
        yield json.loads(contact.read_text())["address"]


def test_a_cluster_that_loses_a_worker_gives_the_local_counts(here, scheduler, monkeypatch):
    monkeypatch.delenv("CUTEBENCH_HOST", raising=False)
    mailbox = Path("mailbox").absolute()
    files = [write("s.py", SOLVER), write("shared.py", "ANSWER = [1, 1]")]
    files.append(write("MINE.SIF", (ROOT / "tests" / "data" / "sif" / "FREE.SIF").read_text()))
    solvers = f"[dfls, scipy:BFGS, s.py:crash, {{name: s.py:solve, params: {{mailbox: {mailbox}}}}}]"
    write(
        "e.yaml",
        f"problems: [ROSENBR, CUBE, BEALE, SINEVAL, MINE.SIF]\nsolvers: {solvers}\nlimits: {{cpu_seconds: 999}}",
    )
    local = cutebench.run("e.yaml", "local")

    process = subprocess.Popen([*COMMAND, "run", "e.yaml", "--scheduler", scheduler], stdout=subprocess.DEVNULL)
    try:
        wait_until(Path("results/e").exists)
        for file in files[:2]:  # from now on the solver exists only in what was sent
            file.unlink()
        wait_until(lambda: mailbox.exists() and mailbox.read_text())
        files[2].unlink()
        dask_worker, sandbox = (psutil.Process(int(pid)) for pid in mailbox.read_text().split())
        dask_worker.kill()
        assert process.wait(300) == 0
    finally:
        process.kill()
    remote = cutebench.load_results("results/e")
    columns = ["problem", "solver", "status", "iterations", "nfev", "ngev", "nhvp", "f"]
    pd.testing.assert_frame_equal(remote[columns], local[columns])
    assert set(remote["host"]) == {"one", "two"}
    assert not sandbox.is_running() or sandbox.status() == psutil.STATUS_ZOMBIE


@needs("cc", "octave")
def test_a_library_and_octave_files_travel_to_the_workers(here, scheduler):
    build("CUTEBENCH_SOLVER(solve) { result->x[0] = result->x[1] = 1; return 0; }")
    files = [Path("lib.so"), write("answer.m", "function x = answer()\n  x = [1; 1];\nend")]
    files.append(write("mine.m", "function x = mine(problem, stop)\n  x = answer();\nend"))
    write("gate.py", GATE.format(folder=str(here.absolute())))
    write("e.yaml", "problems: [ROSENBR, CUBE, BEALE]\nsolvers: [gate.py:wait, lib.so:solve, mine.m:mine]")
    process = subprocess.Popen([*COMMAND, "run", "e.yaml", "--scheduler", scheduler], stdout=subprocess.DEVNULL)
    try:
        wait_until(lambda: len(list(here.glob("waiting *"))) == 2)
        for file in files:
            file.unlink()
        assert process.wait(300) == 0
    finally:
        process.kill()
    runs = cutebench.load_results("results/e").query("solver != 'gate.py:wait'")
    assert runs["solved"].tolist() == [True] * 4 + [False] * 2 and set(runs["host"]) <= {"one", "two"}
