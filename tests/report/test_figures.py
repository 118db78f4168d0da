"""Control of figures."""

import itertools
import os
import re
import shutil
import subprocess
from pathlib import Path

import matplotlib.image
import numpy as np
import pandas as pd
import pytest
from helpers import HOSTILE_LABEL, ROOT, cli, runs, write

import cutebench
from cutebench.report.figures import gallery, histories
from cutebench.report.figures.drawing import figure_of, styled
from cutebench.report.figures.style import FigureStyle, pen
from cutebench.store.sources import read_sources


@pytest.fixture
def three(here):
    runs({"A": [1, 8, 3, None], "B": [2, 2, 3, None], HOSTILE_LABEL: [4, 1, None, None]}).to_parquet("r.parquet")
    return Path("r.parquet")


def axes_of(path, style, solvers=()):
    choices = {name: value for name, value in vars(style).items() if name != "math"}
    return cutebench.Results(path, solvers=solvers).profile(**choices).axes[0]


def test_a_solver_keeps_its_look(three):
    def looks(*solvers):
        legend = axes_of(three, FigureStyle(), solvers).get_legend()
        pairs = zip(legend.get_texts(), legend.get_lines(), strict=True)
        return {text.get_text(): (line.get_color(), line.get_linestyle(), line.get_marker()) for text, line in pairs}

    assert looks("B", HOSTILE_LABEL).items() < looks().items()


def test_the_options_reach_the_figure(three):
    style = write("s.mplstyle", "axes.facecolor: 0.5\ntext.usetex: True")
    axes = axes_of(three, FigureStyle("one-column", False, False, "none", 2.0, 5.0, True, style))
    assert (axes.get_xlim(), axes.get_xscale(), axes.get_title(), axes.get_legend()) == ((2, 5), "linear", "", None)
    assert axes.get_facecolor()[0] == 0.5
    assert not axes.xaxis.label.get_usetex()
    assert [line.get_ydata()[[0, -1]].tolist() for line in axes.lines] == [[0.75, 0.75], [0.5, 0.5], [0.25, 0.5]]
    cli("profile", three, "--size", "one-column", "--rename", "A=Ours", "--format", "png")
    assert matplotlib.image.imread("figures/performance_nfev.png").shape[:2] == (750, 945)
    assert pd.read_csv("figures/performance_nfev.csv")["solver"][0] == "Ours"


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--size", "wide"], "one-column"),
        (["--max-tau", "1"], "range of τ"),
        (["--rename", "A=B"], "two solvers one name"),
        (["--style", "r.parquet"], "not a Matplotlib style file"),
    ],
)
def test_bad_options(three, options, cause):
    assert cause in cli("profile", three, *options, status=2)
    assert not Path("figures").exists()


def test_two_solvers_get_a_log_ratio_profile(three):
    cli("profile", three, "--solver", "A", "--solver", HOSTILE_LABEL, "--format", "svg")
    (path,) = Path("figures").glob("log_ratio_*.csv")
    assert pd.read_csv(path).values.tolist() == [["P2", -np.inf], ["P0", -2], ["P1", 3]]


def test_nothing_empty_is_drawn(here):
    table = runs({"a": [1, 2], "b": [2, 1]}, ngev=0, filter_iterations=0, max_filter_size=0, run_id="ours")
    table.to_parquet("r.parquet")
    assert "using no gradient evaluations: a, b" in cli("profile", "r.parquet", "--metric", "ngev")
    assert not Path("figures").exists()
    cli("profile", "r.parquet", "--format", "svg")
    assert sorted(path.stem for path in Path("figures").glob("*.svg")) == ["log_ratio_nfev_a_vs_b", "performance_nfev"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "style", [FigureStyle("one-column"), FigureStyle("two-column"), FigureStyle("4x3", legend="outside"), FigureStyle()]
)
def test_the_names_under_a_filter_figure_never_touch(style):
    (results,) = read_sources([ROOT / "results" / "reference" / "trifilter"])
    drawing = next(gallery.filter_use(results, style.max_problem_names))
    with styled(style):
        figure = figure_of(drawing.plot, style)
        figure.draw_without_rendering()
        boxes = [label.get_window_extent() for label in figure.axes[0].get_xticklabels()]
    assert len(boxes) > 10
    assert all(left.x1 <= right.x0 for left, right in itertools.pairwise(boxes))
    assert len(drawing.data) == results.runs["problem"].nunique()


