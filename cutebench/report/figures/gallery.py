"""Each kind of figure, from a result set to its plots."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cutebench import wording
from cutebench.analysis import decrease
from cutebench.analysis.costs import caveats, chosen_metrics, costs, counted, metric_name
from cutebench.analysis.flags import same_value_only
from cutebench.analysis.profiles import data_profile, log_ratios, performance_profile, work
from cutebench.known.names import choose_problem, natural_key
from cutebench.report.figures import plots
from cutebench.report.figures.look import Look
from cutebench.report.options import Options
from cutebench.store.result_set import ResultSet
from cutebench.writing import safe_name

DATA_TOLERANCES = (1e-3, 1e-7)
MOST_OF_A_KIND = 6


@dataclass(frozen=True)
class Drawing:
    """There is no plot where it would be empty, and then a note says why."""

    name: str
    plot: plots.Plot | None
    data: pd.DataFrame
    notes: Sequence[str] = ()


def band_note(curves: pd.DataFrame) -> list[str]:
    return ["A band spans the curves of the single seeds."] if "low" in curves else []


def _in_a_name(tolerance: float) -> str:
    """1e-03, or 1.5e-01: as many digits as tell it from any other."""
    return np.format_float_scientific(tolerance, trim="-", exp_digits=2)


def performance_profiles(results: ResultSet, options: Options) -> Iterator[Drawing]:
    for metric in chosen_metrics(results.runs, options.metrics):
        yield _profile(f"performance_{safe_name(metric)}", results.runs, metric, options, results.order, results.notes)


def profiles_at_other_tolerances(results: ResultSet, options: Options, with_first: bool = False) -> Iterator[Drawing]:
    """Under the test on f. The first tolerance is that of `performance_profiles`."""
    metric = chosen_metrics(results.runs, options.metrics)[0]
    for tau, runs in itertools.islice(results.by_tau.items(), 0 if with_first else 1, None):
        name = f"performance_{safe_name(metric)}_{_in_a_name(tau)}"
        notes = [decrease.note(tau, len(results.evaluations) > 0)]
        yield _profile(name, runs, metric, options, results.order, notes, f", tolerance {tau:g}")


def _pairs(results: ResultSet, options: Options, solvers: Sequence[str]) -> Iterator[tuple[str, str, pd.DataFrame]]:
    """The end of a file name, the metric, and the runs of two solvers."""
    runs = results.runs if results.before_same_value is None else results.before_same_value
    for metric in chosen_metrics(runs, options.metrics):
        reporting = [solver for solver in costs(runs, metric).table.columns if not solvers or solver in solvers]
        for pair in itertools.combinations(reporting, 2):
            two = runs[runs["solver"].isin(pair)]
            if len(two := two if results.before_same_value is None else same_value_only(two)):
                yield "_".join(map(safe_name, (metric, pair[0], "vs", pair[1]))), metric, two


def pairwise_profiles(results: ResultSet, options: Options, solvers: Sequence[str] = ()) -> Iterator[Drawing]:
    """Two solvers at a time, because a third distorts who seems second."""
    for name, metric, two in _pairs(results, options, solvers):
        yield _profile(f"pairwise_{name}", two, metric, options, results.order, ())


def log_ratio_profiles(results: ResultSet, options: Options) -> Iterator[Drawing]:
    for name, metric, two in _pairs(results, options, ()):
        table = costs(two, metric, options.floor).table
        if len(table.columns) == 2 and (ratios := log_ratios(table)).any():
            title = f"Log-ratio profile: {metric_name(metric)}, {len(ratios)} problems"
            neither = len(table) - len(ratios)
            notes = [f"Left out: {wording.counted(neither, 'problem')} that neither solves."] if neither else []
            notes += caveats(two, metric)
            plot = plots.log_ratio_plot(ratios, list(table.columns), title, results.order, notes)
            yield Drawing(f"log_ratio_{name}", plot, ratios.rename_axis("problem").reset_index(name="log2_ratio"))


def _profile(
    name: str, runs: pd.DataFrame, metric: str, options: Options, order: list[str], notes: Sequence[str], case: str = ""
) -> Drawing:
    found = costs(runs, metric, options.floor)
    curves = performance_profile(found.table, found.instances["seed"])
    if not curves["fraction"].any():
        return Drawing(name, None, curves, [*found.notes, f"No solved run has {metric_name(metric)} to draw."])
    title = f"Performance profile: {metric_name(metric)}, {counted(found.instances)}{case}"
    notes = [*notes, *band_note(curves)]
    return Drawing(
        name, plots.performance_plot(curves, title, order, [*notes, *found.notes], options.look), curves, found.notes
    )


def data_profiles(
    results: ResultSet, look: Look, tolerances: Sequence[float] = (), charge_derivatives: bool = True
) -> Iterator[Drawing]:
    # A profile of one problem says less than its convergence plot, so it has to be asked for.
    if results.evaluations.empty or (
        results.evaluations["problem"].nunique() == 1 and not (tolerances or results.by_tau)
    ):
        return
    note = (
        "A gradient or a Hessian product costs n evaluations, and a Hessian n(n + 1)/2."
        if charge_derivatives
        else "Derivatives cost nothing."
    )
    for tolerance in tolerances or results.by_tau or DATA_TOLERANCES:
        curves, count = data_profile(results.runs, results.evaluations, tolerance, charge_derivatives)
        title = f"Data profile: tolerance {tolerance:g}, {wording.counted(count, 'recorded problem')}"
        if curves["fraction"].any():
            yield Drawing(
                f"data_{_in_a_name(tolerance)}",
                plots.data_plot(curves, title, results.order, [note, *band_note(curves)], look),
                curves,
            )


def _gaps(f: pd.Series) -> pd.Series:
    """f − the least f. The best point itself needs a place on a log axis."""
    gaps = f - f.min()
    return gaps.clip(lower=gaps[gaps > 0].min() / 10)


def _constrained_history(own: pd.DataFrame, problem: str, order: list[str], notes: list[str]) -> Drawing:
    """f is shown as it is: its least value may be at an infeasible point, which is nothing to converge to."""
    violations = own["violation"].clip(lower=own["violation"][own["violation"] > 0].min() / 10)
    upper, lower = (
        plots.progress_plot(
            own.assign(x=own["iteration"], y=y), f"{problem}: each iteration", "iteration", name, order, False
        )
        for name, y in (("f", own["f"]), ("violation", violations))
    )
    floor = ["A violation of 0 is drawn at the bottom."] if (own["violation"] == 0).any() else []
    plot = replace(upper, below=replace(lower, ybase=10), notes=floor)
    return Drawing(
        f"history_{safe_name(problem)}", plot, own[["solver", "iteration", "f", "grad_norm", "violation"]], notes
    )


def histories(results: ResultSet, problems: Sequence[str] = ()) -> Iterator[Drawing]:
    """f against iteration, and the best f against work, for the first few recorded problems or those named."""
    history, order = results.history, results.order
    recorded = list(history["problem"].unique()) if len(history) else []
    chosen = [choose_problem("recorded problem", name, recorded) for name in problems] or recorded[:MOST_OF_A_KIND]
    notes = []
    if len(chosen) < len(recorded):
        notes.append(f"Histories are drawn for {len(chosen)} of {len(recorded)} problems; --problem picks others.")
    for problem in chosen:
        # A solver that never calls stop.report has only its start on record.
        own = history[(history["problem"] == problem) & np.isfinite(history["f"])]
        own = own.groupby("solver", sort=False).filter(lambda rows: len(rows) > 1)
        if "violation" in own and (own["violation"] > 0).any():
            yield _constrained_history(own, problem, order, notes)
        elif own["f"].nunique() > 1:
            f, gaps = own["f"], _gaps(own["f"])
            # f itself shows it all if it falls towards zero, or if the last steps are as large as the first.
            is_plain = 0 < f.min() <= 100 * gaps.min() or gaps.max() <= 1000 * gaps.min()
            points, label = (
                own.assign(x=own["iteration"], y=f if is_plain else gaps),
                "f" if is_plain else "f − least f found",
            )
            plot = plots.progress_plot(
                points, f"{problem}: f at each iteration", "iteration", label, order, steps=False
            )
            yield Drawing(f"history_{safe_name(problem)}", plot, own[["solver", "iteration", "f", "grad_norm"]], notes)
        own = results.evaluations[results.evaluations["problem"] == problem] if len(results.evaluations) else None
        if own is not None and own["f"].nunique() > 1:
            n = results.runs.loc[results.runs["problem"] == problem, "n"].max()
            points = own.assign(x=work(own, n, True), y=_gaps(own["f"]))
            labels = "evaluations, with derivatives charged as differences", "best f so far − least f found"
            plot = plots.progress_plot(points, f"{problem}: convergence", *labels, order, steps=True)
            data = points[["solver", "x", "f"]].rename(columns={"x": "work"})
            yield Drawing(f"convergence_{safe_name(problem)}", plot, data, notes)


def filter_use(results: ResultSet, most_problems: int) -> Iterator[Drawing]:
    columns = ["problem", "filter_iterations", "max_filter_size"]
    if set(columns) <= set(results.runs):
        runs = results.runs.dropna(subset=columns).sort_values("problem", key=lambda names: names.map(natural_key))
        used = runs[runs[columns[1:]].any(axis=1)].reset_index(drop=True)
        solvers = [solver for solver in results.order if solver in set(used["solver"])]
        notes = []
        if len(solvers) > MOST_OF_A_KIND:
            notes.append(f"Filters are drawn for {MOST_OF_A_KIND} solvers; --solver picks others.")
        for solver in solvers[:MOST_OF_A_KIND]:
            plot = plots.filter_plot(used[used["solver"] == solver], solver, most_problems)
            data = runs.loc[runs["solver"] == solver, columns]
            yield Drawing(f"filter_{safe_name(solver)}", plot, data, [*notes, *plot.notes])
