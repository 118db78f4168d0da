"""The cost of each solver on each problem, by one metric."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cutebench import wording
from cutebench.errors import InputError, choose
from cutebench.notes import Kind, Note, warning
from cutebench.store.columns import COLUMNS, NOT_COSTS, ORIGINAL, UNSEEDED
from cutebench.store.imported.headings import is_time, may_be_a_cost

_KINDS = ("values only", "first derivatives", "second derivatives")
# By the entry of `libraries` that a run in that language has.
_CROSSINGS = {"cutebench.h": "a few µs from compiled code", "octave": "about 0.1 ms from Octave"}
_USUAL = ("iterations", "nfev", "ngev", "ncev", "njev", "cg_iterations", "cpu_time")


def metric_name(metric: str) -> str:
    return (metric in COLUMNS and COLUMNS[metric].title) or metric


def _is_usual(runs: pd.DataFrame, name: str) -> bool:
    is_constrained = "m" in runs and (runs["m"] > 0).any()
    is_known = runs[name][runs["solved"]].notna().any() or not runs["solved"].any()
    return bool(is_known and (runs[name] > 0).any() and (is_constrained or name not in ("ncev", "njev")))


def chosen_metrics(runs: pd.DataFrame, wanted: Sequence[str] = ()) -> list[str]:
    """The metrics asked for; by default the usual ones that our results use, or every cost of other people's."""
    numeric = [name for name in runs.select_dtypes("number") if name not in NOT_COSTS]
    if wanted:
        return list(dict.fromkeys(choose("metric", name.replace(" ", "_"), numeric) for name in wanted))
    if "run_id" in runs:
        return [name for name in _USUAL if name in numeric and _is_usual(runs, name)] or ["cpu_time"]
    usable = [name for name in numeric if (runs[name] >= 0).any() and not (runs[name][runs["solved"]] < 0).any()]
    if not (usable := list(filter(may_be_a_cost, usable))):
        raise InputError("the results have no column of costs (numbers that are not negative)")
    return usable


def problem_names(runs: pd.DataFrame) -> pd.Series:
    """Without the seed that analysis adds to a label."""
    return runs[UNSEEDED].fillna(runs["problem"]) if UNSEEDED in runs else runs["problem"]


def original_names(runs: pd.DataFrame) -> pd.Series:
    """The same for all copies of one problem, whatever their labels, starts, sizes and seeds."""
    return runs[ORIGINAL].fillna(problem_names(runs)) if ORIGINAL in runs else problem_names(runs)


def instances(runs: pd.DataFrame) -> pd.DataFrame:
    """For each label: its name without the seed, the seed, and the `original`, which is the unit of evidence."""
    seeds = runs["seed"].fillna(0) if UNSEEDED in runs else 0
    table = pd.DataFrame({"name": problem_names(runs), "seed": seeds, "original": original_names(runs)})
    return table.groupby(runs["problem"], sort=False).first()


def counted(instances: pd.DataFrame) -> str:
    problems, seeds = wording.counted(instances["name"].nunique(), "problem"), instances["seed"].nunique()
    return f"{problems} × {seeds} seeds" if seeds > 1 else problems


def by_pair(runs: pd.DataFrame, values: pd.Series) -> pd.DataFrame:
    """A row per problem and a column per solver, in order of first appearance."""
    (rows, problems), (columns, solvers) = pd.factorize(runs["problem"]), pd.factorize(runs["solver"])
    table = np.full((len(problems), len(solvers)), np.nan)
    table[rows, columns] = values.to_numpy(float, na_value=np.nan)
    return pd.DataFrame(table, problems, solvers)


@dataclass(frozen=True)
class Costs:
    """`table` is ∞ for a failure, a NaN or a missing run. `raw` is the same without the floor."""

    metric: str
    table: pd.DataFrame
    raw: pd.DataFrame
    notes: tuple[Note, ...]
    instances: pd.DataFrame  # of the rows

    @property
    def tells_apart(self) -> bool:
        """False for a lone solver, and where solvers differ in what they solve but never in this cost."""
        solved = self.raw.where(np.isfinite(self.raw))
        is_shared = solved.count(axis=1) > 1
        is_alike = is_shared.any() and (solved.min(axis=1) == solved.max(axis=1))[is_shared].all()
        return len(solved.columns) > 1 and not is_alike


