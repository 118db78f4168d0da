"""What differs between the systems for solvers: what is refused, and what is kept apart."""

from pathlib import Path

import pytest
from helpers import ON_WINDOWS, cli, write
from toolchains import run

import cutebench
from cutebench.config.starter import write_starter
from cutebench.errors import WorkError
from cutebench.solvers.baselines import galahad, ipopt

only_on_windows = pytest.mark.skipif(not ON_WINDOWS, reason="only Windows lacks these")


@only_on_windows
@pytest.mark.parametrize(("language", "file"), [("octave", "mine.m"), ("julia", "mine.jl")])
def test_a_language_that_cannot_run_is_refused_before_any_run(here, language, file):
    write(file, "")
    refusal = f"solvers in {language.title()} do not run on Windows"
    with pytest.raises(cutebench.InputError, match=refusal):
        run("[ROSENBR]", ["scipy:BFGS", f"{file}:mine"])
    with pytest.raises(cutebench.InputError, match=refusal):
        write_starter(Path("new"), language)
    assert not [*Path().glob("new"), *Path().rglob("*.parquet")]


@only_on_windows
def test_doctor_lists_what_cannot_run_and_the_fortran_back_end_is_refused():
    assert " ".join(cli("doctor").split()).count("not run on Windows") == 3
    with pytest.raises(WorkError, match=r"does not run on Windows.*\. Use --backend embedded"):
        cutebench.load_problem("ROSENBR", backend="pycutest")


@pytest.mark.parametrize("language", ["c", "fortran"])
def test_a_starter_names_its_library_as_the_system_does(here, language):
    write_starter(here, language)
    for file in ("Makefile", "experiment.yaml"):
        text = Path(file).read_text(encoding="utf-8")
        assert ("libmine.dll" in text, "libmine.so" in text) == (ON_WINDOWS, not ON_WINDOWS)


@pytest.mark.slow
def test_galahads_direct_solver_works_after_ipopt(here):
    """On Windows, both wheels bring a libgomp-1.dll and a libgfortran-5.dll."""
    if not (ipopt.EXTRA.installed() and galahad.EXTRA.installed()):
        pytest.skip("the extras `ipopt` and `galahad` are not both installed")
    direct = {"name": "galahad:tru", "params": {"subproblem_direct": True}}
    assert run("[ROSENBR, BEALE]", ["ipopt", direct, "galahad:lancelot"])["solved"].all()
    assert not Path("results/e/logs").exists()
