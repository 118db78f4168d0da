"""Which problem is it? Spellings, sizes, and what a reader of results must be told."""

import json
from pathlib import Path

import pandas as pd
import pytest
from helpers import cli, run_on_one_core, write

from cutebench import InputError, load_problem
from cutebench.config.experiment import read_experiment
from cutebench.problems import catalogue
from cutebench.problems.catalogue.parameters import defaults_of, listed_sizes, parameter_lines
from cutebench.problems.catalogue.sizes import measured


def listed(problems):
    return read_experiment(write("e.yaml", f"problems: {problems}\nsolvers: [als]")).problems


def test_nlmsurf_has_cutests_boundary():
    problem = load_problem("NLMSURF", {"P": 75})
    assert problem.fun(problem.x0) == pytest.approx(81.19900741989, rel=1e-12)


def test_differences_from_cutest_are_told_in_the_run_and_the_report(here):
    problems = "[3PK, HAIFAS, WACHBIEG, {name: WACHBIEG, params: {A: -1}, label: published}, HS71]"
    write("e.yaml", f"problems: {problems}\nsolvers: [scipy:SLSQP]")
    output = cli("run", "e.yaml")
    cli("report", "results/e")
    for text in (output, Path("results/e/report.html").read_text(), cli("run", "e.yaml", "--dry-run")):
        assert "differs from CUTEst on 3PK (objective), HAIFAS (constraints)." in text and "--backend sif" in text
        assert text.count("default A = 3") == 1 and "params: {A: -1}" in text
    assert "Warning" not in cli("run", "e.yaml", "--problem", "published")


def test_patterns_know_both_spellings(here):
    select = {"name": ["*3PK", "DIXMAANA*", "ROSENBR"], "exclude": ["3PK", "DIXMAANA"]}
    assert [problem.label for problem in listed([{"select": select}])] == ["ROSENBR"]
    assert cli("problems", "BA-L1*", "n3pk", "DIXMAANA1", "--names").split() == [
        *("3PK", "BA-L1SP", "BA-L1SPLS", "DIXMAANA")
    ]


def test_both_spellings_are_one_problem_in_results(here):
    write("e.yaml", "problems: [n3PK, DIXMAANA1]\nsolvers: [scipy:L-BFGS-B]\nhistory: [DIXMAANA1]")
    ours = run_on_one_core("e.yaml", problems=["n3PK", "dixmaana"])
    assert ours["problem"].tolist() == ["3PK", "DIXMAANA"] and ours["recorded"].tolist() == [False, True]
    write("theirs.csv", "problem,solver,solved,nfev\n3PK,theirs,1,5\nDIXMAANA1,theirs,1,6")
    cli("table", "results/e", "theirs.csv", "--merge", "--format", "csv", "--out", "merged.csv")
    assert pd.read_csv("merged.csv")["problem"].tolist() == ["3PK", "DIXMAANA"] * 2
    ours.assign(problem=["n3PK", "DIXMAANA1"]).to_parquet("old.parquet")
    assert "no change in 2 runs" in cli("compare", "results/e", "old.parquet")
    cli("profile", "results/e", "--problem", "DIXMAANA1", "--metric", "nfev", "--format", "csv")
    assert Path("results/e/figures/history_DIXMAANA.csv").exists()


def test_a_problem_that_s2mpj_lacks_says_so():
    with pytest.raises(InputError, match=r"S2MPJ lacks.*git clone https://github.com/ralna/SIF"):
        load_problem("srosenbr")


def test_small_defaults_get_a_hint_at_size(here):
    assert "--size 10000" in cli("problems", "--constraints", "unconstrained", "--min-n", 1000, "--max-n", 10000)
    write("e.yaml", "problems: [{name: DIXMAANB, n: 3000}]\nsolvers: [als]")
    assert "write `size: 3000`" in cli("run", "e.yaml", "--dry-run", status=2)


def test_equalities_alone(here):
    select = {"name": ["HS6", "HS14", "HS71"], "equalities": True}
    assert len(listed([{"select": select}])) == 3
    assert [problem.label for problem in listed([{"select": select | {"inequalities": False}}])] == ["HS6"]


def test_a_solver_alone_on_a_plateau_is_flagged(here):
    problems = "[{name: GULF, x0: [0.001, 2.5, 1]}, JENSMP, ROSENBR]"  # that start is on the plateau at 32.835
    write("e.yaml", f"problems: {problems}\nsolvers: [scipy:SLSQP]")
    assert "higher f" in cli("run", "e.yaml")
    cli("table", "results/e", "--format", "csv", "--out", "runs.csv")
    assert pd.read_csv("runs.csv")["flags"].fillna("").str.contains("higher f").tolist() == [True, True, False]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "size", "params", "n"),
    [
        ("DIXMAANB", 3000, {"M": 1000}, 3000),
        ("LMINSURF", 5000, {"P": 75}, 5329),
        ("DTOC1L", 3000, {"N": 500, "NX": 2, "NY": 4}, 2994),
        ("ARGLINA", 90, {"N": 100, "M": 200}, 100),
        ("ROSENBR", 5000, {}, 2),
    ],
)
def test_size_picks_the_nearest_listed_one_and_records_it(here, name, size, params, n):
    write("e.yaml", f"problems: [{{name: {name}, size: {size}}}]\nsolvers: [als]\nlimits: {{iterations: 1}}")
    assert run_on_one_core("e.yaml")["n"][0] == n
    (recorded,) = json.loads(Path("results/e/experiment.json").read_text())["problems"]
    assert (recorded["params"], recorded["size"]) == (params, size)
    entry = catalogue.find(name)
    assert entry.listed_sizes[:3] == [measured(entry, choice) for choice in entry.listed[:3]]


def test_the_filters_see_the_chosen_size_and_nothing_is_loaded(here):
    write("e.yaml", "problems: [{select: {constraints: unconstrained, min_n: 1000}, size: 5000}]\nsolvers: [als]")
    output = cli("run", "e.yaml", "--dry-run", env={"CUTEBENCH_CACHE": "cache"})
    assert output.count("  als") >= 90 and not Path("cache").exists()
    with pytest.raises(InputError, match="not both"):
        listed("[{name: DIXMAANB, size: 3000, params: {M: 7}}]")


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ("N=1 M=2 !N=10 !M=20 N=100 M=7", [(10, 20), (1, 2), (100, 7)]),
        ("N=1 !N=10 N=100 M=2 !M=20 M=200", [(10, 20), (1, 2), (100, 200)]),
        ("N=10 N=50 !N=100 M=1 !M=2 M=3", [(100, 2), (10, 2), (50, 2)]),  # variants, and no sizes
        ("N=10 N=50 !N=4 N=99 M=20 M=100 !M=6 M=200", [(4, 6), (10, 20), (50, 100), (99, 200)]),  # S2MPJ's own default
    ],
)
def test_which_listed_values_belong_together(lines, expected):
    cards = [(" " if "!" in line else "*", *line.strip("!").split("=")) for line in lines.split()]
    found = parameter_lines("".join(f"{mark}IE {name}  {value}  $-PARAMETER\n" for mark, name, value in cards))
    defaults = defaults_of(found)
    assert [tuple((defaults | choice).values()) for choice in listed_sizes(defaults, found)] == expected
