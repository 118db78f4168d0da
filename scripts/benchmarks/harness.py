"""Measure what the harness itself costs, through the real command.

    python scripts/benchmarks/harness.py [overhead] [startup] [profiles] [memory] [kills]

Exits 1 if a target is missed.
"""

import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import chdir, contextmanager, suppress
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pyarrow.parquet as pq
from targets import Targets

from cutebench.problems import catalogue

COMMAND = [sys.executable, "-m", "cutebench"]
KILLS = 100
_SOLVERS = """
def solve(problem, stop, k=0):
    return problem.x0

def linger(problem, stop):
    for iteration in range(1, 3001):
        stop.report(problem.x0, 1 / iteration)
    return problem.x0

def creep(problem, stop):
    step = -1e-7 * problem.grad(problem.x0)
    for count in range(3000):
        problem.fun(problem.x0 + count * step)
    return problem.x0
"""


@contextmanager
def scratch() -> Iterator[None]:
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        Path("trivial.py").write_text(_SOLVERS)
        yield


def timed(*arguments: str) -> float:
    start = time.perf_counter()
    subprocess.run([*COMMAND, *arguments], check=True, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    return time.perf_counter() - start


def start(*arguments: str) -> psutil.Popen:
    return psutil.Popen([*COMMAND, *arguments], stdout=subprocess.DEVNULL)


def overhead(targets: Targets) -> None:
    problems = ["ROSENBR", "BARD", "BEALE", "CUBE", "HELIX", "BOX3", "SINEVAL", "KOWOSB", "DENSCHNA", "DENSCHNB"]
    seconds = {}
    with scratch():
        for count in (10, 2000, 20_000):  # the first fills the cache
            solver = {"name": "trivial.py:solve", "sweep": {"k": list(range(count // len(problems)))}}
            Path("e.yaml").write_text(f"problems: {problems}\nsolvers: [{solver}]\nbackend: embedded")
            seconds[count] = timed("run", "e.yaml", "--out", str(count))
    targets.at_most("ms a run over 2,000 trivial runs, start-up included", seconds[2000] / 2, 10)
    targets.at_most("20,000 trivial runs over 2,000", seconds[20_000] / seconds[2000], 12)


def startup(targets: Targets) -> None:
    targets.at_most("seconds for --help, median", float(np.median([timed("--help") for _ in range(9)])), 0.3)


def profiles(targets: Targets) -> None:
    rng, seconds = np.random.default_rng(0), {}
    with scratch():
        for rows in (10_000, 100_000):
            pairs = {"problem": np.arange(rows) // 5, "solver": np.arange(rows) % 5, "solved": rng.random(rows) < 0.9}
            table = pd.DataFrame(pairs).assign(nfev=rng.integers(1, 10**4, rows), cpu_time=rng.lognormal(size=rows))
            table.to_csv("r.csv", index=False)
            table.to_parquet("r.parquet")
            seconds[rows] = [timed("profile", file) for file in ("r.parquet", "r.csv")]
    for kind, small, large in zip(("Parquet", "CSV"), *seconds.values(), strict=True):
        targets.at_most(f"profile of 100,000 rows over 10,000, from {kind} ({large:.1f} s)", large / small, 12)


def _sampled_memory(*arguments: str) -> list[list[float]]:
    """Megabytes of the command and of each worker, many times a second."""
    process, samples = start(*arguments), []
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            samples.append([p.memory_info().rss / 2**20 for p in (process, *process.children())])
        time.sleep(0.05)
    if process.returncode:
        raise SystemExit(f"cutebench {' '.join(arguments)} failed")
    return samples


def _stays_flat(targets: Targets, experiment: str, table: str) -> None:
    with scratch():
        Path("e.yaml").write_text(f"{experiment}\nbackend: embedded\nhistory: true")
        samples = _sampled_memory("run", "e.yaml")
        again = max(sample[0] for sample in _sampled_memory("run", "e.yaml"))
        rows = pq.read_metadata(f"results/e/{table}.parquet").num_rows
    targets.at_least(f"rows of {table}.parquet ({rows:,})", rows, 10**6)
    early, late = (float(np.percentile(part, 90)) for part in np.array_split(list(map(sum, samples)), 3)[::2])
    targets.at_most(f"memory in the last third of 1,000 runs ({late:.0f} MB) over the first", late / early, 1.5)
    main = [sample[0] for sample in samples]
    usual = max(main[: len(main) // 3])
    for what, peak in (("merging and summary included", max(main)), ("run again with nothing to do", again)):
        targets.at_most(f"the main process's peak ({peak:.0f} MB), {what}, over the first third's", peak / usual, 1.5)


def memory(targets: Targets) -> None:
    entries = [entry for entry in catalogue.Catalogue("embedded").entries() if entry.source == "s2mpj"]
    names = [entry.name for entry in sorted(entries, key=lambda entry: (entry.n or 0) + (entry.m or 0))[:1000]]
    random.Random(0).shuffle(names)
    _stays_flat(targets, f"problems: {names}\nsolvers: [trivial.py:linger]", "history")
    creeping = "problems: [ROSENBR]\nseeds: 1000\nsolvers: [trivial.py:creep]\nstop: {test: decrease}"
    _stays_flat(targets, creeping, "evaluations")


def _kill_after(process: psutil.Popen, seconds: float) -> int | None:
    """The number of workers left behind, or None if it ended first."""
    with suppress(psutil.TimeoutExpired):
        process.wait(seconds)
        return None
    workers = process.children(recursive=True)
    process.kill()
    process.wait()
    deadline = time.monotonic() + 3
    while (workers := list(filter(_is_alive, workers))) and time.monotonic() < deadline:
        time.sleep(0.02)
    return len(workers)


def _is_alive(process: psutil.Process) -> bool:
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


def _stored(out: str, name: str) -> pd.DataFrame:
    """No two runs take the same time, so of a time it keeps only whether there is one."""
    table = pd.read_parquet(f"{out}/{name}.parquet")
    return table.assign(**{clock: table[clock].notna() for clock in ("cpu_time", "wall_time") if clock in table})


def _differs(out: str) -> bool:
    return not all(
        _stored(out, name).equals(_stored("undisturbed", name)) for name in ("runs", "history", "evaluations", "points")
    )


def kills(targets: Targets) -> None:
    """Each folder is killed and resumed until it is done, so that kills also fall on resuming and on merging."""
    rng, rounds, folders, differing, survivors, interrupted = random.Random(0), 0, 0, 0, 0, 0
    with scratch():
        problems = "[{select: {constraints: unconstrained, max_n: 3, name: ['B*', 'D*', 'HA*']}}, "
        problems += (
            "{name: ARWHEAD, params: {N: 150}}, {name: ENGVAL1, params: {N: 200}}, {name: BDQRTIC, params: {N: 110}}]"
        )
        Path("e.yaml").write_text(
            f"problems: {problems}\nsolvers: [dfls, nms, scipy:BFGS]\nhistory: true\nbackend: embedded"
        )
        timed("run", "e.yaml", "--out", "warm")
        duration = timed("run", "e.yaml", "--out", "undisturbed")
        if _differs("warm"):
            raise SystemExit("two undisturbed experiments differ, so the kills would show nothing")
        while rounds < KILLS:
            out, folders, before = str(folders), folders + 1, rounds
            while (
                left := _kill_after(start("run", "e.yaml", "--out", out), rng.uniform(0.3, 0.9) * duration)
            ) is not None:
                rounds, survivors = rounds + 1, survivors + left
                interrupted += Path(out, "journal.jsonl").exists()
            differing += _differs(out)
            duration *= 0.9 if rounds == before else 1.0  # the machine has become faster than when it was timed
    print(f"{interrupted} of {rounds} kills left finished runs in the journal")
    targets.at_most(f"resumed experiments that differ from the undisturbed one, of {folders}", differing, 0)
    targets.at_most("workers left behind", survivors, 0)


if __name__ == "__main__":
    Targets().run([overhead, startup, profiles, memory, kills], sys.argv[1:])
