"""The paragraph on the set-up speaks only of the runs that are shown, and cites what they used."""

import re
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import HOSTILE_LABEL, ROOT, cli, run_on_one_core, write

from cutebench import Results
from cutebench.report import references
from cutebench.report.setup_paragraph import paragraph
from cutebench.solvers import METHODS
from cutebench.solvers.baselines import BASELINES
from cutebench.store.description import SolverEntry, Tuning
from cutebench.store.sources import NeededData, read_folder

TABLE1 = ROOT / "results/reference/table1"


@pytest.fixture(scope="module")
def stored():
    return read_folder(TABLE1, NeededData.COSTS)


def described(results, **changes):
    descriptions = (results.description.model_copy(update=changes),)
    return paragraph([replace(results, descriptions=descriptions)]).written("markdown")


def test_one_solver_has_no_profiles_and_no_intervals(stored):
    assert "performance profiles (Dolan and Moré 2002)" in described(stored)
    text = described(stored.only(stored.order[:1]))
    assert "performance profiles" not in text
    assert "intervals" not in text


def test_one_family_has_no_intervals():
    text = Results(TABLE1, histories=False, problems="BARD").describe("markdown")
    assert "intervals" not in text
    assert "1 problem in 1 family, from CUTEst" in text


def test_the_choice_of_a_setting_is_told_only_beside_its_solver(stored):
    tuned, other = stored.order[:2]
    tuning = Tuning(side="test", metric="nfev", chosen={tuned: 3}, problems=5, families=5)
    assert "by the ranking" in described(stored.only([tuned]), tuning=tuning)
    assert "by the ranking" not in described(stored.only([other]), tuning=tuning)


def test_a_merged_experiment_without_a_run_left_is_not_described(stored):
    merged = Results([TABLE1, ROOT / "results/reference/constrained"], histories=False)
    assert " alone: " in merged.describe("markdown")
    assert " alone: " not in merged.select(solvers=stored.order[0]).describe("markdown")


def test_one_scaled_problem_is_in_the_singular(stored):
    first, *others = stored.description.problems
    problems = [first.model_copy(update={"is_scaled": True, "size": 100}), *others]
    assert "1 is set as near as it allows" in described(stored, problems=problems)


@pytest.mark.slow
def test_the_set_up_says_what_is_stored_and_a_bibliography_keeps_what_it_has(here):
    experiment = {
        "problems": ["ROSENBR", "MGH_BEALE", {"name": "POWER", "sizes": [5]}],
        "solvers": [{"name": "gll", "params": {"memory": 3}}, {"name": "scipy:Nelder-Mead", "label": HOSTILE_LABEL}],
        "stop": {"test": "decrease", "tau": 1e-5},
        "limits": {"evaluations_per_variable": 50, "cpu_seconds": 7},
        "perturb": {"noise": 1e-3},
        "seeds": 2,
    }
    runs = run_on_one_core(experiment, "r")
    text = " ".join(Results("r").describe().split())
    for fact in ("3 problems in 3 families", "gll has memory = 3", "τ = 1e-5", "50 (n + 1) evaluations", "7 s of CPU"):
        assert fact in text
    assert all(
        fact in text for fact in ("2 seeds", "noise of size 1e-3", runs["processor"][0], f"NumPy {np.__version__}")
    )
    own = write("my.bib", "@book{Mine, title = {Mine}}\n@misc{DolanMore2002, title = {As I have it}}\n").read_text(
        "utf-8"
    )
    for _ in range(2):
        cli("describe", "r", "--format", "latex", "--bib", "my.bib", "--out", "setup.tex")
    keys = re.findall(r"@\w+\{(\w+),", Path("my.bib").read_text("utf-8"))
    assert Path("my.bib").read_text("utf-8").startswith(own)
    assert len(keys) == len(set(keys))
    assert {"GrattonToint2025", "MoreGarbowHillstrom1981", "NelderMead1965", "MoreWild2009", "Morales2002"} < set(keys)
    assert "WachterBiegler2006" not in keys
    assert "<b>" not in Path("setup.tex").read_text("utf-8")
    assert "not a BibTeX file" in cli("describe", "r", "--bib", "setup.tex", status=2)
    assert "not on record" in cli("describe", write("t.csv", "problem,solver,time\nA,a,1\n"), status=2)


def test_every_solver_of_the_literature_has_a_reference():
    lacking = [
        name for name in (*METHODS, *BASELINES) if not references.of_solver(SolverEntry(label="", key="", name=name))
    ]
    assert lacking == ["hybrid"]  # which is our own
    assert all(references.in_full(key) for key in references._entries())


@pytest.mark.skipif(not shutil.which("bibtex"), reason="bibtex is not installed")
def test_bibtex_reads_every_reference(here):
    Path("all.bib").write_text("\n".join(map(references.bibtex, references._entries())))
    write("all.aux", "\\citation{*}\n\\bibstyle{plain}\n\\bibdata{all}\n")
    output = subprocess.run(["bibtex", "all"], capture_output=True, text=True, check=True).stdout
    assert "Warning" not in output
    assert Path("all.bbl").read_text("utf-8").count(r"\bibitem") == len(references._entries())
