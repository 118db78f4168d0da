"""What the page folds away: further tables and figures, and where the results come from."""

import json
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import pandas as pd

from cutebench.analysis.summaries import outcomes
from cutebench.report.figures import gallery
from cutebench.report.figures.plots import Plot
from cutebench.report.options import Options
from cutebench.report.standings import Standings
from cutebench.report.tables.summaries import common_tables, outcome_table, win_tables
from cutebench.report.tables.table import Table
from cutebench.store.description import Description
from cutebench.store.sources import ResultSet

_MOST_PAIRED_SOLVERS = 4
_MOST_FILTER_PROBLEMS = 30  # more would widen the figure, which the page then shrinks


def tables(results: ResultSet, standings: list[Standings], options: Options) -> dict[str, list[Table]]:
    metrics = [each.costs.metric for each in standings]
    found = {
        "Outcomes": [outcome_table(options.applied_to(results).runs, "")],
        "Means on the problems that all solve": common_tables(standings, options),
        # The first note is the method. The others are the costs' own, which stand beside the profile.
        "Wins": [replace(table, notes=table.notes[:1]) for table in win_tables(results.runs, metrics, options)],
    }
    return {title: each for title, each in found.items() if each}


def plots(results: ResultSet, metric: str, options: Options) -> dict[str, list[Plot]]:
    leaders = outcomes(results.runs)["solved"].nlargest(_MOST_PAIRED_SOLVERS).index.tolist()
    one_cost, none = replace(options, metrics=[metric]), iter(())
    found: dict[str, Iterator[gallery.Drawing]] = {
        "Pairwise profiles of the solvers that solve most": (
            gallery.pairwise_profiles(results, one_cost, leaders) if len(leaders) > 2 else none
        ),
        "Log-ratio profiles": gallery.log_ratio_profiles(results, options) if len(leaders) == 2 else none,
        "Profiles at other tolerances": gallery.profiles_at_other_tolerances(results, one_cost),
        "Data profiles": gallery.data_profiles(results, options.look),
        "Histories": gallery.histories(results),
        "Filters": gallery.filter_use(results, _MOST_FILTER_PROBLEMS),
    }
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
