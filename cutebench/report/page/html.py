"""One HTML page that holds everything and needs no network."""

import base64
import json
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from cutebench import __version__
from cutebench.analysis import summaries
from cutebench.analysis.costs import chosen_metrics, counted, instances, is_time
from cutebench.analysis.flags import flags
from cutebench.known.names import natural_key
from cutebench.report.figures import gallery
from cutebench.report.figures.drawing import figure_of, rendered, styled
from cutebench.report.figures.look import Look
from cutebench.report.options import Options
from cutebench.report.reproduction import Reproduction
from cutebench.report.tables.summaries import summary_tables
from cutebench.report.tables.table import Best, Table
from cutebench.store.schema import BY_DECREASE, OPTIMUM, UNSEEDED
from cutebench.store.sources import ResultSet

_MOST_FAILURES = 1000
_MOST_PAIRED_SOLVERS = 4
_MOST_FILTER_PROBLEMS = 30  # more would widen the figure, which the page then shrinks
_HIDDEN = (
    *("solved", "x", "recorded", "run_id", "version", "libraries", "processor", "host", "message"),
    *("f0", "gtol", "max_eigenvalue", OPTIMUM, UNSEEDED, BY_DECREASE),
)
_RESIDUALS = ("grad_norm", "violation", "min_eigenvalue")
_FIRST = (
    "problem",
    "solver",
    "status",
    "f",
    "grad_norm",
    "violation",
    "flags",
    "cpu_time",
    "iterations",
    "nfev",
    "ngev",
)


def report_html(results: ResultSet, options: Options) -> str:
    runs = results.runs
    leaders = summaries.outcomes(runs)["solved"].nlargest(_MOST_PAIRED_SOLVERS).index.tolist()
    first_metric = replace(options, metrics=chosen_metrics(runs, options.metrics)[:1])
    with styled(options.look):
        galleries = {
            "Performance profiles": _images(gallery.performance_profiles(results, options)),
            "Pairwise profiles of the most robust solvers": _images(
                gallery.pairwise_profiles(results, first_metric, leaders) if len(leaders) > 2 else iter(())
            ),
            "Log-ratio profiles": _images(
                gallery.log_ratio_profiles(results, options) if len(leaders) == 2 else iter(())
            ),
            "Data profiles": _images(gallery.data_profiles(results, options.look)),
            "Histories": _images(gallery.histories(results)),
            "Filters": _images(gallery.filter_use(results, _MOST_FILTER_PROBLEMS)),
        }
    failures = runs[~runs["solved"]].reindex(columns=["problem", "solver", "status", "message"]).fillna("")
    failures = failures.sort_values("problem", key=lambda names: names.map(natural_key), kind="stable")
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True, trim_blocks=True
    )
    environment.tests["best"] = lambda cell: isinstance(cell, Best)
    return environment.get_template("report.html.jinja").render(
        name=results.name,
        version=__version__,
        problems=counted(instances(runs)),
        solver_count=runs["solver"].nunique(),
        notes=options.applied_to(results).notes,
        summary=summary_tables(runs, options),
        galleries={title: images for title, images in galleries.items() if images},
        reproduction=Reproduction.of(results),
        runs=_run_data(runs),
        failures=failures.head(_MOST_FAILURES).to_dict("records"),
        failure_count=len(failures),
        provenance=[_provenance(description, runs) for description in results.descriptions],
    )


def _images(drawings: Iterator[gallery.Drawing]) -> list[tuple[str, str]]:
    plots, look = [drawing.plot for drawing in drawings if drawing.plot], Look()
    return [(plot.title, base64.b64encode(rendered(figure_of(plot, look), "svg", look)).decode()) for plot in plots]


def _run_data(runs: pd.DataFrame) -> dict[str, Any]:
    shown = runs.drop(columns=[name for name in _HIDDEN if name in runs]).dropna(axis=1, how="all")
    shown = shown.drop(
        columns=[name for name in shown.select_dtypes("number") if name != "f" and not shown[name].any()]
    )
    shown = shown.assign(flags=flags(runs)).sort_values(
        "problem", key=lambda names: names.map(natural_key), kind="stable"
    )
    first = [name for name in _FIRST if name in shown]
    shown = shown[[*first, *shown.columns.difference(first, sort=False)]]
    for name in shown.select_dtypes("float"):
        digits = 7 if name == "f" else 3 if is_time(name) or name in _RESIDUALS else 17
        shown[name] = shown[name].map(f"{{:.{digits}g}}".format).astype(float)
    cells = shown.astype(object).where(shown.notna(), None).to_numpy().tolist()
    # JSON has no infinity, so anything but a finite number travels as text.
    rows = [
        [c if c is None or (isinstance(c, int | float) and abs(c) < float("inf")) else str(c) for c in row]
        for row in cells
    ]
    return {"columns": list(shown.columns), "rows": rows}


def _provenance(description: dict[str, Any], runs: pd.DataFrame) -> Table:
    def listed(mapping: dict[str, Any]) -> str:
        return ", ".join(
            f"{key}: {value if isinstance(value, str) else json.dumps(value)}" for key, value in mapping.items()
        )

    rows = [
        [key, listed(description.get(key, {}))]
        for key in ("stop", "limits", "perturb", "machine", "versions")
        if key in description
    ]
    rows += [
        [key, str(description.get(key, ""))]
        for key in ("created", "repeats", "seeds", "derivatives", "format_version")
        if key in description
    ]
    rows += [[f"{name}s", ", ".join(runs[name].dropna().unique())] for name in ("backend", "host") if name in runs]
    rows += [[solver["label"], f"{solver['name']} {listed(solver['params'])}"] for solver in description["solvers"]]
    return Table(description.get("name", ""), ["item", "value"], rows, text_columns=2)
