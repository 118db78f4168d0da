"""Write results so that no interruption loses a finished run or leaves a damaged file.

A finished run is appended to a journal at once. Parquet files are only ever replaced whole, and
the journal is removed after they hold all of it. Runs that the experiment no longer asks for move
to `superseded/`, and come back if it asks again.
"""

import itertools
import json
import os
import re
import time
from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from filelock import FileLock, Timeout

from cutebench.common import identity, system
from cutebench.common.arguments import argument
from cutebench.common.files import PARTIAL_SUFFIX, portable_name, replacing, safe_name
from cutebench.errors import InputError, WorkError
from cutebench.store.description import Description, PlannedRun
from cutebench.store.histories import Histories, require_columns, stored_files
from cutebench.store.inputs import Inputs, keep_inputs
from cutebench.store.label_columns import with_labels, without_labels
from cutebench.store.reader import among, journalled, labelled, parquet_batches, read_description, read_parquet
from cutebench.store.schema import (
    DESCRIPTION_FILE,
    FORMAT_VERSION,
    JOURNAL_FILE,
    LOCK_FILE,
    LOG_FOLDER,
    RUN_COLUMNS,
    SCHEMAS,
    SUPERSEDED_FOLDER,
    USED_FILE,
    VERSION_KEY,
    Row,
    runs_table,
)
from cutebench.store.used_files import UsedFiles

_OUR_LOG = re.compile(r".*-[0-9a-f]{24}([0-9a-f]{12})?\.log")
_MAX_LOG_LABELS = 70  # characters of a log's name, before the run's id
_HISTORIES = ("history", "evaluations", "points")
_Parts = Iterable[pa.Table] | None  # of a file; None for no file


