"""The tables with a row for each problem or each run."""

import math

import pandas as pd

from cutebench.analysis.costs import by_pair, chosen_metrics, costs, metric_name, problem_names
from cutebench.analysis.flags import ends_at_saddle, ends_higher, flags
from cutebench.known.names import natural_key
from cutebench.report.options import Options
from cutebench.report.tables.cells import Best, number
from cutebench.report.tables.markup import csv_text
from cutebench.report.tables.table import Table
from cutebench.store.columns import UNSEEDED

_MOST_COLUMNS = 8
_SHORT_STATUSES = {
    "iteration_limit": "iter",
    "evaluation_limit": "eval",
    "time_limit": "time",
    "memory_limit": "mem",
    "stalled": "stall",
    "unbounded": "unbd",
    "false_convergence": "false",
    "unsupported": "unsup",
    "crashed": "crash",
    "infeasible": "infeas",
    "inaccurate": "inacc",
}


def _shown_metrics(runs: pd.DataFrame, options: Options) -> list[str]:
    metrics = chosen_metrics(runs, options.metrics)
    return [name for name in metrics if options.metrics or name != "cg_iterations"] or metrics


def whole_table(runs: pd.DataFrame, options: Options) -> Table:
    return _problem_table(runs, _shown_metrics(runs, options), list(runs["solver"].unique()))


def problem_tables(runs: pd.DataFrame, options: Options) -> list[Table]:
    """One table if it fits across a page; otherwise one for each metric and handful of solvers."""
    metrics, solvers = _shown_metrics(runs, options), list(runs["solver"].unique())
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
        competing = values.where(runs["solver"].isin(costs(runs, metric).raw.columns))
        is_best = competing == competing.groupby(runs["problem"]).transform("min")
        for problem, solver, solved, value, best, mark, reason in zip(
            runs["problem"], runs["solver"], runs["solved"], values, is_best, marks, reasons, strict=True
        ):
            text = (number(value) if math.isfinite(value) else "ok") + mark if solved else reason
            cells[problem, solver, metric] = Best(text) if best else text
    sizes = [name for name in ("n", "m") if name in runs and (name == "n" or (runs[name] > 0).any())]
    problems = runs.groupby("problem", sort=False)[sizes].first()
    problems = problems.loc[sorted(problems.index, key=natural_key)]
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
    if runs.loc[shown & runs["solved"], metrics].isna().any(axis=None):
        legend.append("ok: solved, and this cost is not reported")
    legend += [
        text
        for text in ("†: ended at a higher f than another solver or the known optimum", "‡: ended at a saddle")
        if marks[shown].str.contains(text[0]).any()
    ]
    notes = ["; ".join(legend) + "."] if legend else []
    values = {metric: by_pair(runs, runs[metric].where(runs["solved"])).reindex(problems.index) for metric in metrics}
    costs_by = {(solver, metric): values[metric][solver] for solver in solvers for metric in metrics}
    numbers = pd.concat([problems, *costs_by.values()], axis=1).rename_axis("problem")
    if len(metrics) == 1:
        numbers = numbers.set_axis([*sizes, *solvers], axis=1)
        return Table(
            f"Per problem: {metric_name(metrics[0])}", ["problem", *sizes, *solvers], rows, notes, numbers=numbers
        )
    numbers = numbers.set_axis(pd.MultiIndex.from_tuples([*((name, "") for name in sizes), *costs_by]), axis=1)
    groups = [("", 1 + len(sizes)), *((solver, len(metrics)) for solver in solvers)]
    return Table("Per problem", ["problem", *sizes, *metrics * len(solvers)], rows, notes, groups, numbers=numbers)


def frame_csv(frame: pd.DataFrame) -> str:
    return csv_text([list(frame.columns), *frame.astype(object).itertuples(index=False)])


def runs_csv(runs: pd.DataFrame, options: Options) -> str:
    """Every run at full precision, in a form that `profile` reads back."""
    seed = ["seed"] if UNSEEDED in runs else []
    described = [name for name in ("problem", "solver", *seed, "solved", "status", "n", "m") if name in runs]
    results = [name for name in ("f", "grad_norm", "violation", "min_eigenvalue", "max_eigenvalue") if name in runs]
    frame = runs[[*described, *chosen_metrics(runs, options.metrics), *results]].assign(
        flags=flags(runs), problem=problem_names(runs)
    )
    numeric = frame.select_dtypes("number")
    whole = [
        name
        for name in numeric
        if ((numeric[name] % 1 == 0) & (numeric[name].abs() < 2**53) | numeric[name].isna()).all()
    ]
    frame = frame.astype(dict.fromkeys(whole, "Int64")).astype(object)
    return frame_csv(frame.where(frame.notna(), None))
