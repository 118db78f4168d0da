"""The manual's notebook, in a real Jupyter kernel."""

import pytest
from helpers import ROOT

import cutebench

nbformat = pytest.importorskip("nbformat")
NotebookClient = pytest.importorskip("nbclient").NotebookClient


@pytest.fixture
def notebook(here, monkeypatch):
    for name in ("IPYTHONDIR", "JUPYTER_RUNTIME_DIR"):
        monkeypatch.setenv(name, str(here.absolute() / ".jupyter"))
    return nbformat.read(ROOT / "docs/start/notebook.ipynb", as_version=4)


def shown(notebook, kind):
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    return [output.data[kind] for output in outputs if kind in output.get("data", {})]


def stored():
    return cutebench.load_results("results/notebook").set_index(["solver", "problem"])[["run_id", "wall_time"]]


@pytest.mark.nightly
def test_an_edit_redoes_only_that_solver_and_a_new_kernel_nothing(notebook):
    code = [cell.source for cell in notebook.cells if cell.cell_type == "code"]
    edited = code[0].replace("SHRINK = 0.5", "SHRINK = 0.3")
    client = NotebookClient(notebook, timeout=300)
    with client.setup_kernel():

        def execute(source):
            notebook.cells.append(nbformat.v4.new_code_cell(source))
            client.execute_cell(notebook.cells[-1], len(notebook.cells) - 1)

        notebook.cells.clear()  # with their stored output
        for source in code:
            execute(source)
        before, pages = stored(), "".join(shown(notebook, "text/html"))
        assert len(shown(notebook, "image/png")) == 1
        assert "48 of 48 runs done" in pages and "Ranking by" in pages and "ROSENBR" in pages
        execute(edited)
        execute(code[1])
    after = stored()
    assert set(after.compare(before).index) == {pair for pair in before.index if pair[0] == "mine"}

    notebook.cells = [nbformat.v4.new_code_cell(source) for source in ("unrelated = 1", edited, code[1])]
    NotebookClient(notebook, timeout=300).execute()
    assert shown(notebook, "text/plain") == ["Nothing to do; 48 stored runs kept."] and stored().equals(after)
