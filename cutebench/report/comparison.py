"""What `cutebench compare` prints."""

from pathlib import Path

import pandas as pd

from cutebench.analysis.compare import changes
from cutebench.errors import InputError
from cutebench.report.reproduction import each_seed
from cutebench.report.table import Table
from cutebench.report.text import as_text
from cutebench.store.schema import MOVED_FOLDER
from cutebench.store.sensitive import read_sensitive
from cutebench.store.sources import Need, ResultSet, read_folder, read_sources


def _by_name(root: Path, other: Path) -> dict[str, ResultSet]:
    """The experiments under `root`, without those under `other` if that lies inside it."""
    is_inside = root.resolve() in other.resolve().parents
    sets = [
        s
        for s in map(ResultSet.with_cutest_names, read_sources([root], need=Need.VERDICTS))
        if not (is_inside and s.folder.resolve().is_relative_to(other.resolve()))
    ]
    return {str(s.folder.relative_to(root)) if root.is_dir() else s.name: s for s in sets}


def _moved_runs(results: ResultSet) -> list[pd.DataFrame]:
    folder = results.folder / MOVED_FOLDER
    moved = read_folder(folder, Need.VERDICTS).with_cutest_names() if (folder / "runs.parquet").is_file() else None
    return [runs for runs, _ in each_seed(moved)] if moved is not None and "seed" in moved.runs else []


def comparison_text(new_path: Path, old_path: Path) -> tuple[str, int]:
    """The text, and the number of regressions."""
    new, old = _by_name(new_path, old_path), _by_name(old_path, new_path)
    if "." in new or new_path.is_file() or "." in old or old_path.is_file():  # one was named itself
        if len(new) == len(old) == 1:
            new = dict(zip(old, new.values(), strict=True))
        else:
            new, old = ({results.name: results for results in sets.values()} for sets in (new, old))
    if not (shared := [name for name in old if name in new]):
        raise InputError(f"{new_path} and {old_path} have no experiment of the same name")
    parts = [
        f"{name}: only in {old_path if name in old else new_path}, so not compared\n"
        for name in sorted(new.keys() ^ old.keys())
    ]
    regressions = 0
    for name in shared:
        before, after = (next(iter(sets[name].descriptions), {}) for sets in (old, new))
        rounding = read_sensitive(old[name].folder), _moved_runs(old[name])
        found = changes(new[name].runs, old[name].runs, before.get("limits", {}), *rounding)
        found.sort(key=lambda change: not change.is_regression)
        regressions += sum(change.is_regression for change in found)
        notes = [
            f"Warning: `{key}` differs: {before[key]} → {after[key]}"
            for key in ("stop", "limits")
            if before and after and before[key] != after[key]
        ]
        rows = [
            ["REGRESSION" if change.is_regression else "tolerated", change.kind, *change.pair, change.detail]
            for change in found
        ]
        table = Table(
            f"{old[name].name}: {len(found)} changes",
            ["", "change", "problem", "solver", "old → new"],
            rows,
            notes,
            text_columns=5,
        )
        parts.append(
            as_text(table) if found or notes else f"{old[name].name}: no change in {len(old[name].runs)} runs\n"
        )
    return "\n".join([*parts, f"{regressions or 'No'} regression{'s' * (regressions != 1)}.\n"]), regressions
