"""The commands that read results."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from functools import partial, wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import click

from cutebench.cli.options import PATH, POSITIVE, HelpSection, SectionedCommand, expanded, option
from cutebench.common.arguments import MEANINGS
from cutebench.common.notes import is_warning
from cutebench.common.stopping_tests import STOPPING_TESTS
from cutebench.common.terminal import for_stderr, printable, say
from cutebench.errors import InputError

if TYPE_CHECKING:
    from cutebench.report.figures.kinds import FigureKeywords
    from cutebench.report.options import MeanKeywords
    from cutebench.report.results import Results

_FRACTION = click.FloatRange(0, 1, min_open=True, max_open=True)
_tables = partial(option, section=HelpSection.TABLES)
_figures = partial(option, section=HelpSection.FIGURES)
_style = partial(option, section=HelpSection.STYLE)
_means = partial(option, section=HelpSection.MEANS)
_judging = partial(option, section=HelpSection.JUDGING)
_reading = partial(option, section=HelpSection.READING)

_metric = option("--metric", multiple=True, metavar="COST")
_solvers = option("--solver", "solvers", multiple=True, metavar="LABEL", help="Keep only this solver.")
_shift = _means("--shift", type=click.FloatRange(min=0), metavar="COST")
_failure_cost = _means("--failure-cost", type=POSITIVE, metavar="COST")
_tie_band = _means("--tie-band", type=click.FloatRange(0, 1), default=0.05, show_default=True, metavar="SHARE")
# Each is named for an argument of `Results` or of its `select`.
_RESULTS_OPTIONS = [
    _solvers,
    option("--problems", multiple=True, metavar="NAMES", help="Keep only these: a list like HS*,BARD, or a file."),
    option("--where", multiple=True, metavar="CONDITION"),
    option("--merge", is_flag=True, help="Compare all the result sets as one."),
    _style("--rename", multiple=True, metavar="LABEL=NAME", help="Show a solver under another name."),
    _style("--math", is_flag=True),
    _means("--floor", type=POSITIVE, metavar="COST"),
    _judging("--test", type=click.Choice(list(STOPPING_TESTS), False), metavar="NAME"),
    _judging("--gtol", type=POSITIVE, metavar="TOL"),
    _judging("--ctol", type=POSITIVE, metavar="TOL"),
    _judging("--tau", multiple=True, type=_FRACTION, metavar="TOL"),
    _judging("--rtol", type=_FRACTION, metavar="TOL"),
    _judging("--same-value", is_flag=True),
    _reading("--column", "columns", multiple=True, metavar="OURS=THEIRS", help="Read their column as ours."),
    _reading("--success", multiple=True, metavar="VALUE"),
    _reading("--failed-from", multiple=True, metavar="COST", help="In their table, this cost or more is a failure."),
    _reading("--layout", metavar="NAME"),
    _reading("--table", multiple=True, metavar="NAME"),
    _reading("--decimal", type=click.Choice([".", ","])),
    _reading("--encoding", metavar="NAME"),
]


def _reads_results(command: Callable[..., None]) -> Callable[..., None]:
    """Add PATH and `_RESULTS_OPTIONS` to a command, which gets in their place a function that reads the results."""

    @wraps(command)
    def with_reader(paths: tuple[Path, ...], **given: Any) -> None:
        from cutebench.report.results import Results

        keywords = {name: given.pop(name) for name in names}
        keywords["problems"] = keywords["problems"] or None
        command(partial(Results, expanded(paths), **keywords), **given)

    for add_option in reversed(_RESULTS_OPTIONS):
        add_option(with_reader)
    names = [parameter.name for parameter in vars(with_reader)["__click_params__"]]
    return click.argument("paths", nargs=-1, required=True, type=PATH, metavar="PATH...")(with_reader)


def _format(*formats: str) -> Callable[[Any], Any]:
    choice = click.Choice(formats, case_sensitive=False)
    return option("--format", "form", type=choice, default="text", show_default=True, help="The form of the output.")


def _print_notes(notes: Iterable[str]) -> None:
    for note in notes:
        click.echo(for_stderr(printable(note if is_warning(note) else f"Note: {note}")), err=True)


@click.command(cls=SectionedCommand)
@_metric
@option("--out", type=PATH, metavar="DIR", help="By default it is figures/ beside the results.")
@option("--format", "formats", default="png,pdf", show_default=True, metavar="NAMES")
@_figures("--pairwise", is_flag=True)
@_figures("--log-ratio", is_flag=True)
@_figures("--against", multiple=True, metavar="n|PARAMETER")
@_figures("--problem", "histories", multiple=True, metavar="LABEL")
@_figures("--history", multiple=True, metavar="NAMES")
@_figures("--data-tolerance", "data_tolerances", multiple=True, type=POSITIVE, metavar="TOL")
@_figures("--free-derivatives", is_flag=True)
@_style("--size", metavar="SIZE")
@_style("--title/--no-title", default=True)
@_style("--notes/--no-notes", default=True)
@_style("--legend", type=click.Choice(["inside", "outside", "none"], False), metavar="PLACE")
@_style("--min-tau", type=float, default=1.0)
@_style("--max-tau", type=float)
@_style("--linear", is_flag=True)
@_style("--style", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@_shift
@_reads_results
def profile(
    read: Callable[..., Results],
    metric: tuple[str, ...],
    out: Path | None,
    formats: str,
    **keywords: Unpack[FigureKeywords],
) -> None:
    """Draw performance profiles and the other figures.

    PATH is a folder with experiments under it, a file with a table of results, or perprof-py files.
    """
    results = read()
    for one, saved in zip(results.each(), results.save_figures(out, metric, formats=formats, **keywords), strict=True):
        say(f"{saved.folder}: {', '.join(saved.names) or 'nothing to draw'}")
        _print_notes([*one.notes, *saved.notes])


@click.command(cls=SectionedCommand)
@_metric
@option("--summary", is_flag=True)
@option("--full", is_flag=True)
@_format("text", "markdown", "latex", "csv", "perprof")
@option("--out", type=PATH, help="A file, or for perprof a folder.  [default: print, or perprof/ beside the results]")
@_tables("--only", metavar="TABLE")
@_tables("--columns", "cells", multiple=True, metavar="CELLS", help=MEANINGS["columns"])
@_tables("--by", metavar="CLASS")
@_style("--label", metavar="KEY")
@_style("--standalone", is_flag=True)
@_shift
@_failure_cost
@_tie_band
@_reads_results
def table(
    read: Callable[..., Results],
    metric: tuple[str, ...],
    summary: bool,
    full: bool,
    form: str,
    out: Path | None,
    only: str | None,
    cells: tuple[str, ...],
    by: str | None,
    label: str | None,
    standalone: bool,
    **means: Unpack[MeanKeywords],
) -> None:
    """Print per-problem and summary tables."""
    results = read(histories=False)
    _print_notes(results.notes)
    if form == "perprof":
        if cells or only or by or label:
            raise InputError("perprof's format has the runs alone, without --only, --columns, --by or --label")
        for saved in results.save_perprof(out, metric):
            _print_notes(saved.notes)
            click.echo("\n".join(map(str, saved.paths)))
        return
    text = results.tables(
        metric,
        format=form,
        summary=summary,
        full=full,
        only=only,
        columns=cells,
        by=by,
        label=label or "",
        standalone=standalone,
        out=out,
        **means,
    )
    click.echo(text if out is None else f"Wrote {out}\n", nl=False)


@click.command(cls=SectionedCommand)
@_metric
@option("--out", type=PATH, help="A file ending in .html, or a folder.  [default: report.html beside the results]")
@_shift
@_failure_cost
@_tie_band
@_reads_results
def report(
    read: Callable[..., Results], metric: tuple[str, ...], out: Path | None, **means: Unpack[MeanKeywords]
) -> None:
    """Write a self-contained HTML report of each experiment, and an index of a folder of them."""
    results = read()
    saved = results.report(out, metric, **means)
    click.echo("\n".join(f"Wrote {path}" for path in saved.paths))
    _print_notes([*results.notes, *saved.notes])


@click.command(cls=SectionedCommand)
@_format("text", "markdown", "latex")
@option("--bib", type=PATH, metavar="FILE")
@option("--out", type=PATH, metavar="FILE", help="By default the paragraph is printed.")
@click.option("--metric", multiple=True, hidden=True)  # only to say why it is refused
@_reads_results
def describe(
    read: Callable[..., Results], form: str, bib: Path | None, out: Path | None, metric: tuple[str, ...]
) -> None:
    """Write the paragraph on the set-up, with its references."""
    if metric:
        raise InputError("the paragraph has the experiment's own `costs`, and takes no --metric")
    results = read(histories=False)
    text = results.describe(form, bib=bib, out=out)
    click.echo(text if out is None else f"Wrote {' and '.join(str(path) for path in (out, bib) if path)}\n", nl=False)
    _print_notes(results.notes)


@click.command()
@click.argument("new", type=PATH)
@click.argument("old", type=PATH)
@_solvers
@click.option(
    "--max-rise",
    type=click.FloatRange(1, 1e9),
    default=1.2,
    show_default=True,
    metavar="FACTOR",
    help="By which the geometric mean of a count may rise.",
)
@click.option("--time", "times", is_flag=True, help="Judge CPU times too, within their noise.")
@_format("text", "markdown")
def compare(new: Path, old: Path, solvers: tuple[str, ...], max_rise: float, times: bool, form: str) -> None:
    """Compare two result sets; exit 1 on a regression.

    Folders that hold several experiments are matched by name. Under seeds, paired tests judge the totals.
    """
    from cutebench.report.comparison import CompareOptions, comparison_text

    if math.isnan(max_rise):
        raise InputError("--max-rise must be a number")
    text, regressions = comparison_text(new, old, CompareOptions(solvers, max_rise, times, form))
    click.echo(text, nl=False)
    raise SystemExit(1 if regressions else 0)


COMMANDS = (profile, table, describe, report, compare)
