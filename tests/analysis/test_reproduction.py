from pathlib import Path

import pandas as pd
import pytest
from helpers import ROOT, cli, write

from cutebench import InputError
from cutebench.config.experiment import read_experiment
from cutebench.config.shipped import PAPERS
from cutebench.report.reproduction import Reproduction
from cutebench.store.sources import read_folder

CLAIMS = """
title: A made-up paper
fitted: {gll: for this test}
tables:
  counts: {title: Counts, file: counts.csv, columns: {it: {measured: iterations}}}
claims:
  - {claim: holds, checks: [{measure: solved, solver: nms, at_least: 2}]}
  - {claim: fails, checks: [{measure: net_wins, solver: nms, against: gll, column: iterations, at_least: 0}]}
  - {claim: one cell is off, checks: [{measure: matching_rows, table: counts, at_least: 2}]}
  - {claim: no such figure, checks: [{measure: largest, solver: nms, column: cg_iterations, at_most: 1}]}
  - {claim: a theorem, untestable: It is asymptotic.}
"""


@pytest.fixture
def paper(here):
    write("counts.csv", "problem,solver,it\nROSENBR,nms,5\nCUBE,nms,9\n")
    write("claims.yaml", CLAIMS)
    return write(
        "paper.yaml", "problems: [ROSENBR, CUBE]\nsolvers: [nms, gll]\nstop: {gtol: 1e-5}\npublished: claims.yaml"
    )


def test_a_new_paper_needs_only_data(paper):
    cli("run", paper, "--problem", "CUBE")
    assert {v.verdict for v in Reproduction.of(read_folder(Path("results/paper"))).verdicts} == {"cannot be tested"}
    assert "[not reproduced (fitted settings)] fails" in cli("reproduce", paper)
    saved = pd.read_csv("results/paper/reproduction.csv")
    verdicts = [
        "reproduced",
        "not reproduced",
        "not reproduced",
        "cannot be tested",
        "cannot be tested",
        "match",
        "no match",
    ]
    assert saved["verdict"].tolist() == verdicts and float(saved["measured"].iloc[-1]) == 8


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("solver: nms, at_least: 2", "solver: nms", "could not fail"),
        ("against: gll", "against: gl", "line 7.*mean gll"),
    ],
)
def test_faulty_claims_are_refused(paper, old, new, message):
    write("claims.yaml", CLAIMS.replace(old, new))
    with pytest.raises(InputError, match=message):
        read_experiment(paper)


@pytest.mark.parametrize("name", PAPERS)
def test_the_reference_runs_are_whole_and_the_docs_give_their_verdicts(name):
    folder = ROOT / "results" / "reference" / name
    assert " 0 to do" in cli("run", name, "--out", folder, "--dry-run")
    results = read_folder(folder)
    assert results.descriptions[0]["published"] == read_experiment(name).published
    page = (ROOT / "docs" / "papers" / f"{name.replace('table1', 'dfls')}.md").read_text()
    for verdict in Reproduction.of(results).verdicts:
        assert f"| {verdict.claim} | {verdict.verdict}" in page
