"""What `cutebench table` writes, in each format."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from cutebench.analysis.costs import chosen_metrics, costs, metric_name
from cutebench.analysis.summaries import outcomes
from cutebench.errors import InputError
from cutebench.report.conclusion import as_paragraph, conclusion
from cutebench.report.options import Options
from cutebench.report.saved import Saved
from cutebench.report.standings import all_standings, leading
from cutebench.report.tables.markup import as_latex, as_markdown, latex_document, latex_text, markdown_paragraph
from cutebench.report.tables.runs import frame_csv, problem_tables, runs_csv
from cutebench.report.tables.summaries import summary_tables
from cutebench.report.tables.table import Table
from cutebench.report.tables.text import as_text
from cutebench.store.imported.headings import is_time
from cutebench.store.imported.perprof import write_perprof
from cutebench.store.result_set import ResultSet
from cutebench.terminal import wrapped

RENDERERS: dict[str, Callable[[Table], str]] = {"text": as_text, "markdown": as_markdown, "latex": as_latex}
_PARAGRAPHS: dict[str, Callable[[str], str]] = {
    "text": partial(wrapped, hanging=""),
    "markdown": markdown_paragraph,
    "latex": latex_text,
}


def tables(sets: list[ResultSet], options: Options, form: str, summary_only: bool, standalone: bool) -> str:
    if form == "csv":
        if len(sets) > 1:
            raise InputError(f"CSV holds one result set, and there are {len(sets)}. Name one, or add --merge")
        runs = sets[0].runs
        return frame_csv(outcomes(runs).reset_index()) if summary_only else runs_csv(runs, options)
    parts = []
    for results in sets:
        found = [] if summary_only else problem_tables(results.runs, options)
        standings = all_standings(results.runs, options)
        if summary_only:
            text = as_paragraph(conclusion(results, leading(standings, options), options))
            parts.append(_PARAGRAPHS[form](f"{results.name}: {text}" if len(sets) > 1 else text) + "\n")
        for table in found + summary_tables(results, options, standings):
            titled = replace(table, title=f"{results.name}. {table.title}") if len(sets) > 1 else table
            parts.append(RENDERERS[form](titled))
    text = "\n".join(parts)
    return latex_document(text) if standalone and form == "latex" else text


def perprof_files(results: ResultSet, options: Options, folder: Path) -> Saved:
    metrics = chosen_metrics(results.runs, options.metrics)
    if len(options.metrics) > 1:
        raise InputError("perprof's format holds one cost. Give --metric once")
    found = costs(results.runs, next(filter(is_time, metrics), metrics[0]), options.floor)
    paths = write_perprof(found.table, folder)
    return Saved(
        folder, paths, [path.stem for path in paths], [f"The cost is {metric_name(found.metric)}.", *found.notes]
    )
