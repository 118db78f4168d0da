"""One table of costs in the layouts that people use. Each is read as its author meant it, or refused."""

import re
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import cli, not_under_wine, write

from cutebench import InputError, Results
from cutebench.analysis.costs import costs
from cutebench.store.schema import STATUSES
from cutebench.store.sources import read_sources

ITERATIONS = {"newton": {"A": 5, "B": 7, "C": None}, "bfgs": {"A": 20, "B": None, "C": 40}}
ONE_COST = {
    "plain.csv": "problem,newton,bfgs\nA,5,20\nB,7,\nC,fail,40",
    "sizes.csv": "No.,Problem,Dim,newton,bfgs\n1,A,2,5,20\n2,B,30,7,-\n3,C,400,-,40",
    "minus_one.csv": "problem,newton,bfgs\nA,5,20\nB,7,-1\nC,-1,40",
    "transposed.csv": "solver,A,B,C\nnewton,5,7,\nbfgs,20,,40",
    "table.md": """
        Some words.

        | problem | newton | bfgs |
        |:--|--:|--:|
        | A | **5** | 20 |
        | B | 7 | - |
        | `C` | - | 40 |
    """,
    "aligned.txt": "problem   newton   bfgs\nA              5     20\nB              7   fail\nC           fail     40",
    "gaps.txt": """
        problem   newton   bfgs
        -------   ------   ----
        A              5     20
        B              7
        C                    40
    """,
    "table.tex": r"""
        \begin{table}\caption{Iterations, 5 & more}
        \begin{tabular}{lrr} \toprule
        Problem & newton & \textsc{bfgs} \\ \midrule
        A & \textbf{5} & $2.0 \times 10^{1}$ \\ % 99 & 99
        B & 7 & -- \\
        \texttt{C} & -- & 40 \\ \bottomrule
        \end{tabular}\end{table}
    """,
}
TWO_COSTS = {
    "joined.csv": "problem,newton_iter,newton_time,bfgs_iter,bfgs_time\nA,5,.5,20,.1\nB,7,.7,,\nC,,,40,.2",
    "cost_first.csv": "problem,iter_newton,iter_bfgs,time_newton,time_bfgs\nA,5,20,.5,.1\nB,7,,.7,\nC,,40,,.2",
    "brackets.csv": "problem,iter (newton),time (newton),iter (bfgs),time (bfgs)\nA,5,.5,20,.1\nB,7,.7,,\nC,,,40,.2",
    "statuses.csv": """
        problem,newton_iter,newton_time,status_newton,bfgs_iter,bfgs_time,status_bfgs
        A,5,.5,converged,20,.1,converged
        B,7,.7,converged,1,.001,crashed
        C,1,.001,crashed,40,.2,converged
    """,
    "codes.csv": """
        problem,newton.iter,newton.time,newton.solved,bfgs.iter,bfgs.time,bfgs.solved
        A,5,.5,1,20,.1,1
        B,7,.7,1,1,.001,0
        C,1,.001,0,40,.2,1
    """,
    "failed.csv": """
        problem,newton_iter,newton_time,newton_failed,bfgs_iter,bfgs_time,bfgs_failed
        A,5,.5,0,20,.1,0
        B,7,.7,0,1,.001,1
        C,1,.001,1,40,.2,0
    """,
    "units.csv": "problem,newton iter,newton time,bfgs iter,bfgs time\nA,5,0.5 s,20,100 ms\nB,7,1min,,\nC,,,40,.2s",
    "two_rows.csv": ",newton,,bfgs,\nproblem,iter,time,iter,time\nA,5,.5,20,.1\nB,7,.7,,\nC,,,40,.2",
    "repeated.csv": "problem,newton,newton,bfgs,bfgs\n,iter,time,iter,time\nA,5,.5,20,.1\nB,7,.7,,\nC,,,40,.2",
    "pandas.csv": ",newton,newton,bfgs,bfgs\n,iter,time,iter,time\nproblem,,,,\nA,5,.5,20,.1\nB,7,.7,,\nC,,,40,.2",
    "slashes.csv": "problem,newton iter/time,bfgs iter/time\nA,5/.5,20/.1\nB,7/.7,-\nC,-,40/.2",
    "spans.tex": r"""
        \begin{tabular}{l|rr|rr} \hline
        \multirow{2}{*}{Problem} & \multicolumn{2}{c}{newton} & \multicolumn{2}{c}{bfgs} \\ \cline{2-5}
        & iter & time & iter & time \\ \hline
        A & 5 & .5 & 20 & .1 \\
        B & 7 & .7 & \multicolumn{2}{c}{failed} \\
        C & -- & -- & 40 & .2 \\ \hline
        \end{tabular}
    """,
}


