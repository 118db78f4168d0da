"""Judge a folder's stored points anew, trusting none of its verdicts or values."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cutebench.config.stored import StoredExperiment
from cutebench.errors import InputError, WorkError
from cutebench.optimality import measure
from cutebench.problems.base import Problem, Vector
from cutebench.problems.load import load
from cutebench.runner.execution.verdict import Tolerances
from cutebench.runner.planning.plan import Plan
from cutebench.solvers import METHODS
from cutebench.solvers.registry import SolverSpec
from cutebench.store.points import Points
from cutebench.store.reader import read_parquet, read_table
from cutebench.store.schema import LARGEST_X_IN_RUNS, Row, planned_runs

_AGREEMENT = 1e-6  # relative
_ROUNDING_MARGIN = 2.0  # no verdict is put down to rounding beyond this factor of its tolerance


@dataclass
class Findings:
    checked: int = 0
    wrong: list[tuple[str, str, str]] = field(default_factory=list)  # the problem, the solver and the fault
    unchecked: Counter[str] = field(default_factory=Counter)  # by the reason
    remarks: list[str] = field(default_factory=list)

    def blame(self, row: Row, faults: list[str]) -> None:
        seed = "" if row.get("seed") is None else f" #{row['seed']}"
        self.wrong += [(f"{row['problem']}{seed}", row["solver"], "; ".join(faults))] * bool(faults)


class Uncheckable(Exception):
    """Its argument says why."""


def verify(folder: Path, runs_code: bool = False) -> Findings:
    stored, findings = StoredExperiment(folder), Findings()
    plan, runs = Plan(stored.with_only([], [])), read_table(folder, "runs")
    _check_description(stored, plan, runs, findings)
    rows = runs.astype(object).where(runs.notna(), None).to_dict("records")
    rows = [row for row in rows if row["problem"] in stored.problems]
    versions_with_points = {row["version"] for row in rows if row.get("libraries") is not None}  # they came together
    keys = {(entry["label"], entry.get("seed")): entry["key"] for entry in stored.description["problems"]}
    with Points(folder) as points, np.errstate(all="ignore"):
        for label, own in groupby(
            sorted(rows, key=lambda row: (row["problem"], row.get("seed"))), lambda r: r["problem"]
        ):
            try:
                spec = stored.problem(label).spec
                if spec.code and not runs_code:
                    raise InputError("their problems are Python code. --run-code runs it")
                base = load(spec)
            except (InputError, WorkError) as error:
                for row in own:
                    findings.unchecked[str(error)] += 1
                    findings.blame(row, _contradictions(row, plan))
                continue
            for seed, of_seed in groupby(own, lambda row: row.get("seed") if plan.experiment.seeds else None):
                perturbation = plan.perturbation(spec, seed)
                judge = _Judge(perturbation.instance(base) if perturbation else base, plan, versions_with_points)
                is_same = plan.problem_key(spec, seed) == keys.get((label, seed)) or bool(spec.code)
                for row in of_seed:
                    faults = [] if is_same else ["experiment.json names another problem than the run's"]
                    faults += judge.wrong_facts(row)
                    try:
                        faults += judge.wrong_results(row, points.of(row["run_id"]))
                        findings.checked += 1
                    except Uncheckable as reason:
                        findings.unchecked[str(reason)] += 1
                    findings.blame(row, faults + _contradictions(row, plan))
    return findings


def _check_description(stored: StoredExperiment, plan: Plan, runs: pd.DataFrame, findings: Findings) -> None:
    """A run's id is a digest of its conditions, so it shows a tolerance or a label that was changed afterwards."""
    description, planned = stored.description, set(planned_runs(stored.description))
    for entry in description["solvers"]:
        params, digest = entry["params"], entry.get("source_digest")
        if not digest and entry["name"] in METHODS:
            params = METHODS[entry["name"]].settings.checked(params).model_dump()
        identity = (digest, params) if digest else SolverSpec(entry["name"], params).identity
        may_hide_a_path = any(not isinstance(value, int | float) for value in params.values()) and digest
        if plan.solver_key(identity) != entry["key"] and not may_hide_a_path:
            fault = "experiment.json gives it other parameters, tolerances or limits than its runs had"
            findings.wrong.append(("all", entry["label"], fault))
    path = stored.folder / "runs.parquet"
    table = read_parquet(path).select(["problem", "solver", "run_id"]).to_pylist() if path.is_file() else []
    for (problem, solver, run_id), count in Counter(tuple(row.values()) for row in table).items():
        if count > 1 or (problem, solver, run_id) not in planned:
            findings.wrong.append((problem, solver, "it appears twice" if count > 1 else "it is not the run so named"))
    if (missing := len(planned) - len(runs)) > 0:
        findings.remarks.append(f"{missing} of the experiment's {len(planned)} runs are not in the folder.")
    if plan.experiment.stop.test == "decrease":
        findings.remarks.append("Under `test: decrease` verdicts also rest on values whose points are not kept.")


def _contradictions(row: Row, plan: Plan) -> list[str]:
    limits, faults = plan.experiment.limits, []
    if bool(row["solved"]) != (row["status"] == "solved"):
        faults.append(f"its status is {row['status']}, but `solved` is {row['solved']}")
    for name, limit in (("iterations", limits.iterations), ("cpu_time", limits.cpu_seconds)):
        faults += [f"it is solved with {name} beyond the limit"] * bool(row["solved"] and (row[name] or 0) > limit)
    return faults


