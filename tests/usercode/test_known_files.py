"""An edit to any of a user's code redoes its runs. A change of library redoes none, and is on record."""

import os
from pathlib import Path

import pytest
from helpers import cli, write

import cutebench

GOOD, BAD = "def solve(problem, stop): return [1.0, 1.0]\n", "def solve(problem, stop): return [0.0, 1.0]\n"
# The solver's name, its files, and the one of them that holds the answer.
LAYOUTS = {
    "re-exported": ("mine:solve", {"mine/__init__.py": "from .core import solve"}, "mine/core.py"),
    "deep": ("mine.api:solve", {"mine/__init__.py": "", "mine/api.py": "from .a.b import solve"}, "mine/a/b.py"),
    "namespace": ("mine.api:solve", {"mine/api.py": "from mine.core import solve"}, "mine/core.py"),
    "beside a file": ("s.py:solve", {"s.py": "from mine.core import solve", "mine/__init__.py": ""}, "mine/core.py"),
    "editable": (
        "s.py:solve",
        {"s.py": "from mine import solve", "src/mine/__init__.py": "from far import solve"},
        "src/far.py",
    ),
    "two modules": ("mine:solve", {"src/mine.py": "import os, core\nsolve = core.solve"}, "src/core.py"),
    "installed": (
        "mine:solve",
        {
            "src/mine/__init__.py": "from _mine_core import solve",
            "src/mine-1.0.dist-info/RECORD": "mine/__init__.py,,\n_mine_core.py,,\n",
            "src/mine-1.0.dist-info/METADATA": "Name: mine\nVersion: 1.0\n",
        },
        "src/_mine_core.py",
    ),
}


def run(*arguments, config="e.yaml"):
    paths = filter(None, [os.path.abspath("src"), os.environ.get("PYTHONPATH")])
    env = {"PYTHONPATH": os.pathsep.join(paths), "PYTHONDONTWRITEBYTECODE": ""}
    return cli("run", config, *arguments, env=env)


@pytest.mark.slow
@pytest.mark.parametrize("layout", LAYOUTS)
def test_an_edit_anywhere_in_the_solver_redoes_its_runs(here, layout):
    name, files, core = LAYOUTS[layout]
    for path, text in (files | {core: GOOD}).items():
        write(path, text)
    write("e.yaml", f"problems: [ROSENBR]\nsolvers: ['{name}']")
    assert "1/1" in run()
    times = os.stat(core)
    write(core, BAD)
    os.utime(core, ns=(times.st_atime_ns, times.st_mtime_ns))  # as if within the same second
    assert "0/1" in run()
    write(core, GOOD)
    assert "0 to do" in run("--dry-run")


def test_extensions_and_watched_files_count_and_other_files_do_not(here):
    for path, text in {"mine/__init__.py": GOOD, "mine/_fast.so": "1", "mine/log.txt": "", "data/a.json": "1"}.items():
        write(path, text)
    write("e.yaml", "problems: [ROSENBR]\nsolvers: [{name: 'mine:solve', watch: [data/*.json]}]")
    run()
    write("mine/log.txt", "more")
    assert "0 to do" in run("--dry-run")
    for path in ("mine/_fast.so", "data/a.json"):
        write(path, "2")
        assert "1 to do" in run("--dry-run")
        write(path, "1")
    for solver, cause in [("'mine:solve', watch: nowhere/*", "matches no file"), ("als, watch: data", "built in")]:
        write("e.yaml", f"problems: [ROSENBR]\nsolvers: [{{name: {solver}}}]")
        assert cause in cli("run", "e.yaml", status=2)


def test_each_run_keeps_the_versions_that_made_it(here, cold_workers):
    write("s.py", "from library import solve")
    for version, problems in (("1.4.1", "ROSENBR, BEALE"), ("1.5.0", "ROSENBR, BEALE, CUBE")):
        write("src/library.py", f"{GOOD}# {version}")
        write("src/Lib-0.dist-info/METADATA", f"Name: Lib\nVersion: {version}\n")
        write("src/Lib-0.dist-info/RECORD", "library.py,,\n")
        write("e.yaml", f"problems: [{problems}]\nsolvers: [s.py:solve]")
        output = run()
    libraries = cutebench.load_results("results/e")["libraries"]
    assert [text.rpartition(", ")[2] for text in libraries] == ["Lib 1.4.1", "Lib 1.4.1", "Lib 1.5.0"]
    cli("report", "results")
    shown = [
        output,
        cli("table", "results"),
        cli("compare", "results", "results"),
        Path("results/e/report.html").read_text(encoding="utf-8"),
    ]
    assert "1 to do" in output
    assert all("Lib 1.4.1 (2 of them) and 1.5.0" in " ".join(text.split()) for text in shown)
