"""The tables that sum up a comparison: outcomes, the ranking, means, and wins."""

import itertools
import math
from collections.abc import Callable, Iterable
from dataclasses import replace

import pandas as pd

from cutebench.analysis import ranking, summaries
from cutebench.analysis.costs import Costs, caveats, costs, metric_name
from cutebench.analysis.flags import ends_at_saddle, ends_higher, same_value_only
from cutebench.report.options import Options
from cutebench.report.standings import Standings, all_standings, shifted_by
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


MEAN_COLUMNS = ["mean", "ratio", "95% interval", "standing"]


def _mean_cells(row: pd.Series, problems: int, shown: Callable[[float], str] = number) -> list[str]:
    if math.isnan(row["mean"]):
        return ["–"] * len(MEAN_COLUMNS)
    interval = f"{number(row['low'])} to {number(row['high'])}" if problems > 1 else "–"
    mean = (Best if row["standing"] == ranking.BEST else str)(shown(row["mean"]))
    return [mean, number(row["ratio"]), interval, row["standing"]]


def ranking_table(runs: pd.DataFrame, standings: Standings) -> Table:
    """It has no rows if the cost ranks nothing."""
    found, solved = standings.costs, runs.groupby("solver")["solved"].sum()
    problems, shown = found.instances["name"].nunique(), _to_a_tenth if standings.failure_cost else number
    rows = [
        [str(solver), f"{solved[solver]}/{len(found.raw)}", *_mean_cells(row, problems, shown)]
        for solver, row in (() if standings.overall is None else standings.overall.iterrows())
    ]
    title = f"Ranking by {metric_name(found.metric)}"
    return Table(title, ["solver", "solved", *MEAN_COLUMNS], rows, [standings.method, *found.notes])


def _to_a_tenth(mean: float) -> str:
    return f"{mean:.1f}" if 10 <= mean < 1000 else number(mean)


def common_table(standings: Standings, options: Options) -> Table:
    found, common = standings.costs, standings.common_problems
    names = found.instances["name"]
    count = names[common].nunique()
    rows = [[str(solver), *_mean_cells(row, count)] for solver, row in standings.common.iterrows()]
    note = f"The geometric mean{shifted_by(options.shift)}. It ignores failures."
    note += " These are too few to name a winner." * (count < ranking.FEWEST_COMMON)
    what = "problems" if names.is_unique else "instances"
    title = f"Mean {metric_name(found.metric)} on the {len(common)} of {len(found.table)} {what} that all solve"
    return Table(title, ["solver", *MEAN_COLUMNS], rows, [note])


def common_tables(standings: list[Standings], options: Options) -> list[Table]:
    telling = [each for each in standings if each.costs.tells_apart or len(each.costs.raw.columns) == 1]
    return [common_table(each, options) for each in telling]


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


def summary_tables(runs: pd.DataFrame, options: Options, standings: list[Standings] | None = None) -> list[Table]:
    standings = standings or all_standings(runs, options)
    kept = same_value_only(runs) if options.same_value else runs
    outcomes = outcome_table(kept)
    unranked = [
        f"No ranking by {metric_name(found.metric)}, in which no two solvers differ. {' '.join(found.notes)}".strip()
        for found in (each.costs for each in standings if each.overall is None)
        if kept["solver"].nunique() > 1
    ]
    return [
        replace(outcomes, notes=[*outcomes.notes, *unranked]),
        *(ranking_table(kept, each) for each in standings if each.overall is not None),
        *common_tables(standings, options),
        *win_tables(runs, [each.costs.metric for each in standings], options),
    ]
