"""`cutebench verify`: check all that a results folder claims and that can be checked without running a solver."""

import multiprocessing
import tempfile
from collections import Counter, defaultdict
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from cutebench.common.conditions import Case
from cutebench.common.wording import counted, listed
from cutebench.config.stored import StoredExperiment
from cutebench.errors import InputError, WorkError
from cutebench.problems.base import Problem
from cutebench.problems.load import load
from cutebench.problems.spec import ProblemSpec
from cutebench.problems.views.perturbed import Perturbation
from cutebench.runner.verification.rows import RowChecker, Uncheckable, contradictions
from cutebench.store.description import BaseEntry
from cutebench.store.histories import StoredPoints
from cutebench.store.identity_check import EVERY, VerificationFault, check_identities
from cutebench.store.inputs import AlteredInputs
from cutebench.store.reader import read_table
from cutebench.store.schema import RETRIED, USED_FILE, Row
from cutebench.store.used_files import UsedFiles
from cutebench.usercode.code import Code, CodeRole
from cutebench.usercode.messages import describe_failure
from cutebench.usercode.shipping import staged, working_as
from cutebench.usercode.usage import Usage, WrittenFiles

CASE = "its case"  # a key that `verify` adds to each row
_WITHOUT_CHECKSUMS = ("0.1.", "0.2.", "0.3.")


@dataclass
class Findings:
    checked: int = 0
    wrong: list[VerificationFault] = field(default_factory=list)
    unchecked: Counter[str] = field(default_factory=Counter)  # runs, by the reason
    remarks: list[str] = field(default_factory=list)

    def add_faults(self, row: Row, faults: list[str]) -> None:
        if faults:
            self.wrong.append(VerificationFault(row["problem"] + row[CASE].suffix, row["solver"], "; ".join(faults)))

    def include(self, other: "Findings") -> None:
        self.checked += other.checked
        self.wrong += other.wrong
        self.unchecked += other.unchecked


def verify(folder: Path, runs_code: bool = False) -> Findings:
    stored, runs = StoredExperiment(folder), read_table(folder, "runs")
    description, identities = stored.description, check_identities(folder, stored.description)
    findings = Findings(wrong=identities.faults, remarks=identities.doubts)
    rows = runs.astype(object).where(runs.notna(), None).to_dict("records")
    rows = [row | {CASE: description.case_of_run[row["run_id"]]} for row in rows if row["problem"] in stored.problems]
    _check_files(stored, rows, findings)
    versions_with_points = {row["version"] for row in rows if row.get("libraries") is not None}  # they came together
    by_code: dict[str | None, list[Row]] = defaultdict(list)
    for row in rows:
        entry = stored.problems[row["problem"]]
        by_code[stored.inputs.digest("problems", entry.label) if entry.is_code and runs_code else None].append(row)
    for code, own in by_code.items():
        arguments = folder, own, versions_with_points, runs_code
        findings.include(_checked_in_subprocess(*arguments) if code else _checked(*arguments))
    if (missing := len(description.planned_runs) - len(runs)) > 0:
        whole = counted(len(description.planned_runs), "run")
        findings.remarks.append(f"The folder lacks {missing} of the experiment's {whole}.")
    if older := sum(not row.get("checksum") for row in rows):
        findings.remarks.append(
            f"An edit to the counts of {counted(older, 'run')} would not show: they have no checksum."
        )
    if description.stop.kind.follows_values:
        findings.remarks.append("Under `test: decrease` verdicts also rest on values whose points are not kept.")
    return findings


