"""What `cutebench compare` prints."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from cutebench.analysis import infeasible
from cutebench.analysis.best import column
from cutebench.analysis.compare import (
    TYPICAL_RISE,
    Change,
    changes,
    different_problems,
    different_solvers,
    paired,
    used_counts,
)
from cutebench.analysis.compare_accuracy import DIGITS, DISTANCE, MAX_DIGITS, accuracy
from cutebench.analysis.compare_seeds import FALSE_ALARMS, POWER, SOLVED, TestsBySolver, changes_under_seeds, has_seeds
from cutebench.analysis.ranking import MIN_COMMON
from cutebench.common import system
from cutebench.common.conditions import StopTest
from cutebench.common.notes import NoteKind
from cutebench.common.stopping_tests import DECREASE_TEST
from cutebench.common.terminal import wrapped
from cutebench.common.wording import counted
from cutebench.errors import InputError, choose
from cutebench.report.judging import judged_by_test
from cutebench.report.reproduction import each_seed
from cutebench.report.tables.markup import markdown_paragraph, markdown_text
from cutebench.report.tables.table import Table, as_text
from cutebench.store.columns import BY_DECREASE, EXPECTED_INFEASIBLE
from cutebench.store.identity_check import check_identities
from cutebench.store.problem_classes import problem_names
from cutebench.store.reader import read_description, read_sensitive
from cutebench.store.result_set import ResultSet, by_experiment
from cutebench.store.schema import MOVED_FOLDER
from cutebench.store.sources import NeededData, read_folder, read_sources
from cutebench.store.versions import mixed_version_warnings

_MAX_ROWS = 200  # of a table in Markdown, since a comment on a pull request has a limit
_NONE, _TOO_FEW_RUNS, _BY_INSTANCE = "–", "too few runs", " †"
_MAX_FACTOR = 1000  # a test that needs a larger rise is as good as blind
_Groups = dict[str, list[ResultSet]]


def _by_name(root: Path, other: Path) -> _Groups:
    """The sets of each experiment under `root`, without those under `other` if that lies inside it."""
    is_inside = root.resolve() in other.resolve().parents
    sets = [
        s
        for s in map(ResultSet.with_cutest_names, read_sources([root], need=NeededData.COSTS))
        if not (is_inside and s.folder.resolve().is_relative_to(other.resolve()))
    ]
    groups = by_experiment(sets)
    return {group[0].folder.relative_to(root).as_posix() if root.is_dir() else group[0].name: group for group in groups}


def _by_tolerance(new: _Groups, old: _Groups) -> tuple[dict[str, ResultSet], dict[str, ResultSet]]:
    """The sets of each side by name. Under a list of tolerances, runs are compared only at the same one."""
    listing = {name for side in (new, old) for name, group in side.items() if len(group) > 1}

    def key(name: str, results: ResultSet) -> str:
        if name not in listing or results.description is None:
            return name
        return f"{name} at gtol {results.description.stop.gtol:.15g}".removeprefix(". at ")

    after, before = ({key(name, each): each for name, group in side.items() for each in group} for side in (new, old))
    return after, before


def _moved_runs(results: ResultSet) -> list[pd.DataFrame]:
    folder = results.folder / MOVED_FOLDER
    if not (folder / "runs.parquet").is_file():
        return []
    moved = read_folder(folder, NeededData.VERDICTS, results.tolerance).with_cutest_names()
    return [infeasible.judged_as_expected(runs)[0] for runs, _ in each_seed(moved)] if "seed" in moved.runs else []


def _judged_together(new: ResultSet, old: ResultSet) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    """The runs of each with their verdicts and accuracy. Both are held to one test, one best f and one `expect`."""
    description = old.description or new.description
    stop = description.stop if description else StopTest()
    marked = [own.relabelled({label: mark + label for label in own.order}) for own, mark in ((new, "+"), (old, "-"))]
    runs, evaluations = (
        pd.concat([getattr(own, name) for own in marked], ignore_index=True) for name in ("runs", "evaluations")
    )
    if EXPECTED_INFEASIBLE in runs:
        runs[EXPECTED_INFEASIBLE] = runs[EXPECTED_INFEASIBLE].eq(True).groupby(runs["problem"]).transform("any")
    runs, warnings = infeasible.with_expectations_checked(runs)
    taus = [stop.tau or DECREASE_TEST.default_tolerance] if stop.kind is DECREASE_TEST else []
    both = judged_by_test(replace(old, runs=runs, evaluations=evaluations, notes=(), tests=(stop,)), stop.test, taus)
    # Under `decrease` the other note is on lone solvers, and here each has its other version beside it.
    notes = [note for note in both.notes if not taus or note.kind in (NoteKind.TEST_ON_F, NoteKind.EXPECTATION)]
    judged = both.runs.assign(solver=runs["solver"].str[1:]).join(accuracy(runs))
    now, then = (
        judged[runs["solver"].str[0] == mark].drop(
            columns=other.runs.columns.difference([*own.runs, EXPECTED_INFEASIBLE])
        )
        for mark, own, other in (("+", new, old), ("-", old, new))
    )
    return now, then, [*warnings, *notes]


@dataclass(frozen=True)
class CompareOptions:
    solvers: Sequence[str] = ()
    max_rise: float = TYPICAL_RISE
    times: bool = False
    form: str = "text"


def _identities(new: ResultSet, old: ResultSet, options: CompareOptions) -> tuple[list[Change], list[str]]:
    """Runs that are not what their folder says, and notes on what could not be checked or differs."""
    faults, notes = list[Change](), list[str]()
    for name, results in (("new", new), ("old", old)):
        if results.description is None:
            notes += (note for note in results.notes if note.kind is NoteKind.READING)
            notes.append(
                f"The {name} set has no experiment.json, so its problems are matched by label, n and f0 alone."
            )
            continue
        check = check_identities(results.origins[0], read_description(results.origins[0]) or results.description)
        faults += [Change(f"{name} set edited", fault[:2], fault.text, True) for fault in check.faults]
        notes += [f"{doubt} ({name})" for doubt in check.doubts]
    if new.description and old.description:
        notes += different_solvers(new.description, old.description, options.solvers)
    kernels = [set(results.runs["kernels"].dropna()) if "kernels" in results.runs else set() for results in (old, new)]
    if all(kernels) and kernels[0] != kernels[1]:
        before, after = (" and ".join(sorted(each)) for each in kernels)
        notes.append(f"The kernels differ, which alone can change counts: {before} → {after}. --portable fixes them.")
    return faults, notes


class Comparison(NamedTuple):
    """What was found in one experiment."""

    title: str
    changes: list[Change]
    notes: list[str]
    old_count: int  # of runs
    new: pd.DataFrame
    old: pd.DataFrame
    tests: TestsBySolver  # empty without seeds


def compared(new: ResultSet, old: ResultSet, options: CompareOptions, false_alarms: float = FALSE_ALARMS) -> Comparison:
    """Compare one experiment's two sets. `false_alarms` is this experiment's share of the chance of one."""
    before, after = (
        {} if each is None else each.conditions | {"machine": each.machine}
        for each in (old.description, new.description)
    )
    *judged, notes = _judged_together(new, old)
    moved = [] if BY_DECREASE in judged[0] else _moved_runs(old)  # whose verdicts are first-order ones
    now, then, *moved = (
        runs[runs["solver"].isin(options.solvers)] if options.solvers else runs for runs in (*judged, *moved)
    )
    if options.times and not all("cpu_time" in runs for runs in (now, then)):
        raise InputError("--time needs the column `cpu_time` in both sets")
    count, unlike = len(then), different_problems(now, then, new.description, old.description)
    left_out = [change.pair[0] for change in unlike]
    now, then = (runs[~problem_names(runs).isin(left_out)] for runs in (now, then))
    limits, sensitive = before.get("limits", {}), read_sensitive(old.folder)
    if has_seeds(now, then):
        found, tests = changes_under_seeds(now, then, limits, sensitive, options.max_rise, options.times, false_alarms)
    else:
        found, tests = changes(now, then, limits, sensitive, moved, options.max_rise, options.times), {}
    notes = [*notes] if found else []
    faults, doubts = _identities(new, old, options)
    found = faults + unlike + found
    notes += doubts + [
        f"Warning: `{key}` differs: {before.get(key)} → {after.get(key)}"
        for key in ("stop", "limits", "derivatives", *["machine"] * options.times)
        if before and after and before.get(key) != after.get(key)
    ]
    notes += [
        f"{note} ({name})" for name, runs in (("new", now), ("old", then)) for note in mixed_version_warnings(runs)
    ]
    if set(then["solver"]) - set(now["solver"]) and len(now):
        notes.append(f"To compare only what was run again, add --solver {system.quoted(now['solver'].iloc[0])}")
    found.sort(key=lambda change: not change.is_regression)
    return Comparison(old.title, found, notes, count, now, then, tests)


def _summary_row(comparison: Comparison, solver: str) -> tuple[list[str], list[str]]:
    """A solver's totals, and under seeds the least change of each that would be found."""
    new, old = (runs[runs["solver"] == solver] for runs in (comparison.new, comparison.old))
    solved = " → ".join(f"{runs['solved'].sum()}/{len(runs)}" if len(runs) else _NONE for runs in (old, new))
    most_lost = old["solved"].mean()
    _, new, old = paired(new, old)
    digits = pd.DataFrame({"old": column(old, DIGITS), "new": column(new, DIGITS)}).dropna().mean()
    both = new["solved"] & old["solved"]
    counts = sorted(used_counts(new[both], old[both]), key=lambda name: name not in ("nfev", "ngev"))
    cost = _NONE
    for name in [*counts, "cpu_time"]:
        values = pd.DataFrame({"old": column(old[both], name), "new": column(new[both], name)}).dropna()
        if len(values):
            means = np.exp(np.log(values.clip(lower=1 if name in counts else 1e-6)).mean())
            cost = f"{name} " + " → ".join(f"{mean:.0f}" if mean >= 100 else f"{mean:.3g}" for mean in means)
            break
    accurate = _NONE if digits.isna().any() else "{:.1f} → {:.1f}".format(*digits)
    totals = [solver, solved, cost, accurate]
    if not (tests := comparison.tests.get(solver)):
        return totals, []

    def least(measure: str, label: str) -> str:
        if measure not in tests or (measure == SOLVED and not most_lost):
            return _NONE
        size = tests[measure].detectable
        if size > (most_lost if measure == SOLVED else np.log(_MAX_FACTOR)):
            return _TOO_FEW_RUNS
        text = f"−{np.ceil(100 * size):.0f}% of runs" if measure == SOLVED else f"{label} × {np.exp(size):.3g}"
        return text + _BY_INSTANCE * (tests[measure].unit == "instance")

    return totals, [solver, least(SOLVED, ""), least(name, name), least(DISTANCE, "f − f*")]


