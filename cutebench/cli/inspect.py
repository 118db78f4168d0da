"""The commands that describe or export problems, solvers and the installation."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from cutebench.cli.options import POSITIVE
from cutebench.common.files import portable_name
from cutebench.common.terminal import say, wrapped
from cutebench.common.waiting import still
from cutebench.errors import InputError

if TYPE_CHECKING:
    from cutebench.problems.spec import ProblemSpec

_backend = click.option("--backend", default="auto", show_default=True, help="auto, embedded, sif or pycutest.")
_sif_folder = click.option("--sif-folder", multiple=True, metavar="DIR", help="SIF files.  [default: MASTSIF]")


def _echo_table(columns: Sequence[str], rows: list[list[str]], notes: list[str]) -> None:
    from cutebench.report.tables.table import Table, as_text

    click.echo(as_text(Table("", list(columns), rows, notes, text_columns=len(columns))), nl=False)


@click.command()
@click.argument("patterns", nargs=-1, metavar="[PATTERN]...")
@click.option("--name", multiple=True, metavar="PATTERN", help="The same as PATTERN.")
@click.option("--exclude", multiple=True, metavar="PATTERN")
@click.option("--constraints", multiple=True, help="unconstrained, bounds, linear, quadratic, nonlinear or general.")
@click.option("--system", multiple=True, help="Equations alone: square, overdetermined or underdetermined.")
@click.option("--objective", multiple=True, help="none, constant, linear, quadratic, sum_of_squares or other.")
@click.option("--min-n", type=int, help="Free variables, at the default size.")
@click.option("--max-n", type=int)
@click.option("--min-m", type=int, help="General constraints, at the default size.")
@click.option("--max-m", type=int)
@click.option("--variable-size/--fixed-size", default=None)
@click.option("--equalities/--no-equalities", default=None)
@click.option("--inequalities/--no-inequalities", default=None)
@click.option("--split", help="tuning or test: only the families on that side.")
@click.option("--size", type=click.IntRange(min=1), help="Take each problem at its listed size with n nearest to this.")
@_backend
@_sif_folder
@click.option("--formulas", is_flag=True, help="Include the papers' formula problems, as a PATTERN does.")
@click.option("--names", "names_only", is_flag=True, help="One name a line, as `file:` reads them.")
def problems(
    patterns: tuple[str, ...],
    names_only: bool,
    size: int | None,
    backend: str,
    sif_folder: tuple[str, ...],
    **filters: Any,
) -> None:
    """List the problems, with their size parameters.

    PATTERN is a name or a wildcard such as 'DIXMAAN*'. The filters are those of `select:`.
    """
    from cutebench.problems.catalogue import Catalogue, listing

    filters["name"] = [*patterns, *filters["name"]]
    entries, hints = listing.matching(Catalogue(backend, sif_folder), filters, size)
    if names_only:
        click.echo("".join(f"{entry.label}\n" for entry in entries), nl=False)
    else:
        _echo_table(listing.COLUMNS, [listing.row(entry) for entry in entries], [f"{len(entries)} problems", *hints])


@click.command()
@click.argument("names", nargs=-1, metavar="[NAME]...")
@click.option("--details", is_flag=True, help="Explain every solver, as naming it does.")
def solvers(names: tuple[str, ...], details: bool) -> None:
    """List the solvers, or explain those named."""
    from cutebench.solvers import listing

    chosen = listing.chosen(names)
    if not (names or details):
        rows = [[name, listing.summary(name)] for name in chosen]
        notes = ["`cutebench solvers NAME` gives the details.", "`ampl:PROGRAM` runs any program that reads .nl files."]
        _echo_table(["solver", "method"], rows, notes)
        return
    for name in chosen:
        say(f"{name}: {listing.summary(name)}")
        for fact in listing.facts(name):
            click.echo(wrapped(fact, indent="  "))
        for parameter, default, allowed, meaning in listing.parameters(name):
            click.echo(wrapped(f"{parameter} = {default}  ({allowed})", indent="  "))
            click.echo(wrapped(meaning, indent="      ", hanging=""))
        click.echo()


def _parameter(text: str) -> tuple[str, float]:
    name, _, value = text.partition("=")
    try:
        return name, int(value) if value.lstrip("+-").isdigit() else float(value)
    except ValueError:
        raise InputError(f"--param takes NAME=NUMBER, not {text!r}") from None


@click.command()
@click.argument("names", nargs=-1, required=True, metavar="PROBLEM...")
@click.option("--param", "-p", "params", multiple=True, metavar="NAME=VALUE", help="A size parameter; repeatable.")
@click.option("--x0", help="Test near this point, given as numbers with commas between.")
@_backend
@_sif_folder
@click.option("--tolerance", type=POSITIVE, default=1e-5, show_default=True, help="Relative error allowed.")
def check(
    names: tuple[str, ...],
    params: tuple[str, ...],
    x0: str | None,
    backend: str,
    sif_folder: tuple[str, ...],
    tolerance: float,
) -> None:
    """Test derivatives against differences; exit 1 if one is wrong."""
    from cutebench.problems.catalogue import Catalogue
    from cutebench.problems.check import check_derivatives
    from cutebench.problems.load import load
    from cutebench.problems.spec import specify

    start = [_parameter(f"x0={value}")[1] for value in x0.split(",")] if x0 else None
    specs = [specify(name, dict(map(_parameter, params)), Catalogue(backend, sif_folder), start) for name in names]
    wrong = []
    for spec in specs:
        with _user_errors_as_input_errors(spec):
            problem = load(spec)
            with still(f"checking {spec.label}"):
                findings = check_derivatives(problem, tolerance)
        results = [f"{f.derivative} {f.verdict.replace('wrong', 'WRONG')} ({f.error:.1e})" for f in findings]
        say(f"{spec.label}: {', '.join(results) or 'no derivatives to test'}")
        if any(finding.verdict == "wrong" for finding in findings):
            wrong.append(spec.label)
    if wrong:
        say(f"Derivatives disagree with differences in {len(wrong)} of {len(specs)}: {', '.join(wrong)}")
        raise SystemExit(1)


@click.command()
@click.argument("name", metavar="PROBLEM")
@click.option("--out", type=click.Path(dir_okay=False, path_type=Path), help="The .nl file.  [default: PROBLEM.nl]")
@click.option("--param", "-p", "params", multiple=True, metavar="NAME=VALUE", help="A size parameter; repeatable.")
@click.option("--size", type=click.IntRange(min=1), help="Take the listed size with n nearest to this.")
@_backend
@_sif_folder
def export(
    name: str, out: Path | None, params: tuple[str, ...], size: int | None, backend: str, sif_folder: tuple[str, ...]
) -> None:
    """Write a problem as an AMPL .nl file.

    It is the file that `ampl:PROGRAM` gets. The .col and .row files beside it give the order of the variables and the
    constraints, which the format changes.
    """
    from cutebench.problems.catalogue import Catalogue
    from cutebench.problems.export.saving import save
    from cutebench.problems.load import load
    from cutebench.problems.sources.sif.reader import ExternalFortran
    from cutebench.problems.spec import specify

    spec = specify(name, dict(map(_parameter, params)), Catalogue(backend, sif_folder), size=size)
    path = out or Path(f"{portable_name(Path(spec.label.rpartition(':')[2]).name)}.nl")
    if spec.file and path.exists() and path.samefile(spec.file.path):
        raise InputError(f"{path} is the problem's own file, and was left as it is. Choose another with --out")
    try:
        with _user_errors_as_input_errors(spec):
            problem = load(spec)
    except ExternalFortran as error:
        raise InputError(f"{spec.label} cannot be exported: {error.why_not_exported}") from None
    with still(f"exporting {spec.label}"):
        written = save(problem, path)
    say(f"Wrote {written[0]} (n = {problem.n}, m = {problem.m}), with {written[1].name} and {written[2].name}")


@contextmanager
def _user_errors_as_input_errors(spec: "ProblemSpec") -> Iterator[None]:
    """Report a failure of the user's own code as bad input, without a traceback."""
    from cutebench.usercode.messages import describe_failure

    try:
        yield
    except Exception as error:
        if spec.code is None or isinstance(error, InputError):
            raise
        raise InputError(f"{spec.name} failed: {describe_failure(error)}") from None


@click.command()
def doctor() -> None:
    """Say which back ends and languages work, and where the cache is."""
    from cutebench.cli.doctor import diagnose

    findings, is_usable = diagnose()
    click.echo("\n".join(wrapped(f"{name + ':':10} {finding}", hanging=" " * 11) for name, finding in findings.items()))
    raise SystemExit(0 if is_usable else 1)


COMMANDS = (problems, solvers, check, export, doctor)
