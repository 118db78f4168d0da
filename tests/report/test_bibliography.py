"""`describe --bib` and the user's own BibTeX file."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest
from helpers import ROOT, write

from cutebench import InputError, Results
from cutebench.report import references
from cutebench.report.bibliography import add_references
from cutebench.store.description import SolverEntry

TITLE = "Benchmarking Optimization Software\n  with {P}erformance Profiles"


@pytest.fixture(scope="module")
def results():
    return Results(ROOT / "results/reference/table1", histories=False, problems="BA*,CUBE")


def cited(results, own):
    """The keys that the paragraph cites, and the text that is added to the file. A second time adds nothing."""
    path = Path("my.bib")
    path.write_text(own, encoding="utf-8")
    text, whole = results.describe("latex", bib=path), path.read_text(encoding="utf-8")
    assert results.describe("latex", bib=path) == text
    assert path.read_text(encoding="utf-8") == whole
    assert whole.startswith(own)
    return set(",".join(re.findall(r"\\cite\{(.*?)\}", text)).split(",")), whole.removeprefix(own)


@pytest.mark.parametrize(
    ("own", "key"),
    [
        ("@article{DolanMore2002, title = {Benchmarking optimization software with COPS}}", "DolanMore2002"),
        ("@article{ChenSun2011, author = {Chen, A. and Sun, B. and Li, C.}, title = {On bees}}", "ChenSun2011"),
        ("@misc{ChenSun2011, author = {Chen and Sun}, title = {[{T}he dwindling filter line search]}}", "ChenSun2011"),
        (f"% @article{{DolanMore2002, title = {{{' '.join(TITLE.split())}}}}}", "DolanMore2002"),
    ],
)
def test_a_key_that_stands_for_another_paper_is_not_cited(here, results, own, key):
    keys, added = cited(results, own)
    assert key not in keys
    assert f"{key}-2" in keys
    assert f"{{{key}-2,\n" in added


@pytest.mark.parametrize(
    ("own", "key"),
    [
        (f"@Article{{dolanmore2002,\n title = {{{TITLE}}}\n}}\n% Checked in the library\n", "dolanmore2002"),
        (f'@article(DolanMore2002, booktitle = "Other", title = "{TITLE}", year = 2002)', "DolanMore2002"),
        ("@misc{DolanMore2002, title = {Profiles}, DOI = {https://doi.org/10.1007/S101070100263}}", "DolanMore2002"),
        (
            "@article{ChenSun2011, title = {A Dwindling Filter Line Search Method for Unconstrained Optimisation}}",
            "ChenSun2011",
        ),
    ],
)
def test_the_users_version_of_our_entry_is_cited(here, results, own, key):
    keys, added = cited(results, own)
    assert key in keys
    assert key.lower() not in added.lower()


@pytest.mark.parametrize(
    "own", ["@book{doe:2020, title = {A}}", "@book{doe-roe, title = {A}}", "% Mine\n", '@string{mp = "Math."}', "Notes"]
)
def test_any_key_and_a_file_without_entries_are_read(here, results, own):
    keys, added = cited(results, own)
    assert keys == set(re.findall(r"@\w+\{(.*),", added))


def test_the_paragraph_does_not_overwrite_the_bibliography(here, results):
    with pytest.raises(InputError, match="would overwrite"):
        results.describe(bib=write("my.bib", "@book{Mine, title = {A}}"), out="my.bib")


@pytest.fixture
def all_keys():
    files = ROOT / "cutebench/report/references.bib", *(ROOT / "cutebench/solvers").rglob("*.py")
    return [key for file in files for key in re.findall(r"^@\w+\{(.*),$", file.read_text("utf-8"), re.MULTILINE)]


def test_no_key_stands_for_two_entries(all_keys):
    assert len(all_keys) == len(set(all_keys))


def test_every_entry_has_a_title_and_says_where_it_appeared(here, all_keys):
    add_references(Path("all.bib"), all_keys)
    entries = Path("all.bib").read_text("utf-8").split("\n@")[1:]
    place = r"^  (journal|publisher|school|institution|howpublished) = |^  note = \{Manuscript of "
    assert len(entries) == len(all_keys)
    assert [entry for entry in entries if not re.search(place, entry, re.MULTILINE)] == []
    assert [entry for entry in entries if re.search(r"incomplete|title = \{\[", entry, re.IGNORECASE)] == []


@pytest.mark.skipif(not (shutil.which("pdflatex") and shutil.which("bibtex")), reason="LaTeX is not installed")
def test_the_paragraph_compiles_with_every_entry(here, results, all_keys):
    results.describe("latex", bib="all.bib", out="setup.tex")
    add_references(Path("all.bib"), all_keys)
    body = r"\input{setup}\nocite{*}\bibliographystyle{plain}\bibliography{all}"
    write("paper.tex", rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}")
    latex = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "paper"]
    _, from_bibtex, _, from_latex = (
        subprocess.run(command, capture_output=True, text=True, errors="replace", check=True).stdout
        for command in (latex, ["bibtex", "paper"], latex, latex)
    )
    assert "Warning" not in from_bibtex
    assert "undefined" not in from_latex
    assert Path("paper.bbl").read_text("utf-8").count(r"\bibitem") == len(all_keys)


@pytest.mark.parametrize(
    ("solver", "passage"),
    [
        ("cg_descent", "guaranteed descent. ACM Transactions on Mathematical Software 32"),
        ("cg_descent", "The limited memory conjugate gradient method. SIAM Journal on Optimization 23"),
        ("galahad:lancelot", "(Release A). Springer Series in Computational Mathematics 17, Springer, 1992."),
    ],
)
def test_a_solver_is_cited_with_each_of_its_papers(solver, passage):
    keys = references.of_solver(SolverEntry(label="", key="", name=solver))
    assert passage in " ".join(map(references.in_full, keys))