def _checked_in_subprocess(folder: Path, rows: list[Row], versions_with_points: set[str], runs_code: bool) -> Findings:
    """Check rows in a process of their own, as each code of the user's had when it was run."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        try:
            return process.submit(_checked, folder, rows, versions_with_points, runs_code).result()
        except BrokenExecutor:
            raise WorkError(f"the code of {rows[0]['problem']} crashed while it was being checked") from None


def _checked(folder: Path, rows: list[Row], versions_with_points: set[str], runs_code: bool) -> Findings:
    stored, findings = StoredExperiment(folder.resolve()), Findings()
    by_problem: dict[str, list[Row]] = defaultdict(list)
    for row in rows:
        by_problem[row["problem"]].append(row)
    temporary = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)  # Windows cannot remove a loaded library
    with StoredPoints(folder) as points, temporary as scratch, np.errstate(all="ignore"):
        for label, own in sorted(by_problem.items()):
            with ExitStack() as cleanup:
                checkers = _Checkers(stored, label, versions_with_points)
                checkers.prepare(runs_code, Path(scratch).resolve(), cleanup)
                for row in own:
                    needs_checksum = not str(row["version"]).startswith(_WITHOUT_CHECKSUMS)
                    faults = list(contradictions(row, stored.description.limits, needs_checksum))
                    try:
                        checker = checkers.of(row[CASE])
                        faults += checker.wrong_facts(row)
                        faults += checker.wrong_results(row, points.of(row["run_id"]))
                        findings.checked += 1
                    except Uncheckable as reason:
                        findings.unchecked[str(reason)] += 1
                    findings.add_faults(row, faults)
    return findings


class _Checkers:
    """Loads one problem, and makes a checker for each of its starts, seeds and tolerances in turn."""

    def __init__(self, stored: StoredExperiment, label: str, versions_with_points: set[str]) -> None:
        self._stored, self._label, self._versions_with_points = stored, label, versions_with_points
        self._spec: ProblemSpec | None = None
        self._loaded: tuple[ProblemSpec, Problem | str] | None = None  # the problem, or why there is none
        self._why_not = ""
        self._last: tuple[Case, RowChecker] | None = None

    def prepare(self, runs_code: bool, scratch: Path, cleanup: ExitStack) -> None:
        try:
            spec = self._stored.problem(self._label).spec
            if spec.code and not runs_code:
                raise InputError("their problems are Python code. --run-code runs it")
            if spec.code:
                spec = replace(spec, code=staged(spec.code, scratch))
                cleanup.enter_context(working_as(spec.code))
            self._spec = spec
        except Exception as error:
            self._why_not = self._explained(error)

    def _explained(self, error: Exception) -> str:
        is_ours = isinstance(error, InputError | WorkError)
        return str(error) if is_ours else f"{self._label} does not load: {describe_failure(error)}"

    def _problem(self, seed: int | None) -> Problem:
        if self._spec is None:
            raise Uncheckable(self._why_not)
        spec = self._spec.with_seed(seed)
        if self._loaded is None or self._loaded[0] != spec:
            try:
                self._loaded = spec, load(spec)
            except Exception as error:
                self._loaded = spec, self._explained(error)
        if isinstance(problem := self._loaded[1], str):
            raise Uncheckable(problem)
        return problem

    def of(self, case: Case) -> RowChecker:
        if self._last is None or self._last[0] != case:
            description, problem = self._stored.description, self._problem(case.seed)
            perturbation = Perturbation.of(description.perturb, self._stored.problems[self._label].name, case)
            instance = perturbation.instance(problem) if perturbation else problem
            stop = description.stop.at(case.tolerance)
            self._last = case, RowChecker(instance, stop, description.limits, self._versions_with_points)
        return self._last[1]


def _check_files(stored: StoredExperiment, rows: list[Row], findings: Findings) -> None:
    used = UsedFiles(stored.folder).by_key
    keys: dict[tuple[CodeRole, str], set[str]] = defaultdict(set)
    for row in (row for row in rows if row.get("files") and row["status"] not in RETRIED):
        if row["files"] in used:
            for role in CodeRole:
                keys[role, row[role]].add(row["files"])
        else:
            findings.add_faults(row, [f"{USED_FILE} does not have the files that it used"])
    own: list[tuple[CodeRole, BaseEntry]] = [
        (CodeRole.SOLVER, entry) for entry in stored.solvers.values() if entry.source_digest
    ]
    own += [(CodeRole.PROBLEM, entry) for entry in stored.problems.values() if entry.is_code or entry.is_own_file]
    not_kept = []
    for role, entry in own:
        usages = [used[key][role] for key in keys[role, entry.label] if role in used[key]]
        try:
            text = _fault_of(stored, role, entry, usages)
        except AlteredInputs as error:
            text = str(error)
        except InputError:
            not_kept.append(entry.label)
            continue
        if text:
            pair = (EVERY, entry.label) if role is CodeRole.SOLVER else (entry.label, EVERY)
            findings.wrong.append(VerificationFault(*pair, text))
    if not_kept:
        findings.remarks.append(f"The files of {listed(not_kept)} are not checked: the folder does not hold them all.")


def _fault_of(stored: StoredExperiment, role: CodeRole, entry: BaseEntry, usages: list[Usage]) -> str:
    written, versions = WrittenFiles(usages), dict[str, str]()
    for usage in usages:
        for name, digest in written.versions(usage).items():
            if versions.setdefault(name, digest) != digest:
                return f"its runs used different versions of {name}"
    if (kept := stored.inputs.find(f"{role}s", entry.label)) is None:
        raise InputError("not kept")
    if entry.source_digest not in (None, stored.inputs.digest(f"{role}s", entry.label)):
        raise AlteredInputs(entry.label)
    for member in kept.extras if isinstance(kept, Code) else ():
        if versions.get(member.name, member.digest) != member.digest:
            raise AlteredInputs(entry.label)
    return ""
