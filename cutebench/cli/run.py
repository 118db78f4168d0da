"""The commands that run experiments, and the one that writes a first experiment."""

import os
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from cutebench.cli.options import PATH, expanded, option
from cutebench.common import system
from cutebench.common.files import named_folder
from cutebench.common.status import Status
from cutebench.common.terminal import for_stderr, printable, say
from cutebench.config.starter import STARTERS, write_copy, write_starter
from cutebench.errors import InputError, WorkError

if TYPE_CHECKING:
    import pandas as pd

    from cutebench.runner.planning.plan import Plan

_backend = option("--backend")
_jobs = option("--jobs", "-j", type=click.IntRange(min=1))
_fresh = option("--fresh", is_flag=True)
_scheduler = option("--scheduler", metavar="ADDRESS")
_portable = option("--portable", is_flag=True)
_wait = option("--wait", type=float, default=60.0, show_default=True, metavar="S")
_cpu_seconds = option("--cpu-seconds", type=float, metavar="S")


def _command(from_anywhere: bool = False) -> str:
    """What the user types to start us. Through scripts/cutebench, plain `cutebench` is not on PATH."""
    script = os.environ.get("CUTEBENCH_SCRIPT")
    return system.quoted(os.path.abspath(script) if from_anywhere else script) if script else "cutebench"


def _debug_command(runs: "pd.DataFrame", plan: "Plan", config: str) -> str | None:
    """The command that debugs one failed run. It prefers the user's own solvers, and then an error."""
    from cutebench.common.kernels import are_portable
    from cutebench.report.rerun import debug_arguments
    from cutebench.store.problem_classes import problem_names
    from cutebench.store.schema import RETRIED

    failed = runs[~runs["solved"] & (runs["status"] != Status.UNSUPPORTED)]
    own = [listed.label for listed in plan.solvers if listed.spec.code]
    if failed.empty:
        return None
    chosen = (2 * failed["solver"].isin(own) + failed["status"].isin(RETRIED)).idxmax()
    case = plan.whole.task(runs.at[chosen, "run_id"]).case
    portable = "kernels" in runs and are_portable(runs.at[chosen, "kernels"])
    arguments = debug_arguments(config, problem_names(runs)[chosen], runs.at[chosen, "solver"], case, portable)
    return f"{_command()} debug {arguments}"


def _execute_plan(plan: "Plan", folder: Path, config: str = "", **options: Any) -> bool:
    """Run the plan and print its summary. Returns False if every run ended in an error."""
    from cutebench.common.conditions import Case
    from cutebench.report.judging import judged_by_test, value_test_hint
    from cutebench.report.tables.summaries import outcome_table
    from cutebench.report.tables.table import as_text
    from cutebench.runner.experiment import RunOptions, execute_plan
    from cutebench.runner.progress import ProgressDisplay
    from cutebench.store.schema import LOG_FOLDER, RETRIED
    from cutebench.store.sources import NeededData, read_sets
    from cutebench.store.versions import mixed_version_warnings

    with closing(ProgressDisplay()) as display:
        runs = execute_plan(plan, folder, RunOptions(**options), display)
    asked = runs[runs["run_id"].isin([task.run_id for task in plan.tasks()])]
    if asked.empty:
        raise WorkError("no run is left that used your files as they are now")
    command = None
    for stored in (results for results in read_sets(folder, NeededData.VERDICTS) if len(results.runs)):
        results = judged_by_test(
            replace(stored, notes=tuple(mixed_version_warnings(stored.runs))), whole_costs=True
        )  # the rest was said
        table = outcome_table(results.runs, f"Results in {folder}{Case(tolerance=results.tolerance).suffix}")
        hints = [f"{hint}."] if (hint := value_test_hint(results)) else []
        click.echo("\n" + as_text(replace(table, notes=[*table.notes, *results.notes, *hints])))
        command = command or _debug_command(results.runs, plan, config)
    if config and command:
        click.echo(printable(f"To look into a failure: {command}"))
    if (folder / LOG_FOLDER).is_dir():
        say(f"What the solvers printed is in {folder / LOG_FOLDER}")
    if asked["status"].isin(RETRIED).all():
        click.echo(for_stderr(f"Error: every run ended in an error. The first: {asked['message'].iloc[0]}"), err=True)
        return False
    return True


