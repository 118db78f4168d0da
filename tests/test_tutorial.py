"""The tutorial's files and commands, exactly as its page has them."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from helpers import ROOT

PAGE = (ROOT / "docs/start/tutorial.md").read_text(encoding="utf-8")


def script():
    """Each block that follows `Save this as` becomes that file, and each block of commands is run."""
    lines = ["set -e"]
    for before, language, block in re.findall(r"(.*?)```(\w+)\n(.*?)```", PAGE, re.DOTALL):
        if language == "console":
            lines += [block] if "pdflatex" not in block or shutil.which("pdflatex") else []
        elif saved := re.search(r"Save this as `(.+?)`", before):
            lines.append(f"cat > {saved[1]} <<'END'\n{block}END")
    return "\n".join(lines)


@pytest.mark.nightly
def test_its_commands_give_a_paper(here):
    assert_gives_a_paper(Path(sys.executable).parent, here, seconds=600)


def assert_gives_a_paper(programs, here, seconds):
    """`programs` is the folder of the command `cutebench`."""
    path = f"{programs}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["bash", "-c", script()],
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
        timeout=seconds,
        stdin=subprocess.DEVNULL,
    )
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr
    assert "Traceback" not in done.stderr and "do not fit" not in done.stderr
    paper = here / "paper"
    [chosen] = yaml.safe_load((paper / "results/paper_tuned/chosen.yaml").read_text())["solvers"]
    assert f"The choice is mine memory={chosen['params']['memory']} (of 4 settings)" in done.stdout
    for name in ("sensitivity_work_memory", "performance_work", "size_work", "history_DIXMAANE_n300_alpha"):
        assert list(paper.glob(f"figures/{name}.pdf")), name
    assert r"LM($m^*$)" in (paper / "runs.tex").read_text()
    cited = {
        key for keys in re.findall(r"\\cite\{(.*?)\}", (paper / "setup.tex").read_text()) for key in keys.split(",")
    }
    assert cited == set(re.findall(r"@\w+\{(\w+),", (paper / "paper.bib").read_text())) > {"DolanMore2002"}
    if not shutil.which("pdflatex"):
        pytest.skip("pdflatex is not installed, so the paper was written but not compiled")
    log = (paper / "paper.log").read_text(errors="replace")
    assert (paper / "paper.pdf").is_file()
    assert not re.search(r"undefined|multiply.defined|Overfull", log)
