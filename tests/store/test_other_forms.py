"""Other people's results: their names for problems, JSON, dates, and Mittelmann's mean."""

import json
import re
import subprocess
from pathlib import Path

import pandas as pd
import pytest
from helpers import COMMAND, cli, run_on_one_core, write

import cutebench
from cutebench import InputError
from cutebench.analysis.costs import chosen_metrics

RUNS = [
    {"problem": "A", "solver": "s", "solved": True, "time": 1.5, "x": [1, 2], "stats": {"nfev": 3}},
    {"problem": "A", "solver": "t", "solved": False, "time": None},
    {"problem": "B", "solver": "t", "solved": True, "time": "2e-3"},
]


def runs_of(*names, **options):
    return cutebench.Results(list(names), **options).runs


@pytest.mark.slow
def test_merging_matches_other_spellings_and_says_so(here):
    run_on_one_core(write("e.yaml", "problems: [ROSENBR, HS71, HS7]\nsolvers: [trifilter]"))
    write("t.csv", "problem,solver,solved,nfev\nrosenbr,t,true,5\nhs071,t,true,6\nHS007.SIF,t,true,7")
    assert runs_of("t.csv", "results", merge=True)["problem"].tolist() == ["ROSENBR", "HS71", "HS7"] * 2
    output = cli("table", "t.csv", "results", "--merge", "--summary")
    assert "rosenbr as ROSENBR, hs071 as HS71" in output and "missing" not in output


def test_names_that_one_set_tells_apart_stay_apart(here):
    write("a.csv", "problem,solver,solved,nfev\nP1,a,true,5\nP01,a,true,6")
    write("b.csv", "problem,solver,solved,nfev\nP01,b,true,5")
    assert runs_of("a.csv", "b.csv", merge=True)["problem"].tolist() == ["P1", "P01", "P01"]


@pytest.mark.parametrize(
    "text", [json.dumps(RUNS, indent=1), json.dumps({"by": "me", "runs": RUNS}), "\n".join(map(json.dumps, RUNS))]
)
def test_json(here, text):
    runs = runs_of(write("r.json", text))
    assert runs["solved"].tolist() == [True, False, True] and runs["time"][[0, 2]].tolist() == [1.5, 0.002]
    assert chosen_metrics(runs) == ["time", "stats.nfev"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [("[1, 2]", "no list of runs"), ("[]", "no list"), ('[{"a": ', "not valid JSON"), (json.dumps(RUNS * 2), "run 4")],
)
def test_bad_json(here, text, cause):
    with pytest.raises(InputError, match=cause):
        runs_of(write("r.json", text))


@pytest.mark.parametrize("header", ["solver,name,solved,time", "solver,Instance,solved,time", "solver,id,solved,time"])
def test_the_hint_names_the_column_of_problems(here, header):
    with pytest.raises(InputError, match=f"--column problem={header.split(',')[1]}$"):
        runs_of(write("r.csv", f"{header}\ns,A,true,1\nt,A,true,2"))


@pytest.mark.parametrize(
    ("name", "cell"), [("done", "04.03.2024"), ("Date", "45355"), ("run_at", "45355.5"), ("timestamp", "1709510400")]
)
def test_dates_are_no_costs(here, name, cell):
    runs = runs_of(write("r.csv", f"problem,solver,solved,time,updates,{name}\nA,s,true,1.5,45355,{cell}"))
    assert chosen_metrics(runs) == ["time", "updates"]
    pd.read_csv("r.csv").to_parquet("r.parquet")
    assert chosen_metrics(runs_of("r.parquet")) == ["time", "updates"]
    assert set(runs_of(write("w.csv", f"problem,s,t,{name}\nA,1.5,2,{cell}"))["solver"]) == {"s", "t"}


@pytest.mark.parametrize("command", ["table", "report"])
def test_mittelmanns_mean(here, command):
    write("r.csv", "problem,A,B\nP,1,2\nQ,100,50\nR,timeout,500")
    output = cli(command, "r.csv", "--failure-cost", 15000, "--shift", 10)
    output = output if command == "table" else re.sub("<.*?>", " ", Path("report.html").read_text())
    assert re.search(r"B\s+3/3\s+61\.6\s.*A\s+2/3\s+252\.9\s", output, re.DOTALL)


def test_no_ranking_where_nothing_differs(here):
    write("r.csv", "problem,solver,solved,ngev,nfev\nP,A,true,1,5\nP,B,true,1,6\nQ,A,true,1,5\nQ,B,false,1,9")
    output = cli("table", "r.csv")
    assert (
        "Ranking by function" in output and "Ranking by gradient" not in output and "No ranking by gradient" in output
    )
    alone = cli("table", "r.csv", "--solver", "A")
    assert "anking" not in alone and "best" not in alone


def test_a_sets_notes_stand_beneath_its_heading(here):
    for name in ("one", "two"):
        write(f"{name}.csv", f"problem,solver,solved,time\nP,A,true,1\nP,B,true,2\nP,{name},true,")
    command = [*COMMAND, "profile", "one.csv", "two.csv", "--format", "csv"]
    lines = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True).stdout.splitlines()
    assert [line.startswith("Note") for line in lines] == [False, False, *[False, True] * 2] and "two" in lines[5]
