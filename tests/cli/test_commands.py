import os
import re
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest
from helpers import COMMAND, ROOT, cli, not_on_windows, started, write

import cutebench
from cutebench.solvers import METHODS
from cutebench.solvers.baselines import BASELINES


def test_help_imports_nothing_heavy():
    log = subprocess.run([sys.executable, "-X", "importtime", *COMMAND[1:], "--help"], capture_output=True, text=True)
    assert "reproduce" in log.stdout
    assert not any(name in log.stderr for name in ("numpy", "numba", "pandas", "pydantic"))


@pytest.mark.slow
def test_analysis_and_report_import_no_solver_or_problem():
    imported = ", ".join(f"cutebench.report.{name}" for name in ("page.html", "tables.export", "comparison"))
    script = f"import sys, {imported}; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert "cutebench.analysis" in modules
    assert "cutebench.solvers" not in modules
    assert "cutebench.problems" not in modules


@pytest.mark.slow
def test_the_starter_runs_unchanged_to_a_report(here):
    cli("init", "my work")
    assert "already exists" in cli("init", "my work", status=2)
    output = cli("run", "experiment.yaml", cwd="my work")
    assert "[30/30]" in output
    assert f"Next: cutebench profile {Path('results/experiment')}" in output
    assert "\x1b" not in output
    cli("report", "results/experiment", cwd="my work")
    results = cutebench.load_results("my work/results/experiment")
    assert results.groupby("solver")["solved"].sum().min() >= 8
    assert results["backtracks"].notna().sum() == 10
    assert "Data profiles" in Path("my work/results/experiment/report.html").read_text("utf-8")


@pytest.mark.slow
@not_on_windows("no pseudo-terminals")
def test_a_terminal_gets_a_progress_bar(here):
    reader, terminal = os.openpty()
    env = os.environ | {"TERM": "xterm"}
    process = started("run", "quick", stdout=terminal, stderr=terminal, env=env)
    os.close(terminal)
    screen = b""
    with suppress(OSError):
        while chunk := os.read(reader, 4096):
            screen += chunk
    assert process.wait() == 0
    assert "━" in screen.decode()
    assert b"[1/12]" not in screen
    assert b"6/6" in screen


def test_every_parameter_is_explained():
    assert len(cli("solvers").splitlines()) == len(METHODS) + len(BASELINES) + 4
    output = " ".join(cli("solvers", "--details").split())
    fields = [field for method in METHODS.values() for field in method.settings.model_fields.values()]
    assert all(field.description and field.description in output for field in fields)
    assert "> 0, < 1" in output


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "tabel1"], "Did you mean table1"),
        (["run", "quick", "--backend", "embeded"], "Did you mean embedded"),
        (["run", "quick", "--cpu-seconds", "0"], "positive"),
        (["reproduce", "quick"], "no `published:`"),
        (["profile", "."], "no results"),
        (["table", "absent.csv"], "does not exist"),
        (["problems", "--constraints", "bound"], "Did you mean bounds"),
        (["solvers", "nmss"], "Did you mean nms"),
        (["check", "GENROSE", "-p", "N"], "NAME=NUMBER"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(here, arguments, message):
    assert message in cli(*arguments, status=2)
    assert not os.listdir()


REFERENCE = ROOT / "results" / "reference"


def in_a_terminal(*arguments):
    """What an 80-column terminal shows, without its control codes."""
    ours, theirs = os.openpty()
    process = started(*arguments, stdout=theirs, stderr=theirs, env=os.environ | {"COLUMNS": "80"})
    os.close(theirs)
    chunks = []
    with suppress(OSError):  # which is how Linux ends it
        while chunk := os.read(ours, 65536):
            chunks.append(chunk)
    os.close(ours)
    process.wait()
    return re.sub(r"\x1b\[[0-9;?]*[A-Za-z]", "", b"".join(chunks).decode())


@pytest.mark.slow
@not_on_windows("no pseudo-terminals")
@pytest.mark.parametrize(
    "arguments",
    [
        ["solvers", "--details"],
        ["problems"],
        ["check", "HS71"],
        ["profile", "--help"],
        ["run", "e.yaml"],
        ["run", "x" * 40],
        ["run", "table1", "--dry-run"],
        ["table", REFERENCE / "versus_scipy"],
        ["table", REFERENCE / "table1"],
        ["compare", REFERENCE / "nms", REFERENCE / "nms_galahad"],
    ],
    ids=lambda arguments: arguments[0],
)
def test_everything_reads_at_80_columns(here, arguments):
    write("e.yaml", "problems: [HS84]\nsolvers: [scipy:SLSQP]")
    output = in_a_terminal(*arguments)
    assert "Traceback" not in output
    assert ("Error" in output) == (arguments == ["run", "x" * 40])
    assert 0 < max(map(len, output.splitlines())) <= 80
    assert "pycutest is not" not in output


def test_wildcards_that_the_shell_left_are_expanded(here):
    for name in ("one", "two"):
        write(f"{name}.csv", f"problem,solver,solved,nfev\nP,{name},true,1")
    output = cli("table", "*.csv", "--merge", "--format", "csv")
    assert "P,one" in output and "P,two" in output
    assert "*.table does not exist" in cli("table", "*.table", status=2)


def test_a_dry_run_shows_the_file_as_read(here):
    problems, solvers = "[{name: GENROSE, params: {N: 1_000}}]", "[{name: nms, params: {memory: 010}}]"
    write("e.yaml", f"problems: {problems}\nsolvers: {solvers}\nstop: {{gtol: 1e-7}}\nlimits: {{cpu_seconds: 5}}")
    output = cli("run", "e.yaml", "--dry-run")
    assert all(text in output for text in ("gtol=1e-07", "cpu_seconds=5,", "memory=10,", "GENROSE: N=1000"))
