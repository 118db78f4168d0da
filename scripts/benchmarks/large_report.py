"""The report of 1,000 problems and 20 solvers: its size, and how long Chromium takes to open it.

    python scripts/benchmarks/large_report.py [plain] [recorded]

The runs are random. In `recorded` each also has a long history and a long log. Exits 1 if a target is missed.
"""

import shutil
import statistics
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from playwright.sync_api import sync_playwright
from targets import Targets

from cutebench.report.options import Options
from cutebench.report.page.html import report
from cutebench.store.description import Description
from cutebench.store.result_set import ResultSet
from cutebench.store.schema import LOG_FOLDER

PROBLEMS, SOLVERS, ITERATIONS = 1000, 20, 100
_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--no-first-run"]
_COUNTS = ("n", "m", "iterations", "nfev", "ngev", "nhev", "ncev", "njev", "cg_iterations")


def random_results(folder: Path, rng: np.random.Generator) -> ResultSet:
    entries = {
        kind: [{"label": f"{stem}{k}", "key": f"{k:012x}", "name": stem, "params": {}} for k in range(count)]
        for kind, stem, count in (("problems", "PROBLEM", PROBLEMS), ("solvers", "solver", SOLVERS))
    }
    description = Description.model_validate(entries)
    runs = pd.DataFrame(description.planned_runs, columns=["problem", "solver", "run_id"])
    runs["status"] = rng.choice(["solved", "stalled", "time_limit", "error"], len(runs), p=[0.7, 0.1, 0.1, 0.1])
    runs["solved"] = runs["status"] == "solved"
    runs["message"] = [f"The test's value is {value}, above the tolerance." for value in rng.random(len(runs))]
    runs = runs.assign(**{name: 1 + rng.lognormal(5, 2, len(runs)).astype(int) for name in _COUNTS})
    runs = runs.assign(**{name: rng.lognormal(0, 3, len(runs)) for name in ("cpu_time", "wall_time", "f", "grad_norm")})
    return ResultSet("large", folder, runs, descriptions=(description,), origins=(folder,))


def measure(targets: Targets, results: ResultSet) -> None:
    path, start = results.folder / "report.html", time.perf_counter()
    path.write_text(report(results, Options())[0], encoding="utf-8")
    print(f"Written in {time.perf_counter() - start:.1f} s")
    targets.at_most("MB of the report", path.stat().st_size / 1e6, 10)
    seconds = []
    with sync_playwright() as playwright:
        for _ in range(5):
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=_QUIET)
            page = browser.new_page(viewport={"width": 1300, "height": 900}, offline=True)
            page.goto(path.as_uri())
            seconds.append(page.wait_for_function("'ready' in document.body.dataset && performance.now()").json_value())
            browser.close()
    targets.at_most("seconds until its profile is drawn, in the median", statistics.median(seconds) / 1000, 3)


def plain(targets: Targets) -> None:
    with tempfile.TemporaryDirectory() as folder:
        measure(targets, random_results(Path(folder), np.random.default_rng(0)))


def recorded(targets: Targets) -> None:
    with tempfile.TemporaryDirectory() as folder:
        results = random_results(Path(folder), rng := np.random.default_rng(0))
        history = results.runs[["problem", "solver"]].merge(pd.DataFrame({"iteration": range(ITERATIONS)}), "cross")
        history = history.assign(**{name: rng.lognormal(0, 3, len(history)) for name in ("f", "grad_norm")})
        Path(folder, LOG_FOLDER).mkdir()
        for run_id in results.runs["run_id"]:
            Path(folder, LOG_FOLDER, f"run-{run_id}.log").write_text("\n".join(map(str, rng.random(300))))
        measure(targets, replace(results, history=history))


if __name__ == "__main__":
    Targets().run([plain, recorded], sys.argv[1:])
