"""The index of the built-in problems, which `scripts/build_index.py` writes."""

import json
from functools import cache
from pathlib import Path

from cutebench.known.names import key

INDEX_FILE = Path(__file__).with_name("index.jsonl")
UNKNOWN = "unknown"


@cache
def lines() -> dict[str, str]:
    """Each problem's line of JSON, by its key. A line is parsed only when needed, which keeps a load quick."""
    return {line.split('"', 4)[3].upper(): line for line in INDEX_FILE.read_text("utf-8").splitlines()}


def is_formula(name: str) -> bool:
    return key(name) in lines() and json.loads(lines()[key(name)])["source"] == "formula"


@cache
def objective(name: str) -> str:
    """The kind of a problem's objective, as `cutebench problems` shows it."""
    if key(name) not in lines():
        return UNKNOWN
    entry = json.loads(lines()[key(name)])
    kind = entry.get("objective", "other")
    return "sum_of_squares" if kind == "other" and entry.get("sum_of_squares") else kind
