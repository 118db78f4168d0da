import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import psutil
import pyarrow.parquet as pq
import pytest
from helpers import ON_WINDOWS, ROOT, cli, not_on_windows, write

import cutebench
from cutebench.config.experiment import read_experiment
from cutebench.errors import WorkError
from cutebench.runner.planning.plan import Plan, describe
from cutebench.store.writer import Store, locked_folder

FIXTURE = ROOT / "tests" / "data" / "format_1"


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file() and path.name != ".lock"}


@pytest.fixture
def stored(here):
    """A copy of results in format 1, with the experiment that made them."""
    shutil.copytree(FIXTURE, here, dirs_exist_ok=True)
    return Path("stored")


@pytest.mark.slow
def test_format_1_opens_whole(stored):
    results = cutebench.load_results(stored)
    pd.testing.assert_frame_equal(results, pd.read_parquet(stored / "runs.parquet"))
    assert results["status"].tolist() == ["solved", "false_convergence", "unsupported", "false_convergence"]
    first = results.iloc[0]
    assert first[["problem", "solver", "n", "iterations", "nfev"]].tolist() == ["ROSENBR", "nms", 2, 6, 1]
    assert first["x"] == pytest.approx([1, 1])
    assert results["guesses"].max() == 1
    assert len(cutebench.load_history(stored)) == 10
    assert len(cutebench.load_history(stored, evaluations=True)) > 0
    before = contents(stored)
    assert "4 runs already done, 0 to do" in cli("run", "experiment.yaml", "--out", stored)
    assert contents(stored) == before
    for command in ("profile", "table", "report"):
        cli(command, stored)


def test_the_description_names_no_absolute_path(here):
    solver = write("s.py", "def solve(problem, stop, data): return problem.x0").absolute()
    write("e.yaml", f"problems: [BARD]\nsolvers: [{{name: '{solver}:solve', params: {{data: {solver}}}}}]")
    results = cutebench.run(Path("e.yaml").absolute())
    text = Path("results/e/experiment.json").read_text("utf-8")
    assert '"/' not in text
    assert Path.cwd().name not in text
    assert results["solver"][0] == "s.py:solve"
    assert json.loads(text)["versions"]["numpy"]


@pytest.mark.parametrize("name", ["runs.parquet", "history.parquet"])
def test_a_truncated_file_is_reported_and_left_alone(stored, name):
    (stored / name).write_bytes((stored / name).read_bytes()[:-50])
    before = contents(stored)
    assert f"{name} is truncated" in cli("profile", stored, status=2)
    assert f"{name} is truncated" in cli("run", "experiment.yaml", "--out", stored, status=2)
    assert contents(stored) == before


@pytest.mark.parametrize("place", ["description", "parquet"])
def test_a_newer_format_is_refused(stored, place):
    if place == "description":
        write(stored / "experiment.json", '{"format_version": 2}')
    else:
        table = pq.read_table(stored / "runs.parquet")
        pq.write_table(table.replace_schema_metadata({"cutebench_format_version": "2"}), stored / "runs.parquet")
    before = contents(stored)
    assert "format version 2" in cli("table", stored, status=2)
    assert "format version 2" in cli(
        "run", "experiment.yaml", "--out", stored, *["--fresh"] * (place == "description"), status=2
    )
    assert contents(stored) == before


def test_a_foreign_folder_is_not_touched_even_with_fresh(here):
    write("mine/runs.parquet", "someone else's")
    assert "not a cutebench results folder" in cli("run", "quick", "--out", "mine", "--fresh", status=2)
    assert "is a file" in cli("run", "quick", "--out", "mine/runs.parquet", status=2)
    assert os.listdir("mine") == ["runs.parquet"]


@pytest.mark.slow
def test_fresh_removes_only_our_files(stored):
    theirs = [write(stored / name, "keep") for name in ("notes.txt", "logs/mine.log", "superseded/x.parquet")]
    assert "0 runs already done" in cli("run", "experiment.yaml", "--out", stored, "--fresh")
    assert all(path.exists() for path in theirs)
    assert not (stored / "superseded" / "runs.parquet").exists()


@not_on_windows("a folder's read-only mark does not keep files out")
def test_a_read_only_folder(stored):
    # Root writes anywhere unless it gives up that right.
    prefix = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []
    if prefix and not shutil.which("setpriv"):
        pytest.skip("running as root, without setpriv to give up its rights")
    before = contents(stored)
    stored.chmod(0o555)
    output = cli("run", "experiment.yaml", "--out", stored, "--cpu-seconds", 5, status=1, prefix=prefix)
    stored.chmod(0o755)
    assert "cannot write to stored: Permission denied" in output
    assert contents(stored) == before


@pytest.mark.slow
@not_on_windows("no limit on the size of a process's files")
def test_running_out_of_room_keeps_what_was_saved(here):
    import resource

    write("s.py", "def solve(problem, stop, k): return problem.x0")
    write("e.yaml", f"problems: [BARD]\nsolvers: [{{name: s.py:solve, sweep: {{k: {list(range(80))}}}}}]")
    cutebench.load_problem("BARD")
    output = cli(
        "run", "e.yaml", status=1, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, 30_000))
    )
    assert "cannot write to results/e" in output
    saved = cutebench.load_results("results/e")
    assert output.count("stalled") <= len(saved) < 80
    assert len(saved) > 0
    assert f"{len(saved)} runs already done" in cli("run", "e.yaml")
    assert len(pd.read_parquet("results/e/runs.parquet")) == 80


