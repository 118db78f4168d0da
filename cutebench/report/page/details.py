"""What the page knows of each run: its row, message, history, log, and how to step into it."""

import math
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cutebench.analysis.flags import flags
from cutebench.common.kernels import are_portable
from cutebench.common.status import Status
from cutebench.common.terminal import quoted_for_any_shell
from cutebench.report.rerun import debug_arguments
from cutebench.store.columns import COSTS, FORMULA_OF, PARAMETER, PASSING_F, Role, names_with
from cutebench.store.custom_costs import formulas_of
from cutebench.store.imported.headings import is_time
from cutebench.store.reader import log_ends
from cutebench.store.result_set import ResultSet

_HIDDEN = ("solved", *names_with(Role.DETAIL, Role.PROVENANCE))
_RESIDUALS = names_with(Role.RESIDUAL)
_TERMINAL_CODE = re.compile(r"\x1b\[[0-?]*[ -/]*[@-~]|\x1b\][^\x07\x1b]*(?:\x07|\x1b\\)|\x1b[(][0-9A-Z]")
_FIRST = ("problem", "solver", "status", "f", "grad_norm", "violation", "flags")  # of the table of runs
_FIRST_COSTS = ("cpu_time", "iterations", "nfev", "ngev")
# The most for one run and for all together, which bounds the size of the page.
_MESSAGE_CHARACTERS, _LOG_CHARACTERS, _HISTORY_POINTS = (4000, 1_000_000), (4000, 1_200_000), (300, 120_000)
_MIN_POINTS = 3


def run_table(runs: pd.DataFrame) -> dict[str, Any]:
    shown = runs.drop(columns=[name for name in runs if name in _HIDDEN or name.startswith(FORMULA_OF)]).dropna(
        axis=1, how="all"
    )
    unused = [
        name
        for name in shown.select_dtypes("number")
        if name not in ("f", "start", PASSING_F) and not name.startswith(PARAMETER) and not shown[name].any()
    ]
    shown = shown.drop(columns=unused).assign(flags=flags(runs))
    first = [name for name in (*_FIRST, *_FIRST_COSTS) if name in shown]
    shown = shown[[*first, *shown.columns.difference(first, sort=False)]]
    for name in shown.select_dtypes("float"):
        digits = 7 if name in ("f", PASSING_F) else 3 if is_time(name) or name in _RESIDUALS else 17
        shown[name] = shown[name].map(f"{{:.{digits}g}}".format).astype(float)
    cells = shown.astype(object).where(shown.notna(), None).to_numpy().tolist()
    # JSON has no infinity, so anything but a finite number travels as text.
    rows = [
        [c if c is None or (isinstance(c, int | float) and math.isfinite(c)) else str(c) for c in row] for row in cells
    ]
    # Under the test on f, a solved run's costs end at the first point that passes, and its values at its last.
    until_passing = [name for name in shown if name in (*COSTS, *formulas_of(runs))] if PASSING_F in runs else []
    at_the_end = [name for name in shown if name in ("f", *_RESIDUALS)] if PASSING_F in runs else []
    return {"columns": list(shown.columns), "rows": rows, "untilPassing": until_passing, "atTheEnd": at_the_end}


def _fair_share(lengths: Sequence[int] | pd.Series, budget: tuple[int, int]) -> int:
    """The length to cut to, so that what the short ones leave goes to the long."""
    (most, total), sizes = budget, np.asarray(lengths)
    while most > 1 and np.minimum(sizes, most).sum() > total:
        most = int(0.9 * most)
    return most


def messages(runs: pd.DataFrame) -> list[str]:
    """The message of each run. A long one loses its middle, since a traceback says most at its ends."""
    texts = runs["message"].fillna("").astype(str).tolist() if "message" in runs else [""] * len(runs)
    texts = [_TERMINAL_CODE.sub("", text) for text in texts]
    most = _fair_share(list(map(len, texts)), _MESSAGE_CHARACTERS)
    return [text if len(text) <= most else f"{text[: most // 2]} … {text[len(text) - most // 2 :]}" for text in texts]


