"""The commands that read results."""

import itertools
import math
from collections.abc import Callable, Iterable
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any

import click

from cutebench.errors import InputError, choose
from cutebench.terminal import complaint, printable, say

_POSITIVE = click.FloatRange(min=0, min_open=True)
_FRACTION = click.FloatRange(0, 1, min_open=True, max_open=True)
_PATH = click.Path(path_type=Path)


def _reads_results(command: Callable[..., None]) -> Callable[..., None]:
    decorators = [
        click.argument("paths", nargs=-1, required=True, type=_PATH, metavar="PATH..."),
        click.option("--metric", "metrics", multiple=True, help="A cost column, such as nfev or cpu_time; repeatable."),
        click.option("--solver", "solvers", multiple=True, metavar="LABEL", help="Only this solver; repeatable."),
        click.option("--merge", is_flag=True, help="Compare all the result sets as one."),
        click.option("--same-value", is_flag=True, help="Leave out problems solved at different values of f."),
        click.option("--floor", type=_POSITIVE, help="Least cost.  [default: half the least positive one]"),
        click.option("--gtol", type=_POSITIVE, help="Judge the stored final points again at this tolerance."),
        click.option("--ctol", type=_POSITIVE, help="The same, for the violation."),
        click.option(
            "--test", type=click.Choice(["first_order", "decrease"], False), help="[default: the experiment's]"
        ),
        click.option("--tau", "taus", multiple=True, type=_FRACTION, help="Of the test `decrease`; repeatable."),
        click.option(
            "--problems",
            "subset",
            multiple=True,
            metavar="NAMES",
            help="Only these: patterns with commas between, or a file of names.",
        ),
        click.option("--rename", multiple=True, metavar="LABEL=NAME", help="Show a solver under another name."),
        click.option("--column", "columns", multiple=True, metavar="OURS=THEIRS", help="Read their column as ours."),
        click.option("--where", multiple=True, metavar="COLUMN=VALUE", help="Only these rows; repeatable."),
        click.option("--success", multiple=True, metavar="VALUE", help="The status that means solved; repeatable."),
        click.option(
            "--decimal", type=click.Choice([".", ","]), help="The decimal mark of a CSV file, if it is ambiguous."
        ),
        click.option("--encoding", help="The encoding of a CSV file that is not Unicode."),
    ]
    for decorator in reversed(decorators):
        command = decorator(command)
    return command


_shift = click.option("--shift", type=click.FloatRange(min=0), help="Add this to each cost in means.  [default: 0]")
_failure_cost = click.option(
    "--failure-cost",
    type=_POSITIVE,
    metavar="COST",
    help="Rank by the mean cost, with each failure at this one, as in Mittelmann's tables.",
)
_tie_band = click.option(
    "--tie-band", type=click.FloatRange(0, 1), default=0.05, show_default=True, help="Costs this close tie."
)


def _load(given: dict[str, Any], for_figures: bool = True) -> tuple[list[Any], Any]:
    """The result sets and the options of analysis, from the options of `_reads_results`."""
    from cutebench.report import narrowing
    from cutebench.report.options import Options
    from cutebench.store.imported.layout import Reading
    from cutebench.store.sources import Need, read_sources

    def taken(*keys: str) -> list[Any]:
        return [given.pop(key) for key in keys]

    reading = Reading(*taken("columns", "where", "success", "decimal", "encoding"))
    test, taus = taken("test", "taus")
    if given["gtol"] or given["ctol"] or test == "first_order":
        if test == "decrease" or taus:
            raise InputError("--gtol and --ctol belong to the first-order test, and --tau to `decrease`. Choose one")
        test = "first_order"
    judge = partial(narrowing.at_tolerances, gtol=given.pop("gtol"), ctol=given.pop("ctol"))
    need = Need.FIGURES if for_figures else Need.COSTS
    sets = read_sources(given.pop("paths"), given.pop("merge"), given.pop("solvers"), reading, judge, need)
    sets = narrowing.renamed(narrowing.on_problems(sets, given.pop("subset")), given.pop("rename"))
    sets = [narrowing.by_test(results, test, taus) for results in sets]
    return sets, Options(**given)