def test_a_journal_cut_short_loses_only_its_last_line(here):
    plan, folder = Plan(read_experiment("quick")), Path("out")
    folder.mkdir()
    store = Store(folder, describe(plan.experiment))
    for task in plan.tasks()[:3]:
        store.add([task.record("stalled", "")])
    journal = folder / "journal.jsonl"
    journal.write_bytes(journal.read_bytes()[:-20])
    (folder / "runs.parquet").unlink()
    assert len(cutebench.load_results(folder)) == 2
    Store(folder, describe(plan.experiment)).add([plan.tasks()[5].record("stalled", "")])
    assert len(cutebench.load_results(folder)) == 3


def test_a_reader_of_the_runs_neither_stops_nor_stalls_the_experiment(here):
    plan = Plan(read_experiment("quick"))
    store = Store(here, describe(plan.experiment))
    with open("runs.parquet", "rb"):
        began = time.monotonic()
        for task in plan.tasks()[:3]:
            store.add([task.record("stalled", "")])
        assert time.monotonic() - began < 5  # which is how long a replacement may wait
        if ON_WINDOWS:
            with pytest.raises(WorkError, match=r"runs\.parquet is open in another program.*are safe"):
                store.close()
        assert len(cutebench.load_results(here)) == 3
    Store(here, describe(plan.experiment))
    assert len(pd.read_parquet("runs.parquet")) == 3
    assert sorted(os.listdir()) == ["experiment.json", "runs.parquet"]


def test_a_change_of_labels_that_reached_only_some_files_is_finished(here, monkeypatch):
    def labelled(label):
        plan = Plan(read_experiment(write("e.yaml", f"problems: [BARD]\nsolvers: [{{name: als, label: {label}}}]")))
        return Store(here, describe(plan.experiment)), plan.tasks()[0]

    def refuse(source, target):
        if target.name == "history.parquet":
            raise PermissionError(13, "it is open")
        source.replace(target)

    store, task = labelled("old")
    store.add([task.record("stalled", "") | {"history": {"iteration": [0], "f": [1.0]}}])
    store.close()
    with monkeypatch.context() as patch, pytest.raises(WorkError, match="it is open"):
        patch.setattr("cutebench.common.system.replace_file", refuse)
        labelled("new")
    labelled("new")
    assert cutebench.load_history(here)["solver"].tolist() == ["new"]


def test_a_kill_releases_the_lock(here):
    script = "import filelock, os; lock = filelock.FileLock('.lock'); lock.acquire(); print(os.getpid(), flush=True)"
    with subprocess.Popen(
        [sys.executable, "-c", f"{script}; input()"], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as process:
        holder = psutil.Process(int(process.stdout.readline()))
        with pytest.raises(WorkError, match="another cutebench run"), locked_folder(here):
            pass
        holder.kill()
    with locked_folder(here):
        pass


def test_a_log_has_a_short_name_that_is_no_device_and_plain_line_ends(here):
    problem, solver = f"{{name: BARD, label: aux.{'p' * 90}}}", f"{{name: als, label: {'s' * 90}}}"
    plan = Plan(read_experiment(write("e.yaml", f"problems: [{problem}]\nsolvers: [{solver}]")))
    Store(here, describe(plan.experiment)).add([plan.tasks()[0].record("stalled", "") | {"log": "α\r\nb\n"}])
    [log] = Path("logs").iterdir()
    assert log.name.startswith("_aux.p") and len(log.name) < 120
    assert log.read_bytes() == "α\nb\n".encode()


@pytest.mark.slow
def test_adding_to_another_versions_runs_is_told(stored):
    Path("experiment.yaml").write_text(
        Path("experiment.yaml").read_text("utf-8").replace("ROSENBR", "ROSENBR, BEALE", 1)
    )
    before = cutebench.load_history(stored)
    assert f"{cutebench.__version__} is adding runs to those of 0.1.0" in cli("run", "experiment.yaml", "--out", stored)
    assert "adding runs" not in cli("run", "experiment.yaml", "--out", stored)
    after = cutebench.load_history(stored).drop(columns="violation")  # which the older rows lack
    pd.testing.assert_frame_equal(after[after["problem"] != "BEALE"].reset_index(drop=True), before)


def test_long_histories_survive_merging_relabelling_and_moving_aside(here):
    def merged(solvers, new_runs=False):
        plan = Plan(read_experiment(write("e.yaml", f"problems: [ROSENBR, BARD]\nsolvers: {solvers}")))
        store = Store(here, describe(plan.experiment))
        for k, task in enumerate(plan.tasks() if new_runs else ()):
            history = {name: list(range(40_000)) for name in ("iteration", "nfev", "ngev", "f")}
            history["grad_norm"] = [k] * 40_000
            store.add([task.record("stalled", "") | {"history": history}])
        store.close()
        table = pd.read_parquet("history.parquet")
        assert (table["iteration"] == table.index % 40_000).all()
        return table[["solver", "grad_norm"]][::40_000].values.tolist()

    first = merged("[als, nms]", new_runs=True)
    assert first == [["als", 0], ["nms", 1], ["als", 2], ["nms", 3]]
    assert merged("[nms, {name: nms, label: twin}]") == [["nms", 1], ["twin", 1], ["nms", 3], ["twin", 3]]
    assert merged("[als, nms]") == first
    assert not Path("superseded/history.parquet").exists()