def unlike_derivatives(runs: pd.DataFrame) -> list[Note]:
    """A note, if the solvers did not use the same kinds. A count then leaves out some of what each was told."""
    runs = runs[runs["status"] != "unsupported"] if "status" in runs else runs  # asking in vain is no use
    counts = runs.reindex(columns=["ngev", "njev", "nhev", "nhvp"]).apply(pd.to_numeric, errors="coerce")
    most = counts.groupby(runs["solver"], sort=False).max().dropna(how="all")
    orders = np.select([most[["nhev", "nhvp"]].sum(axis=1) > 0, most.sum(axis=1) > 0], [2, 1], 0)
    kinds = [f"{_KINDS[order]} ({', '.join(most.index[orders == order])})" for order in np.unique(orders)]
    text = f"The solvers used different derivatives, which one count does not show: {'; '.join(kinds)}."
    return [Note(text, Kind.DERIVATIVES)] if len(kinds) > 1 else []


def mixed_languages(runs: pd.DataFrame) -> list[Note]:
    """A note, if the solvers' calls did not all cross the same boundary to reach the problem."""
    if "libraries" not in runs or "run_id" not in runs:
        return []
    used = runs[["solver", "libraries"]].drop_duplicates().fillna({"libraries": ""}).groupby("solver", sort=False)
    kinds: dict[str, list[str]] = {}
    for solver, libraries in used["libraries"].agg(", ".join).items():
        names = {item.partition(" ")[0] for item in libraries.split(", ")}
        kinds.setdefault(next((text for name, text in _CROSSINGS.items() if name in names), ""), []).append(str(solver))
    costs = "; ".join(f"{text} ({', '.join(solvers)})" for text, solvers in kinds.items() if text)
    text = f"These times mix languages. Beyond Python's, each call costs {costs}."
    return [Note(text, Kind.CAUTION, "these times mix languages")] if len(kinds) > 1 else []


def caveats(runs: pd.DataFrame, metric: str) -> list[Note]:
    """What this cost does not show of how the solvers differ."""
    return mixed_languages(runs) if is_time(metric) else unlike_derivatives(runs)


def costs(runs: pd.DataFrame, metric: str, floor: float | None = None) -> Costs:
    values = runs[metric].astype(float)
    if len(negative := runs[runs["solved"] & (values < 0)]):
        first = negative.iloc[0]
        raise InputError(f"{metric} is negative for {first['solver']} on {first['problem']}, so it cannot be a cost")
    raw = by_pair(runs, values.where(runs["solved"])).fillna(np.inf)
    notes = []
    # A solver that fails everywhere is a result. One that succeeds and gives no figure is not.
    reports, uses, solves = (
        flags.groupby(runs["solver"]).any() for flags in (values.notna(), values > 0, runs["solved"])
    )
    if silent := [solver for solver in raw.columns if solves[solver] and not reports[solver]]:
        raw = raw.drop(columns=silent)
        notes.append(Note(f"Left out, not reporting {metric_name(metric)}: {', '.join(silent)}."))
    if idle := [solver for solver in raw.columns if solves[solver] and not uses[solver]]:
        raw = raw.drop(columns=idle)  # or it would be the best at something that it never does
        notes.append(Note(f"Left out, using no {metric_name(metric)}: {', '.join(idle)}."))
    if unreported := int((runs["solved"] & values.isna() & runs["solver"].isin(raw.columns)).sum()):
        notes.append(
            Note(f"{unreported} solved runs do not report {metric_name(metric)}, and are charged as failures.")
        )
    finite = raw.to_numpy()[np.isfinite(raw.to_numpy())]
    if floor is None:
        floor = finite[finite > 0].min() / 2 if finite.any() else 1.0  # from the costs alone, so that it has their unit
    if raised := int((finite < floor).sum()):
        notes.append(Note(f"{raised} costs below the floor of {floor:g} were raised to it."))
    if is_time(metric) and "processor" in runs and len(kinds := runs["processor"].dropna().unique()) > 1:
        gist = "these times come from mixed hardware"
        notes.append(warning(f"{gist}: {'; '.join(kinds)}.", gist))
    notes += caveats(runs[runs["solver"].isin(raw.columns)], metric)
    return Costs(metric, raw.clip(lower=floor), raw, tuple(notes), instances(runs))
