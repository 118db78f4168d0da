"""What is written has the same names, links and line ends on every system, and every system allows them."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import ON_WINDOWS, ROOT, runs, write

from cutebench import Results
from cutebench.common.files import named_folder, portable_name, portable_names
from cutebench.common.terminal import quoted_for_any_shell
from cutebench.report.page import details, embedding


@pytest.mark.parametrize(
    "name", ["CON", "nul", "aux.table", "COM1", "LPT9 .x", "a.", "a ", "..", *':*?"<>|', "x" * 300]
)
def test_a_name_that_windows_refuses_is_changed(here, name):
    changed = portable_name(name)
    assert changed != name and portable_name(changed) == changed
    named_folder(here, name).mkdir()
    assert os.listdir() == [changed]


def test_ordinary_names_stay_and_others_stay_apart():
    ordinary = ["quick", "my résumé 2", "CONT-050", "history_CON", "COM10", "scipy.1"]
    assert list(portable_names(ordinary).values()) == ordinary
    assert len({name.lower() for name in portable_names(["ALS", "als", "a:b", "a?b", "a_b"]).values()}) == 5


def test_labels_that_differ_in_case_keep_their_own_files(here):
    results = Results(runs({"ALS": [1, 2], "als": [2, 1], "NUL": [3, 1], "x" * 80: [1, 5], "y" * 80: [4, 1]}))
    [tables], [figures] = results.save_perprof("p"), results.save_figures("f", formats="pgfplots", log_ratio=True)
    for saved in (tables, figures):
        names = os.listdir(saved.folder)
        assert len(set(map(str.lower, names))) == len(saved.paths)
        assert max(map(len, names)) < 120
        assert not any(b"\r" in path.read_bytes() for path in saved.paths)
    assert len(Results("p").runs) == 10


def test_text_is_utf8_with_plain_line_ends(here):
    results = Results(runs({"α": [1, 2], "b": [2, 1]}))
    results.tables(format="csv", out="t.csv")
    Results(ROOT / "results/reference/gnbbfgs").describe("latex", bib="t.bib", out="t.tex")
    assert "α".encode() in Path("t.csv").read_bytes()
    assert not any(b"\r" in path.read_bytes() for path in here.iterdir())


def test_paths_and_commands_in_a_report(here):
    assert embedding.link(Path("a b/c/report.html"), Path("d")) == "../a%20b/c/report.html"
    assert details._way_to(Path("a/b"), Path("c")) == "../a/b"
    assert [*map(quoted_for_any_shell, ["../a", "als k=1", "it's"])] == ["../a", '"als k=1"', '"it\'s"']
    assert quoted_for_any_shell("$x") == "'$x'"
    if ON_WINDOWS:
        assert details._way_to(Path("Q:/results"), Path("R:/reports")) is None


def test_a_script_without_a_guard_is_run_once(here):
    script = """
        import cutebench
        from cutebench.report.figures import batch, pool
        pool.CAN_FORK, pool._PLOTS_A_PROCESS, batch.core_count = False, 1, lambda: 2
        print(len(cutebench.Results("r.parquet").save_figures(formats="svg")[0].names))
    """
    runs({"a": [1, 2], "b": [2, 1]}).to_parquet("r.parquet")
    assert subprocess.check_output([sys.executable, write("s.py", script)], text=True, timeout=300) == "2\n"
