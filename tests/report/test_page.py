"""The report and the index as files. test_browser.py uses them."""

import json
import re
import shutil
from html import unescape
from pathlib import Path
from urllib.parse import unquote

import pytest
from helpers import HOSTILE_LABEL, ON_WINDOWS, ROOT, cli, runs, write

from cutebench import Results
from cutebench.report.options import Options
from cutebench.report.page import details
from cutebench.report.page.html import report
from cutebench.report.page.matrix import matrix
from cutebench.report.reproduction import Reproduction
from cutebench.store.columns import SWEEP
from cutebench.store.description import Description, Tuning
from cutebench.store.result_set import ResultSet
from cutebench.store.sources import read_folder

REFERENCE = ROOT / "results" / "reference"


def text_of(page):
    body = re.sub(r"<(script|style)>.*?</\1>", "", page, flags=re.DOTALL)
    return " ".join(unescape(re.sub(r"</?strong>", "", re.sub(r"<(?!/?strong)[^>]*>", " ", body))).split())


def test_the_report_is_one_file_in_which_labels_stay_text(here):
    runs({HOSTILE_LABEL: [1, None], "</script><!--": [2, 1]}, message="<img src=x>").to_parquet("r.parquet")
    cli("report", "r.parquet")
    page = Path("report.html").read_text("utf-8")
    assert "<b>" not in page
    assert "<img src=x>" not in page
    assert "<!--" not in page
    assert page.count("</script>") == 1
    assert all(link.startswith("data:") for link in re.findall(r'(?:src|href)="([^"]*)"', page))
    assert not Path("index.html").exists()


@pytest.mark.parametrize(
    ("costs", "expected"),
    [
        ({"only": [4]}, "only solves 1 of 1 problem."),
        ({"a": [None, None], "b": [None, None]}, "No solved run has this cost to draw."),
        ({"a": [3, 3], "b": [3, 3]}, "No two solvers differ in function evaluations"),
        ({"a": [0, 0], "b": [3, None]}, "Left out, using no function evaluations: a."),
    ],
)
def test_a_report_of_results_with_little_to_compare(costs, expected):
    assert expected in text_of(report(ResultSet("r", Path(), runs(costs)), Options())[0])


@pytest.mark.slow
def test_each_note_stands_once():
    page, _ = report(read_folder(REFERENCE / "constrained"), Options())
    notes = re.findall(r'<p class="note[^>]*>(.*?)</p>', page, re.DOTALL)
    assert len(notes) == len(set(notes)) > 5
    assert sum("different derivatives" in note for note in notes) == 1


@pytest.mark.slow
def test_a_papers_report_leads_with_its_claims_whatever_the_options(here):
    cli("report", REFERENCE / "gnbbfgs", "--out", "r.html", "--rename", "Alg.1=first", "--problems", "*")
    text, saved = (
        text_of(Path("r.html").read_text("utf-8")),
        (REFERENCE / "gnbbfgs" / "reproduction.md").read_text("utf-8"),
    )
    verdicts = Reproduction.stored(read_folder(REFERENCE / "gnbbfgs")).verdicts
    assert len(verdicts) == 6
    assert all(saved.count(f"| {v.verdict}, holds in") for v in verdicts)
    assert all(text.index(f"{v.verdict} {v.claim}") < text.index("each solve") for v in verdicts)


def test_moved_starts_of_another_experiment_do_not_count(here):
    folder = Path(shutil.copytree(REFERENCE / "gnbbfgs", "paper"))
    assert any(verdict.held for verdict in Reproduction.stored(read_folder(folder)).verdicts)
    path = folder / "moved_starts" / "experiment.json"
    description = json.loads(path.read_text("utf-8"))
    path.write_text(json.dumps(description | {"stop": description["stop"] | {"gtol": 0.1}}))
    assert not any(verdict.held for verdict in Reproduction.stored(read_folder(folder)).verdicts)


@pytest.mark.slow
@pytest.mark.parametrize("out", [None, "site"])
def test_the_index_links_each_report_and_gives_its_conclusion(here, out):
    for name, costs in {
        "b& #1%" if ON_WINDOWS else "<b> #1?": {"a": [1, 2], "b": [2, None]},
        "deep/er": {HOSTILE_LABEL: [5]},
    }.items():
        Path("results", name).mkdir(parents=True)
        runs(costs).to_parquet(Path("results", name, "runs.parquet"))
    cli("report", "results", *["--out", out] * bool(out))
    page = Path(out or "results", "index.html").read_text("utf-8")
    cards = re.findall(r'<article.*?<a href="([^"]*)".*?<p>(.*?)</p>', page, re.DOTALL)
    assert len(cards) == 2
    assert "<b>" not in page
    assert not re.search("[#?]", cards[0][0])
    for link, conclusion in cards:
        assert "solve" in conclusion
        assert text_of(conclusion) in text_of(Path(out or "results", unquote(link)).read_text("utf-8"))


@pytest.mark.slow
def test_an_index_of_the_users_own_is_kept(here):
    Path("results/e").mkdir(parents=True)
    runs({"a": [1]}).to_parquet("results/e/runs.parquet")
    write("results/index.html", "mine")
    assert "was left as it is" in cli("report", "results")
    assert Path("results/index.html").read_text("utf-8") == "mine"
    Path("results/index.html").unlink()
    assert all(f"Wrote {Path('results/index.html')}" in cli("report", "results") for _ in range(2))


def test_a_report_of_the_users_own_is_kept(here):
    results, own = Results(runs({"a": [None]})), write("report.html", "mine")
    first, again = results.report(), results.report()
    assert own.read_text("utf-8") == "mine"
    assert first.paths == again.paths == [Path("report-2.html")]
    assert "report.html is not cutebench's" in first.notes[0]


def test_only_the_settings_of_a_sweep_get_short_headings():
    sweep = "my restarted cg beta=PR"
    labels = ["restarted with beta=PR and much more", f"{sweep} memory=10", f"{sweep} memory=20"]
    table = runs({label: [1] for label in labels}, **{SWEEP: [None, sweep, sweep]})
    found = matrix(table, labels, "000")
    assert found.headings == [labels[0], f"{sweep} 10", f"{sweep} 20"]
    assert found.sweeps == [f"After {sweep} stand the values of memory."]


@pytest.mark.parametrize(
    ("status", "recorded", "expected"),
    [
        ("crashed", True, "crashes or is killed"),
        ("time_limit", True, "crashes or is killed"),
        ("error", True, "for the reason above"),
        ("stalled", True, "Recording was on"),
        ("stalled", False, "history: true"),
    ],
)
def test_a_run_without_a_history_is_told_the_true_reason(status, recorded, expected):
    [reason] = details.why_no_history(runs({"a": [None]}).assign(status=status, recorded=recorded))
    template = (Path(details.__file__).parent / "templates/report.html.jinja").read_text("utf-8")
    assert expected in re.search(f'data-reason="{reason}">(.*?)</span>', template)[1]


def test_the_reports_of_tune_have_the_experiments_name():
    description = Description(name="paper, test families", tuning=Tuning(side="test"), solvers=[], problems=[])
    page, _ = report(ResultSet("test", Path(), runs({"a": [None]}), descriptions=(description,)), Options())
    assert "<h1>paper, test families</h1>" in page