def solved_costs(results, metric):
    costs = {}
    for run in results.runs.to_dict("records"):
        costs.setdefault(run["solver"], {})[run["problem"]] = run[metric] if run["solved"] else None
    return costs


def assert_two_costs(results):
    assert sorted(results.metrics) == ["iter", "time"]
    assert solved_costs(results, "iter") == ITERATIONS
    assert solved_costs(results, "time")["bfgs"] == {"A": 0.1, "B": None, "C": 0.2}


@pytest.mark.parametrize("name", ONE_COST)
def test_one_cost(here, name):
    assert solved_costs(Results(write(name, ONE_COST[name])), "cost") == ITERATIONS


@pytest.mark.parametrize("name", TWO_COSTS)
def test_each_solver_has_its_own_costs_and_status(here, name):
    assert_two_costs(Results(write(name, TWO_COSTS[name])))


@not_under_wine("python-calamine needs bcryptprimitives.dll")
def test_a_workbook_with_merged_headings_and_a_second_sheet(here):
    book = openpyxl.Workbook()
    rows = [["Our results"], [], ["problem", "newton", None, "bfgs"], [None, "iter", "time", "iter", "time"]]
    for row in [*rows, ["A", 5, 0.5, 20, 0.1], ["B", 7, 0.7], ["C", None, None, 40, 0.2]]:
        book.active.append(row)
    for cells in ("B3:C3", "D3:E3", "A3:A4"):
        book.active.merge_cells(cells)
    book.save("r.xlsx")
    assert_two_costs(Results("r.xlsx"))
    other = book.create_sheet("older")
    for row in (["problem", "newton", "bfgs"], ["A", 1, 2]):
        other.append(row)
    book.save("r.xlsx")
    assert "--table" in cli("table", "r.xlsx", status=2)
    assert_two_costs(Results("r.xlsx", table="Sheet"))


def test_a_data_frame_with_two_levels_of_columns(here):
    columns = pd.MultiIndex.from_product([["newton", "bfgs"], ["iter", "time"]])
    values = [[5, 0.5, 20, 0.1], [7, 0.7, np.nan, np.nan], [np.nan, np.nan, 40, 0.2]]
    assert_two_costs(Results(pd.DataFrame(values, pd.Index(list("ABC"), name="problem"), columns)))


def test_a_file_for_each_solver(here):
    write("slow.csv", "problem,iter,fevals,gevals\nA,50,90,51\nB,70,95,71")
    write("quick.csv", "problem,iter,fevals,gevals\nA,5,9,6\nB,7,9,8")
    costs = solved_costs(Results(["slow.csv", "quick.csv"]), "fevals")
    assert costs == {"slow": {"A": 90, "B": 95}, "quick": {"A": 9, "B": 9}}


def test_one_line_says_how_a_file_was_read(here):
    (line,) = re.findall("^Read .*", cli("table", write("r.csv", TWO_COSTS["statuses.csv"])), re.MULTILINE)
    assert all(part in line for part in ("newton", "bfgs", "3 problems", "iter", "time", "2 failures"))


def test_two_readings_are_refused_with_an_option_for_each_that_works(here):
    write("r.csv", "problem,red_big,red_small,blue_big,blue_small\nA,1,2,3,4\nB,5,6,7,8")
    layouts = re.findall(r"--layout (\w+)", cli("table", "r.csv", status=2))
    assert {layout: set(Results("r.csv", layout=layout).runs["solver"]) for layout in layouts} == {
        "solvers": {"red_big", "red_small", "blue_big", "blue_small"},
        "solver_cost": {"red", "blue"},
        "cost_solver": {"big", "small"},
    }


def test_a_status_that_belongs_to_no_solver_is_not_dropped(here):
    write("r.csv", "problem,newton_time,bfgs_time,remark\nA,1,2,converged\nB,0.001,2,crashed")
    assert "seems to say which runs failed" in cli("table", "r.csv", status=2)


