import re
from pathlib import Path

import pytest
from helpers import cli, write


@pytest.mark.parametrize("command", ["table", "report"])
def test_mittelmanns_mean(here, command):
    write("r.csv", "problem,A,B\nP,1,2\nQ,100,50\nR,timeout,500")
    output = cli(command, "r.csv", "--failure-cost", 15000, "--shift", 10)
    output = output if command == "table" else re.sub("<.*?>", " ", Path("report.html").read_text("utf-8"))
    assert re.search(r"B\s+3/3\s+61\.6\s.*A\s+2/3\s+252\.9\s", output, re.DOTALL)


def test_no_ranking_where_nothing_differs(here):
    write("r.csv", "problem,solver,solved,ngev,nfev\nP,A,true,1,5\nP,B,true,1,6\nQ,A,true,1,5\nQ,B,false,1,9")
    output = cli("table", "r.csv")
    assert "Ranking by function" in output
    assert "Ranking by gradient" not in output
    assert "No ranking by gradient" in output
    alone = cli("table", "r.csv", "--solver", "A")
    assert "anking" not in alone
    assert "best" not in alone
