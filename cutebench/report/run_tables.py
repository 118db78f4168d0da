"""The tables of a comparison: summary, means, wins, and one row per problem."""

import itertools
import math

import pandas as pd

from cutebench.analysis import summaries
from cutebench.analysis.costs import chosen_metrics, costs, is_time, metric_name
from cutebench.analysis.flags import ends_at_saddle, ends_higher, flags, same_value_only
from cutebench.report.options import Options
from cutebench.report.table import Best, Table, csv_text

COUNT_SHIFT, TIME_SHIFT = 10.0, 0.01
_MOST_COLUMNS = 8
_SHORT_STATUSES = {
    "iteration_limit": "iter",
    "time_limit": "time",
    "memory_limit": "mem",
    "stalled": "stall",
    "unbounded": "unbd",
    "false_convergence": "false",
    "unsupported": "unsup",
    "crashed": "crash",
}


def number(value: float) -> str:
    if not math.isfinite(value):
        return "–"
    return f"{value:.0f}" if value == round(value) or abs(value) >= 1000 else f"{value:.3g}"


def outcome_table(runs: pd.DataFrame, title: str = "Outcomes") -> Table:
    counts, total = summaries.outcomes(runs), runs["problem"].nunique()
    rows = []
    for solver, row in counts.iterrows():
        solved = f"{row['solved']}/{total}"
        rows.append(
            [str(solver), Best(solved) if row["solved"] == counts["solved"].max() else solved, *map(str, row.iloc[1:])]
        )
    columns = ["solver", *counts.columns]
    extras = {"higher f": ends_higher(runs), "saddle": ends_at_saddle(runs)}
    extras = {name: marks for name, marks in extras.items() if marks.any()}
    notes = [
        "Higher f: solved, but above another solver or the known optimum. Saddle: solved, but at negative curvature."
    ] * bool(extras)
    if "cpu_time" in runs:
        extras["CPU s"] = runs["cpu_time"]
    for name, values in extras.items():
        columns.append(name)
        for cells, value in zip(rows, values.groupby(runs["solver"]).sum()[counts.index], strict=True):
            cells.append(number(value))
    return Table(title, columns, rows, notes)


def mean_table(runs: pd.DataFrame, metric: str, options: Options) -> Table:
    found = costs(runs, metric, options.floor)
    shift = options.shift if options.shift is not None else TIME_SHIFT if is_time(metric) else COUNT_SHIFT
    means, count = summaries.shifted_geometric_means(found.table, shift)
    rows = []
    for solver, row in means.iterrows():
        is_best = row["ratio"] == 1
        lead = (
            "best"
            if is_best
            else "–"
            if count < 2 or math.isnan(row["ratio"])
            else "behind"
            if row["ratio_low"] > 1
            else "within noise"
        )
        mean, interval = number(row["mean"]), f"{number(row['low'])} to {number(row['high'])}"
        ratios = [number(row["ratio"]), f"{number(row['ratio_low'])} to {number(row['ratio_high'])}"]
        rows.append([str(solver), Best(mean) if is_best else mean, interval, *ratios, lead])
    method = (
        f"Shift {shift:g}, over the {count} problems that all solve; {summaries.RESAMPLES} seeded bootstrap resamples."
    )
    columns = ["solver", "mean", "95% interval", "ratio to best", "95% interval", "standing"]
    return Table(f"Shifted geometric mean of {metric_name(metric)}", columns, rows, [method, *found.notes])


def pair_scores(runs: pd.DataFrame, metric: str, options: Options) -> list[tuple[str, str, summaries.Score]]:
    table = costs(runs, metric, options.floor).raw
    found = []
    for first, second in itertools.combinations(table.columns, 2):
        kept = table
        if options.same_value:  # pair by pair, so that a third solver's value excludes nothing
            kept = table.loc[same_value_only(runs[runs["solver"].isin([first, second])])["problem"].unique()]
        found.append((first, second, summaries.score(kept[first], kept[second], options.tie_band)))
    return found


def win_table(runs: pd.DataFrame, metrics: list[str], options: Options) -> Table:
    cells: dict[tuple[str, str], dict[str, str]] = {}
    for metric in metrics:
        for first, second, score in pair_scores(runs, metric, options):
            cells.setdefault((first, second), {})[metric] = "/".join(map(str, score))
    rows = [[*pair, *(scores.get(metric, "–") for metric in metrics)] for pair, scores in cells.items()]
    note = f"Costs within {options.tie_band:.0%} tie. Solving beats failing; problems that both fail are not counted."
    return Table("Wins/ties/losses", ["solver", "against", *metrics], rows, [note], text_columns=2)


