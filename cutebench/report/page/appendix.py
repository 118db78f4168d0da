"""What the page folds away: further tables and figures, and where the results come from."""

import json
from dataclasses import replace
from typing import Any

import pandas as pd

from cutebench.notes import Note
from cutebench.report.figures.kinds import Request, reported_drawings
from cutebench.report.figures.plots import Plot
from cutebench.report.options import Options
from cutebench.report.standings import Standings
from cutebench.report.tables.summaries import common_tables, outcome_table, win_tables
from cutebench.report.tables.table import Table
from cutebench.store.description import Description
from cutebench.store.result_set import ResultSet


def tables(results: ResultSet, standings: list[Standings], options: Options) -> dict[str, list[Table]]:
    wins = win_tables(results, [each.costs.metric for each in standings], options)
    found = {
        "Outcomes": [outcome_table(results.runs, "")],
        "Means on the problems that all solve": common_tables(standings, options),
        # A cost's own notes stand beside the profile, so only the method is left here.
        "Wins": [replace(table, notes=[text for text in table.notes if not isinstance(text, Note)]) for table in wins],
    }
    return {title: each for title, each in found.items() if each}


def plots(results: ResultSet, metric: str, options: Options) -> dict[str, list[Plot]]:
    found = reported_drawings(results, Request(options, leading_metric=metric))
    drawn = {title: [drawing.plot for drawing in drawings if drawing.plot] for title, drawings in found.items()}
    return {title: each for title, each in drawn.items() if each}


def provenance(description: Description, runs: pd.DataFrame) -> Table:
    def listed(mapping: dict[str, Any]) -> str:
        return ", ".join(
            f"{key}: {value if isinstance(value, str) else json.dumps(value)}" for key, value in mapping.items()
        )

    facts = description.conditions | description.model_dump(
        include={"machine", "versions", "created", "format_version"}
    )
    rows = [[key, listed(value) if isinstance(value, dict) else str(value)] for key, value in facts.items()]
    rows += [[f"{name}s", ", ".join(runs[name].dropna().unique())] for name in ("backend", "host") if name in runs]
    rows += [[solver.label, f"{solver.name} {listed(solver.params)}"] for solver in description.solvers]
    return Table(description.name, ["item", "value"], rows, text_columns=2)
