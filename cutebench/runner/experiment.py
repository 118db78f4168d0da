"""Run an experiment from start to end."""

import logging
import os
from collections.abc import Iterable, Mapping
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from cutebench import __version__
from cutebench.common import machine
from cutebench.common.arguments import argument
from cutebench.common.files import named_folder
from cutebench.common.kernels import are_portable
from cutebench.common.wording import counted, listed
from cutebench.config.experiment import Experiment, experiment_in, read_experiment
from cutebench.config.mapping import MappingDocument
from cutebench.config.stored import StoredExperiment, is_stored
from cutebench.errors import InputError, WorkError
from cutebench.runner.planning.plan import Plan, describe
from cutebench.runner.planning.probing import probe
from cutebench.runner.planning.stored_runs import StoredRuns
from cutebench.runner.pools import Pool
from cutebench.runner.pools.local import LocalPool
from cutebench.runner.progress import NotebookProgress, ProgressDisplay, ProgressObserver, is_in_a_notebook
from cutebench.runner.task import Record, Task
from cutebench.store.reader import read_description, read_table
from cutebench.store.schema import Row
from cutebench.store.used_files import UsedFiles
from cutebench.store.writer import Store, locked_folder, require_own_folder, stored_rows

_log = logging.getLogger("cutebench")


@dataclass(frozen=True)
class RunOptions:
    """How an experiment is carried out. None of it is part of a run's identity."""

    jobs: int | None = None
    fresh: bool = False
    scheduler: str | None = None
    portable: bool = False
    wait: float = 60.0

    def __post_init__(self) -> None:
        if self.jobs is not None and self.jobs < 1:
            raise InputError(f"the number of jobs must be at least 1, not {self.jobs}")
        if not self.wait >= 0:
            raise InputError(f"the wait for a Dask worker must be a number of seconds, not {self.wait}")

    def pool(self) -> Pool:
        if self.scheduler is None:
            return LocalPool(self.jobs or machine.core_count(), self.portable)
        from cutebench.runner.pools.cluster import DaskPool

        return DaskPool(self.scheduler, self.portable, self.wait)


def observer_for(progress: bool | None) -> ProgressObserver:
    if progress is not False and is_in_a_notebook():
        return NotebookProgress()
    return ProgressDisplay() if progress else ProgressObserver()


def experiment_of(
    config: str | Path | Mapping[str, Any], out: str | Path | None, backend: str | None, cpu_seconds: float | None
) -> Experiment:
    """The experiment of a mapping, of a file, or of a results folder that is to be repeated."""
    if isinstance(config, Mapping):
        name = "experiment" if out is None else Path(out).resolve().name
        return experiment_in(MappingDocument(config, name), backend, cpu_seconds)
    if not isinstance(config, str | os.PathLike):
        raise InputError(f"an experiment is a path or a mapping, not a {type(config).__name__}")
    if not is_stored(config):
        return read_experiment(config, backend, cpu_seconds)
    if out is None or Path(out).resolve() == Path(config).resolve():
        raise InputError(f"{config} is a results folder. To repeat its experiment, name another with {argument('out')}")
    if backend or cpu_seconds:
        raise InputError(
            f"a stored experiment is repeated as it was, without {argument('backend')} or {argument('cpu_seconds')}"
        )
    stored = StoredExperiment(Path(config))
    keys = Plan(experiment := stored.whole()).solver_keys
    if changed := [label for label, entry in stored.solvers.items() if keys[label, entry.gtol] != entry.key]:
        warning = "the parameters of %s are not those of the stored runs; a folder keeps no absolute path"
        _log.warning(warning, ", ".join(changed))
    return experiment


def results_folder(plan: Plan, out: str | Path | None) -> Path:
    return named_folder(Path("results"), plan.experiment.name) if out is None else Path(out)


def still_to_do(plan: Plan, folder: Path, fresh: bool) -> list[Task]:
    require_own_folder(folder)
    return plan.tasks() if fresh else _stored_runs(plan, folder).pending(plan.tasks())


def _stored_runs(plan: Plan, folder: Path) -> StoredRuns:
    return StoredRuns(plan, stored_rows(folder), UsedFiles(folder).by_key)


