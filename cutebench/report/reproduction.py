"""A paper's claims and tables beside what we measured, as `cutebench reproduce` prints and saves them."""

import math
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from cutebench.analysis.reproduction import (
    VERDICTS,
    ComparedRow,
    PairTotals,
    Verdict,
    compared_rows,
    pair_totals,
    verdicts,
    with_robustness,
)
from cutebench.common.terminal import quoted_for_any_shell, width, wrapped
from cutebench.report.tables.markup import csv_text
from cutebench.report.tables.table import Table, as_text, number, ratio_text
from cutebench.store.description import Description
from cutebench.store.reader import is_results_folder
from cutebench.store.result_set import ResultSet
from cutebench.store.schema import MOVED_FOLDER
from cutebench.store.sources import read_folder


@dataclass
class Reproduction:
    title: str
    verdicts: list[Verdict]
    fitted: dict[str, str]
    compared: dict[str, list[ComparedRow]]  # by the table's title
    experiment: str
    totals: list[PairTotals]

    @classmethod
    def of(cls, results: ResultSet, moved: ResultSet | None = None) -> "Reproduction | None":
        """Judge the claims, if there are any. `moved` has the same runs from starts that were moved by rounding."""
        paper = results.descriptions[0].published if len(results.descriptions) == 1 else None
        if not paper:
            return None
        problems = [problem.label for problem in results.descriptions[0].problems]
        compared = {table["title"]: compared_rows(table, results.runs) for table in paper["tables"].values()}
        found = verdicts(paper, results.runs, results.history, problems)
        if moved is not None:
            repeated = [verdicts(paper, runs, history, problems) for runs, history in each_seed(moved)]
            found = [with_robustness(verdict, others) for verdict, *others in zip(found, *repeated, strict=True)]
        totals = [pair_totals(request, results.runs, problems) for request in paper.get("totals", [])]
        return cls(paper["title"], found, paper["fitted"], compared, results.descriptions[0].name, totals)

    @classmethod
    def stored(cls, results: ResultSet) -> "Reproduction | None":
        """Judge the claims by the whole folder, whatever was selected: they name its solvers and rest on its test."""
        if len(results.origins) != 1 or not results.descriptions[0].published:
            return cls.of(results)
        whole, folder = read_folder(results.origins[0]), results.origins[0] / MOVED_FOLDER
        moved = read_folder(folder) if is_results_folder(folder) else None
        return cls.of(whole, moved if moved and _repeats(moved, whole) else None)

    @property
    def tally(self) -> dict[str, int]:
        counts = Counter(verdict.verdict for verdict in self.verdicts)
        return {kind: counts[kind] for kind in VERDICTS if counts[kind]}

    @staticmethod
    def qualifiers(verdict: Verdict) -> str:
        held = f"{_held(verdict)} runs from moved starts" if verdict.held else ""
        return "; ".join(filter(None, [held, "fitted settings" * bool(verdict.fitted)]))

    @property
    def noise_note(self) -> str:
        if any(verdict.held for verdict in self.verdicts):
            return ""
        return (
            "Noise was not tested, so rounding alone may decide some of these verdicts. To test it, run: "
            f"cutebench reproduce {quoted_for_any_shell(self.experiment)} --seeds 5"
        )

    @property
    def fitted_notes(self) -> list[str]:
        return [f"Fitted, {solver}: {reason}" for solver, reason in self.fitted.items()]

    @property
    def notes(self) -> list[str]:
        return [*filter(None, [self.noise_note]), *self.fitted_notes]

    def claim_table(self) -> Table:
        rows = [[v.claim, _verdict(v), f"{'; '.join(v.evidence).rstrip('.')}. {v.note}".strip()] for v in self.verdicts]
        return Table(self.title, ["claim", "verdict", "measured"], rows, self.notes, text_columns=3)

    def cell_tables(self) -> list[Table]:
        return [self._cell_table(title, rows) for title, rows in self.compared.items()]

    def totals_tables(self) -> list[Table]:
        return [self._totals_table(totals) for totals in self.totals]

    def _totals_table(self, totals: PairTotals) -> Table:
        solvers = [label + " (fitted)" * (label in self.fitted) for label in (totals.solver, totals.against)]
        rows = [
            [column, number(ours), number(theirs), ratio_text(ours / theirs if theirs else math.nan)]
            for column, (ours, theirs) in totals.sums.items()
        ]
        return Table(totals.title, ["total of", *solvers, "ratio"], rows, [totals.note])

    def _cell_table(self, title: str, compared: list[ComparedRow]) -> Table:
        names = list(dict.fromkeys(name for row in compared for name in row.cells))
        rows = []
        for row in compared:
            cells = [_shown(value) for name in names for value in row.cells.get(name, ("", ""))[:2]]
            match = "not run" if row.status is None else "yes" if row.matches else "no"
            solver = row.solver + " (fitted)" * (row.solver in self.fitted)
            rows.append([row.problem, solver, row.status or "", *cells, match])
        groups = [("", 3), *((name, 2) for name in names), ("", 1)]
        columns = ["problem", "solver", "status", *["published", "measured"] * len(names), "match"]
        note = f"{sum(row.matches for row in compared)} of {len(compared)} rows match."
        return Table(title, columns, rows, [note], groups, text_columns=3)

    def as_text(self) -> str:
        tables = [*self.cell_tables(), *self.totals_tables()]
        lines = [wrapped(self.title), "=" * min(len(self.title), width()), "", *map(as_text, tables)]
        for verdict in self.verdicts:
            lines.append(wrapped(f"[{_verdict(verdict)}] {verdict.claim}", hanging="    "))
            lines += [wrapped(f"- {detail}", indent="    ") for detail in [*verdict.evidence, verdict.note] if detail]
        return "\n".join([*lines, *map(wrapped, self.notes)]) + "\n"

    def save(self, folder: Path) -> Path:
        rows: list[list[object]] = [
            ["item", "problem", "solver", "quantity", "published", "measured", "verdict", "fitted"]
        ]
        rows += [
            ["claim", "", "", _held(v), v.claim, "; ".join(v.evidence), v.verdict, bool(v.fitted)]
            for v in self.verdicts
        ]
        for title, compared in self.compared.items():
            for row in compared:
                for name, (published, measured, agrees) in row.cells.items():
                    verdict, is_fitted = "match" if agrees else "no match", row.solver in self.fitted
                    rows.append([title, row.problem, row.solver, name, published, measured, verdict, is_fitted])
        rows += [
            [totals.title, "", solver, column, "", None if math.isnan(total) else total, "total", solver in self.fitted]
            for totals in self.totals
            for column, pair in totals.sums.items()
            for solver, total in zip((totals.solver, totals.against), pair, strict=True)
        ]
        (folder / "reproduction.csv").write_text(csv_text(rows), encoding="utf-8", newline="\n")
        path = folder / "reproduction.md"
        tables = [self.claim_table(), *self.totals_tables(), *self.cell_tables()]
        path.write_text("\n".join(map(Table.to_markdown, tables)), encoding="utf-8", newline="\n")
        return path


