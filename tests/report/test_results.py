"""`Results`, and that the commands give what it gives."""

import re
import shutil
from pathlib import Path

import click
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from helpers import HOSTILE_LABEL, ROOT, cli, nightly, run_on_one_core, runs, write
from matplotlib.figure import Figure

from cutebench import InputError, Results
from cutebench.cli import analyse

REFERENCE = ROOT / "results" / "reference"
EXPERIMENT = {
    "problems": ["ROSENBR", "HELIX", "BEALE", "HS71", "BIGGS6", {"name": "BIGGS6", "label": "copy"}],
    "solvers": ["als", "scipy:BFGS", "trifilter"],
    "history": ["ROSENBR", "HELIX", "BEALE", "BIGGS6"],
}
THEIRS = "problem;solver;state;spent\nA;é;fine;1,250\nA;b;fine;2,500\nB;é;bad;3,125\nB;b;fine;9,000\n"
READ = ["--column", "status=state", "--success", "fine", "--decimal", ",", "--encoding", "cp850"]
AS_READ = {"columns": {"status": "state"}, "success": "fine", "decimal": ",", "encoding": "cp850"}

# Each case is the arguments of the command, then the source, and the same choice in Python.
OF_RESULTS = [
    (["--solver", "als", "--solver", "trifilter"], "r", {"solvers": ["als", "trifilter"]}),
    (["--problems", "H*,BEALE"], "r", {"problems": ["H*", "BEALE"]}),
    (["--where", "n>=3"], "r", {"where": "n>=3"}),
    (["--rename", "als=ALS"], "r", {"rename": {"als": "ALS"}}),
    (["--rename", "als=$a_1$", "--math"], "r", {"rename": {"als": "$a_1$"}, "math": True}),
    (["--same-value"], "r", {"same_value": True}),
    (["--floor", "30"], "r", {"floor": 30}),
    (["--gtol", "1e-10"], "r", {"gtol": 1e-10}),
    (["--ctol", "1e-17"], "r", {"ctol": 1e-17}),
    (
        ["--test", "decrease", "--tau", "0.01", "--problems", "R*,B*"],
        "r",
        {"test": "decrease", "tau": 0.01, "problems": "R*,B*"},
    ),
    (["--rtol", "0.01"], "r", {"rtol": 0.01}),
    (["--merge"], ["a.csv", "b.csv"], {}),
    ([*READ, "--failed-from", "9"], "theirs.csv", AS_READ | {"failed_from": 9}),
    (["--table", "2", "--layout", "solvers"], "two.md", {"table": 2, "layout": "solvers"}),
]
MEANS = [
    (["--metric", "ngev"], {"metric": "ngev"}),
    (["--shift", "10"], {"shift": 10}),
    (["--metric", "nfev", "--failure-cost", "5000"], {"metric": "nfev", "failure_cost": 5000}),
    (["--tie-band", "0.6"], {"tie_band": 0.6}),
]
OF_TABLES = [
    *MEANS,
    *((["--format", name], {"format": name}) for name in ("markdown", "csv")),
    (["--summary", "--full"], {"summary": True}),
    (["--only", "problems"], {"only": "problems"}),
    (["--columns", "nfev/ngev,f"], {"columns": "nfev/ngev,f"}),
    (["--by", "objective"], {"by": "objective"}),
    (["--format", "latex", "--label", "tab:a"], {"format": "latex", "label": "tab:a"}),
    (["--format", "latex", "--standalone"], {"format": "latex", "standalone": True}),
]
ONE_PICTURE = ["--metric", "nfev", "--format", "svg"], {"metric": "nfev", "formats": "svg"}
LOOKS = [
    (["--size", "5x3"], {"size": "5x3"}),
    (["--no-title"], {"title": False}),
    (["--no-notes"], {"notes": False}),
    (["--legend", "none"], {"legend": "none"}),
    (["--min-tau", "1.5"], {"min_tau": 1.5}),
    (["--max-tau", "4"], {"max_tau": 4}),
    (["--linear"], {"linear": True}),
    (["--style", "thick.mplstyle"], {"style": "thick.mplstyle"}),
]
NUMBERS = ["--format", "csv"], {"formats": "csv"}
CHOICES = [
    (["--pairwise"], {"pairwise": True}),
    (["--log-ratio"], {"log_ratio": True}),
    (["--problem", "HELIX"], {"histories": "HELIX"}),
    (["--data-tolerance", "0.15", "--data-tolerance", "0.1"], {"data_tolerances": [0.15, 0.1]}),
    (["--history", "grad_norm"], {"history": "grad_norm"}),
    (["--against", "n"], {"against": "n"}),
    (["--free-derivatives"], {"free_derivatives": True}),
]
SHIFTED = ["--against", "memory", "--shift", "10"]


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    run_on_one_core(EXPERIMENT, folder := tmp_path_factory.mktemp("results") / "r")
    return folder