def test_numbered_headings_and_unknown_costs_still_belong_to_their_solvers(here):
    write("numbered.csv", "problem,iter1,time1,iter2,time2\nA,5,.1,7,.3")
    assert solved_costs(Results("numbered.csv"), "iter") == {"1": {"A": 5}, "2": {"A": 7}}
    write("unknown.csv", "problem,newton_iter,newton_pivots,bfgs_iter,bfgs_pivots\nA,5,1,7,2")
    assert solved_costs(Results("unknown.csv"), "pivots") == {"newton": {"A": 1}, "bfgs": {"A": 2}}


@pytest.mark.parametrize("cell", ["1.5*", "120 ms", "<0.01"])
def test_a_number_with_a_mark_is_not_taken_for_a_failure(here, cell):
    with pytest.raises(InputError, match="line 2"):
        Results(write("r.csv", f"problem,newton,bfgs\nA,{cell},2\nB,3,4"))


def test_exit_codes_are_not_guessed(here):
    write("r.csv", "problem,a_time,a_flag,b_time,b_flag\nP,1,0,2,1\nQ,1,1,2,1")
    with pytest.raises(InputError, match="`success"):
        Results("r.csv")
    assert Results("r.csv", success=0).runs["solved"].sum() == 1


def test_minus_one_gets_a_note(here):
    assert re.search("negative.*fail|fail.*negative", cli("table", write("r.csv", ONE_COST["minus_one.csv"])))


def test_a_cost_that_stands_for_failure(here):
    rows = [f"P{k},{10001 if k < 4 else 30 + k},{10001 if k > 9 else 50 + k}" for k in range(12)]
    write("r.csv", "\n".join(["problem,newton,bfgs", *rows]))
    assert "--failed-from 10001" in cli("table", "r.csv")
    runs = Results("r.csv", failed_from=10000).runs
    assert runs.groupby("solver")["solved"].sum().to_dict() == {"newton": 8, "bfgs": 10}


def test_names_that_differ_by_a_stray_dot_get_a_warning(here):
    write("r.csv", "problem,solver,solved,time\nA,newton,true,1\nB,newton.,true,2\nA,bfgs,true,3\nB,bfgs,true,4")
    assert re.search(r"Warning: .*'newton\.' differs from 'newton'", cli("table", "r.csv"))


def test_perprof_gets_the_time_and_not_a_count_that_sounds_like_it(here):
    write("r.csv", "problem,solver,solved,second_order_steps,runtime\nA,s,true,77,1.5\nA,t,true,88,2.5")
    cli("table", "r.csv", "--format", "perprof", "--out", "p")
    assert {float(file.read_text("utf-8").split()[-1]) for file in (here / "p").iterdir()} == {1.5, 2.5}


@pytest.mark.parametrize("heading", ["Algorithm", "solver", "Method name"])
def test_a_file_for_each_problem(here, heading):
    write("ROSENBR.csv", f"{heading},Iterations\nnewton,5\nbfgs,20")
    write("BEALE.csv", f"{heading},Iterations\nnewton,7\nbfgs,fail")
    results = Results(["ROSENBR.csv", "BEALE.csv"])
    expected = {"newton": {"ROSENBR": 5, "BEALE": 7}, "bfgs": {"ROSENBR": 20, "BEALE": None}}
    assert solved_costs(results, "iterations") == expected
    assert results.notes == []


def test_rows_that_may_be_solvers_or_problems_get_an_option_for_each(here):
    with pytest.raises(InputError, match=r"`columns={'solver': 'Name'}` if .* `columns={'problem': 'Name'}`"):
        Results(write("ROSENBR.csv", "Name,Iterations\nnewton,5\nbfgs,20"))


def test_a_column_for_each_problem_beside_one_of_algorithms(here):
    results = Results(write("r.csv", ONE_COST["transposed.csv"].replace("solver", "Algorithm")))
    assert set(results.runs["solver"]) == {"newton", "bfgs"}


def runs_of(*names, **options):
    return Results(list(names), **options).runs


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


@pytest.mark.parametrize("header", ["solver,name,solved,time", "solver,Instance,solved,time", "solver,id,solved,time"])
def test_the_hint_names_the_column_of_problems(here, header):
    with pytest.raises(InputError, match=f"`columns={{'problem': {header.split(',')[1]!r}}}`$"):
        runs_of(write("r.csv", f"{header}\ns,A,true,1\nt,A,true,2"))