def _summary(comparisons: list[Comparison]) -> list[Table]:
    """The opening table, and under seeds one of how small a change the tests could have seen."""
    lead = ["experiment"] * (len(comparisons) > 1)
    totals, limits = list[list[str]](), list[list[str]]()
    for each in comparisons:
        for solver in dict.fromkeys([*each.old["solver"], *each.new["solver"]]):
            for rows, row in zip((totals, limits), _summary_row(each, solver), strict=True):
                rows += [[each.title] * len(lead) + row] if row else []
    meaning = (
        "Cost is the geometric mean over the runs solved in both sets. Accuracy is the mean number of digits, "
        f"up to {MAX_DIGITS}, by which a run closes the gap from the start to the best f."
    )
    method = [f"Paired tests judge the totals, with at most a {FALSE_ALARMS:.0%} chance of any false alarm."]
    cells = [cell for row in limits for cell in row[-3:]]
    if any(cell.endswith(_BY_INSTANCE) for cell in cells):
        method.append(
            f"{_BY_INSTANCE.strip()} With fewer than {MIN_COMMON} families, the test is by instance and not by "
            "family, so it speaks only for these problems."
        )
    if _TOO_FEW_RUNS in cells:
        method.append(f"Warning: with {_TOO_FEW_RUNS}, even a large change can pass. Add seeds or problems.")
    columns = [*lead, "solver", "solved", "cost", "accuracy"]
    tables = [
        Table("Totals, old → new", columns, totals, [meaning]),
        Table(f"The least change that would be found {POWER:.0%} of the time", columns, limits, method),
    ]
    return [replace(table, text_columns=len(lead) + 1) for table in tables if table.rows]


