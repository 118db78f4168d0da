"""The tables that sum up a comparison: outcomes, the ranking, means, and wins."""

import itertools
import math

import pandas as pd

from cutebench.analysis import ranking, summaries
from cutebench.analysis.costs import Costs, chosen_metrics, costs, counted, metric_name
from cutebench.analysis.flags import ends_at_saddle, ends_higher, same_value_only
from cutebench.report.options import Options
from cutebench.report.table import Best, Table, number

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
    extras = {name: marks for name, marks in extras.items() if marks.any()}
    meanings = {
        "higher f": "Higher f: solved, but above another solver or the known optimum.",
        "saddle": "Saddle: solved, but at negative curvature.",
    }
    notes = [meanings[name] for name in extras]
    if "cpu_time" in runs:
        extras["CPU s"] = runs["cpu_time"]
    for name, values in extras.items():
        columns.append(name)
        for cells, value in zip(rows, values.groupby(runs["solver"]).sum()[counts.index], strict=True):
            cells.append(number(value))
    return Table(title, columns, rows, notes)


def _mean_cells(row: pd.Series, count: int, names_a_winner: bool) -> list[str]:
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
    return [Best(number(row["mean"])) if is_best else number(row["mean"]), number(row["ratio"]), interval, standing]


_MEAN_COLUMNS = ["mean", "ratio", "95% interval", "standing"]


def ranking_table(runs: pd.DataFrame, found: Costs, options: Options) -> Table:
    table = found.table if options.floor else found.raw
    names = found.instances["name"]
    means = ranking.geometric_means(ranking.charged_ratios(table, options.shift or 0.0), 0.0, names)
    solved = runs.groupby("solver")["solved"].sum()
    rows = [
        [str(solver), f"{solved[solver]}/{len(table)}", *_mean_cells(row, names.nunique(), solved[solver] > 0)]
        for solver, row in means.sort_values("ratio", kind="stable").iterrows()
    ]
    shifted = f", each plus {options.shift:g}," if options.shift else ""
    method = (
        f"The geometric mean, over all {counted(found.instances)}, of the cost{shifted} over the least on that "
        f"problem. A failure costs {ranking.FAILURE_RATIO:g} times the least, and no run costs more."
    )
    title = f"Ranking by {metric_name(found.metric)}"
    return Table(title, ["solver", "solved", *_MEAN_COLUMNS], rows, [method, *found.notes])


def common_table(found: Costs, options: Options) -> Table:
    common = ranking.commonly_solved(found.table)
    names = found.instances["name"]
    means = ranking.geometric_means(common, options.shift or 0.0, names).reindex(found.table.columns)
    count = names[common.index].nunique()
    is_enough = count >= ranking.FEWEST_COMMON
    rows = [[str(solver), *_mean_cells(row, count, is_enough)] for solver, row in means.iterrows()]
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
        return [_win_matrix(metric, by_pair, note) for metric, by_pair in scores.items()]
    pairs = dict.fromkeys(pair for by_pair in scores.values() for pair in by_pair)
    rows = [[*pair, *("/".join(map(str, by_pair.get(pair, "–"))) for by_pair in scores.values())] for pair in pairs]
    return [Table("Wins/ties/losses", ["solver", "against", *scores], rows, [note], text_columns=2)] * bool(rows)


def _win_matrix(metric: str, scores: dict[tuple[str, str], summaries.Score], note: str) -> Table:
    wins = {pair: score.wins for pair, score in scores.items()} | {(b, a): s.losses for (a, b), s in scores.items()}
    solvers = list(dict.fromkeys(solver for pair in scores for solver in pair))

    def cell(a: str, b: str) -> str:
        return "–" if a == b else Best(wins[a, b]) if wins[a, b] > wins[b, a] else str(wins[a, b])

    rows = [[f"{k}. {a}", *(cell(a, b) for b in solvers)] for k, a in enumerate(solvers, 1)]
    notes = [f"The row's wins over the column; its losses are in the mirrored cell. {note}"]
    return Table(f"Wins in {metric_name(metric)}", ["solver", *map(str, range(1, len(solvers) + 1))], rows, notes)


def summary_tables(runs: pd.DataFrame, options: Options) -> list[Table]:
    metrics = chosen_metrics(runs, options.metrics)
    kept = same_value_only(runs) if options.same_value else runs
    found = [costs(kept, metric, options.floor) for metric in metrics]
    return [
        outcome_table(kept),
        *(ranking_table(kept, each, options) for each in found),
        *(common_table(each, options) for each in found if len(each.table.columns)),
        *win_tables(runs, metrics, options),
    ]
