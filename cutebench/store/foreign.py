"""Other people's results: CSV or Parquet with `problem`, `solver`, `solved` or `status`, and costs."""

import csv
import io
import logging
import re
import unicodedata
from pathlib import Path

import pandas as pd

from cutebench.errors import InputError
from cutebench.store import numbers
from cutebench.store.schema import EVALUATION_COUNTS, SOLVER_COUNTS, STATUSES

_TRUE = {
    "true",
    "t",
    "yes",
    "y",
    "1",
    "1.0",
    "1,0",
    "on",
    "x",
    "✓",
    "✔",
    "wahr",
    "ja",
    "vrai",
    "oui",
    "verdadero",
    "sí",
    "si",
    "vero",
}
_FALSE = {"false", "f", "no", "n", "0", "0.0", "0,0", "off", "✗", "✘", "falsch", "nein", "faux", "non", "falso"}
_SUCCESS = {
    "solved",
    "success",
    "successful",
    "succeeded",
    "solve_succeeded",
    "converged",
    "optimal",
    "first_order",
    "ok",
    "c",
}
_FAILURE = {*STATUSES, "fail", "failed", "failure", "unsolved", "not_solved", "diverged", "timeout", "d"} - {"solved"}
_TEXT_COLUMNS = (
    "problem",
    "solver",
    "solved",
    "status",
    "message",
    "backend",
    "flags",
    "host",
    "processor",
    "version",
    "run_id",
)
_KNOWN_COSTS = (*SOLVER_COUNTS, *EVALUATION_COUNTS, "cpu_time", "wall_time", "time")
_NEEDED = "the columns `problem`, `solver`, and `solved` or `status`"
_log = logging.getLogger("cutebench")


def _tidy(text: str) -> str:
    """Without invisible marks, and without the apostrophe that keeps a spreadsheet from running it."""
    return re.sub(r"^'(?=[=+\-@])", "", unicodedata.normalize("NFC", text).strip().strip("\u200b\ufeff").strip())


def _word(text: object) -> str:
    return re.sub(r"[\s_-]+", "_", _tidy(str(text)).lower())


