"""Read a results folder, including the runs that an interrupted experiment has only journalled."""

import csv
import io
import itertools
import json
import os
from collections.abc import Container, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from cutebench.common.conditions import StopTest
from cutebench.common.files import open_to_read, read_text
from cutebench.common.status import Status
from cutebench.errors import InputError
from cutebench.known.names import cutest_name
from cutebench.store.description import Description, PlannedRun
from cutebench.store.label_columns import case_columns, with_labels, without_labels
from cutebench.store.schema import (
    DESCRIPTION_FILE,
    FORMAT_VERSION,
    JOURNAL_FILE,
    LABELS,
    LOG_FOLDER,
    MOVED_FOLDER,
    SCHEMAS,
    SUPERSEDED_FOLDER,
    VERSION_KEY,
    runs_table,
    with_own_numbers,
)

SENSITIVE_FILE = "sensitive.csv"
_ENDED_AT_A_POINT = (Status.SOLVED, Status.STALLED, Status.FALSE_CONVERGENCE)


def _require_known_version(version: int, path: Path) -> None:
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, which is newer than this cutebench reads "
            f"({FORMAT_VERSION}). Upgrade cutebench"
        )


def read_description(folder: Path) -> Description | None:
    path = folder / DESCRIPTION_FILE
    if not path.is_file():
        return None
    try:
        content = json.loads(path.read_bytes())
        version = int(content["format_version"])
        description = Description.model_validate(content) if version <= FORMAT_VERSION else None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path} is damaged, or was not written by cutebench. Nothing was changed") from None
    _require_known_version(version, path)
    return description


@contextmanager
def _opened(path: Path) -> Iterator[pq.ParquetFile]:
    try:
        with open_to_read(path) as stream:
            file = pq.ParquetFile(stream, page_checksum_verification=True, pre_buffer=False)
            _require_known_version(int((file.schema_arrow.metadata or {}).get(VERSION_KEY, 0)), path)
            yield file
    except PermissionError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (pa.ArrowException, OSError):
        raise InputError(
            f"{path} is truncated or damaged, or is not a Parquet file. Nothing was changed. Restore it from "
            "a copy, or move it away and run the experiment again"
        ) from None


def read_parquet(path: Path) -> pa.Table:
    with _opened(path) as file:
        return file.read(use_threads=False)


def parquet_batches(path: Path) -> Iterator[pa.RecordBatch]:
    with _opened(path) as file:
        yield from file.iter_batches(use_threads=False)


def stretches(batch: pa.RecordBatch) -> list[tuple[int, int]]:
    """The start and the end of each run's consecutive rows."""
    ends = {end for name in LABELS for end in pc.run_end_encode(batch[name]).run_ends.to_pylist()}
    return list(itertools.pairwise([0, *sorted(ends)]))


def _ends_of_runs(path: Path) -> pa.Table:
    """A table with each run's first and last row, and few others. The file is never in memory whole."""
    with _opened(path) as file:
        if not set(LABELS) <= set(file.schema_arrow.names):
            return file.read(use_threads=False)
        ends = [
            batch.take(sorted({row for start, end in stretches(batch) for row in (start, end - 1)}))
            for batch in file.iter_batches(use_threads=False)
        ]
        return pa.Table.from_batches(ends, file.schema_arrow)


def read_journal(folder: Path) -> Iterator[dict[str, Any]]:
    try:
        stream = open_to_read(folder / JOURNAL_FILE)
    except FileNotFoundError:
        return
    with stream:
        for line in stream:
            try:
                yield json.loads(line)
            except ValueError:
                continue  # cut short by a crash, so that run was still in flight


def journalled(folder: Path, name: str) -> tuple[pa.Table, list[str]]:
    """The journal's part of one table, and the runs that it replaces."""
    latest: dict[str, Any] = {}
    for record in read_journal(folder):
        row = record["runs"]
        if name == "runs":
            latest[row["run_id"]] = row
        else:
            columns = record.get(name) or {SCHEMAS[name].names[2]: []}
            blank = dict.fromkeys(SCHEMAS[name].names) | {"run_id": row["run_id"]}
            columns = {key: [value] * len(next(iter(columns.values()))) for key, value in blank.items()} | columns
            latest[row["run_id"]] = pa.table(columns, with_own_numbers(SCHEMAS[name], columns))
    if name == "runs":
        return runs_table(latest.values()), list(latest)
    return pa.concat_tables([SCHEMAS[name].empty_table(), *latest.values()], promote_options="default"), list(latest)


def among(table: pa.Table, run_ids: Any) -> pa.Array:
    return pc.is_in(table["run_id"], pa.array(run_ids, pa.string()))


def labelled(table: pa.Table, plan: list[PlannedRun]) -> pa.Table:
    """The rows of the planned runs, in the plan's order and under its labels."""
    positions = pd.DataFrame({"run_id": table["run_id"].to_pandas()}).groupby("run_id").indices
    found = [(problem, solver, row) for problem, solver, run_id in plan for row in positions.get(run_id, ())]
    problems, solvers, rows = zip(*found, strict=True) if found else ((), (), ())
    table = table.take(pa.array(rows, pa.int64()))
    for name, labels in (("problem", problems), ("solver", solvers)):
        table = table.set_column(table.column_names.index(name), name, pa.array(labels, pa.string()))
    return table


