"""The tables that sum up a comparison: outcomes, the ranking, means, and wins."""

import itertools
import math
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from cutebench.analysis import ranking, summaries
from cutebench.analysis.costs import (
    Costs,
    caveats,
    chosen_metrics,
    costs,
    counted,
    is_time,
    metric_name,
)
from cutebench.analysis.flags import ends_at_saddle, ends_higher, same_value_only
from cutebench.report.options import Options
from cutebench.report.tables.table import Best, Table, number

_MOST_FOR_PAIRS = 4  # solvers; more get a matrix


def outcome_table(runs: pd.DataFrame, title: str = "Outcomes") -> Table:
    counts, total = summaries.outcomes(runs), runs["problem"].nunique()
    rows = []
    for solver, row in counts.iterrows():
        solved = f"{row['solved']}/{total}"
        is_best = row["solved"] == counts["solved"].max()
        rows.append([str(solver), Best(solved) if is_best else solved, *map(str, row.iloc[1:])])
    columns = ["solver", *counts.columns]
    extras = {"higher f": ends_higher(runs), "saddle": ends_at_saddle(runs)}
    extras |= {"outside": runs["outside_bounds"] > 0} if "outside_bounds" in runs else {}
    extras = {name: marks for name, marks in extras.items() if marks.any()}
    meanings = {
        "higher f": "Higher f: solved, but above another solver or the known optimum.",
        "saddle": "Saddle: solved, but at negative curvature.",
        "outside": "Outside: evaluated f beyond the bounds, whether solved or not.",
    }
    notes = [meanings[name] for name in extras]
    if "cpu_time" in runs:
        extras["CPU s"] = runs["cpu_time"]
    for name, values in extras.items():
        columns.append(name)
        for cells, value in zip(rows, values.groupby(runs["solver"]).sum()[counts.index], strict=True):
            cells.append(number(value))
    return Table(title, columns, rows, notes)


def _mean_cells(row: pd.Series, count: int, names_a_winner: bool, shown: Callable[[float], str] = number) -> list[str]:
    """The mean, its ratio to the least, that ratio's interval, and the standing."""
    if math.isnan(row["mean"]):
        return ["–"] * 4
    is_best = names_a_winner and row["ratio"] == 1
    standing = (
        "best"
        if is_best
        else "–"
        if count < 2 or not names_a_winner
        else "behind"
        if row["low"] > 1
        else "within noise"
    )
    interval = f"{number(row['low'])} to {number(row['high'])}" if count > 1 else "–"
    return [(Best if is_best else str)(shown(row["mean"])), number(row["ratio"]), interval, standing]


_MEAN_COLUMNS = ["mean", "ratio", "95% interval", "standing"]


def ranking_table(runs: pd.DataFrame, found: Costs, options: Options) -> Table:
    names, solved = found.instances["name"], runs.groupby("solver")["solved"].sum()
    means, method = (_means_of_costs if options.failure_cost else _means_of_ratios)(found, options)
    wins, shown = (solved > 0) & (len(means) > 1), _to_a_tenth if options.failure_cost else number
    rows = [
        [str(s), f"{solved[s]}/{len(found.raw)}", *_mean_cells(row, names.nunique(), wins[s], shown)]
        for s, row in means.sort_values("ratio", kind="stable").iterrows()
    ]
    title = f"Ranking by {metric_name(found.metric)}"
    return Table(title, ["solver", "solved", *_MEAN_COLUMNS], rows, [method, *found.notes])


def _to_a_tenth(mean: float) -> str:
    return f"{mean:.1f}" if 10 <= mean < 1000 else number(mean)


def _means_of_ratios(found: Costs, options: Options) -> tuple[pd.DataFrame, str]:
    ratios = ranking.charged_ratios(found.table if options.floor else found.raw, options.shift or 0.0)
    shifted = f", each plus {options.shift:g}," if options.shift else ""
    return ranking.geometric_means(ratios, 0.0, found.instances["name"]), (
        f"The geometric mean, over all {counted(found.instances)}, of the cost{shifted} over the least on that "
        f"problem. A failure costs {ranking.FAILURE_RATIO:g} times the least, and no run costs more."
    )


def _means_of_costs(found: Costs, options: Options) -> tuple[pd.DataFrame, str]:
    """As in Mittelmann's tables."""
    table = found.raw if options.shift and not options.floor else found.table
    dearer = int((np.isfinite(table) & (table > options.failure_cost)).sum().sum())
    charged = table.replace(np.inf, options.failure_cost)
    shifted = f", shifted by {options.shift:g}" if options.shift else ""
    return ranking.geometric_means(charged, options.shift or 0.0, found.instances["name"]), (
        f"The geometric mean of the cost over all {counted(found.instances)}{shifted}. "
        f"A failure costs {options.failure_cost:g}."
        + f" Warning: {dearer} solved runs cost more than that, so failing would have paid."
        * bool(dearer)
    )


