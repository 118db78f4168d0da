"""Other people's results, from CSV or Parquet, as a table of runs."""

import csv
import io
import logging
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cutebench.errors import InputError
from cutebench.store.imported import numbers
from cutebench.store.imported.layout import KNOWN_COSTS, Reading, in_our_shape, matching, option, tidy, word
from cutebench.store.imported.outcome_words import FAILURE, FALSE, SUCCESS, TRUE
from cutebench.store.schema import NOT_COSTS, UNSEEDED

_TEXT_COLUMNS = (
    *("problem", "solver", "solved", "status", "message", "backend", "flags"),
    *("host", "processor", "version", "libraries", "run_id", UNSEEDED),
)
_LIKE_A_CODE = re.compile("status|flag|exit|fail|inform|return")
_LIKE_AN_OUTCOME = re.compile(f"{_LIKE_A_CODE.pattern}|succe|conver|found|result|outcome|solved")
_SUMMARY = re.compile(r"(grand )?totals?:?|sum:?|(geo(metric)? ?)?mean:?|average:?|median:?", re.IGNORECASE)
Where = Callable[[Any], str]  # the place in the file of a row
_log = logging.getLogger("cutebench")


def _records(text: str, separator: str) -> list[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    rows = [(reader.line_num, [tidy(cell) for cell in row]) for row in reader]
    return [(line, row) for line, row in rows if any(row)]


def _is_remark(row: list[str]) -> bool:
    return row[0].startswith(("#", "```")) and not any(row[1:])


def find_header(text: str, reading: Reading, is_table: bool = False) -> tuple[int, str] | None:
    """The number of lines above the header, and the separator. `is_table` says that there must be one."""
    problem, solver = (word(reading.mapping.get(name, name)) for name in ("problem", "solver"))
    lines = [
        (
            [word(cell) for cell in next(csv.reader([line[:10_000]], delimiter=mark, skipinitialspace=True), [])],
            at,
            mark,
        )
        for at, line in enumerate(text.split("\n", 100)[:100])
        for mark in ",;\t| "
    ]
    marked = [line for line in lines if sum(map(bool, line[0])) > 1 and line[2] != " "]
    found = [
        *(line for line in marked if "problem" in line[0] and {"solver", solver} & set(line[0])),
        *(line for line in lines if {"problem", "solver"} <= set(line[0]) and {"solved", "status"} & set(line[0])),
        *(line for line in marked if {"problem", problem} & set(line[0])),
        *(sorted(marked, key=lambda line: -len(line[0]))[:1] if is_table else ()),
    ]
    return found[0][1:] if found else None


def read_csv(path: Path, text: str, reading: Reading, used: set[str]) -> pd.DataFrame:
    found = find_header(text, reading, is_table=True)
    if found is None:
        raise InputError(f"{path}: no header row was found. It needs a column `problem`, and separators such as commas")
    skipped, separator = found
    try:
        (_, header), *rows = _records("\n" * skipped + text.split("\n", skipped)[-1], separator)
    except csv.Error as error:
        raise InputError(f"{path} is not valid CSV: {error}") from None
    rows = [(line, row) for line, row in rows if row != header and not _is_remark(row)]
    width = max(index for index, name in enumerate(header) if name) + 1
    for line, row in rows:
        if any(row[width:]):
            raise InputError(
                f"{path}, line {line}: {len(row)} values under {width} headings. Quote values that hold {separator!r}"
            )
    table = pd.DataFrame(
        [(row + [""] * width)[:width] for _, row in rows], [line for line, _ in rows], header[:width], dtype=object
    )
    return normalised(table.loc[:, [bool(name) for name in header[:width]]], path, reading, used, "line", separator)


def normalised(
    table: pd.DataFrame, path: Path, reading: Reading, used: set[str], unit: str = "row", separator: str = ","
) -> pd.DataFrame:
    """A table of runs from one whose index holds the line or row numbers. See `in_our_shape` for `used`."""
    table = in_our_shape(table, path, reading, used)
    if (is_summary := table["problem"].astype(str).str.fullmatch(_SUMMARY)).any():
        first = table["problem"][is_summary.to_numpy()]
        _log.warning("%s, %s %s: %r sums up other rows, so it is left out", path, unit, first.index[0], first.iloc[0])
        table = table[~is_summary.to_numpy()]
    if table.empty:
        raise InputError(f"{path} has no rows")
    lines, table = table.index.to_numpy(), table.reset_index(drop=True)  # a line of a wide table has several runs

    def where(row: Any) -> str:
        return f"{path}, {unit} {lines[row]}"

    for name in ("problem", "solver"):
        table[name] = table[name].astype(object).fillna("").astype(str)
        if (blank := table[name] == "").any():
            raise InputError(f"{where(blank.idxmax())}: the {name} is missing")
        spellings = table[name].drop_duplicates()
        if len(twins := spellings[spellings.str.lower().duplicated()]):
            _log.warning("%s: the %s %r differs from another only in case", where(twins.index[0]), name, twins.iloc[0])
    if "seed" in table and table.duplicated(["problem", "solver"]).any():
        table = with_seeds_apart(table)
    if (repeated := table.duplicated(["problem", "solver"])).any():
        problem, solver = table.loc[repeated.idxmax(), ["problem", "solver"]]
        same = table[(table["problem"] == problem) & (table["solver"] == solver)]
        raise InputError(
            f"{where(repeated.idxmax())}: the pair {problem}, {solver} appears twice, first in {unit} "
            f"{lines[same.index[0]]}{_telling_apart(table, same, reading)}"
        )
    if {"solved", "status"} & set(table):
        _settle_outcomes(table, where, reading.success)
        _parse_numbers(table, where, reading.decimal, separator)
    else:
        _settle_by_blanks(table, where, path, reading, separator)
    return table


def with_seeds_apart(table: pd.DataFrame) -> pd.DataFrame:
    """For analysis, each seed of a problem is a problem with a label of its own."""
    return table.assign(**{UNSEEDED: table["problem"]}, problem=table["problem"] + " #" + table["seed"].astype(str))


def _outcome_hint(table: pd.DataFrame, reading: Reading) -> str:
    """The option for a column that seems to say which runs succeeded, under another name."""
    if not ({"solved", "status"} & set(table) or reading.mapping.get("solved") == ""):
        for name in table.columns.difference([*_TEXT_COLUMNS, *NOT_COSTS, *KNOWN_COSTS, "cost"], sort=False):
            words = set(map(word, table[name].dropna().astype(str).unique()[:100])) - {""}
            is_boolean = words <= TRUE | FALSE and (words & FALSE or not numbers.holds_costs(table[name]))
            # As an exit code, 0 may well mean success.
            is_boolean = is_boolean and not (words <= {"0", "1"} and _LIKE_A_CODE.search(name))
            if words and (is_boolean or words & SUCCESS or _LIKE_AN_OUTCOME.search(name)):
                return option("--column", f"{'solved' if is_boolean else 'status'}={name}")
    return ""


def _telling_apart(table: pd.DataFrame, same: pd.DataFrame, reading: Reading) -> str:
    """A hint at the column with the fewest values that makes the runs distinct."""
    names = [
        name
        for name in table.columns.difference([*_TEXT_COLUMNS, *KNOWN_COSTS, "x"], sort=False)
        if table[name].nunique() <= max(2, len(table) // 2) and not table.duplicated(["problem", "solver", name]).any()
    ]
    if not names:
        return ""
    name = min(names, key=lambda name: (table[name].nunique(), numbers.holds_costs(table[name])))
    choose, join = option("--where", f"{name}={same[name].iloc[0]}"), option("--column", f"solver=solver+{name}")
    outcome = _outcome_hint(table.drop(columns=name), reading)
    return f". Choose with {f'{choose} {outcome}'.strip()}, or keep all with {f'{join} {outcome}'.strip()}"


def _settle_by_blanks(table: pd.DataFrame, where: Where, path: Path, reading: Reading, separator: str) -> None:
    """Without a column that says so, a run succeeded if it has a cost."""
    if hint := _outcome_hint(table, reading):
        raise InputError(
            f"{path} has no column `solved` or `status`. Give {hint}, or --column solved= if a blank cost means failure"
        )
    table["solved"] = False  # so that a word may stand in place of any cost
    as_typed = table.copy()
    _parse_numbers(table, where, reading.decimal, separator)
    costs = table.select_dtypes("number").drop(columns=list(NOT_COSTS), errors="ignore")
    for name in costs:
        unread = as_typed[name][costs[name].isna()].dropna().astype(str)
        if len(unread := unread[unread.str.contains(r"\d")]):
            _log.warning("%s: %r is no number, so it counts as blank", where(unread.index[0]), unread.iloc[0])
    if costs.columns.empty:
        raise InputError(f"{path} has no column `solved` or `status`, and no costs. Try --column solved=NAME")
    table["solved"] = np.isfinite(costs[[name for name in KNOWN_COSTS if name in costs] or costs.columns]).any(axis=1)
    table["status"] = np.where(table["solved"], "solved", "failed")
    failed = len(table) - table["solved"].sum()
    _log.warning("%s does not say which runs succeeded, so those without a cost (%d) count as failures", path, failed)


def _settle_outcomes(table: pd.DataFrame, where: Where, success: Sequence[str]) -> None:
    name = "solved" if "solved" in table else "status"
    cells = table[name].astype(object).fillna("").astype(str)
    words = cells.map({cell: word(cell) for cell in cells.unique()})
    solved = matching(cells, success) if success else words.isin(TRUE | SUCCESS)
    strange = ~solved & ~words.isin(FALSE | FAILURE) & (not success)
    if name == "status" and not success and (is_code := words.str.fullmatch(r"[-_]?[\d.]+")).any():
        raise InputError(
            f"{where(is_code.idxmax())}: the status {cells[is_code].iloc[0]!r} is ambiguous, since 0 means success "
            "to some solvers and failure to others. Say which with --success 0, or --success 1"
        )
    if name == "solved" and (unreadable := strange & ~cells.map(numbers.is_missing)).any():
        raise InputError(
            f"{where(unreadable.idxmax())}: `solved` is {cells[unreadable].iloc[0]!r}; it should be true or false. "
            "Name the values that mean success with --success"
        )
    if strange.any():
        listed = ", ".join(map(repr, cells[strange].unique()[:8]))
        if not solved.any():
            raise InputError(
                f"{where(strange.idxmax())}: it is unclear which of {listed} means success. Say so with --success"
            )
        _log.warning("%s: %s %s counted as not solved; --success says otherwise", where(strange.idxmax()), name, listed)
    reasons = table["status"].astype(object).fillna("").map(word) if "status" in table else pd.Series("", table.index)
    reasons = reasons.where(~reasons.isin({"", "d", *TRUE, *FALSE, *SUCCESS}), "failed")
    table["solved"], table["status"] = solved, reasons.where(~solved, "solved")


def _parse_numbers(table: pd.DataFrame, where: Where, decimal: str | None, separator: str) -> None:
    candidates = {}
    for name in table.columns.difference(_TEXT_COLUMNS, sort=False):
        cells = table[name].dropna()
        if name not in (*KNOWN_COSTS, "cost") and numbers.holds_dates(cells):
            table[name] = table[name].astype(str)
        elif pd.api.types.is_string_dtype(cells) and (
            name in (*KNOWN_COSTS, "cost") or any(map(numbers.looks_numeric, cells))
        ):
            candidates[name] = cells
    places = (
        (f"{where(line)}", cell) for cells in candidates.values() for line, cell in cells.drop_duplicates().items()
    )
    decimal = decimal or numbers.decimal_mark(places, separator)
    for name, cells in candidates.items():
        values, faults = {}, []
        for line, cell, is_solved in zip(cells.index, cells, table["solved"][cells.index], strict=True):
            try:
                values[line] = numbers.parse_number(cell, decimal)
            except ValueError:
                faults += [line] * is_solved  # a failed run may have a word in place of its cost
        if faults and (name in KNOWN_COSTS or len(faults) < len(cells) / 2):
            raise InputError(f"{where(faults[0])}: {name} is {cells[faults[0]]!r}, which is not a number")
        if not faults:
            table[name] = pd.Series(values, dtype=float)
