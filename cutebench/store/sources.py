"""Read whatever a user names as results, such as folders, files and DataFrames, into result sets."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from enum import Enum, auto
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from cutebench.common.notes import Note, NoteKind
from cutebench.common.wording import agreeing, counted
from cutebench.errors import InputError
from cutebench.known import facts, families, index
from cutebench.store import reader
from cutebench.store.columns import (
    ALLOWED_VIOLATION,
    ASKED_SIZE,
    CONSTRAINTS,
    EXPECTED_INFEASIBLE,
    FAMILY,
    M_EQ,
    OBJECTIVE,
    OPTIMUM,
    ORIGINAL,
    STATED_OPTIMUM,
    SWEEP,
)
from cutebench.store.description import Description, ProblemEntry
from cutebench.store.imported.importer import Importer
from cutebench.store.imported.options import ReadOptions
from cutebench.store.merging import merged
from cutebench.store.problem_classes import FROM_ALL_RUNS, catalogued_constraints
from cutebench.store.reader import is_misjudged, with_corrected_verdicts
from cutebench.store.result_set import ResultSet, tightest, with_instances_apart
from cutebench.store.where import narrowed

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame


class NeededData(Enum):
    """How much of the results to read. Histories can be a thousand times the size of the runs."""

    VERDICTS = auto()  # each run's first and last evaluation
    COSTS = auto()  # all evaluations
    FIGURES = auto()  # the iterations too


def read_sets(folder: Path, need: NeededData = NeededData.FIGURES) -> list[ResultSet]:
    """Read a results folder, as a set for each tolerance of its experiment."""
    description, runs = reader.read_description(folder), reader.read_table(folder, "runs")
    history = reader.read_table(folder, "history") if need is NeededData.FIGURES else pd.DataFrame()
    evaluations = reader.read_table(folder, "evaluations", ends_suffice=need is NeededData.VERDICTS)
    results = ResultSet(folder.resolve().name, folder, runs, history, evaluations)
    if len(runs) and (description is None or "run_id" not in runs):
        results = replace(results, runs=Importer(ReadOptions()).from_frame(runs, folder / "runs.parquet").runs)
    if description is None:
        return [results]
    if count := int(is_misjudged(results.runs, description.stop).sum()):
        text = f"{counted(count, 'stored verdict')} had `ctol` scaled by the initial gradient"
        text += f", and {agreeing(count, 'is', 'are')} corrected."
        results = results.noting(Note(f"{text} Run the experiment again to make those runs anew."))
    runs = with_corrected_verdicts(results.runs, description.stop)
    results = replace(results, runs=_with_facts(runs, description), origins=(folder,))
    if (planned := len(description.planned_runs)) > len(runs):
        gist = f"only {len(runs)} of the experiment's {planned} runs {agreeing(len(runs), 'is', 'are')} done"
        results = results.noting(Note(f"{gist.capitalize()}.", NoteKind.INCOMPLETE, gist))
    if description.tuning and description.tuning.side == families.TUNING:
        gist = "these are the problems that the settings were tuned on"
        results = results.noting(Note(f"{gist.capitalize()}, so the best of them looks better than it is.", gist=gist))
    if description.tuning and (gist := description.tuning.by_instance):
        results = results.noting(Note(f"{gist[0].upper()}{gist[1:]}.", gist=gist))
    if parts := [name for name, used in (("start", description.starts), ("seed", description.seeds)) if used]:
        results = results.changed(lambda table: with_instances_apart(table, parts))
    results = results.with_custom_costs(description.costs)
    if not description.gtols:
        return [replace(results, descriptions=(description,))]
    return [_at_tolerance(results, description, gtol) for gtol in description.gtols]


def read_folder(folder: Path, need: NeededData = NeededData.FIGURES, gtol: float | None = None) -> ResultSet:
    """Read a results folder as one set. Of several tolerances, it takes `gtol`, or else the least."""
    sets = read_sets(folder, need)
    return next((results for results in sets if results.tolerance == gtol), tightest(sets))


def _at_tolerance(results: ResultSet, description: Description, gtol: float) -> ResultSet:
    part = results.changed(lambda table: table[table["tolerance"] == gtol])
    return replace(part, descriptions=(description.at(gtol),), tolerance=gtol, all_solvers=tuple(results.order))


def _with_facts(runs: pd.DataFrame, description: Description) -> pd.DataFrame:
    sizes = runs.groupby("problem")["n"].first() if "n" in runs else {}
    entries = {entry.label: entry for entry in description.problems if entry.label in sizes}
    optima = {label: facts.optimum(entry, sizes[label]) for label, entry in entries.items() if not entry.is_own_file}
    stated = {label: entry.optimum for label, entry in entries.items() if entry.optimum is not None}
    added = {
        OPTIMUM: runs["problem"].map(optima | stated).astype(float),
        ORIGINAL: runs["problem"].map(description.original_of_problem),
        FAMILY: runs["problem"].map(description.family_of_problem),
        OBJECTIVE: runs["problem"].map({label: _objective(entry) for label, entry in entries.items()}),
    }
    if stated:
        added[STATED_OPTIMUM] = runs["problem"].map(stated)
    if infeasible := [label for label, entry in entries.items() if entry.expect]:
        added[EXPECTED_INFEASIBLE] = runs["problem"].isin(infeasible)
    if description.stop.ctol or description.stop.scale == "initial_gradient":  # otherwise it is the column `gtol`
        added[ALLOWED_VIOLATION] = description.stop.ctol or runs.get("tolerance", description.stop.gtol)
    if asked := {label: entry.size for label, entry in entries.items() if entry.is_scaled}:
        added[ASKED_SIZE] = runs["problem"].map(asked)
    if sweeps := {entry.label: entry.sweep_label for entry in description.solvers if entry.swept}:
        added[SWEEP] = runs["solver"].map(sweeps)
    return _with_constraints(runs.assign(**added), entries)


def _with_constraints(runs: pd.DataFrame, entries: dict[str, ProblemEntry]) -> pd.DataFrame:
    """Fill in the constraints of runs that do not record them, from another run or else from the catalogue."""
    stored = runs.reindex(columns=[M_EQ, CONSTRAINTS]).astype({M_EQ: float, CONSTRAINTS: object})
    if stored[CONSTRAINTS].notna().all():
        return runs
    names = {
        label: entry.name
        for label, entry in entries.items()
        if not (entry.is_code or entry.is_own_file or (entry.backend != "embedded" and facts.difference(entry.name)))
    }
    known = catalogued_constraints(runs, runs["problem"].map(names))
    is_freed = runs["problem"].isin([label for label, entry in entries.items() if entry.ignore_bounds])
    known.loc[is_freed & (known[CONSTRAINTS] == "bounds"), CONSTRAINTS] = "unconstrained"
    stored = stored.fillna(stored.groupby(runs["problem"]).transform("first")).fillna(known)
    return runs.assign(**{M_EQ: stored[M_EQ], CONSTRAINTS: stored[CONSTRAINTS].astype(str)})


def _objective(entry: ProblemEntry) -> str:
    if entry.form == "least_squares":
        return "sum_of_squares"
    return index.UNKNOWN if entry.is_own_file else index.objective(entry.name)


def read_sources(
    sources: Sequence[Source],
    options: ReadOptions | None = None,
    need: NeededData = NeededData.FIGURES,
    will_merge: bool = False,
    before_where: Callable[[ResultSet], ResultSet] = lambda results: results,
) -> list[ResultSet]:
    """Read all the sources. `before_where` is applied to each folder's runs before `--where` leaves any out."""
    importer = Importer(options or ReadOptions())
    importer.used.update(FROM_ALL_RUNS)  # conditions on these are for the caller to apply
    sets: list[ResultSet] = []
    perprof: list[ResultSet] = []  # each such file is one solver, so they belong together
    frames = [source for source in sources if isinstance(source, pd.DataFrame)]
    seen = set[Path]()
    for source in sources:
        if isinstance(source, pd.DataFrame):
            number = next(place for place, frame in enumerate(frames, 1) if frame is source)
            sets.append(importer.from_frame(source, Path(f"table {number}" if len(frames) > 1 else "table")))
        elif not isinstance(source, str | os.PathLike):
            raise InputError(f"results are a folder, a file or a DataFrame, not {type(source).__name__}")
        elif (path := Path(source)) not in seen:
            seen.add(path)
            if path.is_dir() or (path.name == "runs.parquet" and path.is_file()):
                folders = reader.results_folders(path) if path.is_dir() else [path.parent]
                found = [results for folder in folders for results in _read_results_folder(folder, importer, need)]
                found = [results for results in found if len(results.runs)]
                found = list(map(before_where, found)) if importer.options.conditions else found
                sets += narrowed(found, importer.options.conditions, importer.used)
                perprof += [] if found else _perprof_under(path, importer)
            elif not path.exists():
                raise InputError(f"{path} does not exist")
            else:
                results, is_perprof = importer.from_file(path)
                (perprof if is_perprof else sets).append(results)
    if perprof:
        sets.append(replace(merged(perprof), name="perprof", folder=perprof[0].folder))
    importer.check_options({column for results in sets for column in results.runs}, will_merge)
    return sets


def _perprof_under(path: Path, importer: Importer) -> list[ResultSet]:
    if not (files := sorted(path.glob("*.table"), key=str)):
        raise InputError(f"there are no results under {path}. Make some with `cutebench run`")
    return [importer.from_perprof(file) for file in files]


def _read_results_folder(folder: Path, importer: Importer, need: NeededData) -> list[ResultSet]:
    if reader.read_description(folder) is None and importer.options.reinterprets_columns:
        return [replace(importer.from_file(folder / "runs.parquet")[0], name=folder.resolve().name)]
    return read_sets(folder, need)
