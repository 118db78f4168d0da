"""Which solvers and problems a cost compares."""

from pathlib import Path

import pytest
from helpers import ROOT, runs

from cutebench import Results

STARVED = "starved of CPU: it got 0.2 s in 9 s, because other work shared its core"


def starved(costs, **columns):
    """As `runs`, where each failure was starved of CPU."""
    table = runs(costs, **columns)
    return table.assign(
        status=table["status"].replace("stalled", "error"), message=table["solved"].map({True: "", False: STARVED})
    )


def test_a_solver_whose_failed_runs_alone_report_a_cost_is_left_out():
    ranking = Results(ROOT / "results/reference/large_all", histories=False).ranking("cg_iterations")
    assert "hybrid" not in ranking.to_frame().index
    assert any(note.startswith("Left out, not reporting") for note in ranking.notes if "hybrid" in note)


def test_a_problem_with_a_starved_run_is_left_out_of_the_comparison(here):
    results = Results(starved({"a": [1, 1, None], "b": [2, 2, 2]}, f=0.0, n=2))
    ranking = results.ranking()
    assert [row[:4] for row in ranking.rows] == [["a", "2/2", "1", "1"], ["b", "2/2", "2", "2"]]
    assert "leaves out 1 problem on which a run was starved of CPU: P2." in " ".join(ranking.notes)
    assert results.conclusion().startswith("a and b each solve 2 of 2 problems.")
    assert "starved of CPU" in results.conclusion()
    assert results.select(same_value=True).wins().rows == [["a", "b", "2/0/0"]]
    assert results.outcomes().to_frame().at["a", "error"] == 1
    assert len(results.select(solvers="b").means().to_frame()) == 1


def test_nothing_is_ranked_where_every_problem_has_a_starved_run(here):
    results = Results(starved({"a": [1, None, 1], "b": [None, 2, 2], "c": [3, 3, None]}, n=2))
    assert results.ranking().rows == []
    assert "so no solver is ranked" in results.tables(summary=True, format="markdown")
    assert "so no solver is ranked" in Path(results.report("r.html").paths[0]).read_text("utf-8")


@pytest.mark.parametrize(
    ("table", "choice", "expected"),
    [
        (runs({"a": [1, 2], "b": [3, 4]}), {"floor": 1.5}, "1 cost below the floor of 1.5 was raised"),
        (runs({"a": [1, float("nan")], "b": [3, 4]}), {}, "1 solved run does not report"),
        (runs({"a": [1, 2], "b": [3, 4]}, f=[0, 0, 0, 1]), {"same_value": True}, "1 problem with different final"),
        (runs({"a": [1, 2]}, grad_norm=[1, 0]), {"gtol": 0.1}, "1 no longer does"),
        (runs({"a": [1], "b": [3]}), {}, "1 of 1 problem that"),
    ],
)
def test_a_note_on_one_item_is_in_the_singular(table, choice, expected):
    results = Results(table, **choice)
    assert expected in " ".join([*results.notes, results.tables("nfev", format="markdown")])