def _repeats(moved: ResultSet, results: ResultSet) -> bool:
    """Whether `moved` repeats the experiment. It does not if it is unfinished, or the experiment has changed."""

    def plan(description: Description) -> list[object]:
        problems = {problem.label: (problem.name, problem.params) for problem in description.problems}
        solvers = [(solver.label, solver.key) for solver in description.solvers]
        return [problems, solvers, description.stop, description.limits]

    if not moved.descriptions or len(moved.runs) < len(moved.descriptions[0].planned_runs):
        return False
    return plan(moved.descriptions[0]) == plan(results.descriptions[0])


def each_seed(results: ResultSet) -> list[tuple[pd.DataFrame, pd.DataFrame]]:
    """The runs and the history of each seed, under labels without it."""

    def part(table: pd.DataFrame, seed: int) -> pd.DataFrame:
        if table.empty:
            return table
        return table[table["seed"] == seed].assign(problem=lambda rows: rows["problem"].str.removesuffix(f" #{seed}"))

    return [(part(results.runs, seed), part(results.history, seed)) for seed in results.runs["seed"].unique()]


def _verdict(verdict: Verdict) -> str:
    return ", ".join(filter(None, [verdict.verdict, _held(verdict)])) + " (fitted settings)" * bool(verdict.fitted)


def _held(verdict: Verdict) -> str:
    return "holds in {} of {}".format(*verdict.held) if verdict.held else ""


def _shown(value: object) -> str:
    return "–" if value is None else value if isinstance(value, str) else f"{value:.10g}"
