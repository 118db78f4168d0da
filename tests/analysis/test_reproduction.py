from pathlib import Path

import pandas as pd
import pytest
from helpers import ROOT, cli, write

from cutebench import InputError, load_results
from cutebench.analysis.reproduction import verdicts
from cutebench.config.experiment import read_experiment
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
    expected = [
        "reproduced",
        "not reproduced",
        "not reproduced",
        "cannot be tested",
        "cannot be tested",
        "match",
        "no match",
    ]
    assert saved["verdict"].tolist() == expected and float(saved["measured"].iloc[-1]) == 8


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("solver: nms, at_least: 2", "solver: nms", "could not fail"),
        ("against: gll", "against: gl", "line 7.*mean gll"),
        ("measure: net_wins,", "measure: wins, or_solvers: [gl],", "line 7.*mean gll"),
        ("measure: net_wins,", "measure: net_wins, or_solvers: [gll],", "only for the measure wins"),
    ],
)
def test_faulty_claims_are_refused(paper, old, new, message):
    write("claims.yaml", CLAIMS.replace(old, new))
    with pytest.raises(InputError, match=message):
        read_experiment(paper)


def test_totals_cover_the_problems_that_both_solve(here):
    write("p.yaml", "title: T\ntotals: [{solver: nms, against: gll, columns: [iterations, cg_iterations, status]}]")
    write("e.yaml", "problems: [ROSENBR, CUBE, BEALE]\nsolvers: [nms, gll]\nlimits: {iterations: 7}\npublished: p.yaml")
    cli("run", "e.yaml", "--problem", "CUBE")
    (unfinished,) = Reproduction.of(read_folder(Path("results/e"))).totals_tables()
    assert "no totals, because 2 runs of nms are missing" in str(unfinished)

    output = cli("reproduce", "e.yaml")
    runs = load_results("results/e")
    common = runs[runs.groupby("problem")["solved"].transform("all")]
    assert 0 < len(common) < runs["solved"].sum()
    saved = pd.read_csv("results/e/reproduction.csv").set_index(["quantity", "solver"])["measured"]
    assert saved["iterations"].to_dict() == common.groupby("solver")["iterations"].sum().to_dict()
    assert saved["cg_iterations"].isna().all()
    cli("report", "results/e")
    for text in (output, *(Path("results/e", name).read_text("utf-8") for name in ("reproduction.md", "report.html"))):
        assert "Totals of nms and gll" in text
        assert f"Over the {len(common) // 2} of 3 problems that both solve" in text


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("{solver: nms, against: gl, columns: [nfev]}", "line 2.*mean gll"),
        ("{solver: nms, against: nms, columns: [nfev]}", "two different solvers"),
        ("{solver: nms, against: gll, columns: []}", "columns"),
    ],
)
def test_faulty_totals_are_refused(paper, entry, message):
    write("claims.yaml", f"title: T\ntotals: [{entry}]")
    with pytest.raises(InputError, match=message):
        read_experiment(paper)


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(path.stem for path in (ROOT / "configs" / "published").glob("*.yaml")))
def test_the_reference_runs_are_whole_and_the_docs_give_their_verdicts(name):
    if "galahad" in name:
        pytest.importorskip("galahad", reason="the extra `galahad` is not installed")
    folder = ROOT / "results" / "reference" / name
    assert " 0 to do" in cli("run", name, "--out", folder, "--dry-run")
    results = read_folder(folder)
    assert results.descriptions[0].published == read_experiment(name).published
    method = name.split("_")[0]
    page = (
        ROOT / "docs/methods" / f"{'dfls' if method in ('table1', 'envelope', 'saddles') else method}.md"
    ).read_text("utf-8")
    for claim, verdict, _ in Reproduction.of(results, read_folder(folder / "moved_starts")).claim_table().rows:
        assert f"| {claim} | {verdict} |" in page


def test_the_published_table_of_gnbbfgs_has_the_eight_wins_that_its_paper_counts():
    paper = read_experiment("gnbbfgs").published
    rows = paper["tables"]["counts"]["rows"]
    runs = pd.DataFrame([row | row["values"] for row in rows]).rename(columns={"iter": "iterations", "gcalc": "ngev"})
    claims = [claim for claim in paper["claims"] if "8 of the 14" in claim["claim"]]
    runs, problems = runs.assign(status="solved", solved=True, f=0.0), list(runs["problem"].unique())
    (verdict,) = verdicts(paper | {"claims": claims}, runs, pd.DataFrame(), problems)
    assert verdict.verdict == "reproduced"
    assert ["Alg.2(I) or Alg.2(II) beats Alg.1 on 8 of 14" in text for text in verdict.evidence] == [True, True]


def test_the_printed_filter_of_gnbbfgs_runs_from_the_starts_of_its_paper():
    printed, fitted = ([p.spec for p in read_experiment(name).problems] for name in ("gnbbfgs_printed", "gnbbfgs"))
    assert printed == fitted


def test_the_envelopes_are_compared_on_the_problems_of_table_1():
    envelope, table1 = ([listed.spec for listed in read_experiment(name).problems] for name in ("envelope", "table1"))
    assert envelope == table1


@pytest.mark.slow
def test_a_claim_that_rounding_can_flip_is_within_noise(here):
    write("s.py", "def solve(problem, stop):\n    return [1, 1] if problem.x0[0] >= -1.2 else problem.x0")
    claims = [
        {"claim": solver, "checks": [{"measure": "solved", "solver": solver, "at_least": least}]}
        for solver, least in [("s.py:solve", 1), ("als", 1), ("nms", 2)]
    ]
    write("p.yaml", f"title: T\nclaims: {claims}")
    write("e.yaml", "problems: [ROSENBR]\nsolvers: [s.py:solve, als, nms]\npublished: p.yaml")
    assert "[reproduced] s.py:solve" in cli("reproduce", "e.yaml")
    output = cli("reproduce", "e.yaml", "--seeds", 8)
    moved = load_results("results/e/moved_starts").query("solver == 's.py:solve'")
    assert f"[within noise, holds in {moved['solved'].sum()} of 8] s.py:solve" in output
    assert "[reproduced, holds in 8 of 8] als" in output and "[not reproduced, holds in 0 of 8] nms" in output
    assert (moved["f0"] - 24.2).abs().max() < 1e-11 and "within noise" in Path("results/e/reproduction.md").read_text(
        "utf-8"
    )
    assert "ROSENBR #" not in cli("table", "results") and "ROSENBR #7" in cli("table", "results/e/moved_starts")
