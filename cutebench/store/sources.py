"""Whatever a user names as results, as one or more result sets."""

import os
from collections.abc import Sequence
from dataclasses import replace
from enum import Enum, auto
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from cutebench import identity
from cutebench.errors import InputError
from cutebench.known import facts
from cutebench.known.names import cutest_name
from cutebench.notes import Kind, Note
from cutebench.store import reader
from cutebench.store.columns import OPTIMUM, ORIGINAL
from cutebench.store.description import Description, ProblemEntry
from cutebench.store.imported.importer import Importer
from cutebench.store.imported.reading import Reading
from cutebench.store.merging import merged
from cutebench.store.result_set import ResultSet, with_seeds_apart
from cutebench.store.where import filtered

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame


class Need(Enum):
    """What the results are read for. Histories can be a thousand times the size of the runs, so this spares memory."""

    VERDICTS = auto()  # each run's first and last evaluation
    COSTS = auto()  # all evaluations
    FIGURES = auto()  # the iterations too


def read_folder(folder: Path, need: Need = Need.FIGURES) -> ResultSet:
    description, runs = reader.read_description(folder), reader.read_table(folder, "runs")
    history = reader.read_table(folder, "history") if need is Need.FIGURES else pd.DataFrame()
    evaluations = reader.read_table(folder, "evaluations", ends_suffice=need is Need.VERDICTS)
    results = ResultSet(folder.resolve().name, folder, runs, history, evaluations)
    if len(runs) and (description is None or "run_id" not in runs):
        results = replace(results, runs=Importer(Reading()).from_frame(runs, folder / "runs.parquet").runs)
    if description is None:
        return results
    results = replace(
        results, runs=_with_facts(results.runs, description), descriptions=(description,), origins=(folder,)
    )
    if (planned := len(description.planned_runs)) > len(runs):
        gist = f"only {len(runs)} of the experiment's {planned} runs are done"
        results = results.noting(Note(f"{gist.capitalize()}.", Kind.INCOMPLETE, gist))
    return results.changed(with_seeds_apart) if description.seeds else results


def _with_facts(runs: pd.DataFrame, description: Description) -> pd.DataFrame:
    sizes = runs.groupby("problem")["n"].first() if "n" in runs else {}
    entries = {entry.label: entry for entry in description.problems if entry.label in sizes}
    optima = {label: facts.optimum(entry, sizes[label]) for label, entry in entries.items() if not entry.is_own_file}
    originals = {label: _original(entry) for label, entry in entries.items()}
    return runs.assign(**{OPTIMUM: runs["problem"].map(optima).astype(float), ORIGINAL: runs["problem"].map(originals)})


def _original(entry: ProblemEntry) -> str:
    """The parameters of a user's function may make quite another problem of it, as other data would."""
    if entry.is_code:
        return f"{entry.name} {identity.key_of([entry.source_digest, entry.params])}"
    return cutest_name(entry.name)


def read_sources(
    sources: Sequence[Source], reading: Reading | None = None, need: Need = Need.FIGURES, will_merge: bool = False
) -> list[ResultSet]:
    importer = Importer(reading or Reading())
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
                found = _under(path, importer, need) if path.is_dir() else [_ours(path.parent, importer, need)]
                sets += found
                perprof += [] if found else _perprof_under(path, importer)
            elif not path.exists():
                raise InputError(f"{path} does not exist")
            else:
                results, is_perprof = importer.from_file(path)
                (perprof if is_perprof else sets).append(results)
    if perprof:
        sets.append(replace(merged(perprof), name="perprof", folder=perprof[0].folder))
    importer.finish({column for results in sets for column in results.runs}, will_merge)
    return sets


def _under(path: Path, importer: Importer, need: Need) -> list[ResultSet]:
    found = (_ours(folder, importer, need) for folder in reader.results_folders(path))
    return [results for results in found if len(results.runs)]


def _perprof_under(path: Path, importer: Importer) -> list[ResultSet]:
    if not (files := sorted(path.glob("*.table"))):
        raise InputError(f"there are no results under {path}. Make some with `cutebench run`")
    return [importer.from_perprof(file) for file in files]


def _ours(folder: Path, importer: Importer, need: Need) -> ResultSet:
    if reader.read_description(folder) is None and importer.reading.changes_the_reading:
        return replace(importer.from_file(folder / "runs.parquet")[0], name=folder.resolve().name)
    results = read_folder(folder, need)
    return results.keeping(filtered(results.runs, importer.reading.conditions, folder, importer.used))
