"""Change result sets as the options ask, before anything is made of them."""

import math
from collections.abc import Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import pandas as pd

from cutebench.analysis import decrease
from cutebench.analysis.costs import problem_names
from cutebench.analysis.tolerances import rejudged
from cutebench.conditions import StopTest
from cutebench.errors import InputError, choose, unknown
from cutebench.known.names import key, spellings
from cutebench.store.schema import OPTIMUM
from cutebench.store.sources import Need, ResultSet, read_folder
from cutebench.textfile import read_text

REJUDGED = "The final points are judged again"


def at_tolerances(results: ResultSet, gtol: float | None, ctol: float | None) -> ResultSet:
    given = {name: value for name, value in (("gtol", gtol), ("ctol", ctol)) if value is not None}
    if not all(map(math.isfinite, given.values())):
        raise InputError("--gtol and --ctol must be finite numbers")
    if not given:
        return results
    runs = rejudged(results.runs, results.description, gtol, ctol)
    gained, lost = ((a["solved"] & ~b["solved"]).sum() for a, b in ((runs, results.runs), (results.runs, runs)))
    note = (
        f"{REJUDGED} at {' and '.join(f'{name} {value:g}' for name, value in given.items())}: "
        f"{gained} more runs pass, and {lost} no longer do. Costs are those of the whole runs."
    )
    return replace(results, runs=runs, notes=(*results.notes, note))


def by_test(
    results: ResultSet, test: str | None = None, taus: Sequence[float] = (), whole_costs: bool = False
) -> ResultSet:
    """Judged by `test`, or else by the one that the experiment names. The first τ is the one for tables.

    With `whole_costs` only the verdicts change, and each run's first and last evaluation settle those.
    """
    stop = results.description.stop if results.description else StopTest()
    if (test or ("decrease" if taus else stop.test)) != "decrease":
        return results
    taus = taus or [stop.tau or decrease.DEFAULT_TAU, *decrease.USUAL_TAUS]
    runs, is_traced = results.runs, len(results.evaluations) > 0 and not whole_costs
    runs = runs.assign(recorded=True) if stop.test == "decrease" else runs
    points = decrease.feasible_points(runs, results.evaluations, stop.ctol)
    by_tau = {tau: decrease.judged_by_decrease(runs, points, tau, is_traced) for tau in dict.fromkeys(taus)}
    notes = (*results.notes, *decrease.lone_warning(runs), decrease.note(taus[0], is_traced))
    return replace(results, runs=by_tau[taus[0]], by_tau=by_tau, notes=notes)


def verdict_among(folder: Path, record: dict[str, Any]) -> str | None:
    """The status and the reason of a run that is not stored, in the place of the stored one with its labels."""
    results, row = read_folder(folder, Need.VERDICTS), record["runs"]
    label = row["problem"] + (f" #{row['seed']}" if "seed" in row else "")
    pair, results = (
        {"problem": label, "solver": row["solver"]},
        results.keeping(results.runs[results.runs["problem"] == label]),
    )
    if results.runs.empty:
        return None
    own = pd.DataFrame([results.runs.iloc[0][[OPTIMUM]].to_dict() | row | pair])
    trace = pd.DataFrame(record.get("evaluations", {})).assign(**pair)
    others = results.keeping(results.runs[results.runs["solver"] != row["solver"]])
    runs, evaluations = (
        pd.concat(parts, ignore_index=True) for parts in ([others.runs, own], [others.evaluations, trace])
    )
    judged = by_test(replace(results, runs=runs, evaluations=evaluations), "decrease", whole_costs=True).runs.iloc[-1]
    return f"{judged['status']}: {judged['message'] or 'f fell far enough'}"


def on_problems(sets: list[ResultSet], given: Sequence[str]) -> list[ResultSet]:
    """Each of `given` is a file with a name on each line, a label, or patterns with commas between."""
    labels = {label for results in sets for label in problem_names(results.runs).unique()}
    chosen = set[str]()
    for text in given:
        is_file = text not in labels and Path(text).is_file()
        lines = [line.partition("#")[0] for line in read_text(Path(text)).split("\n")] if is_file else text.split(",")
        for pattern in [text] if text in labels else filter(None, map(str.strip, lines)):
            found = {name for name in labels if _matches(name, pattern)}
            if not found and not is_file:
                raise InputError(unknown("problem", pattern, labels))
            chosen |= found
    if given and not chosen:
        raise InputError("the results have none of the problems of --problems")
    narrowed = [results.keeping(results.runs[problem_names(results.runs).isin(chosen or labels)]) for results in sets]
    return [results for results in narrowed if len(results.runs)]


def _matches(label: str, pattern: str) -> bool:
    return key(label) == key(pattern) or any(fnmatchcase(name, pattern.upper()) for name in spellings(label))


def renamed(sets: list[ResultSet], given: Sequence[str]) -> list[ResultSet]:
    labels, names = list(dict.fromkeys(label for results in sets for label in results.order)), {}
    for text in given:
        # A label such as `nms memory=5` has the sign itself.
        label = max(
            (label for label in labels if text.startswith(f"{label}=")), key=len, default=text.partition("=")[0]
        )
        if not (name := text[len(label) + 1 :].strip()):
            raise InputError(f"--rename takes LABEL=NAME, not {text!r}")
        names[choose("solver", label, labels)] = name
    if len({names.get(label, label) for label in labels}) < len(labels):
        raise InputError("--rename would give two solvers one name")
    return [results.relabelled(names) for results in sets] if names else sets