def _note(notes: Iterable[str]) -> None:
    for note in notes:
        click.echo(complaint(printable(note if note.startswith("Warning") else f"Note: {note}")), err=True)


def _destinations(sets: list[Any], out: Path | None, default: str) -> list[Path]:
    """A folder for each set. Sets that would share one each get their own inside it."""
    from cutebench.store.sources import distinct_names
    from cutebench.writing import safe_name

    folders = [out or results.folder / default for results in sets]
    names = distinct_names(sets)
    return [f / safe_name(name) if folders.count(f) > 1 else f for f, name in zip(folders, names, strict=True)]


@click.command()
@_reads_results
@click.option("--out", type=_PATH, metavar="DIR", help="[default: figures/ beside the results]")
@click.option(
    "--format",
    "formats",
    default="png,pdf",
    show_default=True,
    help="Any of png, pdf, svg and pgfplots. CSV is always written.",
)
@click.option("--pairwise", is_flag=True, help="Also draw every pair of solvers alone.")
@click.option("--log-ratio", is_flag=True, help="Also draw each pair's log-ratio profile, as two solvers get anyway.")
@click.option("--size", help="one-column, two-column, or inches such as 5x3.")
@click.option("--title/--no-title", default=True)
@click.option("--notes/--no-notes", default=True, help="Below the figure. They are printed either way.")
@click.option("--legend", type=click.Choice(["inside", "outside", "none"], False), help="[default: inside if narrow]")
@click.option("--min-tau", type=float, default=1.0)
@click.option("--max-tau", type=float)
@click.option("--linear", is_flag=True, help="A linear axis for τ and for budgets.")
@click.option("--style", type=click.Path(exists=True, dir_okay=False, path_type=Path), help="A Matplotlib style file.")
@click.option("--problem", "problems", multiple=True, metavar="LABEL", help="Draw this problem's history; repeatable.")
@click.option(
    "--data-tolerance", "tolerances", multiple=True, type=_POSITIVE, help="Of data profiles.  [default: 1e-3 and 1e-7]"
)
@click.option("--free-derivatives", is_flag=True, help="Data profiles count evaluations of f alone.")
def profile(
    out: Path | None,
    formats: str,
    pairwise: bool,
    log_ratio: bool,
    problems: tuple[str, ...],
    tolerances: tuple[float, ...],
    free_derivatives: bool,
    **given: Any,
) -> None:
    """Draw performance profiles and the other figures.

    PATH is a folder with experiments under it, a Parquet or CSV file, or perprof-py files.
    """
    from cutebench.report.figures import gallery, saving
    from cutebench.report.figures.drawing import FORMATS
    from cutebench.report.figures.look import Look

    look = Look(**{field.name: given.pop(field.name) for field in fields(Look)})
    kinds = [choose("format", kind.strip(), (*FORMATS, "pgfplots", "csv")) for kind in formats.split(",")]
    drawn = [kind for kind in kinds if kind != "csv"]
    sets, options = _load(given | {"look": look})
    for results, folder in zip(sets, _destinations(sets, out, "figures"), strict=True):
        drawings = [gallery.performance_profiles(results, options)]
        drawings += [gallery.profiles_at_other_tolerances(results, options, with_first=not drawn)]
        drawings += [gallery.pairwise_profiles(results, options)] * pairwise
        drawings += [gallery.log_ratio_profiles(results, options)] * (
            log_ratio or results.runs["solver"].nunique() == 2
        )
        # Naming metrics asks for those profiles alone.
        drawings += [gallery.data_profiles(results, look, tolerances, not free_derivatives)] * bool(
            tolerances or given["taus"] or not options.metrics
        )
        drawings += [gallery.histories(results, problems)] * bool(problems or not options.metrics)
        drawings += [gallery.filter_use(results, look.most_names)] * (not options.metrics)
        names, notes = saving.write(itertools.chain(*drawings), folder, drawn, look)
        say(f"{folder}: {', '.join(names) or 'nothing to draw'}")
        _note([*results.notes, *notes])


