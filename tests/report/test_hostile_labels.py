"""Labels with special characters show as typed in every format, unless they are marked as mathematics."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pandas as pd
import pytest
from helpers import HOSTILE_LABEL, cli, runs

from cutebench import InputError, Results
from cutebench.report.figures import gallery
from cutebench.report.figures.drawing import figure_of, styled
from cutebench.report.figures.style import FigureStyle
from cutebench.report.options import Options
from cutebench.store.result_set import ResultSet

OTHERS = ["_hidden\\frac{", "[1]* ~^#α--", "</script>|x"]


@pytest.fixture
def hostile(here):
    table = runs(
        {HOSTILE_LABEL: [1, 2, None] * 30, **{label: [3, 2, 1] * 30 for label in OTHERS}}, message="<img src=x>"
    )
    table["problem"] = table["problem"].replace({"P1": "[x]_1"})
    table.to_parquet("r.parquet")
    return "r.parquet"


def test_profiles_are_true_steps_on_a_log2_axis_with_labels_as_typed(hostile):
    with styled(FigureStyle()):
        (drawing,) = gallery.performance_profiles(ResultSet("r", Path(), pd.read_parquet(hostile)), Options())
        axes = figure_of(drawing.plot, FigureStyle()).axes[0]
    assert axes.xaxis.get_transform().base == 2
    assert {line.get_drawstyle() for line in axes.lines} == {"steps-post"}
    texts = axes.get_legend().get_texts()
    assert {text.get_text() for text in texts} == {HOSTILE_LABEL, *OTHERS}
    assert not any(t.get_parse_math() for t in texts)


def test_pairwise_figures_have_safe_names(hostile):
    cli("profile", hostile, "--pairwise", "--format", "svg", "--out", "out")
    names = [path.name for path in Path().rglob("*.svg")]
    assert len(names) == len(os.listdir("out")) / 2 == 7
    assert all(re.fullmatch(r"[\w.+-]+", name) for name in names)


def test_markdown_and_text(hostile):
    markdown = cli("table", hostile, "--format", "markdown")
    assert r"\<b\>\$x_1\$ \& 50%\</b\>" in markdown
    assert r"\</script\>\|x" in markdown
    assert "| P0 | **1** | 3 | 3 | 3 |" in markdown
    assert "| P2 | stall | **1** |" in markdown
    assert HOSTILE_LABEL in cli("table", hostile, "--summary")


def test_latex_compiles_and_shows_labels_as_typed(hostile):
    cli("table", hostile, "--format", "latex", "--standalone", "--out", "t.tex")
    assert r"\textless{}b\textgreater{}\$x\_1\$ \& 50\%" in Path("t.tex").read_text("utf-8")
    if not (shutil.which("pdflatex") and shutil.which("pdftotext")):
        pytest.skip("pdflatex or pdftotext is not installed")
    subprocess.run(["pdflatex", "-halt-on-error", "t.tex"], check=True, stdin=subprocess.DEVNULL, capture_output=True)
    text = subprocess.check_output(["pdftotext", "-layout", "t.pdf", "-"], text=True)
    assert "& 50%</b>" in text
    assert "P89" in text


@pytest.mark.slow
def test_figures_are_the_same_from_one_core_and_from_all(hostile):
    if not shutil.which("taskset"):
        pytest.skip("taskset is not installed")
    core = str(min(os.sched_getaffinity(0)))
    for out, prefix in (("all", ()), ("one", ("taskset", "-c", core))):
        cli("profile", hostile, "--pairwise", "--format", "svg", "--out", out, prefix=prefix)
    one, every = ({path.name: path.read_bytes() for path in Path(out).iterdir()} for out in ("one", "all"))
    assert len(one) == 14
    assert one == every


@pytest.mark.slow
def test_only_renamed_names_hold_mathematics_and_only_on_request(here):
    table, name = runs({"a": [1, 2], HOSTILE_LABEL: [2, 3]}), r"R&D $\beta_k^{|x|}$-CG"
    plain, mathematical = (Results(table, rename={"a": name}, math=math) for math in (False, True))
    assert r"\$\textbackslash{}beta" in plain.ranking().to_latex()
    assert r"R\&D $\beta_k^{|x|}$-CG" in mathematical.ranking().to_latex()
    assert r"R\&D $\beta_k^{\vert x\vert }$-CG" in mathematical.ranking().to_markdown()
    assert all(r"\$x\_1\$" in each.ranking().to_latex() for each in (plain, mathematical))
    labels = [text.get_text() for text in mathematical.profile().axes[0].get_legend().get_texts()]
    assert labels == [name, HOSTILE_LABEL.replace("$", r"\$")]
    mathematical.profile().savefig("p.png")
    assert "β_k" in mathematical.report("r.html").paths[0].read_text("utf-8")
    with pytest.raises(InputError, match="without its partner"):
        Results(table, rename={"a": "$5"}, math=True)
    with pytest.raises(InputError, match="Matplotlib cannot set"):
        Results(table, rename={"a": r"$\nosuch$"}, math=True).save_figures("figures")
