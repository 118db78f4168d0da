"""The rows of `cutebench problems`."""

from typing import Any

from pydantic import ValidationError

from cutebench.errors import InputError
from cutebench.problems import catalogue
from cutebench.problems.catalogue.entry import Entry
from cutebench.problems.catalogue.selection import Selection
from cutebench.validation import explain

COLUMNS = ["problem", "n", "m", "objective", "constraints", "evaluation", "parameters (known values)"]
_EVALUATION = {"s2mpj": "compiled", "formula": "formula", "sif": "pycutest only"}


def matching(filters: dict[str, Any]) -> list[Entry]:
    # A name without wildcards must exist, so that a slip gets a suggestion and not an empty list.
    names = [name if set(name) & set("*?[") else catalogue.find(name).name for name in filters["name"]]
    try:
        selection = Selection.model_validate(filters | {"name": names})
    except ValidationError as error:
        raise InputError(explain(error, Selection)[1]) from None
    return [entry for entry in catalogue.entries() if selection.matches(entry)]


def row(entry: Entry) -> list[str]:
    parameters = [
        f"{name}={default}" + f" ({', '.join(map(str, entry.known[name]))})" * (len(entry.known[name]) > 1)
        for name, default in entry.defaults.items()
    ]
    return [
        entry.name,
        *("?" if size is None else str(size) for size in (entry.n, entry.m)),
        "sum_of_squares" if entry.sum_of_squares and entry.objective == "other" else entry.objective,
        entry.constraints,
        "Python fallback" if entry.interpreted else _EVALUATION[entry.source],
        "  ".join(parameters),
    ]