def read_table(folder: Path, name: str, ends_suffice: bool = False) -> pd.DataFrame:
    """One of the tables `runs`, `history` and `evaluations`, as it now stands."""
    description = read_description(folder)
    # The journal first: a run in progress removes it only after its rows are in the Parquet files.
    recent, replaced = journalled(folder, name)
    path = folder / f"{name}.parquet"
    read = _ends_of_runs if ends_suffice else read_parquet
    stored = read(path) if path.is_file() else SCHEMAS[name].empty_table()
    if description is None or "run_id" not in stored.column_names:
        return stored.to_pandas()
    plan = description.planned_runs
    stored = without_labels(stored, description) if name == "runs" else stored
    stored = stored.filter(among(stored, list({run_id for _, _, run_id in plan} - set(replaced))))
    tables = [stored, labelled(recent, plan)] if len(recent) else [stored]
    whole = pa.concat_tables(tables, promote_options="permissive")
    if name == "runs":
        table, parts = with_labels(whole, description).to_pandas(), []
    else:
        table, parts = whole.to_pandas(), case_columns(description)
    for part in [*parts, "seed"] if description.seeds else parts:
        values = {run_id: getattr(case, part) for run_id, case in description.case_of_run.items()}
        table = table.drop(columns=part, errors="ignore")
        table.insert(2, part, table["run_id"].map(values).astype(int if part == "seed" else float))
    return table


def is_results_folder(folder: Path) -> bool:
    return any((folder / name).is_file() for name in ("runs.parquet", JOURNAL_FILE))


def results_folders(path: Path) -> list[Path]:
    """Every results folder at or under `path`, but for those that are a part of another."""
    found = {file.parent for name in ("runs.parquet", JOURNAL_FILE) for file in path.rglob(name)}
    parts = {f for f in found if f.name == SUPERSEDED_FOLDER or (f.name == MOVED_FOLDER and f != path)}
    found -= {part for part in parts if (part.parent / DESCRIPTION_FILE).exists()}
    return sorted(found, key=lambda folder: folder.parts)  # on Windows, paths themselves are ordered without case


def folder_of(path: str | Path) -> Path:
    folder = Path(path).parent if Path(path).name == "runs.parquet" else Path(path)
    if not is_results_folder(folder):
        raise InputError(f"{folder} holds no results. Make some with `cutebench run`")
    return folder


def load_history(path: str | Path, evaluations: bool = False) -> pd.DataFrame:
    """Return the recorded iterations of a results folder, one in each row.

    Parameters
    ----------
    path
        The results folder.
    evaluations
        Whether to return each evaluation that improved on f instead.
    """
    return read_table(folder_of(path), "evaluations" if evaluations else "history")


def log_ends(folder: Path, run_ids: Container[str], size: int) -> dict[str, str]:
    """The last `size` bytes of each log, by run. A link is not followed: a report is sent to others."""
    ends = {}
    for path in folder.glob(f"{LOG_FOLDER}/*.log"):
        run_id = path.stem.rpartition("-")[2]
        if run_id in run_ids and path.is_file() and not path.is_symlink():
            with path.open("rb") as log:
                log.seek(max(0, log.seek(0, os.SEEK_END) - size))
                ends[run_id] = log.read(size).decode(errors="replace")
    return ends


def read_sensitive(folder: Path) -> set[tuple[str, str]]:
    """The pairs of problem and solver that rounding alone is known to change, from a file beside the results."""
    path = folder / SENSITIVE_FILE
    rows = list(csv.reader(io.StringIO(read_text(path)))) if path.is_file() else []
    return {(cutest_name(row[0]), row[1]) for row in rows[1:] if len(row) >= 2}


def is_misjudged(runs: pd.DataFrame, stop: StopTest) -> pd.Series:
    """Which stored verdicts rest on the wrong tolerance for the violation, as none that is made today does.

    Up to 0.5, `scale: initial_gradient` scaled that tolerance too. `run` makes such runs again, and until then they are
    judged anew when they are read.
    """
    if stop.scale != "initial_gradient" or stop.ctol or runs.empty:
        return pd.Series(False, runs.index)
    allowed = runs.get("tolerance", stop.gtol)
    violation, stationarity, gtol, f = (runs[name].astype(float) for name in ("violation", "grad_norm", "gtol", "f"))
    holds = (violation <= allowed) & (stationarity <= gtol)
    held = (violation <= gtol) & (stationarity <= gtol)
    return (
        runs["status"].isin(_ENDED_AT_A_POINT) & (holds != held) & (runs["solved"] != holds) & f.abs().lt(float("inf"))
    )


def with_corrected_verdicts(runs: pd.DataFrame, stop: StopTest) -> pd.DataFrame:
    if not (is_wrong := is_misjudged(runs, stop)).any():
        return runs
    is_lost, is_gained = is_wrong & runs["solved"], is_wrong & ~runs["solved"]
    lost = "it was stored as solved, but its violation is beyond the unscaled tolerance"
    return runs.assign(
        solved=runs["solved"] ^ is_wrong,
        status=runs["status"].mask(is_lost, Status.FALSE_CONVERGENCE.value).mask(is_gained, Status.SOLVED.value),
        message=runs["message"].mask(is_lost, lost).mask(is_gained, ""),
    )
