"""The list, beside a result set, of the runs that rounding alone is known to change."""

import csv
import io
from collections.abc import Iterable
from pathlib import Path

from cutebench.known.names import cutest_name
from cutebench.textfile import read_text

SENSITIVE_FILE = "sensitive.csv"


def read_sensitive(folder: Path) -> set[tuple[str, str]]:
    path = folder / SENSITIVE_FILE
    rows = list(csv.reader(io.StringIO(read_text(path)))) if path.is_file() else []
    return {(cutest_name(row[0]), row[1]) for row in rows[1:] if len(row) >= 2}


def write_sensitive(folder: Path, pairs: Iterable[tuple[str, str]]) -> None:
    with (folder / SENSITIVE_FILE).open("w", encoding="utf-8", newline="") as stream:
        csv.writer(stream, lineterminator="\n").writerows([("problem", "solver"), *sorted(pairs)])
