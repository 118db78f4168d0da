"""Run an experiment from start to end."""

import logging
from collections.abc import Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from cutebench import __version__, machine
from cutebench.config.experiment import Experiment, read_experiment
from cutebench.config.stored import StoredExperiment, is_stored
from cutebench.errors import InputError, WorkError
from cutebench.runner.planning.plan import Plan, pending
from cutebench.runner.pools.local import LocalPool
from cutebench.runner.task import Record, Task
from cutebench.solvers.registry import SolverSpec
from cutebench.store.reader import read_table
from cutebench.store.schema import Row
from cutebench.store.writer import Store, locked_folder, require_own_folder, stored_rows

if TYPE_CHECKING:
    from cutebench.runner.pools.cluster import DaskPool


class Observer:
    """Hears how a run is going. This one stays silent."""

    def starting(self, plan: Plan, total: int, to_do: int, workers: str) -> None:
        pass

    def finished(self, row: Row) -> None:
        pass


def run(
    config: str | Path,
    out: str | Path | None = None,
    *,
    backend: str | None = None,
    jobs: int | None = None,
    problems: Sequence[str] = (),
    solvers: Sequence[str] = (),
    cpu_seconds: float | None = None,
    fresh: bool = False,
    scheduler: str | None = None,
) -> pd.DataFrame:
    """Do the runs of `config` that `out` (by default results/<name>) lacks, and return all its rows."""
    plan = Plan(experiment_of(config, out, backend, cpu_seconds), problems, solvers)
    return carry_out(plan, results_folder(plan, out), jobs, fresh, scheduler, Observer())


def experiment_of(
    config: str | Path, out: str | Path | None, backend: str | None, cpu_seconds: float | None
) -> Experiment:
    """From a file, or from a results folder that is to be repeated."""
    if not is_stored(config):
        return read_experiment(config, backend, cpu_seconds)
    if out is None or Path(out).resolve() == Path(config).resolve():
        raise InputError(f"{config} is a results folder. To repeat its experiment, name another with --out")
    if backend or cpu_seconds:
        raise InputError("a stored experiment is repeated as it was, without --backend or --cpu-seconds")
    stored = StoredExperiment(Path(config))
    keys = Plan(experiment := stored.whole()).solver_keys
    if changed := [entry["label"] for entry in stored.description["solvers"] if keys[entry["label"]] != entry["key"]]:
        warning = "the parameters of %s are not those of the stored runs; a folder keeps no absolute path"
        logging.getLogger("cutebench").warning(warning, ", ".join(changed))
    return experiment


def results_folder(plan: Plan, out: str | Path | None) -> Path:
    return Path("results", plan.experiment.name) if out is None else Path(out)


def still_to_do(plan: Plan, folder: Path, fresh: bool) -> list[Task]:
    require_own_folder(folder)
    return pending(plan.tasks(), {} if fresh else stored_rows(folder))


def carry_out(
    plan: Plan, folder: Path, jobs: int | None, fresh: bool, scheduler: str | None, observer: Observer
) -> pd.DataFrame:
    if jobs is not None and jobs < 1:
        raise InputError(f"the number of jobs must be at least 1, not {jobs}")
    with locked_folder(folder), closing(_pool(jobs, scheduler)) as pool:
        tasks, rows = plan.tasks(), {} if fresh else stored_rows(folder)
        to_do = pending(tasks, rows)
        observer.starting(plan, len(tasks), len(to_do), pool.summary)
        for warning in plan.warnings() + _mixed_versions(tasks, to_do, rows):
            logging.getLogger("cutebench").warning(warning)
        unloadable = _probe(plan, pool, to_do, rows)
        # With --problem or --solver, --fresh discards only the runs that it will make again.
        discard = [task.run_id for task in tasks] if fresh and plan.is_narrowed else None
        store = Store(folder, plan.description(), fresh and not plan.is_narrowed, discard)
        if to_do or store.has_changed or not plan.experiment.keep_sources:
            store.keep_inputs(plan.inputs())

        def keep(records: list[Record]) -> None:
            store.add(records)
            for record in records:
                observer.finished(record["runs"])

        try:
            keep([task.record(*unloadable[task.problem_label]) for task in to_do if task.problem_label in unloadable])
            for batch in pool.results([task for task in to_do if task.problem_label not in unloadable]):
                keep(batch)
        except BaseException:
            pool.close()
            with suppress(WorkError):  # the journal still holds everything
                store.close()
            raise
        store.close()
    return read_table(folder, "runs")


def _mixed_versions(tasks: list[Task], to_do: list[Task], rows: dict[str, Row]) -> list[str]:
    kept = rows.keys() & {task.run_id for task in tasks} - {task.run_id for task in to_do}
    others = sorted({str(rows[run_id]["version"]) for run_id in kept} - {__version__})
    warning = (
        f"cutebench {__version__} is adding runs to those of {' and '.join(others)}. Verdicts and baselines have been "
        "corrected between versions, so use --fresh before you compare them"
    )
    return [warning] * bool(others and to_do)


def _pool(jobs: int | None, scheduler: str | None) -> "LocalPool | DaskPool":
    if scheduler is None:
        return LocalPool(jobs or machine.core_count())
    from cutebench.runner.pools.cluster import DaskPool

    return DaskPool(scheduler)


def _failed_trial(solver: SolverSpec, cause: str) -> str:
    options = ", ".join(f"{key}: {value}" for key, value in solver.params.items())
    return (
        f"{solver.name} cannot run with {options} ({cause}). A value is misspelt, or the installed wheel lacks "
        "what it names, as it does HSL's linear solvers"
    )


def _probe(
    plan: Plan, pool: "LocalPool | DaskPool", to_do: list[Task], rows: dict[str, Row]
) -> dict[str, tuple[str, str]]:
    """Raise for a fault of the file. Returns the status and message of each problem that fails to load."""
    stored = [(task.problem_label, rows[task.run_id]["n"]) for task in plan.tasks() if task.run_id in rows]
    sizes = {label: n for label, n in stored if n}
    problems, solvers = {task.problem_label for task in to_do}, {task.solver_label for task in to_do}
    problems |= {p.label for p in plan.problems if p.n and sizes.get(p.label, p.n) != p.n}
    probes = {
        (task.problem_label, task.solver_label): (place, task)
        for place, task in plan.probes()
        if task.problem_label in problems or task.solver_label in solvers
    }
    unloadable = {}
    for batch in pool.results([task for _, task in probes.values()]):
        for record in batch:
            row = record["runs"]
            place, task = probes[row["problem"], row["solver"]]
            if task.solver and task.solver.needs_a_trial and row["status"] != "loaded":
                raise InputError(f"{place}: {_failed_trial(task.solver, row['message'])}")
            if record.get("bad_input"):
                raise InputError(f"{place}: {row['message']}")
            if row["problem"] and row["status"] != "loaded":
                unloadable[row["problem"]] = row["status"], row["message"]
    return unloadable
