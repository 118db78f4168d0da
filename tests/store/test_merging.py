from pathlib import Path

import pandas as pd
import pytest
from helpers import cli, run_on_one_core, write

import cutebench


def runs_of(*names, **options):
    return cutebench.Results(list(names), **options).runs


@pytest.mark.slow
def test_merging_warns_of_what_differs(here):
    for name, size, gtol in [("a", 5, 1e-6), ("b", 6, 1e-3)]:
        write(
            f"{name}.yaml",
            f"problems: [{{name: GENROSE, params: {{N: {size}}}}}]\nsolvers: [scipy:BFGS]\nstop: {{gtol: {gtol}}}",
        )
        cli("run", f"{name}.yaml")
    description = Path("results/b/experiment.json")
    description.write_text(description.read_text("utf-8").replace('"cores": ', '"cores": 99'))
    output = cli("profile", "results", "--merge", "--metric", "nfev")
    assert all(f"the {what}" in output for what in ("sizes (n) differ", "stopping tests", "machines"))
    solvers = pd.read_csv("results/merged/figures/performance_nfev.csv")["solver"]
    assert set(solvers) == {"scipy:BFGS (a)", "scipy:BFGS (b)"}


@pytest.mark.slow
def test_merging_matches_other_spellings_and_says_so(here):
    run_on_one_core(write("e.yaml", "problems: [ROSENBR, HS71, HS7]\nsolvers: [trifilter]"))
    write("t.csv", "problem,solver,solved,nfev\nrosenbr,t,true,5\nhs071,t,true,6\nHS007.SIF,t,true,7")
    assert runs_of("t.csv", "results", merge=True)["problem"].tolist() == ["ROSENBR", "HS71", "HS7"] * 2
    output = cli("table", "t.csv", "results", "--merge", "--summary")
    assert "rosenbr as ROSENBR, hs071 as HS71" in output
    assert "missing" not in output


def test_names_that_one_set_tells_apart_stay_apart(here):
    write("a.csv", "problem,solver,solved,nfev\nP1,a,true,5\nP01,a,true,6")
    write("b.csv", "problem,solver,solved,nfev\nP01,b,true,5")
    assert runs_of("a.csv", "b.csv", merge=True)["problem"].tolist() == ["P1", "P01", "P01"]