def logs(results: ResultSet, runs: pd.DataFrame) -> list[str]:
    ids, most = _ids(runs), _LOG_CHARACTERS[0]
    found = (log_ends(folder, set(ids), 2 * most) for folder in results.origins)  # with room for colour codes
    ends = {key: _TERMINAL_CODE.sub("", text) for each in found for key, text in each.items()}
    most = _fair_share(list(map(len, ends.values())), _LOG_CHARACTERS)
    return [f"…{text[-most:]}" if len(text := ends.get(run_id, "")) > most else text for run_id in ids]


def _ids(runs: pd.DataFrame) -> list[str]:
    return runs["run_id"].fillna("").tolist() if "run_id" in runs else [""] * len(runs)


def commands(results: ResultSet, runs: pd.DataFrame, page_folder: Path) -> list[str]:
    """The `debug` command of each run. It has the stored labels, whatever the page calls a solver or a problem."""
    portable = set(runs.loc[runs["kernels"].map(are_portable), "run_id"]) if "kernels" in runs else set()
    known = {}
    for folder, description in zip(results.origins, results.descriptions, strict=False):
        place = _way_to(folder, page_folder) or folder.resolve().name
        for problem, solver, run_id in description.planned_runs:
            case = description.case_of_run[run_id]
            arguments = debug_arguments(place, problem, solver, case, run_id in portable, quoted_for_any_shell)
            known[run_id] = f"cutebench debug {arguments}"
    return [known.get(run_id, "") for run_id in _ids(runs)]


def _way_to(folder: Path, page_folder: Path) -> str | None:
    """The relative path to `folder`, or None if it would name someone's home, since a report is sent to others."""
    try:
        way = Path(os.path.relpath(folder.resolve(), page_folder.resolve()))
    except ValueError:  # they are on two drives
        return None
    return None if {"home", "Users", Path.home().name} & set(way.parts[:-1]) else way.as_posix()


def where_to_run(results: ResultSet, page_folder: Path) -> str:
    if all(_way_to(folder, page_folder) for folder in results.origins):
        return "Run this in the folder that holds this report."
    return "Run this in the folder that holds the results folder."


def histories(results: ResultSet, runs: pd.DataFrame) -> list[dict[str, Any] | None]:
    """The iterations of each run, or else the evaluations that improved on f. A long one is thinned evenly."""
    found: dict[Any, tuple[dict[str, np.ndarray], np.ndarray]] = {}
    for table, names in (
        (results.evaluations, ("nfev", "f")),
        (results.history, ("iteration", "f", "grad_norm", "violation")),
    ):
        if len(table):
            columns = {name: table[name].to_numpy(float, na_value=np.nan) for name in names if name in table}
            places = table.groupby(["problem", "solver"], sort=False).indices
            found |= {pair: (columns, rows) for pair, rows in places.items() if len(rows) > 1}
    most = max(_MIN_POINTS, _fair_share([len(rows) for _, rows in found.values()], _HISTORY_POINTS))
    pairs = zip(runs["problem"], runs["solver"], strict=True)
    return [_thinned(*found[pair], most) if pair in found else None for pair in pairs]


def why_no_history(runs: pd.DataFrame) -> list[str]:
    """For each run, the `data-reason` of the text that its panel shows if it has no history."""
    statuses, is_recorded = runs["status"], runs["recorded"].isin([True]) if "recorded" in runs else False
    is_killed = statuses.isin((Status.TIME_LIMIT, Status.MEMORY_LIMIT)) & is_recorded
    cases = [(statuses == Status.CRASHED) | is_killed, statuses.isin((Status.ERROR, Status.UNSUPPORTED)), is_recorded]
    return np.select(cases, ["lost", "failed", "empty"], "off").tolist()


def _thinned(columns: dict[str, np.ndarray], rows: np.ndarray, most: int) -> dict[str, Any]:
    kept = rows if len(rows) <= most else rows[np.arange(most) * (len(rows) - 1) // (most - 1)]
    history: dict[str, Any] = {"length": len(rows)}
    for name, column in columns.items():
        values, digits = column[kept].tolist(), 2 if name in _RESIDUALS else 7
        if name == "f" or any(value > 0 for value in values):
            history[name] = [float(f"{value:.{digits}g}") if math.isfinite(value) else None for value in values]
    return history