def common_table(found: Costs, options: Options) -> Table:
    common = ranking.commonly_solved(found.table)
    names = found.instances["name"]
    means = ranking.geometric_means(common, options.shift or 0.0, names).reindex(found.table.columns)
    count = names[common.index].nunique()
    is_enough = count >= ranking.FEWEST_COMMON
    rows = [[str(solver), *_mean_cells(row, count, is_enough and len(means) > 1)] for solver, row in means.iterrows()]
    shifted = f", shifted by {options.shift:g}" if options.shift else ""
    note = f"The geometric mean{shifted}. It ignores failures." + " These are too few to name a winner." * (
        not is_enough
    )
    what = "problems" if names.is_unique else "instances"
    title = f"Mean {metric_name(found.metric)} on the {len(common)} of {len(found.table)} {what} that all solve"
    return Table(title, ["solver", *_MEAN_COLUMNS], rows, [note])


def _scores(runs: pd.DataFrame, found: Costs, options: Options) -> dict[tuple[str, str], summaries.Score]:
    scores = {}
    for first, second in itertools.combinations(found.raw.columns, 2):
        kept = found.raw
        if options.same_value:  # pair by pair, so that a third solver's value excludes nothing
            kept = kept.loc[same_value_only(runs[runs["solver"].isin([first, second])])["problem"].unique()]
        scores[first, second] = summaries.score(kept[first], kept[second], options.tie_band)
    return scores


def win_tables(runs: pd.DataFrame, metrics: list[str], options: Options) -> list[Table]:
    scores = {metric: _scores(runs, costs(runs, metric, options.floor), options) for metric in metrics}
    scores = {metric: by_pair for metric, by_pair in scores.items() if by_pair}
    note = f"Costs within {options.tie_band:.0%} tie. Solving beats failing; problems that both fail are not counted."
    if runs["solver"].nunique() > _MOST_FOR_PAIRS:
        return [_win_matrix(metric, by_pair, note, _caveats(runs, [metric])) for metric, by_pair in scores.items()]
    pairs = dict.fromkeys(pair for by_pair in scores.values() for pair in by_pair)
    rows = [[*pair, *("/".join(map(str, by_pair.get(pair, "–"))) for by_pair in scores.values())] for pair in pairs]
    notes = [note, *_caveats(runs, scores)]
    return [Table("Wins/ties/losses", ["solver", "against", *scores], rows, notes, text_columns=2)] * bool(rows)


def _caveats(runs: pd.DataFrame, metrics: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(note for metric in metrics for note in caveats(runs, metric)))


def _win_matrix(metric: str, scores: dict[tuple[str, str], summaries.Score], note: str, caveats: list[str]) -> Table:
    wins = {pair: score.wins for pair, score in scores.items()} | {(b, a): s.losses for (a, b), s in scores.items()}
    solvers = list(dict.fromkeys(solver for pair in scores for solver in pair))

    def cell(a: str, b: str) -> str:
        return "–" if a == b else Best(wins[a, b]) if wins[a, b] > wins[b, a] else str(wins[a, b])

    rows = [[f"{k}. {a}", *(cell(a, b) for b in solvers)] for k, a in enumerate(solvers, 1)]
    notes = [f"The row's wins over the column; its losses are in the mirrored cell. {note}", *caveats]
    return Table(f"Wins in {metric_name(metric)}", ["solver", *map(str, range(1, len(solvers) + 1))], rows, notes)


def summary_tables(runs: pd.DataFrame, options: Options) -> list[Table]:
    metrics = chosen_metrics(runs, options.metrics)
    kept = same_value_only(runs) if options.same_value else runs
    found = [costs(kept, metric, options.floor) for metric in metrics]
    # A failure's cost has a unit, so without --metric it is taken for a time.
    charged = [name for name in metrics if options.metrics or is_time(name)] or metrics
    chosen = {name: options if name in charged else replace(options, failure_cost=None) for name in metrics}
    ranked = [each for each in found if each.tells_apart or (chosen[each.metric].failure_cost and each.raw.size)]
    alike = [each.metric for each in found if len(each.raw.columns) > 1 and not each.tells_apart]
    outcomes = outcome_table(kept)
    is_ranked = {each.metric for each in ranked}
    unranked = [
        f"No ranking by {metric_name(each.metric)}, in which no two solvers differ. {' '.join(each.notes)}".strip()
        for each in found
        if each.metric not in is_ranked and kept["solver"].nunique() > 1
    ]
    return [
        replace(outcomes, notes=[*outcomes.notes, *unranked]),
        *(ranking_table(kept, each, chosen[each.metric]) for each in ranked),
        *(common_table(each, options) for each in found if len(each.table.columns) and each.metric not in alike),
        *win_tables(runs, metrics, options),
    ]
