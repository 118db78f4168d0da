"""Find the solved runs that rounding alone changes, so that `cutebench compare` can excuse them.

    python scripts/find_sensitive_runs.py [CONFIG RESULTS]

Each is run again from starts moved in their last digits. Without arguments: the papers' reference results.
"""

import sys
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np

from cutebench import machine
from cutebench.analysis.compare import VALUE_TOLERANCE
from cutebench.config.experiment import read_experiment
from cutebench.config.shipped import PAPERS
from cutebench.problems.load import load
from cutebench.runner.local import LocalPool
from cutebench.runner.plan import Plan
from cutebench.runner.task import Task
from cutebench.store.schema import Row
from cutebench.store.sensitive import write_sensitive
from cutebench.store.writer import stored_rows

STARTS = 6
RELATIVE_SHIFT = 1e-14


def shifted(task: Task, rng: np.random.Generator) -> Task:
    assert task.problem is not None
    x0 = load(task.problem).x0
    start = x0 + RELATIVE_SHIFT * np.maximum(1, abs(x0)) * rng.uniform(-1, 1, len(x0))
    return replace(task, problem=replace(task.problem, x0=tuple(start.tolist())), recorded=False)


def differs(new: Row, old: Row) -> bool:
    if not new["solved"] or new["iterations"] != old["iterations"]:
        return True
    return abs(new["f"] - old["f"]) > VALUE_TOLERANCE * max(1, abs(old["f"]))


def survey(config: str, folder: Path) -> None:
    rows, rng = stored_rows(folder), np.random.default_rng(0)
    solved = [task for task in Plan(read_experiment(config, "embedded")).tasks() if rows[task.run_id]["solved"]]
    sensitive: set[tuple[str, str]] = set()
    with closing(LocalPool(machine.core_count())) as pool:
        for _ in range(STARTS):
            tasks = [shifted(task, rng) for task in solved if (task.problem_label, task.solver_label) not in sensitive]
            again = [record["runs"] for batch in pool.results(tasks) for record in batch]
            sensitive |= {(row["problem"], row["solver"]) for row in again if differs(row, rows[row["run_id"]])}
    write_sensitive(folder, sensitive)
    print(f"{config}: {len(sensitive)} of {len(solved)} solved runs change with rounding", flush=True)


if __name__ == "__main__":
    if len(sys.argv) == 3:
        survey(sys.argv[1], Path(sys.argv[2]))
    else:
        for paper in PAPERS:
            survey(paper, Path(__file__).parents[1] / "results" / "reference" / paper)