@click.command()
@click.argument("config")
@click.option("--out", type=PATH, metavar="DIR", help="The results folder.  [default: results/<file stem>]")
@_backend
@_jobs
@click.option("--problem", "problems", multiple=True, metavar="LABEL", help="Only this problem; repeatable.")
@click.option("--solver", "solvers", multiple=True, metavar="LABEL", help="Only this solver; repeatable.")
@_cpu_seconds
@_fresh
@click.option("--dry-run", is_flag=True, help="Check the file, show it as read, and list the runs to do.")
@_portable
@_scheduler
@_wait
def run(
    config: str,
    out: Path | None,
    backend: str | None,
    problems: tuple[str, ...],
    solvers: tuple[str, ...],
    cpu_seconds: float | None,
    dry_run: bool,
    **options: Any,
) -> None:
    """Run what is not yet done of an experiment.

    CONFIG is a YAML file, or the name of a shipped one such as quick or table1. It may also be a results folder,
    whose experiment is then repeated into --out.
    """
    from cutebench.runner.experiment import experiment_of, results_folder, still_to_do
    from cutebench.runner.planning.plan import Plan
    from cutebench.runner.progress import describe_plan, describe_settings

    plan = Plan(experiment_of(config, out, backend, cpu_seconds), problems, solvers)
    folder = results_folder(plan, out)
    if dry_run:
        tasks = still_to_do(plan, folder, options["fresh"])
        describe_plan(plan, len(plan.tasks()), len(tasks))
        for warning in plan.warnings():
            click.echo(for_stderr(f"Warning: {warning}"), err=True)
        describe_settings(plan)
        lines = (printable(f"{task.problem_label}{task.case.suffix}  {task.solver_label}") for task in tasks)
        click.echo("".join(f"{line}\n" for line in lines), nl=False)
    elif _execute_plan(plan, folder, str(folder) if backend else config, **options):
        where = system.quoted(str(folder))
        click.echo(f"Next: {_command()} profile {where}\n  or: {_command()} report {where}")
    else:
        raise SystemExit(1)


@click.command()
@click.argument("config")
@click.option(
    "--out", type=PATH, metavar="DIR", help="The folder for its results.  [default: results/<file stem>_tuned]"
)
@click.option("--metric", help="The cost to choose by.  [default: the first of `costs`]")
@_backend
@_jobs
@_cpu_seconds
@_fresh
@_portable
@_scheduler
@_wait
def tune(config: str, **options: Any) -> None:
    """Choose a sweep's setting on some problems, and judge it on others.

    The sweep runs on the tuning families alone. Its best setting and the other solvers then run on the test families.
    """
    from cutebench import tuning
    from cutebench.tuning.outcome import CHOSEN_FILE

    tuned = tuning.tune(config, progress=True, **options)
    click.echo(f"\n{tuned}")
    say(f"The setting is in {tuned.folder / CHOSEN_FILE}")
    click.echo(f"Next: {_command()} report {system.quoted(str(tuned.folder))}")


@click.command()
@click.argument("configs", nargs=-1, metavar="[CONFIG]...")
@option("--out", type=PATH, default="results", show_default=True, metavar="DIR", help="Holds each paper's folder.")
@_backend
@_jobs
@_cpu_seconds
@_fresh
@_portable
@_scheduler
@_wait
@click.option("--seeds", type=click.IntRange(1, 1000), metavar="N", help="Repeat from N starts moved by rounding.")
def reproduce(
    configs: tuple[str, ...],
    out: Path,
    backend: str | None,
    cpu_seconds: float | None,
    seeds: int | None,
    **options: Any,
) -> None:
    """Run papers' experiments and judge their claims.

    Without CONFIG, the five shipped papers. A claim that does not hold is a result, not an error.
    """
    from cutebench.config.experiment import read_experiment
    from cutebench.config.shipped import PAPERS, shipped_folder
    from cutebench.report.reproduction import Reproduction
    from cutebench.runner.planning.plan import Plan
    from cutebench.store.schema import MOVED_FOLDER
    from cutebench.store.sources import read_folder

    paths = expanded(configs) or [str(shipped_folder() / f"{name}.yaml") for name in PAPERS]
    experiments = [read_experiment(path, backend, cpu_seconds) for path in paths]
    for experiment in experiments:
        if experiment.published is None and not seeds:
            raise InputError(f"{experiment.name} has no `published:` file of claims. Use `cutebench run` for it")
    by_folder = {named_folder(out, each.name): each for each in experiments}
    by_folder |= {
        named_folder(out, each.name) / MOVED_FOLDER: each.moved_by_rounding(seeds) for each in experiments if seeds
    }
    worked = [_execute_plan(Plan(each), folder, **options) for folder, each in by_folder.items()]
    for experiment in experiments:
        folder = named_folder(out, experiment.name)
        repeated = read_folder(folder / MOVED_FOLDER) if seeds else None
        if reproduction := Reproduction.of(read_folder(folder), repeated):
            click.echo(f"\n{reproduction.as_text()}Saved in {reproduction.save(folder)}")
    raise SystemExit(0 if all(worked) else 1)


@click.command()
@click.argument("folder", type=PATH, default=".", metavar="[DIR]")
@click.option(
    "--language",
    type=click.Choice(list(STARTERS), False),
    default="python",
    show_default=True,
    help="The language of the starter solver.",
)
@click.option("--from", "method", metavar="METHOD", help="Start from an editable copy of a built-in method.")
def init(folder: Path, language: str, method: str | None) -> None:
    """Write a starter solver and its experiment."""
    if method is not None and language != "python":
        raise InputError("the built-in methods are written in Python, so --from does not go with --language")
    *others, last = written = write_starter(folder, language) if method is None else write_copy(folder, method)
    say(f"Wrote {', '.join(map(str, others))} and {last}")
    click.echo("Edit the solver, then:" + f"\n  cd {system.quoted(str(folder))}" * (folder != Path()))
    command = _command(from_anywhere=True)
    if folder / "Makefile" in written:
        click.echo("  make")
    click.echo(f"  {command} run experiment.yaml\n  {command} report results/experiment")


COMMANDS = (init, run, tune, reproduce)
