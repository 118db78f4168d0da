"""Whatever a user names as results, as one or more result sets."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from pathlib import Path
from typing import Any

import pandas as pd

from cutebench.errors import InputError, choose
from cutebench.known import facts
from cutebench.known.names import cutest_name, loose_key
from cutebench.store import reader, versions
from cutebench.store.description import Description
from cutebench.store.imported import runs as foreign
from cutebench.store.imported.json_runs import is_json, read_json
from cutebench.store.imported.layout import Reading, filtered, require_used
from cutebench.store.imported.perprof import read_perprof
from cutebench.store.schema import OPTIMUM
from cutebench.textfile import read_text

_MOST_SHOWN = 10


class Need(Enum):
    """What the results are read for. Histories can be a thousand times the size of the runs, so this spares memory."""

    VERDICTS = auto()  # each run's first and last evaluation
    COSTS = auto()  # all evaluations
    FIGURES = auto()  # the iterations too


@dataclass(frozen=True)
class ResultSet:
    name: str
    folder: Path  # where its figures and report go
    runs: pd.DataFrame
    history: pd.DataFrame = field(default_factory=pd.DataFrame)
    evaluations: pd.DataFrame = field(default_factory=pd.DataFrame)
    descriptions: tuple[Description, ...] = ()  # one for each experiment.json behind it
    notes: tuple[str, ...] = ()
    all_solvers: tuple[str, ...] = ()  # before any were left out
    by_tau: dict[float, pd.DataFrame] = field(default_factory=dict)  # under the test on f, the runs at each τ
    origins: tuple[Path, ...] = ()  # the folder of each description

    @property
    def description(self) -> Description | None:
        """That of the first experiment behind it. Other people's results have none."""
        return self.descriptions[0] if self.descriptions else None

    @property
    def order(self) -> list[str]:
        """A solver's place here fixes its look in every figure."""
        return list(self.all_solvers or self.runs["solver"].unique())

    def keeping(self, runs: pd.DataFrame) -> "ResultSet":
        """Some of its runs, with their histories."""
        if len(runs) == len(self.runs):
            return self
        pairs = pd.MultiIndex.from_frame(runs[["problem", "solver"]])
        kept = self._changed(lambda table: table[pd.MultiIndex.from_frame(table[["problem", "solver"]]).isin(pairs)])
        return replace(kept, all_solvers=tuple(self.order))

    def only(self, solvers: Sequence[str]) -> "ResultSet":
        return self.keeping(self.runs[self.runs["solver"].isin(solvers)])

    def relabelled(self, labels: dict[str, str]) -> "ResultSet":
        renamed = self._changed(lambda table: table.assign(solver=table["solver"].replace(labels)))
        return replace(renamed, all_solvers=tuple(labels.get(label, label) for label in self.order))

    def with_cutest_names(self) -> "ResultSet":
        """So that a problem has one name whichever spelling each source used, unless this set tells the two apart."""
        names = {label: cutest_name(label) for label in self.runs["problem"].unique()}
        uses = Counter(names.values())
        renamed = {label: name for label, name in names.items() if name != label and uses[name] == 1}
        return self.with_problems_renamed(renamed)

    def with_problems_renamed(self, names: dict[str, str]) -> "ResultSet":
        return self._changed(lambda table: table.assign(problem=table["problem"].replace(names))) if names else self

    def _changed(self, change: Any) -> "ResultSet":
        tables = {name: getattr(self, name) for name in ("runs", "history", "evaluations")}
        return replace(self, **{name: change(table) for name, table in tables.items() if len(table)})


def with_optima(runs: pd.DataFrame, description: Description) -> pd.DataFrame:
    sizes = runs.groupby("problem")["n"].first() if "n" in runs else {}
    known = {
        p.label: facts.optimum(p, sizes[p.label])
        for p in description.problems
        if p.label in sizes and not p.is_own_file
    }
    return runs.assign(**{OPTIMUM: runs["problem"].map(known).astype(float)})