class _Judge:
    def __init__(self, problem: Problem, plan: Plan, versions_with_points: set[str]) -> None:
        self._problem, self._limits, self._versions_with_points = problem, plan.experiment.limits, versions_with_points
        self._required, self._f0 = Tolerances.of(problem, plan.experiment.stop), self._f(problem.x0)

    def _f(self, x: Vector) -> float:
        return self._problem.fun(x) if "fun" in self._problem.provides else math.nan

    def _values(self, x: Vector, y: Vector | None) -> dict[str, float]:
        required = self._required
        found = measure(self._problem, x, required.norm, required.gtol, multipliers=y, ctol=required.ctol)
        return {"f": self._f(x), "grad_norm": found.stationarity, "violation": found.violation}

    def _noise(self, x: Vector, y: Vector | None, values: dict[str, float]) -> dict[str, float]:
        """How far another CPU's rounding could move each value, going by what the last bits of x do."""
        moves = 1 + 2.0**-50 * np.random.default_rng(0).uniform(-1, 1, (4, len(x)))
        nearby = [self._values(x * move, y) for move in moves]
        return {name: 4 * max(abs(other[name] - value) for other in nearby) for name, value in values.items()}

    def _point(self, row: Row, stored: Vector) -> tuple[Vector, Vector | None] | None:
        n, m = self._problem.n, self._problem.m
        x, y = (stored[:n], stored[n:]) if n > LARGEST_X_IN_RUNS else (np.array(row["x"], float).ravel(), stored)
        if len(x) == n and (n > LARGEST_X_IN_RUNS or row["x"] is not None):
            return x, y if len(y) == m > 0 else None
        has_result = row["solved"] or row["f"] is not None
        if has_result and n > LARGEST_X_IN_RUNS and row["version"] not in self._versions_with_points:
            raise Uncheckable(f"they were made before points with n > {LARGEST_X_IN_RUNS} were kept")
        return None

    def wrong_facts(self, row: Row) -> list[str]:
        facts = {"n": self._problem.n, "m": self._problem.m, "gtol": self._required.gtol, "f0": self._f0}
        return [_differs(key, row[key], true) for key, true in facts.items() if _is_off(row[key], true, 1e-12, True)]

    def wrong_results(self, row: Row, stored: Vector) -> list[str]:
        if (point := self._point(row, stored)) is None:
            if not row["solved"] and row["f"] is None:
                raise Uncheckable("they failed without returning a point")
            return ["it has a result, but no point"]
        if not np.isfinite(point[0]).all():
            return ["it is solved at a point that is not finite"] * bool(row["solved"])
        values = self._values(*point)
        found = list(self._disagreements(row, values, dict.fromkeys(values, 0.0)))
        found = found and list(self._disagreements(row, values, self._noise(*point, values)))
        is_only_dual = {name for name, _ in found} == {"grad_norm"} and values["violation"] <= self._required.ctol
        if is_only_dual and self._problem.m and not len(stored) and row["version"] not in self._versions_with_points:
            raise Uncheckable("they were made before multipliers were kept, and ours do not prove the point")
        return [fault for _, fault in found]

    def _disagreements(self, row: Row, values: dict[str, float], noise: dict[str, float]) -> Iterator[tuple[str, str]]:
        """Each with the column that it rests on."""
        required, has_f = self._required, "fun" in self._problem.provides
        tolerances = {"grad_norm": required.gtol, "violation": required.ctol}
        for name, true in values.items():
            # Our fit of multipliers is only an upper bound, and stops once it is well within the tolerance.
            slack = max(0.1 * abs(true), required.gtol) if name == "grad_norm" and self._problem.m else 0.0
            if _is_off(row[name], true, noise[name] + slack + 1e-4 * tolerances.get(name, 1e-12)):
                yield name, _differs(name, row[name], true)
        excess = {name: values[name] / limit for name, limit in tolerances.items()}
        doubts = {name: min(noise[name] / limit, _ROUNDING_MARGIN - 1) for name, limit in tolerances.items()}
        is_finite = math.isfinite(values["f"]) or not has_f
        if row["solved"] and not (is_finite and all(excess[name] <= 1 + doubts[name] for name in excess)):
            worst = max(excess, key=lambda name: np.nan_to_num(excess[name], nan=np.inf))
            fault = f"it is solved, but {worst} is {values[worst]:.3g} where {tolerances[worst]:.3g} is allowed"
            yield (worst, fault) if is_finite else ("f", f"it is solved, but f is {values['f']}")
        is_past_a_limit = (
            row["status"] in ("time_limit", "memory_limit") or (row["iterations"] or 0) > self._limits.iterations
        )
        holds = is_finite and all(excess[name] <= 1 - doubts[name] / _ROUNDING_MARGIN for name in excess)
        if holds and not row["solved"] and not is_past_a_limit:
            yield "status", f"it is {row['status']}, but its point passes the test"


def _is_off(stored: Any, true: float, slack: float, may_be_absent: bool = False) -> bool:
    if stored is None or math.isnan(true):
        return not (math.isnan(true) and stored is None) and not (may_be_absent and stored is None)
    return not (stored == true or abs(stored - true) <= slack + _AGREEMENT * abs(true) < math.inf)


def _differs(name: str, stored: Any, true: float) -> str:
    return f"{name} is stored as {'nothing' if stored is None else f'{stored:.9g}'}, but is {true:.9g}"
