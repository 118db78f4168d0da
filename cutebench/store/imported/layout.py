"""Bring another's table into our shape: one row a run, with our names for its columns."""

import logging
import re
import shlex
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path

import pandas as pd

from cutebench.errors import InputError, unknown
from cutebench.store.imported import numbers
from cutebench.store.imported.outcome_words import reads_as_failure
from cutebench.store.schema import EVALUATION_COUNTS, NOT_COSTS, SOLVER_COUNTS

KNOWN_COSTS = (*SOLVER_COUNTS, *EVALUATION_COUNTS, "cpu_time", "wall_time", "time")
_LIKE_A_PROBLEM = re.compile("prob|instance|name|model|case|test|bench|func")
_ONE_SOLVER = {*KNOWN_COSTS, "solved", "status", "runtime", "seconds", "elapsed", "cost"}


def tidy(text: str) -> str:
    """Without invisible marks, and without the apostrophe that keeps a spreadsheet from running it."""
    return re.sub(r"^'(?=[=+\-@])", "", unicodedata.normalize("NFC", text).strip().strip("\u200b\ufeff").strip())


def word(text: object) -> str:
    return re.sub(r"[\s_-]+", "_", tidy(str(text)).lower())


def option(name: str, value: str) -> str:
    return f"{name} {shlex.quote(value)}"


@dataclass(frozen=True)
class Reading:
    """The options that say how to read a file. `columns` and `where` hold texts of the form A=B."""

    columns: Sequence[str] = ()
    where: Sequence[str] = ()
    success: Sequence[str] = ()
    decimal: str | None = None
    encoding: str | None = None

    @property
    def mapping(self) -> dict[str, str]:
        """Ours -> theirs."""
        return {word(ours): theirs for ours, theirs in _split(self.columns, "--column", "OURS=THEIRS")}

    @property
    def filters(self) -> dict[str, list[str]]:
        pairs = [(word(column), value) for column, value in _split(self.where, "--where", "COLUMN=VALUE")]
        return {column: [value for other, value in pairs if other == column] for column, _ in pairs}


def _split(texts: Sequence[str], name: str, form: str) -> list[tuple[str, str]]:
    for text in texts:
        if not text.partition("=")[0].strip() or "=" not in text:
            raise InputError(f"{name} takes {form}, not {text!r}")
    return [(text.partition("=")[0].strip(), text.partition("=")[2].strip()) for text in texts]


def matching(cells: pd.Series, values: Sequence[str]) -> pd.Series:
    """In any case, with wildcards, and with 1e-6 the same as 0.000001."""

    def matches(cell: object) -> bool:
        text = "" if pd.isna(cell) else str(cell).lower()
        return any(
            text == value.lower()
            or fnmatchcase(text, value.lower())
            or pd.to_numeric(text, errors="coerce") == pd.to_numeric(value, errors="coerce")
            for value in values
        )

    return cells.isin([cell for cell in cells.unique() if matches(cell)])


def filtered(table: pd.DataFrame, filters: dict[str, list[str]], path: Path, used: set[str]) -> pd.DataFrame:
    """Adds to `used` the columns that it has. With several files, each may lack some."""
    names = {word(name): name for name in table.columns}
    for column, values in filters.items():
        if column in names:
            used.add(column)
            keep = matching(table[names[column]], values)
            if len(table) and not keep.any():
                seen = ", ".join(map(str, table[names[column]].unique()[:12]))
                raise InputError(f"{path}: no row has {column}={' or '.join(values)}. It has {seen}")
            table = table[keep]
    return table


def in_our_shape(table: pd.DataFrame, path: Path, reading: Reading, used: set[str]) -> pd.DataFrame:
    """Adds to `used` the columns that the options name and this table has."""
    headings = {word(name): tidy(str(name)) for name in table.columns}
    table = table.rename(columns=word)
    if table.columns.duplicated().any():
        raise InputError(f"{path}: the column {table.columns[table.columns.duplicated()][0]!r} appears twice")
    filters, before = reading.filters, set(table.columns)
    table = _mapped(filtered(table, filters, path, used), reading.mapping, used)
    if "problem" not in table:
        hint = option("--column", f"problem={headings.get(_likeliest_problems(table), 'NAME')}")
        raise InputError(f"{path} has no column `problem`, only {', '.join(headings.values())}. Try {hint}")
    if "solver" not in table:
        table = _with_solvers(table, headings, path)
    return filtered(table, {column: values for column, values in filters.items() if column not in before}, path, used)


def _likeliest_problems(table: pd.DataFrame) -> str:
    """The column that seems to name the problems: by its heading, then by holding the most different names."""

    def likeness(name: str) -> tuple[bool, bool, int]:
        cells = table[name].astype(str)
        is_text = not numbers.holds_costs(cells) and not numbers.holds_dates(cells)
        return is_text, bool(_LIKE_A_PROBLEM.search(name)) and "solver" not in name, cells.nunique() * is_text

    return max((name for name in table if name not in ("solver", *_ONE_SOLVER)), key=likeness, default="")


def _mapped(table: pd.DataFrame, mapping: dict[str, str], used: set[str]) -> pd.DataFrame:
    """THEIRS may be several columns joined by +, which makes labels of them."""
    new, sources = {}, set()
    for ours, theirs in mapping.items():
        parts = [word(theirs)] if word(theirs) in table else [word(part) for part in theirs.split("+")]
        if theirs and set(parts) <= set(table):
            used.add(word(theirs))
            sources.update(parts)
            new[ours] = table[parts[0]] if len(parts) == 1 else table[parts].astype(str).agg(" ".join, axis=1)
    return table.drop(columns=list(sources)).assign(**new)


def _with_solvers(table: pd.DataFrame, headings: dict[str, str], path: Path) -> pd.DataFrame:
    """Either the file is one solver's, or it is wide: a column a solver, and a cost in each cell."""
    others = [name for name in table if name not in ("problem", *NOT_COSTS)]
    words = [name for name in others if name not in _ONE_SOLVER and not numbers.holds_costs(table[name])]
    if words and table["problem"].duplicated().any():
        hint = option("--column", f"solver={headings[words[0]]}")
        raise InputError(f"{path} has no column `solver`, and a problem has several rows. Try {hint}")
    if _ONE_SOLVER.intersection(others):
        return table.assign(solver=path.stem)
    kept = [name for name in table if name not in others]
    solvers = [name for name in others if name not in words or _holds_only_failures(table[name])]
    if not solvers:
        raise InputError(f"{path} has neither a column `solver` nor a column of costs for each solver")
    if ignored := [headings.get(name, name) for name in others if name not in solvers]:
        logging.getLogger("cutebench").warning("%s: left out, as holding no costs: %s", path, ", ".join(ignored))
    return pd.concat([table[kept].assign(solver=headings.get(name, name), cost=table[name]) for name in solvers])


def _holds_only_failures(cells: pd.Series) -> bool:
    """A solver that solved nothing, as against a remark such as the machine's name."""
    texts = cells.dropna().astype(str).unique()
    return all(numbers.is_missing(text) or reads_as_failure(word(text)) for text in texts)


def require_used(reading: Reading, used: set[str], columns: set[str]) -> None:
    for name in [*reading.filters, *filter(None, map(word, reading.mapping.values()))]:
        if name not in used:
            raise InputError(unknown("column", name, sorted(columns)))