def summary_tables(runs: pd.DataFrame, options: Options) -> list[Table]:
    metrics = chosen_metrics(runs, options.metrics)
    common = same_value_only(runs) if options.same_value else runs
    tables = [outcome_table(common), *(mean_table(common, metric, options) for metric in metrics)]
    return tables + [win_table(runs, metrics, options)] * (runs["solver"].nunique() > 1)


def problem_tables(runs: pd.DataFrame, options: Options) -> list[Table]:
    """One table if it fits across a page; otherwise one for each metric and handful of solvers."""
    metrics = [m for m in chosen_metrics(runs, options.metrics) if options.metrics or m != "cg_iterations"] or [
        "cg_iterations"
    ]
    solvers = list(runs["solver"].unique())
    if len(metrics) * len(solvers) <= _MOST_COLUMNS:
        return [_problem_table(runs, metrics, solvers)]
    size = math.ceil(len(solvers) / math.ceil(len(solvers) / 6))
    return [
        _problem_table(runs, [metric], solvers[at : at + size])
        for metric in metrics
        for at in range(0, len(solvers), size)
    ]


def _problem_table(runs: pd.DataFrame, metrics: list[str], solvers: list[str]) -> Table:
    marks = ends_higher(runs).map({True: "†", False: ""}) + ends_at_saddle(runs).map({True: "‡", False: ""})
    reasons = runs["status"].map(lambda status: _SHORT_STATUSES.get(status, status))
    cells: dict[tuple[str, str, str], str] = {}
    for metric in metrics:
        values = runs[metric].astype(float).where(runs["solved"])
        is_best = values == values.groupby(runs["problem"]).transform("min")
        for problem, solver, solved, value, best, mark, reason in zip(
            runs["problem"], runs["solver"], runs["solved"], values, is_best, marks, reasons, strict=True
        ):
            text = number(value) + mark if solved else reason
            cells[problem, solver, metric] = Best(text) if best else text
    sizes = ["n"] * ("n" in runs) + ["m"] * ("m" in runs and bool((runs["m"] > 0).any()))
    problems = runs.groupby("problem", sort=False)[sizes].first()
    rows = [
        [
            problem,
            *(number(float(size)) for size in found),
            *(cells.get((problem, s, m), "missing") for s in solvers for m in metrics),
        ]
        for problem, *found in problems.itertuples()
    ]
    shown = runs["solver"].isin(solvers)
    legend = [
        f"{short}: {status}" for status, short in _SHORT_STATUSES.items() if (runs["status"][shown] == status).any()
    ]
    legend += [
        text
        for text in ("†: ended at a higher f than another solver or the known optimum", "‡: ended at a saddle")
        if marks[shown].str.contains(text[0]).any()
    ]
    notes = ["; ".join(legend) + "."] * bool(legend)
    if len(metrics) == 1:
        return Table(f"Per problem: {metric_name(metrics[0])}", ["problem", *sizes, *solvers], rows, notes)
    groups = [("", 1 + len(sizes)), *((solver, len(metrics)) for solver in solvers)]
    return Table("Per problem", ["problem", *sizes, *metrics * len(solvers)], rows, notes, groups)


def frame_csv(frame: pd.DataFrame) -> str:
    return csv_text([list(frame.columns), *frame.astype(object).itertuples(index=False)])


def runs_csv(runs: pd.DataFrame, options: Options) -> str:
    """Every run at full precision, in a form that `profile` reads back."""
    described = [name for name in ("problem", "solver", "solved", "status", "n", "m") if name in runs]
    results = [name for name in ("f", "grad_norm", "violation", "min_eigenvalue", "max_eigenvalue") if name in runs]
    frame = runs[[*described, *chosen_metrics(runs, options.metrics), *results]].assign(flags=flags(runs))
    numeric = frame.select_dtypes("number")
    whole = [
        name
        for name in numeric
        if ((numeric[name] % 1 == 0) & (numeric[name].abs() < 2**53) | numeric[name].isna()).all()
    ]
    frame = frame.astype(dict.fromkeys(whole, "Int64")).astype(object)
    return frame_csv(frame.where(frame.notna(), None))