@pytest.fixture(scope="module")
def plain_tables(stored):
    return Results(stored).tables()


@pytest.fixture
def inputs(here, stored):
    shutil.copytree(stored, "r")
    runs({"a": [1, 5]}).to_csv("a.csv", index=False)
    runs({"b": [2, 3]}).to_csv("b.csv", index=False)
    Path("theirs.csv").write_bytes(THEIRS.encode("cp850"))
    write("two.md", "|problem|x|y|\n|-|-|-|\n|P|1|2|\n\ntext\n\n|problem|iter|time|\n|-|-|-|\n|P|3|4|\n")
    write("thick.mplstyle", "lines.linewidth: 4")


def files(folder):
    return {path.name: re.sub("<dc:date>.*", "", path.read_text("utf-8")) for path in Path(folder).iterdir()}


def test_every_option_has_a_case():
    shared = [case[0] for case in OF_RESULTS]
    cases = {
        analyse.profile: [*shared, ONE_PICTURE[0], *(case[0] for case in LOOKS + CHOICES), SHIFTED],
        analyse.table: shared + [case[0] for case in OF_TABLES],
        analyse.report: shared + [case[0] for case in MEANS],
    }
    for command, tried in cases.items():
        words = {"--out", *(word for arguments in tried for word in arguments)}
        options = [each for each in command.params if isinstance(each, click.Option)]
        assert [each.name for each in options if words.isdisjoint(each.opts + each.secondary_opts)] == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "source", "choice"),
    [nightly(*case) if case[1] == "r" and "--test" not in case[0] else case for case in OF_RESULTS],
    ids=lambda value: str(value)[:24],
)
def test_the_commands_and_results_select_alike(inputs, plain_tables, arguments, source, choice):
    arguments, results = [*np.atleast_1d(source), *arguments], Results(source, **choice)
    cli("table", *arguments, "--out", "command/t.txt")
    cli("profile", *arguments, "--format", "csv", "--out", "command")
    results.tables(out="python/t.txt")
    results.save_figures("python", formats="csv")
    assert files("command") == files("python")
    if source == "r":
        assert Path("python/t.txt").read_text("utf-8") == Results("r").select(**choice).tables() != plain_tables


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "source", "choice"),
    [case if case[1] == "theirs.csv" else nightly(*case) for case in OF_RESULTS],
    ids=lambda value: str(value)[:24],
)
def test_the_report_and_results_select_alike(inputs, arguments, source, choice):
    cli("report", *np.atleast_1d(source), *arguments, "--out", "command/r.html")
    Results(source, **choice).report("python/r.html")
    assert files("command") == files("python")


@pytest.mark.slow
@pytest.mark.parametrize(("arguments", "choice"), OF_TABLES, ids=str)
def test_tables_agree(inputs, plain_tables, arguments, choice):
    cli("table", "r", *arguments, "--out", "t.txt")
    assert Path("t.txt").read_text("utf-8") == Results("r").tables(**choice) != plain_tables


def test_the_plain_tables_do_not_depend_on_the_folders_place(inputs, plain_tables):
    """Or the tests above would find a difference whatever an option did."""
    assert Results("r").tables() == plain_tables


def test_perprof_files_agree(inputs):
    cli("table", "r", "--format", "perprof", "--metric", "nfev", "--out", "command")
    Results("r").save_perprof("python", "nfev")
    assert files("command") == files("python")
    assert len(files("python")) == 3


@pytest.mark.nightly
def test_reports_agree(inputs):
    plain = Results("r").report("plain.html").paths[0].read_text("utf-8")
    for arguments, choice in MEANS:
        cli("report", "r", *arguments, "--out", "command.html")
        in_python = Results("r").report("python.html", **choice).paths[0].read_text("utf-8")
        assert Path("command.html").read_text("utf-8") == in_python != plain


@pytest.mark.slow
@pytest.mark.parametrize(
    ("usual", "cases"), [nightly(ONE_PICTURE, LOOKS), (NUMBERS, CHOICES)], ids=["looks", "choices"]
)
def test_figures_agree(inputs, usual, cases):
    Results("r").save_figures("plain", **usual[1])
    for number, (arguments, choice) in enumerate(cases):
        cli("profile", "r", *usual[0], *arguments, "--out", f"command{number}")
        Results("r").save_figures(f"python{number}", **usual[1], **choice)
        assert files(f"command{number}") == files(f"python{number}") != files("plain"), arguments


def test_a_profile_is_a_figure_or_goes_into_the_users_axes():
    results = Results(runs({"A": [1, 8, 3, None], HOSTILE_LABEL: [2, 2, 3, 1]}))
    axes = Figure().subplots(1, 2)
    assert results.profile("nfev", ax=axes[1]) is axes[1].figure
    assert not axes[0].lines
    for drawn in (axes[1], results.profile().axes[0]):
        assert {line.get_ydata()[-1] for line in drawn.lines if len(line.get_ydata())} == {0.75, 1}
    assert results.profile()._repr_png_().startswith(b"\x89PNG")


