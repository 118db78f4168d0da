"""The files that a run really used make it stale, and are kept with it."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from helpers import ON_WINDOWS, UNDER_WINE, cli, not_on_windows, not_under_wine, run_on_one_core, write
from toolchains import INCLUDE, needs, needs_elf

import cutebench

RETURNS = "\ndef solve(problem, stop): return {'x': problem.x0, 'edition': edition()}\n"
PYTHON, NUMBER = "def edition(): return {}", "{}"
IN_A_CHILD = """
import multiprocessing
def read(): return float(open("table.txt").read())
def edition():
    with multiprocessing.get_context({!r}).Pool(1) as pool: return pool.apply(read)
"""
OCTAVE = "function r = s(problem, stop)\n  {}\n  r = struct('x', problem.x0, 'edition', edition());\nend\n"
IN_OCTAVE = "function k = edition()\n  k = {};\nend\n"
# The solver's files, then the one that is edited, with its text.
LAYOUTS = {
    "inserted path": (
        {"s.py": "import sys; sys.path.insert(0, 'src')\nfrom inner import edition"},
        "src/inner.py",
        PYTHON,
    ),
    "byte-order mark": (
        {"s.py": "from a import edition", "a/__init__.py": "\ufefffrom b import edition"},
        "b/__init__.py",
        PYTHON,
    ),
    "continued line": (
        {"s.py": "from a import edition", "a/__init__.py": "import os, \\\n  b\nedition = b.edition"},
        "b.py",
        PYTHON,
    ),
    "unrelated dist-info": (
        {"s.py": "from a.core import edition", "a/__init__.py": "", "other-1.dist-info/RECORD": "other.py,,\n"},
        "a/core.py",
        PYTHON,
    ),
    "computed name": (
        {"s.py": "import importlib\nedition = importlib.import_module('in' + 'ner').edition"},
        "inner.py",
        PYTHON,
    ),
    "executed text": (
        {"s.py": "import runpy\nedition = runpy.run_path('far/part.py')['edition']"},
        "far/part.py",
        PYTHON,
    ),
    "data that a package remembers": (
        {
            "s.py": "from a import edition",
            "a/__init__.py": "import functools, json, pathlib\n"
            "edition = functools.cache(lambda: json.loads(pathlib.Path(__file__).with_name('k.json').read_text()))",
        },
        "a/k.json",
        NUMBER,
    ),
    "data through NumPy": (
        {"s.py": "import numpy\ndef edition(): return float(numpy.loadtxt('k.txt'))"},
        "k.txt",
        NUMBER,
    ),
    "data in a forked child": ({"s.py": IN_A_CHILD.format("fork")}, "table.txt", NUMBER),
    "data in a spawned child": ({"s.py": IN_A_CHILD.format("spawn")}, "table.txt", NUMBER),
    "a script that it starts": (
        {"s.py": "import subprocess\ndef edition(): return float(subprocess.check_output(['sh', 'k.sh']))"},
        "k.sh",
        "echo {}",
    ),
    "a script that a shell starts": (
        {"s.py": "import os\ndef edition(): return os.WEXITSTATUS(os.system('cd sub && sh k.sh'))"},
        "sub/k.sh",
        "exit {}",
    ),
    "octave addpath": ({"s.m": OCTAVE.format("addpath('lib');")}, "lib/edition.m", IN_OCTAVE),
    "octave class": (
        {"s.m": OCTAVE.format("addpath(genpath('lib'));"), "lib/edition.m": IN_OCTAVE.format("Kept().k")},
        "lib/deep/Kept.m",
        "classdef Kept\n  properties\n    k = {};\n  end\nend\n",
    ),
}


def layout_case(name):
    is_quick = name in (
        "inserted path",
        "data that a package remembers",
        "a script that a shell starts",
        "octave addpath",
    )
    marks = [needs("octave")] * ("octave" in name) + [pytest.mark.nightly] * (not is_quick)
    if "script" in name or "forked" in name:
        marks.append(not_on_windows("it has no sh and no fork"))
    return pytest.param(name, marks=marks)


def editions(config="e.yaml", out="results/e"):
    runs = run_on_one_core(config, out)
    assert "edition" in runs, runs["message"].tolist()
    return runs["edition"].tolist()


def edit_within_the_second(path, text):
    times = os.stat(path)
    write(path, text)
    os.utime(path, ns=(times.st_atime_ns, times.st_mtime_ns))


def assert_the_folder_alone_gives(expected):
    folder = shutil.copytree("results/e", Path("..", f"{Path.cwd().name} moved", "e").resolve())
    project = Path.cwd()
    os.chdir(folder.parent)
    shutil.rmtree(project)
    assert not project.exists()
    assert editions("e", "again") == expected
    assert "none wrong" in cli("verify", "e")
    assert "No regressions" in cli("compare", "again", "e")


@pytest.mark.slow
@pytest.mark.parametrize("layout", list(map(layout_case, LAYOUTS)))
def test_an_edit_redoes_the_runs_and_the_folder_keeps_the_file(here, layout, monkeypatch):
    monkeypatch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)
    files, edited, text = LAYOUTS[layout]
    for path, content in files.items():
        write(path, content + RETURNS if path == "s.py" else content)
    write(edited, text.format(1))
    unused = write(Path(edited).with_name("unused" + Path(edited).suffix).name, "")
    write("e.yaml", f"problems: [ROSENBR, BEALE]\nsolvers: [{'s.py:solve' if 's.py' in files else 's.m:s'}]")
    assert editions() == [1, 1]
    write(unused, "# something")
    assert "0 to do" in cli("run", "e.yaml", "--dry-run")
    edit_within_the_second(edited, text.format(2))
    assert editions() == [2, 2]
    assert_the_folder_alone_gives([2, 2])


@not_under_wine("it makes no symbolic links")
def test_code_in_a_linked_folder_counts_and_so_does_where_the_link_points(here, tmp_path_factory):
    elsewhere = tmp_path_factory.mktemp("elsewhere")
    for name, edition in (("one", 1), ("two", 2)):
        write(elsewhere / name / "inner.py", "def edition(): return int(open(__file__[:-2] + 'json').read())")
        write(elsewhere / name / "inner.json", str(edition))
    write("s.py", "import sys; sys.path.insert(0, 'lib')\nfrom inner import edition" + RETURNS)
    write("e.yaml", "problems: [ROSENBR]\nsolvers: [s.py:solve]")
    for name, edition in (("one", 1), ("two", 2)):
        Path("lib").unlink(missing_ok=True)
        Path("lib").symlink_to(elsewhere / name)
        assert editions() == [edition]
    shutil.rmtree(elsewhere)
    assert_the_folder_alone_gives([2])


@needs("cc")
@needs_elf
def test_a_library_that_the_solvers_library_links_to_counts(here):
    def build_inner(edition):
        source = write("inner.c", f"int edition(void) {{ return {edition}; }}")
        subprocess.run(["cc", "-shared", "-fPIC", "-o", "lib/libinner.so", source], check=True)

    Path("lib").mkdir()
    build_inner(1)
    solver = 'int edition(void);\nCUTEBENCH_SOLVER(solve) { result->record("edition", edition()); return 1; }'
    link = ["-Llib", "-linner", "-Wl,-rpath,$ORIGIN/lib"]
    source = write("s.c", f'#include "cutebench.h"\n{solver}')
    subprocess.run(["cc", "-shared", "-fPIC", f"-I{INCLUDE}", "-o", "s.so", source, *link], check=True)
    write("e.yaml", "problems: [ROSENBR, BEALE]\nsolvers: [s.so:solve]")
    assert editions() == [1, 1]
    build_inner(2)
    assert editions() == [2, 2]
    assert_the_folder_alone_gives([2, 2])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "files", "edited", "body"),
    [
        ("s.py:solve", {"s.py": "def solve(p, s): return __import__('inner').go(p)"}, "inner.py", "def go(p): {}"),
        pytest.param(
            "s.m:s",
            {"s.m": "function x = s(p, stop)\n  addpath('lib'); x = go(p);\nend"},
            "lib/go.m",
            "function x = go(p)\n  x = [1 1]; {}\nend",
            marks=needs("octave"),
        ),
    ],
)
def test_a_run_that_was_cut_off_has_its_files_too(here, name, files, edited, body):
    is_python = name.endswith("solve")
    spins, evaluates = ("sum(range(10**15))", "[p.fun(p.x0) for _ in range(99)]")
    if not is_python:
        spins, evaluates = "while true, end", "while true, try, p.fun(p.x0); end, end"
    for path, text in files.items():
        write(path, text)
    write("e.yaml", f"problems: [ROSENBR]\nsolvers: [{name}]\nlimits: {{cpu_seconds: 0.2, evaluations: 5}}")
    for text, status in (
        (spins, "time_limit"),
        (evaluates, "evaluation_limit"),
        ("return [1, 1]" * is_python, "solved"),
    ):
        write(edited, body.format(text))
        assert run_on_one_core("e.yaml")["status"][0] == status


def test_stale_runs_are_kept_whole_and_return_with_their_files(here):
    source = """
        def solve(problem, stop):
            k = float(open("k.txt").read())
            print("with", k); open("tally", "a").write("x"); stop.report(k * problem.x0)
            return k * problem.x0
        """
    write("s.py", source)
    write("e.yaml", "problems: [{name: ARWHEAD, params: {N: 200}}]\nsolvers: [s.py:solve, als]\nhistory: true")

    def stored(k, *options):
        write("k.txt", k)
        output = cli("run", "e.yaml", *options)
        tables = [pd.read_parquet(f"results/e/{name}.parquet") for name in ("runs", "history", "points")]
        return output, tables

    _, first = stored("2")
    output, (runs, *_) = stored("3", "--solver", "als")
    assert "Changed since the stored runs: k.txt" in output
    assert runs["solver"].tolist() == ["als"]
    assert stored("3")[1][0]["f"][0] != first[0]["f"][0]
    output, again = stored("2")
    for before, after in zip(first, again, strict=True):
        pd.testing.assert_frame_equal(before, after)
    assert "0 to do" in output
    assert Path("tally").read_text() == "xx"
    assert "none wrong" in cli("verify", "results")
    assert next(Path("results/e/logs").glob(f"*-{first[0]['run_id'][0]}.log")).read_text() == "with 2.0\n"
    assert next(Path("results/e/inputs").rglob("k.txt")).read_text() == "2"


@pytest.mark.parametrize("watch", [["k.txt"], []])
def test_a_file_that_changes_during_the_experiment_leaves_no_run_of_the_other_version(here, watch):
    source = """
        import os
        def solve(problem, stop):
            k = int(open("k.txt").read())
            if problem.name == "BEALE" and os.path.exists("edit"):  # as an editor would, from outside
                os.system("echo 2 > k.txt"), os.remove("edit")
            return {"x": problem.x0, "edition": k}
        """
    write("s.py", source), write("edit", ""), write("k.txt", "1")
    write("e.yaml", f"problems: [ROSENBR, BEALE, CUBE]\nsolvers: [{{name: s.py:solve, watch: {watch}}}]")
    assert "k.txt changed while the experiment was running" in " ".join(cli("run", "e.yaml").split())
    assert cutebench.load_results("results/e")["edition"].nunique() == 1
    write("k.txt", "1")
    assert "1 runs already done, 2 to do" in cli("run", "e.yaml", "--dry-run")
    assert editions() == [1, 1, 1]


def test_what_a_solver_writes_does_not_count_but_a_file_that_it_missed_does(here, caplog):
    source = """
        import json, os, subprocess, tempfile, time
        import numpy as np
        def solve(problem, stop):
            if not os.path.exists("cache.json"):
                json.dump(0, open("cache.json", "w"))
            calls = json.load(open("cache.json"))
            json.dump(calls + 1, file := open("cache.tmp", "w")), file.close(), os.replace("cache.tmp", "cache.json")
            subprocess.run(f"echo {time.time_ns()} > report.txt", shell=True), open("report.txt").read()
            (file := tempfile.NamedTemporaryFile(delete=False)).close(), open(file.name).read(), os.remove(file.name)
            try: edition = int(open("override.txt").read())
            except OSError: edition = 0
            return {"x": problem.x0, "edition": edition + np.memmap("mapped.bin", mode="r+")[0]}
        """
    write("s.py", source), Path("mapped.bin").write_bytes(b"\1")
    write("e.yaml", "problems: [ROSENBR, BEALE, CUBE]\nsolvers: [s.py:solve]")
    assert editions() == [1, 1, 1]
    assert "report.txt changes whenever" in caplog.text
    write("cache.json", "99"), write("report.txt", "")
    assert "0 to do" in cli("run", "e.yaml", "--dry-run")
    assert {path.name for path in Path("results/e/inputs").rglob("*.*")} == {"index.json", "s.py", "mapped.bin"}
    write("override.txt", "10")
    assert editions() == [11, 11, 11]
    Path("mapped.bin").write_bytes(b"\2")
    assert editions() == [12, 12, 12]


@not_on_windows("it has no sh, spawnlp or posix_spawn")
def test_a_script_counts_however_python_starts_it(here):
    source = """
        import os, subprocess
        def by_shell(): return subprocess.run("true; sh -e k.sh > /dev/null", shell=True).returncode
        def by_popen(): return int(os.popen("sh < k.sh; echo $?").read())
        def by_option(): return subprocess.run(["sh", "-e", "k.sh"]).returncode
        def by_spawn(): return os.spawnlp(os.P_WAIT, "sh", "sh", "k.sh")
        def by_posix_spawn(): return os.WEXITSTATUS(os.waitpid(os.posix_spawnp("sh", ["sh", "k.sh"], {}), 0)[1])
        """
    ways = ["by_shell", "by_popen", "by_option", "by_spawn", "by_posix_spawn"]
    solvers = "".join(f"def {way}_(p, stop): return {{'x': p.x0, 'edition': {way}()}}\n" for way in ways)
    write("s.py", write("s.py", source).read_text() + solvers)
    write("e.yaml", f"problems: [ROSENBR]\nsolvers: {[f's.py:{way}_' for way in ways]}")
    for edition in (1, 2):
        write("k.sh", f"exit {edition}")
        assert editions() == [edition] * len(ways)


@pytest.mark.skipif(not ON_WINDOWS, reason="only Windows has cmd")
def test_a_batch_file_and_a_library_that_another_loads_count(here):
    source = """
        import ctypes, os, subprocess
        def by_shell(p, stop): return {"x": p.x0, "edition": subprocess.call("cd sub && k.bat > nul", shell=True)}
        def by_system(p, stop): return {"x": p.x0, "edition": os.system(r"sub\\k.bat")}
        def by_list(p, stop): return {"x": p.x0, "edition": subprocess.call(["cmd", "/c", r"sub\\k.bat"])}
        def loads(p, stop): ctypes.windll.kernel32.LoadLibraryW(os.path.abspath("own.dll"))
        """
    write("s.py", source)
    shutil.copy(Path(sys.base_prefix, "python3.dll"), "own.dll")
    write("e.yaml", "problems: [ROSENBR]\nsolvers: [s.py:by_shell, s.py:by_system, s.py:by_list, s.py:loads]")
    for edition in (1, 2):
        write("sub/k.bat", f"@exit {edition}")
        assert editions()[:3] == [edition] * 3
    assert next(Path("results/e/inputs").rglob("own.dll"))


@pytest.mark.parametrize("problems", [["ROSENBR"], ["ROSENBR", "BEALE"]])
def test_a_table_that_a_solver_writes_on_first_use_counts_once_it_is_edited(here, problems):
    source = """
        from pathlib import Path
        def edition():
            if not Path("table.txt").exists(): Path("table.txt").write_text("1")
            Path("log.txt").write_text("output")
            return int(Path("table.txt").read_text())"""
    write("s.py", write("s.py", source).read_text() + RETURNS)
    write("e.yaml", f"problems: {problems}\nsolvers: [s.py:solve]")
    assert set(editions()) == {1}
    write("log.txt", "edited"), os.remove("table.txt")
    editions()
    assert not Path("table.txt").exists(), "a run was made again"
    write("table.txt", "2")
    assert set(editions()) == {2}
    os.remove("table.txt")
    assert set(editions()) == {1}
    write("table.txt", "2")
    assert set(editions()) == {2}
    assert_the_folder_alone_gives([2] * len(problems))


@pytest.mark.slow
def test_each_problem_has_its_own_data(here):
    write(
        "p.py", "import cutebench\ndef bowl(file): return cutebench.Formula(lambda x: x @ x, eval(open(file).read()))"
    )
    write("a.txt", "[1.0]"), write("b.txt", "[2.0]")
    problems = [{"name": "p.py:bowl", "label": name, "params": {"file": f"{name}.txt"}} for name in "ab"]
    run_on_one_core(write("e.yaml", f"problems: {problems}\nsolvers: [als, dfls]"))
    write("a.txt", "[3.0]")
    assert "2 runs already done, 2 to do" in cli("run", "e.yaml")
    assert cutebench.load_results("results/e")["f0"].tolist() == [9, 9, 4, 4]
    os.remove("a.txt")
    assert "none wrong, of 4 runs" in cli("verify", "results", "--run-code")


def test_a_folder_names_no_home_and_holds_nothing_hidden_or_from_elsewhere(tmp_path, monkeypatch):
    home = tmp_path / "home" / "someone"
    source = f"""
        import os, numpy as np
        def warns(problem, stop):
            [open(path).read() for path in ("{home}/licence.key", "link.key", ".token", "data/k.txt")]
            return problem.x0 / np.zeros(2) * 0
        def crashes(problem, stop): os.abort()
        def misses(problem, stop): open(os.path.abspath("../elsewhere/missing.txt"))
        """
    write(home / "work" / "s.py", source.replace(str(home), ".."))
    monkeypatch.chdir(home / "work")
    for path in ("../licence.key", ".token", "data/.env", "data/.git/config"):
        write(path, "the secret")
    write("data/k.txt", "1")
    if UNDER_WINE:  # which makes no symbolic links
        write("link.key", "")
    else:
        Path("link.key").symlink_to(home / "licence.key")
    solvers = [{"name": f"s.py:{name}", "watch": ["data"]} for name in ("warns", "crashes", "misses")]
    runs = run_on_one_core(write("e.yaml", f"problems: [ROSENBR]\nsolvers: {solvers}"))
    cli("report", "results/e")
    files = [path for path in Path("results/e").rglob("*") if path.is_file()]
    texts = [runs.to_csv(), *(path.read_text(errors="replace") for path in files)]
    assert not any(word in text for text in texts for word in ("someone", "the secret", str(tmp_path)))
    logs = "".join(path.read_text() for path in files if path.suffix == ".log")
    assert "s.py:4: RuntimeWarning" in logs
    assert 'File "s.py", line 5' in logs
    assert repr(os.path.normpath("../elsewhere/missing.txt")) in runs["message"][2]
    assert "k.txt" in {path.name for path in files}
    assert (
        "../licence.key"
        in json.loads(Path("results/e/files.jsonl").read_text().split("\n")[0])["files"]["solver"]["read"]
    )
    write("../licence.key", "renewed")
    assert "ROSENBR  s.py:warns" in cli("run", "e.yaml", "--dry-run")
    assert "holds no copy of ../licence.key" in cli("run", "results/e", "--out", "again", "--dry-run")
