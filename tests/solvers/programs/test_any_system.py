"""How a solver program is found and called, with a stand-in that runs on Windows too."""

import json
import os
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest
from helpers import ON_WINDOWS, write

import cutebench
from cutebench import InputError
from cutebench.errors import WorkError
from cutebench.solvers.programs import running
from cutebench.solvers.registry import specify

STAND_IN = r"""
import json, os, sys
from pathlib import Path

options = dict(each.split("=", 1) for each in sys.argv[3:])
if "fails" in options:
    sys.stdout.buffer.write("no licence for Zoë\r\n".encode())
    sys.exit(3)
if "option_file" in options:
    has_returns = b"\r" in Path("problem.nl").read_bytes()
    seen = [Path(options["option_file"]).read_text(), os.getenv("mine_options"), has_returns]
    Path("problem.sol").write_text(json.dumps(seen) + "\n\nOptions\n0\n0\n0\n2\n2\n1\n1\nobjno 0 0\n")
"""


@pytest.fixture
def program(here):
    """The program `mine`, in a folder that is not on PATH."""
    command = f'"{sys.executable}" -S "{write("stand_in.py", STAND_IN).absolute()}"'
    name, text = ("mine.cmd", f"@{command} %*") if ON_WINDOWS else ("mine", f'#!/bin/sh\nexec {command} "$@"')
    (path := write(Path("my tools", name), text)).chmod(0o755)
    return path.absolute()


def outcome_of(params):
    spec, problem = specify(f"ampl:{Path('my tools', 'mine')}", params), cutebench.load_problem("ROSENBR")
    with ExitStack() as cleanup:
        return running.prepare(spec.program, params, problem, Path.cwd(), cleanup)(problem, cutebench.Stop(1e-6, 100))


def test_a_bare_name_is_looked_for_on_path_alone_and_needs_no_ending(program, monkeypatch):
    monkeypatch.chdir(program.parent)
    with pytest.raises(InputError, match="no program mine is on PATH"):
        specify("ampl:mine", {}).program.executable()
    assert specify("ampl:./mine", {}).program.executable() == str(program)
    monkeypatch.setenv("PATH", str(program.parent), prepend=os.pathsep)
    assert specify("ampl:mine", {}).program.executable() == str(program)


def test_a_file_that_is_no_program_is_refused(here):
    write("plain", "")
    with pytest.raises(InputError, match=r"not executable.*\.exe" if ON_WINDOWS else "not executable.*chmod"):
        specify("ampl:./plain", {}).program.executable()


def test_it_gets_a_file_in_any_script_and_no_options_from_the_environment(program, monkeypatch):
    monkeypatch.setenv("mine_options", "tol=1")
    outcome = outcome_of({"option_file": str(write(Path("設定", "my.opt"), "tol 2"))})
    assert (outcome.x.tolist(), json.loads(outcome.message)) == ([1, 1], ["tol 2", None, False])


def test_its_last_words_are_quoted(program):
    with pytest.raises(WorkError, match=r"status 3, and wrote no .sol file.*\n  no licence for Zoë$"):
        outcome_of({"fails": 1})


@pytest.mark.skipif(not ON_WINDOWS, reason="only Windows has batch files")
def test_a_batch_file_is_given_nothing_that_cmd_would_interpret(program):
    with pytest.raises(InputError, match="is a batch file, so its options cannot hold &"):
        outcome_of({"word": "a&b"})
