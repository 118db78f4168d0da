"""The one way from stored runs to figures, tables, the conclusion and the report. The commands call it too."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import pandas as pd

from cutebench.analysis.costs import chosen_metrics, problem_names
from cutebench.analysis.summaries import TIE_BAND
from cutebench.errors import InputError, choose, unknown
from cutebench.report import conclusion, writing_out
from cutebench.report.figures import kinds
from cutebench.report.figures.gallery import Drawing
from cutebench.report.figures.look import Look
from cutebench.report.options import Options
from cutebench.report.saved import Saved
from cutebench.report.selection import Selection, Step, as_numbers, as_texts
from cutebench.report.standings import Standings, all_standings, leading
from cutebench.report.tables import export, summaries
from cutebench.report.tables.runs import whole_table
from cutebench.report.tables.table import Table, as_html, in_a_notebook
from cutebench.store.columns import Presence, names_that_are
from cutebench.store.imported.reading import Reading
from cutebench.store.result_set import ResultSet
from cutebench.store.sources import Need, Source
from cutebench.terminal import wrapped
from cutebench.wording import listed

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Texts = str | Sequence[str] | None
Place = str | os.PathLike[str]
_TABLE_FORMATS = ("text", "markdown", "latex", "csv")


class Results:
    """Runs to analyse: those of an experiment, or a table of another person's.

    A `Results` never changes. `select` gives another with fewer runs or other verdicts, and every figure, table and
    report of that one obeys the choice. In a notebook it shows its conclusion and its ranking.

    Parameters
    ----------
    source
        A results folder, a file of results, or a DataFrame. A list of those is merged.
    merge
        Whether to compare all that `source` holds as one. By default a list is merged and the experiments in a folder
        are not. Unmerged ones are taken one by one by `each`, and together by the methods that write files.
    columns
        For another person's table: a mapping from our name for a column to theirs.
    success
        For such a table: the statuses that mean solved.
    failed_from
        A cost from which on a run counts as failed, or a mapping from a column to that cost.
    layout
        What the columns beside `problem` stand for, where that is unclear: "solvers", "costs", "solver_cost" or
        "cost_solver".
    table
        The sheets or tables to read, by name or number, where the file has several.
    decimal
        "." or ",", where the file does not show which is its decimal mark.
    encoding
        That of a text file which is not Unicode.
    histories
        Whether to read the recorded iterations, which only figures and the report need.
    **selection
        Any argument of `select`.

    Examples
    --------
    >>> results = Results("results/mine").select(where="n>=10")
    >>> results.profile("nfev").savefig("profile.pdf")
    >>> print(results.ranking("nfev").to_latex())
    """

    def __init__(
        self,
        source: Source | Sequence[Source],
        *,
        merge: bool | None = None,
        columns: Mapping[str, str] | Texts = None,
        success: Any = None,
        failed_from: float | Mapping[str, float] | Texts = None,
        layout: str | None = None,
        table: int | Texts = None,
        decimal: str | None = None,
        encoding: str | None = None,
        histories: bool = True,
        **selection: Any,
    ) -> None:
        is_list = isinstance(source, list | tuple)
        reading = Reading(
            columns=as_texts(columns),
            where=as_texts(selection.pop("where", None)),  # it may have to choose among another person's rows
            success=as_texts(success),
            decimal=decimal,
            encoding=encoding,
            failed_from=as_texts(failed_from),
            layout=layout,
            tables=as_texts(table),
        )
        given: Any = source if is_list else [source]
        self._inputs = [Path(each) for each in given if isinstance(each, str | os.PathLike)]
        need = Need.FIGURES if histories else Need.COSTS
        self._selection = Selection.read(given, reading, need, is_list if merge is None else merge)
        self._floor: float | None = None
        self._sets: list[ResultSet] = []
        vars(self).update(vars(self.select(**selection)))

    def select(
        self,
        *,
        solvers: Texts = None,
        problems: Place | Texts = None,
        where: Mapping[str, Any] | Texts = None,
        rename: Mapping[str, str] | Texts = None,
        same_value: bool | None = None,
        gtol: float | None = None,
        ctol: float | None = None,
        test: str | None = None,
        tau: float | Sequence[float] | None = None,
        floor: float | None = None,
    ) -> Self:
        """Return these results with fewer runs, other names or other verdicts.

        Parameters
        ----------
        solvers
            The labels of the solvers to keep.
        problems
            The problems to keep: names, patterns such as "HS*", or a file with a name on each line.
        where
            Conditions on the stored columns, such as "n>=10" or "backend=sif". A run must meet them all, but of
            several equalities for one column any will do.
        rename
            A mapping from a solver's label to the name to show.
        same_value
            Whether to leave out the problems that solvers solved at different values of f.
        gtol, ctol
            Judge the stored final points again, at these tolerances for the gradient and the violation.
        test
            "first_order" or "decrease". By default it is the experiment's.
        tau
            The tolerance of the test `decrease`, or several. Tables use the first.
        floor
            The least cost. By default it is half the least positive one.
        """
        taus, judging = as_numbers(tau, "tau"), self._selection.judging
        if test == "decrease" or taus:  # a choice of test replaces an earlier one
            judging = replace(judging, test=None, gtol=None, ctol=None)
        if test == "first_order" or gtol or ctol:
            judging = replace(judging, test=None, taus=())
        changes: dict[str, Any] = {
            "same_value": same_value,
            "gtol": gtol,
            "ctol": ctol,
            "test": test,
            "taus": taus or None,
        }
        judging = replace(judging, **{name: value for name, value in changes.items() if value is not None})
        step = Step(as_texts(solvers), as_texts(problems), as_texts(where), as_texts(rename))
        other = self._copy()
        other._selection = replace(self._selection, steps=(*self._selection.steps, step), judging=judging)
        other._floor, other._sets = Options(floor=floor or self._floor).floor, other._selection.sets
        return other

    def each(self) -> Iterator[Self]:
        """Yield the results of each experiment, where a folder of several was named and they were not merged."""
        for results in self._sets:
            one = self._copy()
            one._sets, one._selection = [results], self._selection.of_one(results)
            yield one

    def _copy(self) -> Self:
        other = object.__new__(type(self))
        vars(other).update(vars(self))
        return other

    @property
    def _one(self) -> ResultSet:
        if len(self._sets) > 1:
            names = listed(results.name for results in self._sets)
            raise InputError(
                f"these are {len(self._sets)} experiments ({names}). Name one, use each(), or give merge=True"
            )
        return self._sets[0]

    @property
    def name(self) -> str:
        """The name of the folder or the file."""
        return self._one.name

    @property
    def runs(self) -> pd.DataFrame:
        """A row for each problem, solver and seed, with the verdicts and the costs that the tables show."""
        runs = self._one.runs.assign(problem=problem_names(self._one.runs))
        return runs.drop(columns=list(names_that_are(Presence.DERIVED)), errors="ignore").reset_index(drop=True)

    @property
    def notes(self) -> list[str]:
        """What a reader should know of these runs, such as that some are missing."""
        return [note for results in self._sets for note in results.notes]

    @property
    def metrics(self) -> list[str]:
        """The costs that are shown unless others are asked for."""
        return chosen_metrics(self._one.runs)

    def _options(
        self,
        metric: Texts,
        shift: float | None = None,
        failure_cost: float | None = None,
        tie_band: float = TIE_BAND,
        **look: Any,
    ) -> Options:
        for name in look.keys() - {field.name for field in fields(Look)}:
            raise InputError(unknown("option of a figure", name, [field.name for field in fields(Look)]))
        return Options(as_texts(metric), self._floor, shift, tie_band, Look(**look), failure_cost)

    def _standings(self, options: Options) -> Standings:
        if len(options.metrics) > 1:
            raise InputError(f"this takes one metric, not {listed(options.metrics)}")
        return leading(all_standings(self._one.runs, options), options)

    def conclusion(
        self,
        metric: Texts = None,
        *,
        shift: float | None = None,
        failure_cost: float | None = None,
        tie_band: float = TIE_BAND,
    ) -> str:
        """Return a few sentences on who solves most, who is cheapest, and what to beware of.

        Parameters
        ----------
        metric, shift, failure_cost
            As for `ranking`.
        tie_band
            As for `wins`.
        """
        options = self._options(as_texts(metric)[:1], shift, failure_cost, tie_band)
        return conclusion.as_paragraph(conclusion.conclusion(self._one, self._standings(options), options))

    def ranking(
        self, metric: str | None = None, *, shift: float | None = None, failure_cost: float | None = None
    ) -> Table:
        """Rank the solvers over all problems, by the geometric mean of their cost over the least on each.

        Parameters
        ----------
        metric
            A cost, such as "nfev" or "cpu_time". By default it is the one that ranks the most solvers.
        shift
            A constant to add to each cost, which damps the cheap problems.
        failure_cost
            Rank by the mean of the costs themselves, with each failure at this cost, as Mittelmann does.
        """
        table = summaries.ranking_table(self._one.runs, self._standings(self._options(metric, shift, failure_cost)))
        return replace(table, notes=[*table.notes, *summaries.meaning_of_solved(self._one)])

    def table(self, metric: Texts = None) -> Table:
        """Return the table with a row for each problem, and a column for each solver and cost.

        Parameters
        ----------
        metric
            A cost, or several. By default they are the usual ones.
        """
        return whole_table(self._one.runs, self._options(metric))

    def outcomes(self) -> Table:
        """Count each solver's runs by their status."""
        table = summaries.outcome_table(self._one.runs)
        return replace(table, notes=[*table.notes, *summaries.meaning_of_solved(self._one)])

    def means(self, metric: str | None = None, *, shift: float | None = None) -> Table:
        """Return the geometric mean of a cost on the problems that all the solvers solve.

        Parameters
        ----------
        metric, shift
            As for `ranking`.
        """
        options = self._options(metric, shift)
        return summaries.common_table(self._standings(options), options)

    def wins(self, metric: str | None = None, *, tie_band: float = TIE_BAND) -> Table:
        """Count the wins, ties and losses of each two solvers.

        Parameters
        ----------
        metric
            As for `ranking`.
        tie_band
            Two costs tie if they differ by at most this share of the larger.
        """
        options = self._options(metric, tie_band=tie_band)
        if not (tables := summaries.win_tables(self._one, [self._standings(options).costs.metric], options)):
            raise InputError("wins need two solvers that have this cost")
        return tables[0]

    def tables(
        self,
        metric: Texts = None,
        *,
        format: str = "text",
        summary: bool = False,
        standalone: bool = False,
        shift: float | None = None,
        failure_cost: float | None = None,
        tie_band: float = TIE_BAND,
        out: Place | None = None,
    ) -> str:
        """Return all the tables as one text, as `cutebench table` prints them.

        Parameters
        ----------
        metric
            A cost, or several.
        format
            "text", "markdown", "latex", or "csv" for every run at full precision.
        summary
            Whether to give the conclusion in place of the rows of single problems.
        standalone
            Whether to make LaTeX a whole document.
        shift, failure_cost, tie_band
            As for `ranking` and `wins`.
        out
            A file to write the text to as well.
        """
        options = self._options(metric, shift, failure_cost, tie_band)
        text = export.tables(self._sets, options, choose("format", format, _TABLE_FORMATS), summary, standalone)
        if out is not None:
            writing_out.write_text(Path(out), text, self._inputs)
        return text

    def save_perprof(self, out: Place | None = None, metric: Texts = None) -> list[Saved]:
        """Write a file for each solver in the format of perprof-py. Returns what was written for each experiment.

        Parameters
        ----------
        out
            The folder. By default it is `perprof/` beside the results.
        metric
            The cost. By default it is the time.
        """
        folders = writing_out.destinations(self._sets, _path(out), "perprof")
        options = self._options(metric)
        return [
            export.perprof_files(results, options, folder) for results, folder in zip(self._sets, folders, strict=True)
        ]

    def profile(self, metric: str | None = None, *, ax: Axes | None = None, **look: Any) -> Figure:
        """Draw the performance profile of Dolan and Moré.

        Parameters
        ----------
        metric
            As for `ranking`.
        ax
            Matplotlib axes to draw into. By default there is a new figure.
        **look
            `size` is "one-column", "two-column", or inches such as "5x3". `title` and `notes` say whether to show
            those. `legend` is "inside", "outside" or "none". `min_tau`, `max_tau` and `linear` set the horizontal
            axis. `style` is a Matplotlib style file.
        """
        metric = self._standings(self._options(metric)).costs.metric if metric is None else metric
        return self._figure(
            "performance", kinds.Request(self._options(str(metric), **look)), ax, f"a profile of {metric}"
        )

    def log_ratio(self, metric: str | None = None, *, ax: Axes | None = None, **look: Any) -> Figure:
        """Draw the sorted log₂ of the ratio of two solvers' costs. There must be two, so `select` them first.

        Parameters
        ----------
        metric, ax, **look
            As for `profile`.
        """
        if (count := self._one.runs["solver"].nunique()) != 2:
            raise InputError(f"a log-ratio profile is of two solvers, not {count}. Use select(solvers=[...])")
        request = kinds.Request(self._options(self._standings(self._options(metric)).costs.metric, **look))
        return self._figure("log_ratio", request, ax, "a log-ratio profile, which needs costs that differ")

    def data_profile(
        self, tolerance: float = 1e-3, *, free_derivatives: bool = False, ax: Axes | None = None, **look: Any
    ) -> Figure:
        """Draw the data profile of Moré and Wild.

        Parameters
        ----------
        tolerance
            τ of the test on f.
        free_derivatives
            Whether to count evaluations of f alone. By default a derivative costs what differences would.
        ax, **look
            As for `profile`.
        """
        request = self._request(None, data_tolerances=tolerance, free_derivatives=free_derivatives, **look)
        return self._figure("data", request, ax, "a data profile, which needs `history` or `test: decrease`")

    def history(self, problem: str, *, against: str = "iteration", ax: Axes | None = None, **look: Any) -> Figure:
        """Draw how f falls on one recorded problem.

        Parameters
        ----------
        problem
            Its label.
        against
            "iteration", or "work" for the best f so far against the evaluations.
        ax, **look
            As for `profile`.
        """
        start = "history" if choose("axis", against, ("iteration", "work")) == "iteration" else "convergence"
        request = self._request(None, histories=problem, **look)
        return self._figure("history", request, ax, f"a history of {problem}, which needs calls of stop.report", start)

    def _figure(self, kind: str, request: kinds.Request, ax: Axes | None, what: str, start: str = "") -> Figure:
        drawings = [each for each in kinds.KINDS[kind].draw(self._one, request) if each.name.startswith(start)]
        if not drawings or drawings[0].plot is None:
            raise InputError(
                " ".join([f"there is nothing to draw for {what}.", *(drawings[0].notes if drawings else ())])
            )
        return _drawn(drawings[0], request, ax)

    def _request(
        self,
        metric: Texts,
        pairwise: bool = False,
        log_ratio: bool = False,
        histories: Texts = None,
        data_tolerances: float | Sequence[float] | None = None,
        free_derivatives: bool = False,
        **look: Any,
    ) -> kinds.Request:
        tolerances = as_numbers(data_tolerances, "data_tolerances")
        if not all(0 < tolerance < math.inf for tolerance in tolerances):
            raise InputError("the tolerance of a data profile must be a finite number above 0")
        options, names_taus = self._options(metric, **look), bool(self._selection.judging.taus)
        return kinds.Request(
            options, pairwise, log_ratio, as_texts(histories), tolerances, free_derivatives, names_taus
        )

    def figures(self, metric: Texts = None, **choices: Any) -> dict[str, Figure]:
        """Draw every figure that `save_figures` would write, and return them by the names of their files.

        Parameters
        ----------
        metric, **choices
            As for `save_figures`.
        """
        request = self._request(metric, **choices)
        return {
            each.name: _drawn(each, request, None) for each in kinds.saved_drawings(self._one, request) if each.plot
        }

    def save_figures(
        self, out: Place | None = None, metric: Texts = None, *, formats: Texts = ("png", "pdf"), **choices: Any
    ) -> list[Saved]:
        """Write the figures, each with its numbers as CSV, as `cutebench profile` does.

        Returns what was written for each experiment.

        Parameters
        ----------
        out
            The folder. By default it is `figures/` beside the results.
        metric
            A cost, or several. If any is named, only their profiles are drawn.
        formats
            Any of "png", "pdf", "svg", "pgfplots" and "csv".
        **choices
            `pairwise` and `log_ratio` add those figures for each two solvers. `histories` names the problems whose
            histories are drawn. `data_tolerances` and `free_derivatives` are as for `data_profile`. The others are
            those of `profile`.
        """
        from cutebench.report.figures import saving
        from cutebench.report.figures.drawing import FORMATS

        names = [name.strip() for text in as_texts(formats) for name in text.split(",")]
        drawn = [kind for name in names if (kind := choose("format", name, (*FORMATS, "pgfplots", "csv"))) != "csv"]
        request = replace(self._request(metric, **choices), every_name=not drawn)
        folders = writing_out.destinations(self._sets, _path(out), "figures")
        return [
            saving.write(kinds.saved_drawings(results, request), folder, drawn, request.options.look)
            for results, folder in zip(self._sets, folders, strict=True)
        ]

    def report(
        self,
        out: Place | None = None,
        metric: Texts = None,
        *,
        shift: float | None = None,
        failure_cost: float | None = None,
        tie_band: float = TIE_BAND,
    ) -> Saved:
        """Write the report, one HTML file that works offline. Several experiments each get one, and an index.

        Parameters
        ----------
        out
            A file that ends in `.html`, or a folder. By default it is `report.html` beside the results.
        metric
            A cost, or several.
        shift, failure_cost, tie_band
            As for `ranking` and `wins`.
        """
        parents = [] if self._selection.is_merged else [path for path in self._inputs if path.is_dir()]
        options = self._options(metric, shift, failure_cost, tie_band)
        return writing_out.write_reports(self._sets, options, _path(out), self._inputs, parents)

    def _summary(self) -> Table:
        ranking = self.ranking()
        return ranking if ranking.rows else self.outcomes()

    def __repr__(self) -> str:
        return "\n".join(
            f"{wrapped(f'{one.name}: {one.conclusion()}', hanging='')}\n\n{one._summary()}" for one in self.each()
        )

    def _repr_html_(self) -> str:
        return "".join(
            in_a_notebook(
                f"<p>{as_html(f'{one.name}: ' if len(self._sets) > 1 else '')}{as_html(one.conclusion())}</p>"
            )
            + one._summary()._repr_html_()
            for one in self.each()
        )


def _path(given: Place | None) -> Path | None:
    return None if given is None else Path(given)


def _drawn(drawing: Drawing, request: kinds.Request, ax: Axes | None) -> Figure:
    from cutebench.report.figures.drawing import figure_for_python

    assert drawing.plot is not None
    return figure_for_python(drawing.plot, request.options.look, ax)
