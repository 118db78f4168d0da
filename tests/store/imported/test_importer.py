"""Other people's files: their encodings, formats, numbers and verdicts, and the options that settle doubts."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from helpers import cli, runs, write

import cutebench
from cutebench import InputError
from cutebench.analysis.costs import chosen_metrics, costs
from cutebench.cli import main
from cutebench.store.imported.options import ReadOptions
from cutebench.store.sources import read_sources

PLAIN = "problem,solver,solved,time\nA,é,true,1.5\nA,b,false,2\nB,é,true,1250.25\nB,b,true,0.5\n"
EXPECTED = {"é": {"A": 1.5, "B": 1250.25}, "b": {"A": np.inf, "B": 0.5}}
SEMICOLONS = PLAIN.replace(",", ";").replace(".", ",")
RUNS = [
    {"problem": "A", "solver": "s", "solved": True, "time": 1.5, "x": [1, 2], "stats": {"nfev": 3}},
    {"problem": "A", "solver": "t", "solved": False, "time": None},
    {"problem": "B", "solver": "t", "solved": True, "time": "2e-3"},
]


def read(text, encoding="utf-8", **options):
    Path("r.csv").write_bytes(text.encode(encoding))
    return costs(read_sources([Path("r.csv")], ReadOptions(**options))[0].runs, "time").table.to_dict()


def table_of(*arguments):
    cli("table", *arguments, "--format", "csv", "--out", "out.csv")
    return pd.read_csv("out.csv")


def runs_of(*names, **options):
    return cutebench.Results(list(names), **options).runs


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings(here, encoding):
    assert read(PLAIN.replace("\n", "\r\n"), encoding) == EXPECTED


@pytest.mark.parametrize(
    "text",
    [
        SEMICOLONS,
        "sep=;\n" + SEMICOLONS.replace("1250", "1.250"),
        PLAIN.replace(",", "\t"),
        PLAIN.replace(",", " | "),
        PLAIN.replace("1250.25", '"1,250.25"'),
        "My results, final\n\n" + PLAIN.replace("problem,solver,solved,time", "Problem, SOLVER ,Solved,Time"),
        PLAIN.replace("\n", ",,\n,,,\n\n"),
        PLAIN.replace("true", "YES").replace("false", "0"),
        SEMICOLONS.replace("true", "WAHR").replace("false;2", "FALSCH;n/a"),
        PLAIN.replace("solved", "status").replace("true", "Converged").replace("false,2", "max iter,failed"),
    ],
)
def test_csv_as_people_save_it(here, text):
    assert read(text) == EXPECTED


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLAIN + "A,b,true,3\n", "line 6: the pair A, b appears twice, first in line 3"),
        ("problem;solver;solved;time\nA;a;1;1,250\n", "line 2: '1,250' is ambiguous"),
        (SEMICOLONS.replace("0,5", "0.5"), "decimal comma"),
        (PLAIN.replace("1.5", "1,5"), "line 2: 5 values under 4 headings"),
        (PLAIN.replace("1.5", "fast"), "line 2: time is 'fast'"),
        (PLAIN.replace("1.5", "-1"), "negative"),
        (PLAIN.replace("false", "perhaps"), "line 3: `solved` is 'perhaps'"),
        ("problem,solver,status,time\nA,a,0,1\n", "status '0' is ambiguous"),
        ("problem,solver,note\nA,a,b\n", "`solved` or `status`"),
        ("just words\n", "no header row"),
        ("problem,solver,solved,time\n", "no rows"),
    ],
)
def test_what_is_unclear_is_named(here, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_an_ambiguous_mark_can_be_settled(here):
    text = "problem;solver;solved;time\nA;a;1;1,250\n"
    assert [read(text, decimal=mark)["a"]["A"] for mark in ",."] == [1.25, 1250]


def test_our_exports_read_back(here):
    table = runs({"=cmd|x": [0, 4, None, None], "b_b: c": [2, 2, 3, None]})
    table["problem"] = table["problem"].replace({"P0": "a b", "P1": "a_b"})
    table.to_parquet("r.parquet")
    expected = costs(table, "nfev").table
    cli("table", "r.parquet", "--format", "perprof", "--out", "pp")
    assert "P3 d 4.0" in next(Path("pp").glob("b_b*")).read_text("utf-8")
    cli("table", "r.parquet", "--format", "csv", "--out", "r.csv")
    assert "'=cmd|x" in Path("r.csv").read_text("utf-8")
    for paths, metric in [(list(Path("pp").iterdir()), "time"), ([Path("r.csv")], "nfev")]:
        (results,) = read_sources(paths)
        assert (costs(results.runs, metric).table[expected.columns].to_numpy() == expected.to_numpy()).all()
    assert "one of the inputs" in cli("table", "r.csv", "--out", "r.csv", status=2)


@pytest.mark.parametrize(
    ("text", "runs_read", "solved"),
    [
        ("problem,solver,settings,runtime,found\nP,a,default,1.5,True\nP,a,high acc,2.5,False\n", 1, 1),
        ("problem,solver,runtime,found\nP,a,1.5,True\nQ,a,2.5,False\n", 2, 1),
        ("Instance;Algorithm;Exit;Time\nP;a;0;1\nP;b;1;2\nQ;a;0;5\n", 3, 2),
        ("problem,solver,status,time\nP,a,0,1\nP,b,3,2\n", 2, 1),
    ],
)
def test_a_refusal_shows_the_option_that_reads_the_file(here, text, runs_read, solved):
    write("r.csv", text)
    options = []
    for _ in range(4):
        result = CliRunner().invoke(main, ["table", "r.csv", *options])
        if result.exit_code == 0:
            break
        options += shlex.split(re.search(r"--(column|where|success) .*?(?=, or |$)", result.stderr, re.MULTILINE)[0])
    table = table_of("r.csv", *options)
    assert options
    assert (len(table), table["solved"].sum()) == (runs_read, solved)


def test_columns_can_be_joined_and_a_misspelt_one_is_named(here):
    write("r.csv", "problem,solver,settings,runtime,found\nP,a,low,1.5,True\nP,a,high,2.5,False\n")
    options = ["--column", "solver=solver+settings", "--column", "solved=found", "--column", "time=runtime"]
    assert table_of("r.csv", *options)[["solver", "solved", "time"]].values.tolist() == [
        *(["a low", True, 1.5], ["a high", False, 2.5])
    ]
    assert "unknown column 'seting'" in cli("table", "r.csv", *options, "--where", "seting=low", status=2)
    assert "It has low, high" in cli("table", "r.csv", *options, "--where", "settings=mid", status=2)


def test_one_stray_byte_is_replaced_alone(here, caplog):
    Path("r.csv").write_bytes(PLAIN.encode().replace(b"A,b", b"A\xff,b"))
    (results,) = read_sources([Path("r.csv")])
    assert results.runs[["problem", "solver"]].values.tolist()[:2] == [["A", "é"], ["A\ufffd", "b"]]
    assert "line 3: a byte is not UTF-8" in caplog.text


def test_totals_fences_and_unreadable_costs_do_not_pass_unseen(here, caplog):
    write("r.csv", "```csv\nproblem,A,B\nP,\uff11\uff0e\uff15,about 3\nQ,2,4\nTotal,3.5,7\n```\n")
    (results,) = read_sources([Path("r.csv")])
    assert costs(results.runs, "cost").table.to_dict() == {"A": {"P": 1.5, "Q": 2}, "B": {"P": np.inf, "Q": 4}}
    assert "line 5: 'Total' sums up" in caplog.text
    assert "line 3: 'about 3' is no number" in caplog.text


@pytest.mark.parametrize(
    "text", [json.dumps(RUNS, indent=1), json.dumps({"by": "me", "runs": RUNS}), "\n".join(map(json.dumps, RUNS))]
)
def test_json(here, text):
    runs = runs_of(write("r.json", text))
    assert runs["solved"].tolist() == [True, False, True]
    assert runs["time"][[0, 2]].tolist() == [1.5, 0.002]
    assert chosen_metrics(runs) == ["time", "stats.nfev"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [("[1, 2]", "no list of runs"), ("[]", "no list"), ('[{"a": ', "not valid JSON"), (json.dumps(RUNS * 2), "run 4")],
)
def test_bad_json(here, text, cause):
    with pytest.raises(InputError, match=cause):
        runs_of(write("r.json", text))


@pytest.mark.parametrize(
    ("name", "cell"), [("done", "04.03.2024"), ("Date", "45355"), ("run_at", "45355.5"), ("timestamp", "1709510400")]
)
def test_dates_are_no_costs(here, name, cell):
    runs = runs_of(write("r.csv", f"problem,solver,solved,time,updates,{name}\nA,s,true,1.5,45355,{cell}"))
    assert chosen_metrics(runs) == ["time", "updates"]
    pd.read_csv("r.csv").to_parquet("r.parquet")
    assert chosen_metrics(runs_of("r.parquet")) == ["time", "updates"]
    assert set(runs_of(write("w.csv", f"problem,s,t,{name}\nA,1.5,2,{cell}"))["solver"]) == {"s", "t"}
