"""Each kind of figure. `order` lists all the solvers, so that each keeps its look across figures."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from cutebench.report.drawing import USUAL_SIZE, finish, line_style, new_axes, plain_log_labels
from cutebench.report.table import printable

_MARKERS_PER_CURVE = 7
_MOST_BARS = 120


def _size_for(curves: pd.DataFrame) -> tuple[float, float]:
    return (7.5, 5.8) if curves["solver"].nunique() > 7 else USUAL_SIZE


def _step_curves(axes: Axes, curves: pd.DataFrame, column: str, left: float, right: float, order: list[str]) -> list:
    """Draw on a log axis. Returns the legend's entries, from the highest end downwards."""
    entries = []
    for solver, curve in curves.groupby("solver", sort=False):
        index = order.index(str(solver))
        corners, fractions = curve[column].to_numpy().clip(min=left), curve["fraction"].to_numpy()
        # Markers at even distances, staggered between solvers, whatever the number of steps.
        spots = left * (right / left) ** (
            (np.arange(_MARKERS_PER_CURVE) + (index + 0.5) / len(order)) / _MARKERS_PER_CURVE
        )
        x = np.unique(np.concatenate([corners, spots, [right]]))
        y = fractions[np.searchsorted(corners, x, side="right") - 1]
        marked = np.searchsorted(x, spots).tolist()
        (line,) = axes.plot(x, y, drawstyle="steps-post", markevery=marked, **line_style(index))
        entries.append((-y[-1], index, line, str(solver)))
    axes.set(xlim=(left, right), ylim=(-0.01, 1.02))
    return [(line, label) for _, _, line, label in sorted(entries)]


def performance_figure(curves: pd.DataFrame, title: str, order: list[str], notes: Sequence[str]) -> Figure:
    axes = new_axes(
        title,
        "τ: cost relative to the best solver (log₂ scale)",
        "fraction of problems solved within τ",
        _size_for(curves),
    )
    axes.set_xscale("log", base=2)
    axes.xaxis.set_major_formatter(
        FuncFormatter(lambda value, _: f"{value:g}" if value < 1e5 else f"2^{np.log2(value):.0f}")
    )
    right = max(2.0, curves["tau"].to_numpy().max(initial=1.0)) ** 1.06
    return finish(axes, _step_curves(axes, curves, "tau", 1.0, right, order), notes)


def data_figure(curves: pd.DataFrame, title: str, order: list[str], notes: Sequence[str]) -> Figure:
    axes = new_axes(title, "budget, in units of n + 1 evaluations", "fraction of problems", _size_for(curves))
    axes.set_xscale("log")
    plain_log_labels(axes.xaxis)
    budgets = curves["budget"].to_numpy()
    left, right = budgets[budgets > 0].min(initial=1.0) / 1.5, budgets.max(initial=10.0) * 1.5
    return finish(axes, _step_curves(axes, curves, "budget", left, right, order), notes)


def progress_figure(
    points: pd.DataFrame, title: str, xlabel: str, ylabel: str, order: list[str], steps: bool
) -> Figure:
    """`points` has the columns solver, x and y. Steps are for a best value so far, against a log axis of work."""
    axes, entries = new_axes(title, xlabel, ylabel), []
    points = points[np.isfinite(points["y"])]
    for solver, curve in points.groupby("solver", sort=False):
        style = line_style(order.index(str(solver)))
        style["drawstyle"] = "steps-post" if steps else "default"
        (line,) = axes.plot(curve["x"], curve["y"], markevery=max(1, len(curve) // _MARKERS_PER_CURVE), **style)
        entries.append((line, str(solver)))
    if len(points) and (points["y"] >= 0).all() and points["y"].max() > 100 * points["y"].min():
        axes.set_yscale("log")
        plain_log_labels(axes.yaxis)
    if steps:
        axes.set_xscale("log")
        plain_log_labels(axes.xaxis)
    else:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return finish(axes, entries)


def filter_figure(runs: pd.DataFrame, solver: str) -> Figure:
    notes = [f"The {_MOST_BARS} problems with the most filter iterations."] * (len(runs) > _MOST_BARS)
    runs = runs.nlargest(_MOST_BARS, "filter_iterations").sort_index()
    axes = new_axes(f"Filter use by {solver}", "", "count", (max(6.0, 0.19 * len(runs)), 3.6))
    positions = np.arange(len(runs))
    iterations = axes.bar(positions - 0.2, runs["filter_iterations"], 0.4, color="#0072B2")
    sizes = axes.bar(positions + 0.2, runs["max_filter_size"], 0.4, color="#F5C766", edgecolor="black", linewidth=0.4)
    axes.set_yscale("symlog", linthresh=1, linscale=0.4)
    plain_log_labels(axes.yaxis)
    axes.set_xticks(positions, [printable(label) for label in runs["problem"]], rotation=90, fontsize=7.5)
    axes.set(xlim=(-0.8, len(runs) - 0.2), ylim=(0, max(10.0, 1.5 * runs["filter_iterations"].max())))
    axes.grid(False, axis="x")
    return finish(axes, [(iterations, "filter iterations"), (sizes, "largest filter")], notes)
