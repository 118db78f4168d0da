"""The tutorial on choosing a solver, exactly as its page has it."""

import re
import shlex

import pytest
from helpers import ROOT, cli, write
from test_manual import blocks, is_shown

from cutebench import Results


@pytest.mark.slow
def test_its_commands_run_and_show_what_the_page_says(here):
    pytest.importorskip("casadi", reason="the extra `ipopt` is not installed")
    output = ""
    for before, language, block in blocks(ROOT / "docs/start/choosing.md"):
        if language == "console":
            output = "".join(cli(*shlex.split(line)[1:]) for line in block.splitlines())
        elif language == "text":
            assert [line for line in block.splitlines() if not is_shown(line, output)] == [], output
        else:
            write(re.search(r"Save this as `(.+?)`", before)[1], block)
    assert "Quality profile" in (here / "results/cans/report.html").read_text("utf-8")
    solved = Results("results/cans", test="value").runs.groupby("problem")["solved"].any()
    assert solved.tolist() == [True] * 9
