"""Entries for problem files. Each file is read once, and its entry is cached until the file changes."""

import logging
import multiprocessing
import re
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cutebench.common import machine, system
from cutebench.common.cache import cached, code_version, stored
from cutebench.common.waiting import still
from cutebench.errors import InputError
from cutebench.problems.base import free_variables
from cutebench.problems.catalogue.entry import Entry
from cutebench.problems.sources.problem_file import read_bytes
from cutebench.problems.sources.sif.sif_file import decoded
from cutebench.problems.sources.source import FILE_SOURCES, file_format

_CLASSIFICATION = re.compile(
    r"classification\s+(?:[A-Z]-[A-Z])?([NCLQSO])([UXBNLQO])[RI]\d-\w\w-(V|\d+)-(V|\d+)", re.IGNORECASE
)
_OBJECTIVES = {"N": "none", "C": "constant", "L": "linear", "Q": "quadratic"}
_CONSTRAINTS = {"B": "bounds", "N": "linear", "L": "linear", "Q": "quadratic", "O": "nonlinear"}
_FEW_FILES = 20
EXTERNAL_FORTRAN = "it calls external Fortran"


def header_entry(path: Path) -> Entry:
    """An entry with only the name and the parameters, which is all that a run needs."""
    content = read_bytes(path)
    if (kind := file_format(path).kind) != "sif":  # only SIF has parameters
        return Entry(path.stem, kind, file=path)
    return replace(Entry.of_text(path.stem, "sif", decoded(content)), file=path)


def cache_key(path: Path) -> tuple[Any, ...]:
    version = code_version(*(f"sources/{source.kind}/**/*.py" for source in FILE_SOURCES.values()), "catalogue/*.py")
    with suppress(OSError):
        status = path.stat()
        return str(path.absolute()), status.st_size, status.st_mtime_ns, status.st_ctime_ns, version
    return str(path), version


def full_entries(paths: list[Path]) -> list[Entry]:
    """Entries with true sizes and kinds. A warning is logged for each file that cannot be read."""
    found = {path: stored("index", cache_key(path)) for path in paths}
    missing = [path for path, entry in found.items() if entry is None]
    found |= zip(missing, _indexed(missing), strict=True)
    for entry in found.values():
        if entry.refusal not in ("", EXTERNAL_FORTRAN):
            logging.getLogger("cutebench").warning(entry.refusal)
    return [replace(entry, file=path) for path, entry in found.items()]


def _indexed(paths: list[Path]) -> Iterator[Entry]:
    if len(paths) <= _FEW_FILES:
        for path in paths:
            with still(f"reading {path.name}"):
                entry = _cached_entry(path)
            yield entry
        return
    from rich.console import Console
    from rich.progress import track

    console, title = Console(stderr=True), f"Indexing {len(paths)} SIF files, once"
    if not console.is_terminal:
        console.print(title, highlight=False)
    # Forked, because a spawned process would run the user's script again.
    pool = ProcessPoolExecutor(machine.core_count(), multiprocessing.get_context("fork")) if system.CAN_FORK else None
    try:
        entries = (pool.map if pool else map)(_cached_entry, paths)
        yield from track(entries, title, len(paths), console=console, transient=True, disable=not console.is_terminal)
    finally:
        if pool:
            pool.shutdown(cancel_futures=True)


def _cached_entry(path: Path) -> Entry:
    return cached("index", cache_key(path), lambda: _described(path))


def _described(path: Path) -> Entry:
    from cutebench.problems.catalogue.degrees import group_degrees
    from cutebench.problems.sources.sif.reader import ExternalFortran
    from cutebench.problems.squares import is_sum_of_squares

    entry = Entry(path.stem, file_format(path).kind, constraints="unknown", objective="unknown")
    try:
        entry = replace(header_entry(path), constraints="unknown", objective="unknown")
        source = entry.reader
        _add_classification(entry, source.text())
        source.require_continuous()
        structure = source.structure({})
    except ExternalFortran:
        entry.n, entry.m = source.sizes({})
        return replace(entry, refusal=EXTERNAL_FORTRAN)
    except InputError as error:
        return replace(entry, refusal=str(error))
    is_free, degrees = free_variables(structure.lower, structure.upper), group_degrees(structure)
    entry.fixed = int((~is_free).sum())
    entry.n, entry.m = structure.n_with_fixed - entry.fixed, structure.m
    entry.equalities = int((structure.cons_lower == structure.cons_upper).sum())
    entry.sum_of_squares = is_sum_of_squares(structure)
    objective = int(degrees[structure.objective_groups].max(initial=-1))
    constraints = int(degrees[structure.constraint_groups[: structure.m]].max(initial=-1))
    entry.objective = ("constant", "linear", "quadratic", "other", "none")[objective]
    has_bounds = np.isfinite([structure.lower[is_free], structure.upper[is_free]]).any()
    without_constraints = "bounds" if has_bounds else "unconstrained"
    entry.constraints = ("linear", "linear", "quadratic", "nonlinear", without_constraints)[constraints]
    return entry


def _add_classification(entry: Entry, text: str) -> None:
    """Fill in the kinds from the file's classification string. They stand only if the file cannot be read."""
    entry.variable_size = bool(entry.listed)
    if match := _CLASSIFICATION.search(text):
        objective, constraints, n, m = (part.upper() for part in match.groups())
        entry.objective, entry.sum_of_squares = _OBJECTIVES.get(objective, "other"), objective == "S"
        entry.constraints = _CONSTRAINTS.get(constraints, "unconstrained")
        entry.variable_size |= "V" in (n, m) and any(isinstance(value, int) for value in entry.defaults.values())