def test_a_table_has_numbers_in_its_frame_and_text_stays_text():
    results = Results(runs({"A": [1, 4, 3], HOSTILE_LABEL: [2, 8, 6]}))
    ranking = results.ranking("nfev")
    assert list(ranking.to_frame()["mean"]) == pytest.approx([1, 2])
    assert r"\$x\_1\$ \& 50\%" in ranking.to_latex()
    assert "| A " in ranking.to_markdown()
    page = results._repr_html_()
    assert "<table" in page
    assert "cheapest" in page
    assert "<b>$" not in page


def test_a_selection_leaves_the_original_whole(stored):
    whole = Results(stored)
    assert set(whole.select(where="n>=3").select(solvers="als").runs["problem"]) == {"HELIX", "HS71", "BIGGS6", "copy"}
    assert len(whole.runs) == 18
    with pytest.raises(InputError, match="als"):
        whole.select(solvers="alss")


def test_every_figure_obeys_every_filter(inputs):
    kept = set(Results("r", same_value=True).runs["problem"])
    assert "BIGGS6" not in kept
    assert "HELIX" in kept
    for folder, choice in {"same": {"same_value": True}, "named": {"problems": sorted(kept)}}.items():
        Results("r", **choice).save_figures(folder, formats="csv")
    assert files("same") == files("named")
    assert "data_1e-03.csv" in files("same")
    assert not any("BIGGS6" in name for name in files("same"))


def test_close_tolerances_get_two_files(inputs):
    (saved,) = Results("r").save_figures(formats="csv", data_tolerances=[0.15, 0.1])
    assert len(list(saved.folder.glob("data_*"))) == 2


def test_a_note_counts_only_the_runs_that_are_shown(stored):
    results = Results(stored, problems="HELIX", gtol=1e-14)
    (note,) = [note for note in results.notes if "1e-14" in note]
    assert max(map(int, re.findall(r"(?<![\w-])\d+\b", note))) == 3


def test_a_file_of_names_keeps_the_relabelled_copies(inputs):
    assert set(Results("r", problems=write("names.txt", "BIGGS6\n")).runs["problem"]) == {"BIGGS6", "copy"}


@pytest.mark.slow
def test_sets_under_different_tests_merge_only_when_one_is_chosen(here):
    shared = {"problems": ["ROSENBR", "BEALE", "HELIX"]}
    run_on_one_core(shared | {"solvers": ["als"], "history": True}, "a")
    run_on_one_core(shared | {"solvers": ["scipy:Nelder-Mead"], "stop": {"test": "decrease"}}, "b")
    assert "--test" in cli("table", "a", "b", "--merge", status=2)
    for test in ("decrease", "first_order"):
        one, other = (Results(list(order), test=test).runs.groupby("solver")["solved"].sum() for order in ("ab", "ba"))
        assert one.equals(other)
        assert one["als"] == 3


def test_copies_under_several_labels_are_resampled_as_seeds_are(here):
    names = ["ROSENBR", "BEALE", "HELIX", "BARD", "BOX3", "CUBE", "DENSCHNA", "DENSCHNB"]
    intervals = []
    for out, copies in (("once", 1), ("thrice", 3)):
        problems = [{"name": name, "label": f"{copy}-{name}"} for name in names for copy in range(copies)]
        run_on_one_core({"problems": problems, "solvers": ["als", "nms"]}, out)
        intervals.append(Results(out).ranking("nfev").to_frame().drop(columns="solved"))
    assert intervals[0]["high"].iloc[1] > intervals[0]["low"].iloc[1]
    pd.testing.assert_frame_equal(*intervals)


def test_the_conclusion_says_who_is_cheaper_more_often():
    costs = {"steady": [10] * 20, "quick": [5] * 16 + [None] * 4}
    assert (
        "quick is cheaper than steady more often, on 16 problems to 4 (sign test, p = 0.012)"
        in Results(runs(costs)).conclusion()
    )
    assert "sign test" not in Results(runs(costs | {"quick": [5] * 20})).conclusion()
    assert "sign test" in Results(REFERENCE / "table1").conclusion("nfev")


def test_the_figure_against_a_parameter_takes_a_shift(here):
    runs({"a": [10], "b": [30]}, param_memory=[1, 2]).to_csv("r.csv", index=False)
    assert CliRunner().invoke(analyse.profile, ["r.csv", *SHIFTED, "--format", "csv"]).exit_code == 0
    assert pd.read_csv("figures/sensitivity_nfev_memory.csv")["mean"].tolist() == pytest.approx([1, 2])
