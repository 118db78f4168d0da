"""Which figures a result set gets, and writing them."""

import itertools
import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from cutebench.analysis.costs import chosen_metrics, costs, metric_name
from cutebench.analysis.flags import same_value_only
from cutebench.analysis.profiles import data_profile, performance_profile, work
from cutebench.files import safe_name
from cutebench.known.names import choose_problem
from cutebench.report import plots
from cutebench.report.drawing import rendered, styled
from cutebench.report.options import Options
from cutebench.report.run_tables import frame_csv
from cutebench.store.sources import ResultSet

DATA_TOLERANCES = (1e-3, 1e-7)
MOST_OF_A_KIND = 6


@dataclass(frozen=True)
class Drawing:
    name: str
    figure: Figure
    data: pd.DataFrame
    notes: Sequence[str] = ()


def performance_profiles(results: ResultSet, options: Options) -> Iterator[Drawing]:
    results = options.applied_to(results)
    for metric in chosen_metrics(results.runs, options.metrics):
        if results.runs[metric].isna().all() and results.runs["solved"].any():
            logging.getLogger("cutebench").warning(
                "%s: no solver reports %s, so it has no profile", results.name, metric
            )
            continue
        yield _profile(
            f"performance_{safe_name(metric)}", results.runs, metric, options, _order(results), results.notes
        )


def pairwise_profiles(results: ResultSet, options: Options, solvers: Sequence[str] = ()) -> Iterator[Drawing]:
    """Two solvers at a time, because a third distorts who seems second."""
    runs, order = results.runs, _order(results)
    for metric in chosen_metrics(runs, options.metrics):
        reporting = [solver for solver in costs(runs, metric).table.columns if not solvers or solver in solvers]
        for pair in itertools.combinations(reporting, 2):
            two = runs[runs["solver"].isin(pair)]
            name = "_".join(["pairwise", *map(safe_name, (metric, pair[0], "vs", pair[1]))])
            if len(two := same_value_only(two) if options.same_value else two):
                yield _profile(name, two, metric, options, order, ())


def _profile(
    name: str, runs: pd.DataFrame, metric: str, options: Options, order: list[str], notes: Sequence[str]
) -> Drawing:
    found = costs(runs, metric, options.floor)
    curves = performance_profile(found.table)
    title = f"Performance profile: {metric_name(metric)}, {len(found.table)} problems"
    return Drawing(name, plots.performance_figure(curves, title, order, [*notes, *found.notes]), curves, found.notes)


def data_profiles(
    results: ResultSet, tolerances: Sequence[float] = (), charge_derivatives: bool = True
) -> Iterator[Drawing]:
    # A profile of one problem says less than its convergence plot, so it has to be asked for.
    if results.evaluations.empty or (results.evaluations["problem"].nunique() == 1 and not tolerances):
        return
    note = (
        "A gradient or a Hessian product costs n evaluations, and a Hessian n(n + 1)/2."
        if charge_derivatives
        else "Derivatives cost nothing."
    )
    for tolerance in tolerances or DATA_TOLERANCES:
        curves, count = data_profile(results.runs, results.evaluations, tolerance, charge_derivatives)
        title = f"Data profile: tolerance {tolerance:g}, {count} recorded problem{'s' * (count != 1)}"
        yield Drawing(f"data_{tolerance:.0e}", plots.data_figure(curves, title, _order(results), [note]), curves)


def histories(results: ResultSet, problems: Sequence[str] = ()) -> Iterator[Drawing]:
    """f against iteration, and the best f against work, for the first few recorded problems or those named."""
    history, order = results.history, _order(results)
    recorded = list(history["problem"].unique()) if len(history) else []
    chosen = [choose_problem("recorded problem", name, recorded) for name in problems] or recorded[:MOST_OF_A_KIND]
    notes = [f"Histories are drawn for {len(chosen)} of {len(recorded)} problems; --problem picks others."] * (
        len(chosen) < len(recorded)
    )
    for problem in chosen:
        # A solver that never calls stop.report has only its start on record.
        own = history[history["problem"] == problem].groupby("solver", sort=False).filter(lambda rows: len(rows) > 1)
        if len(own):
            points = own.assign(x=own["iteration"], y=own["f"])
            figure = plots.progress_figure(
                points, f"{problem}: f at each iteration", "iteration", "f", order, steps=False
            )
            yield Drawing(
                f"history_{safe_name(problem)}", figure, own[["solver", "iteration", "f", "grad_norm"]], notes
            )
        if len(results.evaluations) and len(own := results.evaluations[results.evaluations["problem"] == problem]):
            n = results.runs.loc[results.runs["problem"] == problem, "n"].max()
            gaps = own["f"] - own["f"].min()
            least = (
                gaps[gaps > 0].min() / 10 if gaps.any() else 1.0
            )  # the best point itself needs a place on a log axis
            points = own.assign(x=work(own, n, True), y=gaps.clip(lower=least))
            labels = "evaluations, with derivatives charged as differences", "best f so far − least f found"
            figure = plots.progress_figure(points, f"{problem}: convergence", *labels, order, steps=True)
            yield Drawing(
                f"convergence_{safe_name(problem)}",
                figure,
                points[["solver", "x", "f"]].rename(columns={"x": "work"}),
                notes,
            )


def filter_use(results: ResultSet) -> Iterator[Drawing]:
    columns = ["problem", "filter_iterations", "max_filter_size"]
    if set(columns) <= set(results.runs):
        groups = results.runs.dropna(subset=columns).groupby("solver", sort=False)
        notes = [f"Filters are drawn for {MOST_OF_A_KIND} solvers; --solver picks others."] * (
            len(groups) > MOST_OF_A_KIND
        )
        for solver, runs in itertools.islice(groups, MOST_OF_A_KIND):
            yield Drawing(f"filter_{safe_name(solver)}", plots.filter_figure(runs, solver), runs[columns], notes)


def _order(results: ResultSet) -> list[str]:
    return list(results.runs["solver"].unique())


def write(drawings: Iterator[Drawing], folder: Path, formats: Sequence[str]) -> tuple[list[str], list[str]]:
    """Returns the figures' names and their notes."""
    names, notes = [], dict[str, None]()
    with styled():
        for drawing in drawings:
            folder.mkdir(parents=True, exist_ok=True)
            for format in formats:
                (folder / f"{drawing.name}.{format}").write_bytes(rendered(drawing.figure, format))
            (folder / f"{drawing.name}.csv").write_text(frame_csv(drawing.data), encoding="utf-8")
            names.append(drawing.name)
            notes |= dict.fromkeys(drawing.notes)
    return names, list(notes)
