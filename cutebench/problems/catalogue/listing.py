"""The rows of `cutebench problems`."""

from pathlib import Path
from typing import Any

from pydantic import ValidationError

from cutebench.errors import InputError
from cutebench.known.names import natural_key
from cutebench.problems.catalogue import Catalogue, file_index
from cutebench.problems.catalogue.entry import Entry
from cutebench.problems.catalogue.selection import Selection
from cutebench.problems.catalogue.sizes import at_size
from cutebench.problems.sources.source import is_problem_path
from cutebench.validation import explain

COLUMNS = ["problem", "n", "m", "objective", "constraints", "parameters (known values)"]
_EVALUATION = {"s2mpj": "", "formula": "formula", "sif": "SIF file", "nl": ".nl file"}


def matching(catalogue: Catalogue, filters: dict[str, Any], size: int | None) -> tuple[list[Entry], list[str]]:
    """The entries, and a hint if there is one to give."""
    paths = [Path(name) for name in filters["name"] if is_problem_path(name)]
    patterns = [name for name in filters["name"] if not is_problem_path(name)]
    # A name without wildcards must exist, so that a slip gets a suggestion and not an empty list.
    names = [name if set(name) & set("*?[") else catalogue.find(name).name for name in patterns]
    try:
        selection = Selection.model_validate(filters | {"name": names})
    except ValidationError as error:
        raise InputError(explain(error, Selection)[1]) from None
    entries = catalogue.select(selection, size) if names or not paths else []
    own = file_index.full_entries([catalogue.find(str(path)).file or path for path in paths])
    entries += [at_size(entry, size, {}) if size else entry for entry in own]
    entries.sort(key=lambda entry: natural_key(entry.label))
    if size is not None or not selection.min_n:
        return entries, []
    smaller = catalogue.select(selection.model_copy(update={"min_n": None, "max_n": selection.min_n - 1}))
    scalable = sum(entry.variable_size for entry in smaller)
    hint = f"{scalable} more are smaller by default, but scale. Try --size {selection.max_n or selection.min_n}."
    return entries, [hint] * bool(scalable)


def _evaluation(entry: Entry) -> str:
    if entry.refusal:
        return "pycutest only" if entry.refusal == file_index.EXTERNAL_FORTRAN else "unreadable"
    return "Python fallback" if entry.interpreted else _EVALUATION[entry.source]


def row(entry: Entry) -> list[str]:
    parameters = [
        f"{name}={default}" + f" ({', '.join(map(str, entry.known[name]))})" * (len(entry.known[name]) > 1)
        for name, default in entry.defaults.items()
    ]
    remark = _evaluation(entry)
    return [
        entry.label,
        *("?" if size is None else str(size) for size in (entry.n, entry.m)),
        "sum_of_squares" if entry.sum_of_squares and entry.objective == "other" else entry.objective,
        entry.constraints,
        "  ".join([f"[{remark}]"] * bool(remark) + parameters),
    ]
