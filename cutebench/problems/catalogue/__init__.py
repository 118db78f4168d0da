"""All the problems that can be named, from an index that `scripts/build_index.py` writes."""

import json
import logging
import zlib
from dataclasses import replace
from functools import cache
from pathlib import Path

from cutebench.errors import InputError, unknown
from cutebench.problems.backends import pycutest as fortran
from cutebench.problems.cache import cached
from cutebench.problems.catalogue.entry import Entry
from cutebench.problems.catalogue.sif_headers import read_entry, s2mpj_spelling
from cutebench.problems.sources.s2mpj import files as s2mpj_files

INDEX_FILE = Path(__file__).with_name("index.jsonl")
_FORMER_NAMES = {"DIXMAANA": "DIXMAANA1", "DIXMAANE": "DIXMAANE1", "DIXMAANI": "DIXMAANI1", "DIXMAANM": "DIXMAANM1"}
_log = logging.getLogger("cutebench")


def _key(name: str) -> str:
    return s2mpj_spelling(name).upper()


@cache
def _index() -> dict[str, str]:
    """Each problem's line of the index. Lines are parsed when needed, which keeps a load quick."""
    return {line.split('"', 4)[3].upper(): line for line in INDEX_FILE.read_text().splitlines()}


@cache
def _installed() -> dict[str, str]:
    return {name.upper(): name for name in s2mpj_files.problem_names()}


@cache
def _sif_files() -> dict[str, Path]:
    if fortran.why_unavailable():
        return {}
    return {_key(path.stem): path for path in fortran.sif_folder().glob("*.SIF")}


@cache
def _embedded_entry(key: str) -> Entry | None:
    entry = Entry(**json.loads(_index()[key])) if key in _index() else None
    if entry is not None and entry.source == "formula":
        return entry
    if key not in _installed():
        return None
    name = _installed()[key]
    checksum = zlib.crc32(s2mpj_files.problem_source(name))
    if entry is not None and entry.checksum == checksum:
        return entry
    # The installed S2MPJ is not the one that was indexed.
    from cutebench.problems.catalogue.classify import describe_s2mpj
    from cutebench.problems.compiler.jit import compiler_version

    try:
        return cached(f"entry-{name}", (checksum, compiler_version()), lambda: describe_s2mpj(name))
    except Exception as error:
        _log.warning("S2MPJ's %s cannot be read: %s", name, error)
        return None


def _entry(key: str, with_sif: bool) -> Entry | None:
    entry = _embedded_entry(key)
    sif_file = _sif_files().get(key) if with_sif else None
    if sif_file is None:
        return entry
    if entry is not None:
        return replace(entry, sif_file=sif_file)
    entry, complaint = read_entry(sif_file)
    if complaint:
        _log.warning(complaint)
    return entry


def find(name: str, with_sif: bool = True) -> Entry:
    """The entry for a name in any case. `with_sif` adds what an installed CUTEst has."""
    key = _key(name.strip())
    entry = _entry(key, with_sif) or _entry(_FORMER_NAMES.get(key, key), with_sif)
    if entry is None:
        sif_names = [path.stem for path in _sif_files().values()] if with_sif else []
        raise InputError(unknown("problem", name, [*_index(), *sif_names, *_installed().values()]))
    return entry


def entries(with_sif: bool = True) -> list[Entry]:
    keys = sorted({*_index(), *_installed(), *(_sif_files() if with_sif else ())})
    return [entry for key in keys if (entry := _entry(key, with_sif)) is not None]
