"""The arguments that the commands share with the Python interface: what each means, and how an error names it."""

import inspect
import re
import textwrap
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Real
from typing import TypeVar

from cutebench.common import system
from cutebench.errors import InputError

# By the Python name. Each text is both the help of a flag and an entry of a docstring, so it must suit both.
MEANINGS = {
    # Running
    "backend": "auto, embedded, sif or pycutest, in place of the experiment's.",
    "jobs": "How many runs are made at once. By default there is one for each core.",
    "cpu_seconds": "The CPU limit of each run, in place of the experiment's.",
    "fresh": "Discard the stored runs and make them again.",
    "scheduler": "The address of a Dask scheduler, whose workers then make the runs.",
    "portable": "Use the kernels that give the same counts on every x86-64 machine with AVX2.",
    "wait": "For how many seconds a Dask cluster may be without workers.",
    "progress": "Show how far the runs are. By default only a notebook shows it.",
    # Reading another person's table
    "success": "The statuses that mean solved in another person's table.",
    "layout": "What the columns beside `problem` stand for, if unclear: solvers, costs, solver_cost or cost_solver.",
    "table": "The sheets or tables to read, by name or number, where the file has several.",
    "decimal": "The decimal mark, a point or a comma, where the file does not show it.",
    "encoding": "The encoding of a text file that is not Unicode.",
    # Choosing and judging runs
    "where": "Keep the runs that meet conditions such as n>=10, on a column, a swept parameter or `split`. "
    "Of several equalities for one column, any will do.",
    "math": "Let the new names of solvers hold mathematics, as in '$\\alpha$-CG'.",
    "same_value": "Leave out the problems that solvers solved at different values of f.",
    "test": "first_order, decrease or value. By default it is the experiment's.",
    "gtol": "Take the runs at this tolerance for the gradient, or else judge the stored points again.",
    "ctol": "Judge the stored points again, at this tolerance for the violation.",
    "tau": "The tolerance of the test `decrease`. Of several, tables use the first.",
    "rtol": "The tolerance of the test `value`. By default it is the experiment's, or 1e-4.",
    # Costs and means
    "metric": "A cost, such as nfev, cpu_time or 'work=nfev+3*ngev'.",
    "floor": "The least cost. By default it is half the least positive one.",
    "shift": "A constant to add to each cost in a mean, which damps the cheap problems.",
    "failure_cost": "Rank by the mean of the costs themselves, with each failure at this cost, as Mittelmann does.",
    "tie_band": "Two costs tie if they differ by at most this share of the larger.",
    # Tables
    "summary": "Give the conclusion in place of the rows of single problems.",
    "full": "Whether a summary as text also has the other rankings, the means and the wins. Other formats always do.",
    "only": "Give one table alone: problems, runs or ranking.",
    "columns": "Give these cells for each solver, such as iterations/nfev/ngev,f,grad_norm. "
    "Commas part the cells, and slashes the numbers in one.",
    "by": "Give a row for each class of problems: by objective, size, family or constraints.",
    "label": "The key of the first LaTeX table. Any further ones have it with -2, -3 and so on.",
    "standalone": "Make LaTeX a whole document.",
    "bib": "A BibTeX file, to which the references that it lacks are added.",
    # Figures
    "formats": "Any of png, pdf, svg and pgfplots, or csv alone. The numbers are always written as CSV.",
    "pairwise": "Also draw a profile of each two solvers alone.",
    "log_ratio": "Also draw the log-ratio profile of each two solvers. Two solvers alone always get it.",
    "histories": "Draw the histories of these problems.",
    "history": "Draw these recorded numbers, such as grad_norm,alpha.",
    "against": "Draw the cost against n, with the fitted exponent, or against a swept parameter.",
    "data_tolerances": "The tolerances of the data profiles. By default they are 1e-3 and 1e-7.",
    "free_derivatives": "In data profiles, count only f. By default a derivative costs what differences would.",
    "size": "one-column, two-column, or inches such as 5x3.",
    "title": "Whether to show the title.",
    "notes": "Whether to show the notes below the figure.",
    "legend": "inside, outside or none. By default it is inside a narrow figure.",
    "min_tau": "The left end of the axis of τ. Below 1 it is for the quality profile.",
    "max_tau": "The right end of the axis of τ. Below 1 it is for the quality profile.",
    "linear": "Use a linear axis for τ and for budgets.",
    "style": "A Matplotlib style file.",
    "ax": "Matplotlib axes to draw into. By default there is a new figure.",
}
_PARAMETERS = "Parameters\n----------\n"
_is_command_line = ContextVar("is_command_line", default=False)
Public = TypeVar("Public", bound=Callable[..., object])


def documented(**keyword_types: type) -> Callable[[Public], Public]:
    """A decorator that completes a docstring from `MEANINGS`, for the parameters that it does not describe itself.

    `keyword_types` gives the TypedDict of a `**` parameter, whose keys are then listed.
    """

    def completed(thing: Public) -> Public:
        summary, *sections = re.split(r"\n\n(?=\w+\n-+\n)", inspect.cleandoc(thing.__doc__ or ""))
        if not summary:  # python -OO drops docstrings
            return thing
        written = sections.pop(0) if sections and sections[0].startswith(_PARAMETERS) else ""
        own = dict(re.findall(r"^(\S+)\n( .*(?:\n .*)*)", written, re.MULTILINE))
        entries = []
        for name, parameter in inspect.signature(thing).parameters.items():
            heading = f"**{name}" if parameter.kind is parameter.VAR_KEYWORD else name
            if name in keyword_types:
                entries += [
                    heading,
                    *(f"    - `{key}`: {MEANINGS[key]}" for key in keyword_types[name].__annotations__),
                ]
            elif name != "self":
                entries += [heading, own.get(heading) or textwrap.indent(textwrap.fill(MEANINGS[name], 100), "    ")]
        thing.__doc__ = "\n\n".join([summary, _PARAMETERS + "\n".join(entries), *sections])
        return thing

    return completed


@contextmanager
def on_the_command_line() -> Iterator[None]:
    """Within it, `argument` gives flags."""
    token = _is_command_line.set(True)
    try:
        yield
    finally:
        _is_command_line.reset(token)


def is_command_line() -> bool:
    return _is_command_line.get()


def argument(name: str, value: object = None, *, flag: str = "") -> str:
    """An argument as the user gives it, for a message: `tie_band` in Python, and --tie-band on the command line.

    With a `value` it is `by='size'`, or --by size. `flag` is needed where the flag is not spelt like the name.
    """
    if not is_command_line():
        return f"`{name}`" if value is None else f"`{name}={value!r}`"
    flag = flag or f"--{'no-' if value is False else ''}{name.replace('_', '-')}"
    return flag if value is None or isinstance(value, bool) else f"{flag} {system.quoted(str(value))}"


def column_argument(ours: str, theirs: str = "NAME") -> str:
    """How the user says that the column `theirs` of another person's table is `ours`."""
    if is_command_line():
        return f"--column {system.quoted(f'{ours}={theirs}')}"
    return f"`columns={{{ours!r}: {theirs if theirs == 'NAME' else repr(theirs)}}}`"


def require_numbers(options: object, *names: str) -> None:
    """Refuse `options` unless each of these attributes is one number, or None."""
    for name in names:
        if not isinstance(value := getattr(options, name), Real | None):
            raise InputError(f"{argument(name)} takes one number, not {value!r}")