def _records(text: str, separator: str) -> list[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    rows = [(reader.line_num, [_tidy(cell) for cell in row]) for row in reader]
    return [(line, row) for line, row in rows if any(row)]


def find_header(text: str) -> tuple[int, str] | None:
    """The number of lines above the header, and the separator."""
    for skipped, line in enumerate(text.split("\n", 100)[:100]):
        for separator in ",;\t| ":
            cells = next(csv.reader([line[:10_000]], delimiter=separator, skipinitialspace=True), [])
            names = {_word(cell) for cell in cells}
            if {"problem", "solver"} <= names and (separator != " " or names & {"solved", "status"}):
                return skipped, separator
    return None


def read_csv(path: Path, text: str, decimal: str | None) -> pd.DataFrame:
    found = find_header(text)
    if found is None:
        raise InputError(f"{path}: no header row was found with {_NEEDED}")
    skipped, separator = found
    try:
        (_, header), *rows = _records("\n" * skipped + text.split("\n", skipped)[-1], separator)
    except csv.Error as error:
        raise InputError(f"{path} is not valid CSV: {error}") from None
    rows = [(line, row) for line, row in rows if row != header and not (row[0].startswith("#") and not any(row[1:]))]
    width = max(index for index, name in enumerate(header) if name) + 1
    for line, row in rows:
        if any(row[width:]):
            raise InputError(
                f"{path}, line {line}: {len(row)} values under {width} headings. Quote values that hold {separator!r}"
            )
    table = pd.DataFrame(
        [(row + [""] * width)[:width] for _, row in rows], [line for line, _ in rows], header[:width], dtype=object
    )
    return normalised(table.loc[:, [bool(name) for name in header[:width]]], path, "line", decimal, separator)


def normalised(
    table: pd.DataFrame, path: Path, unit: str = "row", decimal: str | None = None, separator: str = ","
) -> pd.DataFrame:
    """A table of runs from one whose index holds the line or row numbers."""
    table = table.rename(columns=_word)
    if table.columns.duplicated().any():
        raise InputError(f"{path}: the column {table.columns[table.columns.duplicated()][0]!r} appears twice")
    if not ({"problem", "solver"} <= set(table) and {"solved", "status"} & set(table)):
        raise InputError(f"{path} needs {_NEEDED}; it has {', '.join(table.columns)}")
    if table.empty:
        raise InputError(f"{path} has no rows")
    where = f"{path}, {unit}"
    for name in ("problem", "solver"):
        table[name] = table[name].astype(object).fillna("").astype(str)
        if (blank := table[name] == "").any():
            raise InputError(f"{where} {blank.idxmax()}: the {name} is missing")
        spellings = table[name].drop_duplicates()
        if len(twins := spellings[spellings.str.lower().duplicated()]):
            _log.warning(
                "%s %s: the %s %r differs from another only in case", where, twins.index[0], name, twins.iloc[0]
            )
    if (repeated := table.duplicated(["problem", "solver"])).any():
        problem, solver = table.loc[repeated.idxmax(), ["problem", "solver"]]
        first = ((table["problem"] == problem) & (table["solver"] == solver)).idxmax()
        raise InputError(
            f"{where} {repeated.idxmax()}: the pair {problem}, {solver} appears twice, first in {unit} {first}"
        )
    _settle_outcomes(table, where)
    _parse_numbers(table, where, decimal, separator)
    return table.reset_index(drop=True)


def _settle_outcomes(table: pd.DataFrame, where: str) -> None:
    name = "solved" if "solved" in table else "status"
    cells = table[name].astype(object).fillna("").astype(str)
    words = cells.map({cell: _word(cell) for cell in cells.unique()})
    solved = words.isin(_TRUE | _SUCCESS)
    strange = ~solved & ~words.isin(_FALSE | _FAILURE)
    if name == "status" and (is_code := words.str.fullmatch(r"[-_]?[\d.]+")).any():
        raise InputError(
            f"{where} {is_code.idxmax()}: the status {cells[is_code].iloc[0]!r} is ambiguous, since 0 means success "
            "to some solvers and failure to others. Add a column `solved`"
        )
    if name == "solved" and (unreadable := strange & ~cells.map(numbers.is_missing)).any():
        raise InputError(
            f"{where} {unreadable.idxmax()}: `solved` is {cells[unreadable].iloc[0]!r}; it should be true or false"
        )
    if strange.any():
        listed = ", ".join(map(repr, cells[strange].unique()[:8]))
        if not solved.any():
            raise InputError(
                f"{where} {strange.idxmax()}: it is unclear which of {listed} means success. Add a column `solved`"
            )
        _log.warning("%s %s: %s %s counted as not solved", where, strange.idxmax(), name, listed)
    reasons = table["status"].astype(object).fillna("").map(_word) if "status" in table else pd.Series("", table.index)
    reasons = reasons.where(~reasons.isin({"", "d", *_TRUE, *_FALSE, *_SUCCESS}), "failed")
    table["solved"], table["status"] = solved, reasons.where(~solved, "solved")


def _parse_numbers(table: pd.DataFrame, where: str, decimal: str | None, separator: str) -> None:
    candidates = {}
    for name in table.columns.difference(_TEXT_COLUMNS, sort=False):
        cells = table[name].dropna()
        if pd.api.types.is_string_dtype(cells) and (name in _KNOWN_COSTS or any(map(numbers.looks_numeric, cells))):
            candidates[name] = cells
    places = (
        (f"{where} {line}", cell) for cells in candidates.values() for line, cell in cells.drop_duplicates().items()
    )
    decimal = decimal or numbers.decimal_mark(places, separator)
    for name, cells in candidates.items():
        values, faults = {}, []
        for line, cell, is_solved in zip(cells.index, cells, table["solved"][cells.index], strict=True):
            try:
                values[line] = numbers.parse_number(cell, decimal)
            except ValueError:
                faults += [line] * is_solved  # a failed run may have a word in place of its cost
        if faults and (name in _KNOWN_COSTS or len(faults) < len(cells) / 2):
            raise InputError(f"{where} {faults[0]}: {name} is {cells[faults[0]]!r}, which is not a number")
        if not faults:
            table[name] = pd.Series(values, dtype=float)