def execute_plan(plan: Plan, folder: Path, options: RunOptions, observer: ProgressObserver) -> pd.DataFrame:
    with locked_folder(folder), closing(options.pool()) as pool:
        tasks, starts_empty = plan.tasks(), options.fresh and not plan.is_narrowed
        stored = StoredRuns(plan, {}, {}) if starts_empty else _stored_runs(plan, folder)
        to_do = tasks if options.fresh else stored.pending(tasks)
        observer.starting(plan, len(tasks), len(to_do), pool.summary)
        if stored.changed_names:
            observer.noting(f"Changed since the stored runs: {listed(sorted(stored.changed_names))}")
        for warning in plan.warnings() + _mixed_results_warnings(tasks, to_do, stored.rows, options.portable):
            _log.warning(warning)
        before = None if starts_empty else read_description(folder)
        unloadable, negated = probe(plan, pool, to_do, {} if options.fresh else stored.rows, before)
        store = Store(folder, describe(plan.experiment, negated), starts_empty, will_add=bool(to_do))
        store.change_ids(stored.to_supersede | stored.to_restore)
        if options.fresh and plan.is_narrowed:  # only the runs that will be made again
            store.discard([task.run_id for task in tasks])
        writer = _ResultWriter(store, observer)
        if to_do or store.has_changed or stored.to_supersede or stored.to_restore or not plan.experiment.keep_sources:
            writer.warn(store.keep_inputs(stored.inputs()))
        skipped = [task for task in to_do if task.problem_label in unloadable]
        try:
            writer.add([task.record(*unloadable[task.problem_label]) for task in skipped])
            writer.run(pool, [task for task in to_do if task.problem_label not in unloadable])
        except BaseException:
            pool.close()
            with suppress(WorkError):  # the journal still holds everything
                writer.conclude(plan)
            raise
        if to_do:
            writer.conclude(plan)
    return read_table(folder, "runs")


class _ResultWriter:
    """Stores the records that a pool returns, and passes on their progress and their warnings."""

    def __init__(self, store: Store, observer: ProgressObserver) -> None:
        self._store, self._observer, self._warned = store, observer, set[str]()

    def warn(self, warnings: Iterable[str]) -> None:
        for warning in warnings:
            if warning not in self._warned:
                self._warned.add(warning)
                _log.warning(warning)

    def add(self, records: list[Record], is_last_try: bool = True) -> None:
        self._store.add(records)
        self.warn(record["warning"] for record in records if "warning" in record)
        for record in records:
            if is_last_try or not record.get("was_starved"):
                self._observer.finished(record["runs"])

    def run(self, pool: Pool, tasks: list[Task]) -> None:
        starved = set[str]()
        for batch in pool.results(tasks):
            starved.update(record["runs"]["run_id"] for record in batch if record.get("was_starved"))
            self.add(batch, is_last_try=False)
        if starved:
            _log.warning(
                "trying %s again with fewer at a time, since they were starved of CPU", counted(len(starved), "run")
            )
            for batch in pool.results([task for task in tasks if task.run_id in starved], sparingly=True):
                self.add(batch)

    def conclude(self, plan: Plan) -> None:
        """Leave only runs of the user's files as they are now, with copies of those files."""
        self._store.close()
        if not plan.experiment.codes:
            return
        stored = StoredRuns(plan, self._store.rows, self._store.used_files.by_key)
        self._store.change_ids(stored.to_supersede | stored.to_restore)
        if stored.to_supersede:
            _log.warning(
                "%s changed while the experiment was running, so %s that used another version moved to superseded/. "
                "Run it again",
                *(listed(sorted(stored.changed_names)), counted(len(stored.to_supersede), "run")),
            )
        self.warn(self._store.keep_inputs(stored.inputs()))


def _mixed_results_warnings(tasks: list[Task], to_do: list[Task], rows: dict[str, Row], portable: bool) -> list[str]:
    """Warnings for stored runs that were made with another version or other kernels than new ones would be."""
    kept = [rows[run_id] for run_id in rows.keys() & {t.run_id for t in tasks} - {t.run_id for t in to_do}]
    warnings = []
    if to_do and (others := sorted({str(row["version"]) for row in kept} - {__version__})):
        warnings.append(
            f"cutebench {__version__} is adding runs to those of {' and '.join(others)}. Verdicts and baselines have "
            "been corrected between versions, so use --fresh before you compare them"
        )
    if portable and (count := sum(row["nfev"] is not None and not are_portable(row.get("kernels")) for row in kept)):
        warnings.append(f"--portable redoes nothing, and {counted(count, 'stored run')} had other kernels. Add --fresh")
    return warnings
