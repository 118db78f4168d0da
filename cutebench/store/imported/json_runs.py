"""Other people's results as JSON: a list with an object for each run, or one object a line."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from cutebench.errors import InputError
from cutebench.store.imported.cells import tidy


def is_json(path: Path, text: str) -> bool:
    return path.suffix.lower() in (".json", ".jsonl", ".ndjson") or bool(re.match(r'\s*(\[\s*)?\{\s*"', text))


def json_table(path: Path, text: str) -> pd.DataFrame:
    runs = list(_documents(path, text))
    if len(runs) == 1:
        runs = _list_within(runs[0])
    if not runs or not all(isinstance(run, dict) for run in runs):
        raise InputError(f'{path} holds no list of runs, such as [{{"problem": "BARD", "solver": "A", "time": 1.5}}]')
    table = pd.DataFrame([dict(_cells(run)) for run in runs], range(1, len(runs) + 1), dtype=object)
    return table.fillna("")


def _documents(path: Path, text: str) -> Iterator[Any]:
    decoder, position, blank = json.JSONDecoder(), 0, re.compile(r"\s*")
    while (match := blank.match(text, position)) and match.end() < len(text):
        try:
            document, position = decoder.raw_decode(text, match.end())
        except (ValueError, RecursionError) as error:
            raise InputError(f"{path} is not valid JSON: {error}") from None
        yield document


def _list_within(document: Any) -> list[Any]:
    """The document itself, or its only list of objects, as in {"runs": [...]}."""
    values = document.values() if isinstance(document, dict) else [document]
    lists = [value for value in values if isinstance(value, list) and value and isinstance(value[0], dict)]
    return lists[0] if len(lists) == 1 else [] if lists else [document]


def _cells(run: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """As a CSV file would have them. An inner object's keys become columns such as stats.nfev; lists are left out."""
    for name, value in run.items():
        inner = value.items() if isinstance(value, dict) else [("", value)]
        for key, cell in inner:
            if not isinstance(cell, list | dict):
                yield f"{name}.{key}" if key else name, "" if cell is None else tidy(str(cell))
