import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from helpers import cli, runs, write

from cutebench import InputError
from cutebench.analysis.costs import costs
from cutebench.cli import main
from cutebench.store.imported.reading import Reading
from cutebench.store.schema import STATUSES
from cutebench.store.sources import read_sources

PLAIN = "problem,solver,solved,time\nA,é,true,1.5\nA,b,false,2\nB,é,true,1250.25\nB,b,true,0.5\n"
EXPECTED = {"é": {"A": 1.5, "B": 1250.25}, "b": {"A": np.inf, "B": 0.5}}
SEMICOLONS = PLAIN.replace(",", ";").replace(".", ",")


def read(text, encoding="utf-8", **options):
    Path("r.csv").write_bytes(text.encode(encoding))
    return costs(read_sources([Path("r.csv")], reading=Reading(**options))[0].runs, "time").table.to_dict()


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
    assert "P3 d 4.0" in next(Path("pp").glob("b_b*")).read_text()
    cli("table", "r.parquet", "--format", "csv", "--out", "r.csv")
    assert "'=cmd|x" in Path("r.csv").read_text()
    for paths, metric in [(list(Path("pp").iterdir()), "time"), ([Path("r.csv")], "nfev")]:
        (results,) = read_sources(paths)
        assert (costs(results.runs, metric).table[expected.columns].to_numpy() == expected.to_numpy()).all()
    assert "one of the inputs" in cli("table", "r.csv", "--out", "r.csv", status=2)


def test_perprof_headers(here):
    write(
        "a.txt",
        "---\nalgname: Alpha\nsuccess: converged,ok\nfree_format: True\ncol_time: 4\n---\nP ok 9 2.5\nQ diverged 9 1\n",
    )
    write("b.txt", "#Name Beta\nP c 1\nQ c 3\n")
    (results,) = read_sources([Path("a.txt"), Path("b.txt")])
    assert costs(results.runs, "time").table.to_dict() == {"Alpha": {"P": 2.5, "Q": np.inf}, "Beta": {"P": 1, "Q": 3}}


@pytest.mark.slow
def test_merging_warns_of_what_differs(here):
    for name, size, gtol in [("a", 5, 1e-6), ("b", 6, 1e-3)]:
        write(
            f"{name}.yaml",
            f"problems: [{{name: GENROSE, params: {{N: {size}}}}}]\nsolvers: [scipy:BFGS]\nstop: {{gtol: {gtol}}}",
        )
        cli("run", f"{name}.yaml")
    description = Path("results/b/experiment.json")
    description.write_text(description.read_text().replace('"cores": ', '"cores": 99'))
    output = cli("profile", "results", "--merge", "--metric", "nfev")
    assert all(f"the {what}" in output for what in ("sizes (n) differ", "stopping tests", "machines"))
    solvers = pd.read_csv("results/merged/figures/performance_nfev.csv")["solver"]
    assert set(solvers) == {"scipy:BFGS (a)", "scipy:BFGS (b)"}


def table_of(*arguments):
    cli("table", *arguments, "--format", "csv", "--out", "out.csv")
    return pd.read_csv("out.csv")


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
    assert options and (len(table), table["solved"].sum()) == (runs_read, solved)


def test_columns_can_be_joined_and_a_misspelt_one_is_named(here):
    write("r.csv", "problem,solver,settings,runtime,found\nP,a,low,1.5,True\nP,a,high,2.5,False\n")
    options = ["--column", "solver=solver+settings", "--column", "solved=found", "--column", "time=runtime"]
    assert table_of("r.csv", *options)[["solver", "solved", "time"]].values.tolist() == [
        *(["a low", True, 1.5], ["a high", False, 2.5])
    ]
    assert "unknown column 'seting'" in cli("table", "r.csv", *options, "--where", "seting=low", status=2)
    assert "It has low, high" in cli("table", "r.csv", *options, "--where", "settings=mid", status=2)


@pytest.mark.parametrize(
    "text",
    [
        "problem,n,A,My B\nP,2,1.5,\nQ,3,2,4\n",
        "Problem;A;My B\nP;1,5;fail\nQ;2;4\n",
        "problem,solver,cost\nP,A,1.5\nQ,A,2\nP,My B,\nQ,My B,4\n",
    ],
)
def test_wide_tables_and_blanks_for_failures(here, text):
    (results,) = read_sources([write("r.csv", text)])
    assert costs(results.runs, "cost").table.to_dict() == {"A": {"P": 1.5, "Q": 2}, "My B": {"P": np.inf, "Q": 4}}


def test_a_column_of_words_is_a_solver_only_if_they_are_failures(here, caplog):
    write("r.csv", "problem,Machine,kind,A,B,C\nP,laptop,LP,1,F,timeout\nQ,laptop,QP,2,F,Max iter\n")
    (results,) = read_sources([Path("r.csv")])
    assert results.runs.groupby("solver")["solved"].sum().to_dict() == {"A": 2, "B": 0, "C": 0}
    assert "holding no costs: Machine, kind" in caplog.text


@pytest.mark.parametrize("status", [status for status in STATUSES if status != "solved"])
def test_a_solver_with_one_of_our_statuses_in_place_of_every_cost_is_kept(here, status):
    (results,) = read_sources([write("r.csv", f"problem,A,B\nP,1,{status}\nQ,2,{status}\n")])
    assert results.runs.groupby("solver")["solved"].sum().to_dict() == {"A": 2, "B": 0}


def test_perprofs_fourth_field_is_f(here):
    for name, line in [("a", "p2 ok 1.0 9.0 0 0"), ("b", "p2 ok 2.0 3.0 0 0")]:
        write(f"{name}.table", f"---\nsuccess: ok\n---\np1 ok 1.0 5.0 0 0\n{line}\n")
    assert table_of("a.table", "b.table", "--same-value")["problem"].tolist() == ["p1", "p1"]


def test_a_subset_of_problems(here):
    write("r.csv", "problem,A,B\nHS1,1,2\nHS2,1,2\n3PK,1,2\nBARD,1,2\n")
    write("names.txt", "BARD  # one of two\nABSENT\n")
    for subset, expected in [("hs*,n3PK", {"HS1", "HS2", "3PK"}), ("names.txt", {"BARD"})]:
        assert set(table_of("r.csv", "--problems", subset)["problem"]) == expected
    assert "Did you mean BARD" in cli("table", "r.csv", "--problems", "BART", status=2)


def test_one_stray_byte_is_replaced_alone(here, caplog):
    Path("r.csv").write_bytes(PLAIN.encode().replace(b"A,b", b"A\xff,b"))
    (results,) = read_sources([Path("r.csv")])
    assert results.runs[["problem", "solver"]].values.tolist()[:2] == [["A", "é"], ["A\ufffd", "b"]]
    assert "line 3: a byte is not UTF-8" in caplog.text


def test_totals_fences_and_unreadable_costs_do_not_pass_unseen(here, caplog):
    write("r.csv", "```csv\nproblem,A,B\nP,\uff11\uff0e\uff15,about 3\nQ,2,4\nTotal,3.5,7\n```\n")
    (results,) = read_sources([Path("r.csv")])
    assert costs(results.runs, "cost").table.to_dict() == {"A": {"P": 1.5, "Q": 2}, "B": {"P": np.inf, "Q": 4}}
    assert "line 5: 'Total' sums up" in caplog.text and "line 3: 'about 3' is no number" in caplog.text