@click.command()
@_reads_results
@click.option(
    "--format",
    "form",
    type=click.Choice(["text", "markdown", "latex", "csv", "perprof"], False),
    default="text",
    show_default=True,
)
@click.option(
    "--out", type=_PATH, help="A file, or for perprof a folder.  [default: print, or perprof/ beside the results]"
)
@click.option("--summary", is_flag=True, help="Leave out the rows of single problems.")
@click.option("--standalone", is_flag=True, help="Make LaTeX a whole document.")
@_shift
@_failure_cost
@_tie_band
def table(form: str, out: Path | None, summary: bool, standalone: bool, **given: Any) -> None:
    """Print per-problem and summary tables."""
    from cutebench.report.tables import export

    sets, options = _load(given, for_figures=False)
    _note(note for results in sets for note in results.notes)
    if form == "perprof":
        for results, folder in zip(sets, _destinations(sets, out, "perprof"), strict=True):
            paths, notes = export.perprof_files(results, options, folder)
            _note(notes)
            click.echo("\n".join(map(str, paths)))
        return
    text = export.tables(sets, options, form, summary, standalone)
    if out is None:
        click.echo(text, nl=False)
    else:
        _write(out, text)


def _write(path: Path, text: str) -> None:
    if path.resolve() in map(Path.resolve, click.get_current_context().params["paths"]):
        raise InputError(f"{path} is one of the inputs, and was left as it is. Choose another --out")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    click.echo(f"Wrote {path}")


@click.command()
@_reads_results
@click.option(
    "--out", type=_PATH, help="A file ending in .html, or a folder.  [default: report.html beside the results]"
)
@_shift
@_failure_cost
@_tie_band
def report(out: Path | None, **given: Any) -> None:
    """Write a self-contained HTML report of each experiment, and an index of a folder of them."""
    from cutebench.report.page import html, index

    parents = [path for path in given["paths"] if path.is_dir() and not given["merge"]]
    sets, options = _load(given)
    if out is not None and out.suffix.lower() in (".html", ".htm"):
        if len(sets) > 1:
            raise InputError(f"there are {len(sets)} result sets for one file. Add --merge, or give --out a folder")
        paths, indexes = [out], {}
    else:
        paths = [folder / "report.html" for folder in _destinations(sets, out, ".")]
        indexes = index.places(sets, parents, out)
    summaries = []
    for results, path in zip(sets, paths, strict=True):
        text, summary = html.report(results, options)
        summaries.append(summary)
        _write(path, text)
        _note(results.notes)
    for path, names in indexes.items():
        if index.may_be_replaced(path):
            _write(path, index.index_html(path.parent, [(paths[k], name, summaries[k]) for k, name in names.items()]))
        else:
            _note([f"{path} is not cutebench's, so it was left as it is and there is no index."])


@click.command()
@click.argument("new", type=_PATH)
@click.argument("old", type=_PATH)
@click.option("--solver", "solvers", multiple=True, metavar="LABEL", help="Only this solver; repeatable.")
@click.option(
    "--max-rise",
    type=click.FloatRange(1, 1e9),
    default=1.2,
    show_default=True,
    metavar="FACTOR",
    help="By which the geometric mean of a count may rise.",
)
@click.option("--time", "times", is_flag=True, help="Judge CPU times too, within their noise.")
@click.option("--format", "form", type=click.Choice(["text", "markdown"], False), default="text", show_default=True)
def compare(new: Path, old: Path, **how: Any) -> None:
    """Compare two result sets; exit 1 on a regression.

    Folders that hold several experiments are matched by name.
    """
    from cutebench.report.comparison import Comparing, comparison_text

    if math.isnan(how["max_rise"]):
        raise InputError("--max-rise must be a number")
    text, regressions = comparison_text(new, old, Comparing(**how))
    click.echo(text, nl=False)
    raise SystemExit(1 if regressions else 0)


COMMANDS = (profile, table, report, compare)