def require_own_folder(folder: Path) -> None:
    """Refuse to write among someone else's files."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, not a folder. Choose another {argument('out')}")
    if folder.is_dir() and read_description(folder) is None:
        names = sorted(p.name for p in folder.iterdir() if p.name != LOCK_FILE and p.suffix != PARTIAL_SUFFIX)
        if names:
            raise InputError(
                f"{folder} is not a cutebench results folder: it holds {names[0]} and no {DESCRIPTION_FILE}. "
                f"Choose an empty or a new folder with {argument('out')}"
            )


def _stored_runs(folder: Path) -> pa.Table:
    """The runs of the journal and of both Parquet files, each once, the newest winning."""
    recent, seen = journalled(folder, "runs")
    tables, description = [recent], read_description(folder)
    for path in stored_files(folder, "runs"):
        table = without_labels(read_parquet(path), description)
        require_columns(table.column_names, "runs", path)
        run_ids = table["run_id"].to_pandas()  # two labels for one computation have the same row twice
        tables.append(table.filter(pa.array(~run_ids.duplicated() & ~run_ids.isin(seen), pa.bool_())))
        seen += run_ids.tolist()
    return pa.concat_tables(tables, promote_options="permissive")


def stored_rows(folder: Path) -> dict[str, Row]:
    return {row["run_id"]: row for row in _stored_runs(folder).to_pylist()}


@contextmanager
def _writing(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise WorkError(
            f"cannot write to {folder}: {error.strerror or error}. The runs already saved are safe; "
            "mend this and run again to continue"
        ) from None


@contextmanager
def locked_folder(folder: Path) -> Iterator[None]:
    with _writing(folder):
        require_own_folder(folder)
        folder.mkdir(parents=True, exist_ok=True)
        lock = FileLock(folder / LOCK_FILE, timeout=0)
        try:
            lock.acquire()
        except Timeout:
            raise WorkError(
                f"another cutebench run is using {folder}. Wait for it, or choose another {argument('out')}"
            ) from None
    try:
        yield
    finally:
        lock.release()


class Store:
    """A locked results folder, brought in line with the experiment that `description` describes."""

    def __init__(self, folder: Path, description: Description, fresh: bool = False, will_add: bool = False) -> None:
        self.folder, self._description, self._plan = folder, description, description.planned_runs
        self._next_refresh, self._is_behind = 0.0, False
        with _writing(folder):
            for place in (folder, folder / SUPERSEDED_FOLDER):
                for partial in list(place.glob(f".*{PARTIAL_SUFFIX}")):
                    system.remove_file(partial)
            if fresh:
                self._remove_results()
            self.rows, self.used_files = stored_rows(folder), UsedFiles(folder)
            for name in _HISTORIES:  # damage stops us before any change
                for path in stored_files(folder, name):
                    for batch in parquet_batches(path):
                        require_columns(batch.schema.names, name, path)
            previous, was_cut_short = read_description(folder), (folder / JOURNAL_FILE).exists()
            is_other = previous is None or not previous.asks_the_same_as(description)
            # `verify` expects a checksum of the description wherever runs have theirs.
            if is_other or fresh or (will_add and previous and previous.checksum is None):
                with replacing(folder / DESCRIPTION_FILE) as stream:
                    stream.write(description.as_json().encode())
            is_stale = not (folder / "runs.parquet").exists() or self._runs_in_parquet() != self._finished_runs()
            self.has_changed = is_other or was_cut_short
            if self.has_changed or is_stale:
                self._consolidate()

    def keep_inputs(self, inputs: Inputs) -> list[str]:
        with _writing(self.folder):
            return keep_inputs(self.folder, inputs)

    def discard(self, run_ids: Collection[str]) -> None:
        with _writing(self.folder):
            self._consolidate(run_ids)

    def change_ids(self, moves: dict[str, str]) -> None:
        """Move runs to new ids, in this order. The journal has each under its new id before any old one goes."""
        if not moves:
            return
        rows = {old: self.rows[old] for old in moves}
        with _writing(self.folder), ExitStack() as stack:
            tables = {name: stack.enter_context(closing(Histories(self.folder, name))) for name in _HISTORIES}
            self._journal(
                {"runs": rows[old] | {"run_id": new}}
                | {name: columns for name, table in tables.items() if (columns := table.columns_of(old))}
                for old, new in moves.items()
            )
            logs = {path.stem.rpartition("-")[2]: path for path in self.folder.glob(f"{LOG_FOLDER}/*.log")}
            for old, new in moves.items():
                if old in logs:
                    system.replace_file(logs[old], self._log_path(rows[old] | {"run_id": new}))
            self._consolidate(moves.keys() - moves.values())

    def _runs_in_parquet(self) -> list[tuple[str, ...]]:
        table = read_parquet(self.folder / "runs.parquet")
        return list(zip(*(table[name].to_pylist() for name in ("problem", "solver", "run_id")), strict=True))

    def _finished_runs(self) -> list[PlannedRun]:
        return [run for run in self._plan if run[2] in self.rows]

    def add(self, records: list[dict[str, Any]]) -> None:
        """Journal runs. A record has `runs`, and perhaps `history`, `evaluations`, `points`, `files` and `log`."""
        if records:
            with _writing(self.folder):
                for record in records:
                    row = record["runs"]
                    row["files"] = self.used_files.add(record["files"]) if record.get("files") else None
                    row["checksum"] = identity.row_checksum(row)
                    self._write_log(row, record.get("log", ""))
                self._journal(records)
            self._is_behind = True
        self._refresh()

    def _journal(self, records: Iterable[dict[str, Any]]) -> None:
        path, rows = self.folder / JOURNAL_FILE, []
        is_new = not path.exists()
        with path.open("ab") as journal:
            for record in records:
                journal.write(json.dumps({name: record[name] for name in SCHEMAS if name in record}).encode() + b"\n")
                rows.append(record["runs"])
            journal.flush()
            os.fsync(journal.fileno())
        if is_new:
            system.sync_folder(self.folder)
        self.rows |= {row["run_id"]: row for row in rows}

    def _refresh(self) -> None:
        """Keep runs.parquet current for plain readers, at no more than a twentieth of the time."""
        started = time.monotonic()
        if self._is_behind and started >= self._next_refresh:
            runs = self._finished_runs()
            rows = (self.rows[key] | {"problem": problem, "solver": solver} for problem, solver, key in runs)
            # On Windows a reader blocks this. The journal has the runs, so the next refresh will do.
            with _writing(self.folder), suppress(PermissionError):
                _write([with_labels(runs_table(rows), self._description)], self.folder / "runs.parquet", waits=False)
                self._is_behind = False
            self._next_refresh = started + max(0.5, 20 * (time.monotonic() - started))

    def close(self) -> None:
        with _writing(self.folder):
            if (self.folder / JOURNAL_FILE).exists():
                self._consolidate()

    def _consolidate(self, discard: Collection[str] = ()) -> None:
        if (self.folder / "runs.parquet").exists():
            (self.folder / JOURNAL_FILE).touch()  # if only some files can be replaced, the next run then finishes this
        self._merge_runs(list(discard))
        for name in _HISTORIES:
            with closing(Histories(self.folder, name)) as histories:
                self._merge_histories(name, histories, set(discard))
        system.remove_file(self.folder / JOURNAL_FILE)
        for run_id in discard:
            self.rows.pop(run_id, None)
        self.used_files.keep_only({row["files"] for row in self.rows.values() if row.get("files")})

    def _merge_runs(self, discard: list[str]) -> None:
        table = _stored_runs(self.folder)
        table = table.filter(pc.invert(among(table, discard)))
        superseded = table.filter(pc.invert(among(table, [run_id for _, _, run_id in self._plan])))
        everything, current, superseded = map(_without_empty_extras, (table, labelled(table, self._plan), superseded))
        current = with_labels(current, self._description)
        self._replace("runs", [everything], [current], [superseded] if len(superseded) else None)

    def _merge_histories(self, name: str, histories: Histories, discard: set[str]) -> None:
        kept = [run for run in histories.runs() if run[2] not in discard]
        have, planned = ({run_id for _, _, run_id in runs} for runs in (kept, self._plan))
        current = [run for run in self._plan if run[2] in have]
        superseded = [run for run in kept if run[2] not in planned]
        self._replace(name, *(histories.tables(runs) if runs else None for runs in (kept, current, superseded)))

    def _replace(self, name: str, everything: _Parts, current: _Parts, superseded: _Parts) -> None:
        """Write a table's two files anew. Rows that change files are in both for a moment, and never in neither."""
        superseded_path = self.folder / SUPERSEDED_FOLDER / f"{name}.parquet"
        if superseded is not None:
            superseded_path.parent.mkdir(exist_ok=True)
            _write(everything, superseded_path)
        _write(current, self.folder / f"{name}.parquet")
        _write(superseded, superseded_path)

    def _log_path(self, row: Row) -> Path:
        labels = portable_name(f"{safe_name(row['problem'])}-{safe_name(row['solver'])}", _MAX_LOG_LABELS)
        return self.folder / LOG_FOLDER / f"{labels}-{row['run_id']}.log"

    def _write_log(self, row: Row, text: str) -> None:
        if text:
            self._log_path(row).parent.mkdir(exist_ok=True)
            self._log_path(row).write_text(text.replace("\r\n", "\n"), encoding="utf-8", newline="\n")
        elif row["run_id"] in self.rows:  # the log of an earlier try
            system.remove_file(self._log_path(row))

    def _remove_results(self) -> None:
        logs = [path for path in self.folder.glob(f"{LOG_FOLDER}/*.log") if _OUR_LOG.fullmatch(path.name)]
        tables = [self.folder / place / f"{name}.parquet" for place in (SUPERSEDED_FOLDER, ".") for name in SCHEMAS]
        for path in (*logs, self.folder / JOURNAL_FILE, *tables, self.folder / USED_FILE):
            system.remove_file(path)
        for name in (LOG_FOLDER, SUPERSEDED_FOLDER):
            with suppress(OSError):  # it holds files that are not ours
                (self.folder / name).rmdir()


def _write(parts: _Parts, path: Path, waits: bool = True) -> None:
    if parts is None:
        system.remove_file(path)
        return
    tables = iter(parts)
    first = next(tables)
    schema = first.schema.with_metadata((first.schema.metadata or {}) | {VERSION_KEY: str(FORMAT_VERSION)})
    with (
        replacing(path, waits=waits) as stream,
        pq.ParquetWriter(stream, schema, compression="zstd", write_page_checksum=True) as file,
    ):
        for table in itertools.chain([first], tables):
            file.write_table(table)


def _without_empty_extras(table: pa.Table) -> pa.Table:
    """Drop the columns of solvers that are no longer there, which would be all nulls."""
    kept = [name for name in table.column_names if name in RUN_COLUMNS or table[name].null_count < len(table)]
    return table.select(kept)