def read_folder(folder: Path, need: Need = Need.FIGURES) -> ResultSet:
    description = reader.read_description(folder)
    runs = reader.read_table(folder, "runs")
    history = reader.read_table(folder, "history") if need is Need.FIGURES else pd.DataFrame()
    evaluations = reader.read_table(folder, "evaluations", ends_suffice=need is Need.VERDICTS)
    notes = []
    if len(runs) and (description is None or "run_id" not in runs):
        runs = foreign.normalised(runs.set_axis(range(1, len(runs) + 1)), folder / "runs.parquet", Reading(), set())
    if description and (planned := len(description.planned_runs)) > len(runs):
        notes.append(f"Only {len(runs)} of the experiment's {planned} runs are done.")
    descriptions = (description,) if description else ()
    if description:
        runs = with_optima(runs, description)
        notes += [f"Warning: {warning}" for warning in facts.warnings(description.problems)] + versions.mixtures(runs)
    results = ResultSet(folder.resolve().name, folder, runs, history, evaluations, descriptions, tuple(notes))
    results = replace(results, origins=(folder,) * len(descriptions))
    return results._changed(foreign.with_seeds_apart) if description and description.seeds else results


def read_sources(
    paths: Sequence[Path],
    merge: bool = False,
    solvers: Sequence[str] = (),
    reading: Reading | None = None,
    prepare: Callable[[ResultSet], ResultSet] = lambda results: results,
    need: Need = Need.FIGURES,
) -> list[ResultSet]:
    """`prepare` is applied to each set before any are merged."""
    reader = _Reader(reading or Reading(), need)
    sets = [prepare(results) for results in reader.read(paths)]
    sets = [merged(sets)] if merge else sets
    if not solvers:
        return sets
    labels = dict.fromkeys(label for results in sets for label in results.runs["solver"].unique())
    chosen = [choose("solver", label, labels) for label in solvers]
    return [narrowed for results in sets if len((narrowed := results.only(chosen)).runs)]


class _Reader:
    def __init__(self, reading: Reading, need: Need) -> None:
        self._reading, self._need, self._used = reading, need, set[str]()

    def read(self, paths: Sequence[Path]) -> list[ResultSet]:
        sets: list[ResultSet] = []
        perprof: list[ResultSet] = []  # each such file is one solver, so they belong together
        for path in dict.fromkeys(paths):
            if path.is_dir():
                found = [
                    results for folder in reader.results_folders(path) if len((results := self._ours(folder)).runs)
                ]
                tables = [] if found else sorted(path.glob("*.table"))
                if not found and not tables:
                    raise InputError(f"there are no results under {path}. Make some with `cutebench run`")
                sets += found
                perprof += [ResultSet("perprof", path, self._perprof(file, read_text(file))) for file in tables]
            elif path.name == "runs.parquet" and path.is_file():
                sets.append(self._ours(path.parent))
            elif not path.exists():
                raise InputError(f"{path} does not exist")
            elif path.suffix.lower() in (".parquet", ".pq"):
                sets.append(ResultSet(path.stem, path.parent, self._parquet(path)))
            else:
                text = read_text(path, encoding=self._reading.encoding)
                if is_json(path, text):
                    sets.append(ResultSet(path.stem, path.parent, read_json(path, text, self._reading, self._used)))
                elif path.suffix.lower() in (".csv", ".tsv") or foreign.find_header(text, self._reading):
                    sets.append(
                        ResultSet(path.stem, path.parent, foreign.read_csv(path, text, self._reading, self._used))
                    )
                else:
                    perprof.append(ResultSet(path.stem, path.parent, self._perprof(path, text)))
        sets += [replace(merged(perprof), name="perprof", folder=perprof[0].folder)] if perprof else []
        require_used(self._reading, self._used, {column for results in sets for column in results.runs})
        return sets

    def _ours(self, folder: Path) -> ResultSet:
        if reader.read_description(folder) is None and (self._reading.columns or self._reading.success):
            return ResultSet(folder.resolve().name, folder, self._parquet(folder / "runs.parquet"))
        results = read_folder(folder, self._need)
        return results.keeping(filtered(results.runs, self._reading.filters, folder, self._used))

    def _parquet(self, path: Path) -> pd.DataFrame:
        table = reader.read_parquet(path).to_pandas()
        table = table.reset_index(drop=not any(table.index.names))
        return foreign.normalised(table.set_axis(range(1, len(table) + 1)), path, self._reading, self._used)

    def _perprof(self, path: Path, text: str) -> pd.DataFrame:
        return read_perprof(path, text, self._reading, self._used)