def test_a_history_far_from_zero_is_drawn_as_a_gap(here):
    cutebench.run(write("e.yaml", "problems: [{name: CURLY20, params: {N: 100}}]\nsolvers: [als]\nhistory: true"))
    plot = next(histories.histories(read_sources([Path("results")])[0])).plot
    gaps = plot.series[0].y
    assert (plot.ybase, plot.ylabel) == (10, "f − least f found")
    assert gaps[0] > 1e6 * gaps[-1] > 0


def test_every_kind_of_pgfplots_figure_compiles(three):
    cli("profile", three, "--format", "pgfplots", "--size", "one-column", "--log-ratio", "--out", "tex")
    table1 = ROOT / "results" / "reference" / "table1"
    cli("profile", table1, "--format", "pgfplots", "--data-tolerance", 1e-3, "--out", "tex/table1")
    kinds = {re.match("[a-z]+", path.name)[0]: path for path in Path("tex/table1").glob("*.tex")}
    assert set(kinds) == {"performance", "quality", "log", "data", "history", "convergence", "filter"}
    assert r"\textless{}b\textgreater{}\$x\_1\$" in Path("tex/performance_nfev.tex").read_text("utf-8")
    if not (shutil.which("pdflatex") and subprocess.run(["kpsewhich", "pgfplots.sty"], capture_output=True).stdout):
        pytest.skip("pdflatex or pgfplots is not installed")
    inputs = "".join(f"\\input{{{path}}}\n\n" for path in [*Path("tex").glob("*.tex"), *kinds.values()])
    preamble = r"\documentclass{article}\usepackage{pgfplots}\pgfplotsset{compat=1.16}"
    write("all.tex", f"{preamble}\\begin{{document}}\n{inputs}\\end{{document}}")
    done = subprocess.run(["pdflatex", "-halt-on-error", "all.tex"], stdin=subprocess.DEVNULL, capture_output=True)
    assert done.returncode == 0, done.stdout.decode(errors="replace")[-1500:]
    assert "all.pdf" in os.listdir(), done.stdout.decode(errors="replace")[-1500:]


def test_the_legend_of_a_narrow_history_covers_no_curve():
    results = cutebench.Results(ROOT / "results" / "reference" / "table1")
    figure = next(each for name, each in results.figures(size="one-column").items() if name.startswith("history"))
    figure.draw_without_rendering()
    legend = figure.axes[0].get_legend() or figure.legends[0]
    assert not legend.get_window_extent().overlaps(figure.axes[0].get_window_extent())


@pytest.mark.nightly
def test_the_reference_figures_come_from_parquet_alone(here):
    Path("results/table1").mkdir(parents=True)
    for file in (ROOT / "results" / "reference" / "table1").glob("*.parquet"):
        shutil.copy(file, "results/table1")
    assert "Warning" not in cli("profile", "results")
    names = [f"performance_{metric}" for metric in ("iterations", "nfev", "ngev", "cg_iterations", "cpu_time")]
    for name in [*names, "history_EXTROSNB", "filter_DFLS", "convergence_EXTROSNB"]:
        path = Path("results/table1/figures", name)
        assert path.with_suffix(".png").read_bytes()[1:4] == b"PNG"
        assert path.with_suffix(".pdf").read_bytes()[:4] == b"%PDF"
    curves = pd.read_csv("results/table1/figures/performance_nfev.csv")
    solved = pd.read_parquet("results/table1/runs.parquet").groupby("solver")["solved"].mean()
    assert list(curves) == ["solver", "tau", "fraction"]
    assert curves.groupby("solver")["fraction"].max().to_dict() == pytest.approx(solved.to_dict())


def test_fifteen_curves_differ_without_colour():
    assert len({(pen(i).dashes, pen(i).marker) for i in range(15)}) == 15


def test_no_figure_is_written_under_two_names(here):
    runs({"a": [1, 2, 3], "b": [2, 1, None]}).to_parquet("r.parquet")
    output = cli("profile", "r.parquet", "--pairwise", "--format", "svg")
    assert sorted(path.name for path in Path("figures").glob("*.svg")) == [
        "log_ratio_nfev_a_vs_b.svg",
        "performance_nfev.svg",
    ]
    assert "same as performance_nfev" in output