def _shown(name: str, found: list[Change], notes: list[str], form: str) -> str:
    rows = [["REGRESSION" if c.is_regression else "tolerated", c.kind, *c.pair, c.detail] for c in found]
    table = Table(
        f"{name}: {counted(len(found), 'change')}", ["", "change", "problem", "solver", "old → new"], rows, notes
    )
    table.text_columns = 5
    if form == "text":
        return as_text(table)
    count = sum(change.is_regression for change in found)
    head = "".join(f"{markdown_paragraph(note)}\n\n" for note in notes)
    if count:
        head = replace(table, title=name, rows=rows[: min(count, _MAX_ROWS)]).to_markdown()
    elif notes:
        head = f"### {markdown_text(name)}\n\n{head.rstrip()}\n"
    rest = replace(table, rows=rows[count:][:_MAX_ROWS], notes=[]).to_markdown()
    folded = f"\n<details><summary>{len(rows) - count} tolerated</summary>\n\n{rest}\n</details>\n"
    return head + folded if len(rows) > count else head


def comparison_text(new_path: Path, old_path: Path, options: CompareOptions | None = None) -> tuple[str, int]:
    """The text, and the number of regressions."""
    options, after, before = options or CompareOptions(), _by_name(new_path, old_path), _by_name(old_path, new_path)
    is_one_named = "." in after or new_path.is_file()
    if is_one_named or "." in before or old_path.is_file():
        if len(after) == len(before) == 1:
            after = dict(zip(before, after.values(), strict=True))
        else:
            after, before = ({group[0].name: group for group in side.values()} for side in (after, before))
    new, old = _by_tolerance(after, before)
    in_both = {each.title for name in after.keys() & before.keys() for each in before[name]}
    if not (shared := [name for name in old if name in new]):
        raise InputError(f"{new_path} and {old_path} have no experiment of the same name and tolerance")
    labels = dict.fromkeys(label for name in shared for label in old[name].order)
    options = replace(options, solvers=[choose("solver", label, labels) for label in options.solvers])
    is_markdown = options.form == "markdown"
    escaped = markdown_text if is_markdown else str
    parts, regressions = [], 0
    for name in sorted(new.keys() ^ old.keys()):
        is_wanted = name in old and (not options.solvers or set(options.solvers) & set(old[name].order))
        if is_wanted and (not is_one_named or old[name].title in in_both):
            parts.append(escaped(f"{name}: REGRESSION: the whole experiment is missing from {new_path}") + "\n")
            regressions += 1
        else:
            parts.append(escaped(f"{name}: only in {old_path if name in old else new_path}, so not compared") + "\n")
    shared = [name for name in shared if not options.solvers or set(options.solvers) & set(old[name].order)]
    share = FALSE_ALARMS / max(sum(has_seeds(new[name].runs, old[name].runs) for name in shared), 1)
    comparisons = [compared(new[name], old[name], options, share) for name in shared]
    parts[:0] = map(Table.to_markdown if is_markdown else as_text, _summary(comparisons))
    for title, found, notes, count, *_ in comparisons:
        regressions += sum(change.is_regression for change in found)
        unchanged = escaped(f"{title}: no change in {counted(count, 'run')}") + "\n"
        unchanged += "".join(f"\n{escaped(note)}\n" if is_markdown else f"{wrapped(note)}\n" for note in notes)
        parts.append(_shown(title, found, notes, options.form) if found else unchanged)
    verdict = f"{counted(regressions, 'regression')}." if regressions else "No regressions."
    parts = [f"**{verdict}**\n", *parts] if is_markdown else [*parts, f"{verdict}\n"]
    return "\n".join(parts), regressions