def distinct_names(sets: Sequence[ResultSet]) -> list[str]:
    counts = Counter(results.name for results in sets)
    return [results.name + f" {index}" * (counts[results.name] > 1) for index, results in enumerate(sets, 1)]


def merged(sets: Sequence[ResultSet]) -> ResultSet:
    """One set. A solver that has the same problem in several sets is labelled with each set's name."""
    if len(sets) == 1:
        return sets[0]
    sets, matches = _with_names_matched([results.with_cutest_names() for results in sets])
    pairs = pd.concat([results.runs[["problem", "solver"]] for results in sets])
    clashing = pairs.loc[pairs.duplicated(), "solver"].unique()
    sets = [
        results.relabelled({label: f"{label} ({name})" for label in clashing})
        for results, name in zip(sets, distinct_names(sets), strict=True)
    ]
    runs, history, evaluations = (
        pd.concat([getattr(results, name) for results in sets], ignore_index=True)
        for name in ("runs", "history", "evaluations")
    )
    descriptions = tuple(description for results in sets for description in results.descriptions)
    notes = [note for results in sets for note in results.notes if not note.startswith(versions.MIXED)]
    notes += versions.mixtures(runs) + matches + _differences(sets, runs, descriptions)
    if len(clashing):
        notes.append(f"Some pairs appear twice, so these solvers carry their set's name: {', '.join(clashing)}.")
    return ResultSet(
        "merged",
        sets[0].folder.parent / "merged" if sets[0].descriptions else sets[0].folder,
        runs,
        history,
        evaluations,
        descriptions,
        tuple(notes),
        tuple(dict.fromkeys(label for results in sets for label in results.order)),
        origins=tuple(folder for results in sets for folder in results.origins),
    )


def _with_names_matched(sets: list[ResultSet]) -> tuple[list[ResultSet], list[str]]:
    """One spelling for each problem, ours if there is one, and a note. A set's own distinctions are kept."""
    labels = [{label: loose_key(label) for label in results.runs["problem"].unique()} for results in sets]
    ambiguous = {key for keys in labels for key, count in Counter(keys.values()).items() if count > 1}
    spelling: dict[str, str] = {}
    for _, keys in sorted(zip(sets, labels, strict=True), key=lambda pair: not pair[0].descriptions):
        spelling = {key: label for label, key in keys.items() if key not in ambiguous} | spelling
    changes = [{old: new for old, key in keys.items() if (new := spelling.get(key, old)) != old} for keys in labels]
    matched = list(dict.fromkeys(f"{old} as {new}" for change in changes for old, new in change.items()))
    shown = ", ".join(matched[:_MOST_SHOWN]) + f", and {len(matched) - _MOST_SHOWN} more" * (len(matched) > _MOST_SHOWN)
    notes = [f"Problems were matched across spellings: {shown}."] * bool(matched)
    return [results.with_problems_renamed(change) for results, change in zip(sets, changes, strict=True)], notes


def _differences(sets: Sequence[ResultSet], runs: pd.DataFrame, descriptions: Sequence[Description]) -> list[str]:
    notes = []
    if "n" in runs and len(resized := (sizes := runs.groupby("problem")["n"].nunique())[sizes > 1]):
        notes.append(f"Warning: the sizes (n) differ between the merged sets for {', '.join(resized.index[:10])}.")
    if len({frozenset(results.runs["problem"]) for results in sets}) > 1:
        notes.append("Warning: the merged sets cover different problems; a missing run counts as a failure.")
    settings = [each.conditions | {"machine": each.machine} for each in descriptions]
    for key, what in (
        ("stop", "stopping tests"),
        ("limits", "limits"),
        ("perturb", "perturbations"),
        ("machine", "machines"),
    ):
        if len(variants := dict.fromkeys(str(each.get(key)) for each in settings)) > 1:
            notes.append(f"Warning: the {what} of the merged sets differ: {' against '.join(variants)}.")
    if len({description.derivatives for description in descriptions}) > 1:
        notes.append("Warning: only some of the merged sets were run with `derivatives: false`.")
    return notes
