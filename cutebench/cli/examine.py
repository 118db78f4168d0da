"""The commands that look into runs: one of them as it happens, or all that a folder holds."""

import os
from pathlib import Path
from typing import Any, NoReturn

import click

from cutebench.cli.options import PATH, option
from cutebench.common.files import named_folder
from cutebench.common.status import Status
from cutebench.common.terminal import printable, say, wrapped
from cutebench.common.wording import counted
from cutebench.errors import InputError, choose

_MAX_NAMED = 200


def _use_worker_environment(portable: bool = False) -> None:
    """Take a worker's threads and kernels, since others round differently. Call it before NumPy is imported."""
    from cutebench.common.kernels import portable_settings
    from cutebench.common.machine import RUN_ENVIRONMENT

    os.environ.update(RUN_ENVIRONMENT)
    if portable:
        os.environ.update(portable_settings(os.environ))


def _task(config: str, problem: str, solver: str, backend: str | None, **case: Any) -> Any:
    """The run to debug. `case` has the parts of a Case, and one that is None stands for the experiment's first."""
    from cutebench.config.experiment import read_experiment
    from cutebench.config.stored import StoredExperiment, is_stored
    from cutebench.known.names import choose_sizes
    from cutebench.runner.planning.plan import Plan

    if is_stored(config):
        stored = StoredExperiment(Path(config))
        problems = [stored.problem(label) for label in choose_sizes("problem label", problem, stored.problems)]
        experiment = stored.with_only(problems, [choose("solver label", solver, stored.solvers)])
    else:
        experiment = read_experiment(config, backend)
    plan = Plan(experiment, [problem], [solver])
    if len(plan.problems) > 1:
        labels = " or ".join(repr(listed.label) for listed in plan.problems)
        raise InputError(f"the experiment has {problem} at several sizes. Name one: {labels}")
    _require_case(experiment, **case)

    def is_chosen(task: Any) -> bool:
        return all(value is None or getattr(task.case, part) in (value, None) for part, value in case.items())

    return next(filter(is_chosen, plan.tasks()))


def _require_case(experiment: Any, start: float | None, seed: int | None, tolerance: float | None) -> None:
    if seed is not None and seed >= (experiment.seeds or 0):
        seeds = f"the seeds 0 to {experiment.seeds - 1}" if experiment.seeds else "no seeds"
        raise InputError(f"--seed is {seed}, but the experiment has {seeds}")
    for flag, value, values in (
        ("--start", start, experiment.starts or [1.0]),
        ("--gtol", tolerance, experiment.gtols or [experiment.stop.gtol]),
    ):
        if value is not None and value not in values:
            raise InputError(f"{flag} is {value:g}, but the experiment has {', '.join(f'{v:g}' for v in values)}")


def _print_outcome(task: Any, record: dict[str, Any], session: Any, config: str) -> int:
    from cutebench.config.stored import is_stored
    from cutebench.report.rerun import compare_with_stored, run_statistics
    from cutebench.store.schema import RETRIED

    row = record["runs"]
    if record.get("bad_input"):
        raise InputError(row["message"])
    if not session.iterations and row.get("nfev"):
        say("Call stop.report(x) after each iteration to see a line for it.")
    for line in session.profile(row.get("cpu_time") or 0.0):
        click.echo(printable(line))
    say(run_statistics(row))
    if (row.get("cpu_time") or 0) > task.limits.cpu_seconds:
        say(f"The experiment would have ended this run at its limit of {task.limits.cpu_seconds:g} s.")
    reason = row["message"] or f"the test's value is {row['grad_norm']:.3g}, within {row['gtol']:.3g}"
    if task.stop.kind.compares_runs and row["status"] not in (*RETRIED, Status.UNSUPPORTED):
        click.echo(f"By the first-order test, {row['status']}: {printable(reason)}")
        say(_by_test_on_f(task, record, config))
    else:
        click.echo(f"{row['status']}: " + "\n".join(map(printable, reason.split("\n"))))
    if is_stored(config):
        for line in compare_with_stored(Path(config), row, task.limits):
            say(line)
    return int(row["status"] in RETRIED)


def _by_test_on_f(task: Any, record: dict[str, Any], config: str) -> str:
    """The run's verdict under a test on f, which needs the stored runs of the other solvers."""
    from cutebench.config.stored import is_stored
    from cutebench.report.judging import verdict_among
    from cutebench.store.reader import is_results_folder

    folder = Path(config) if is_stored(config) else named_folder(Path("results"), Path(config).stem)
    verdict = verdict_among(folder, record, task.case, task.stop) if is_results_folder(folder) else None
    if verdict is None:
        row = record["runs"]
        least = min(record.get("evaluations", {}).get("f") or [float("nan") if row.get("f") is None else row["f"]])
        advice = f"The test `{task.stop.test}` needs the other runs: name their folder as CONFIG."
        return f"Its least f is {least:.9g}. {advice}"
    return f"By the experiment's test, against the runs in {folder}, {verdict}"


@click.command()
@click.argument("config")
@click.argument("problem")
@click.argument("solver")
@click.option("--seed", type=click.IntRange(min=0), metavar="N", help="The seed of the run.  [default: 0]")
@click.option("--start", type=float, metavar="FACTOR", help="One of the experiment's `starts`.  [default: the first]")
@click.option("--gtol", type=float, help="One of the experiment's tolerances.  [default: the first]")
@option("--backend")
@click.option("--pdb", "stops_at_errors", is_flag=True, help="Stop in the debugger at an exception.")
@click.option("--profile", is_flag=True, help="Split the time between the solver and the problem.")
@option("--portable", is_flag=True)
def debug(
    config: str,
    problem: str,
    solver: str,
    seed: int | None,
    start: float | None,
    gtol: float | None,
    backend: str | None,
    stops_at_errors: bool,
    profile: bool,
    portable: bool,
) -> None:
    """Do one run in this process, a line an iteration.

    CONFIG is an experiment file or a results folder. Nothing is stored, and there is no limit on time or memory.
    """
    _use_worker_environment(portable)
    from cutebench.runner.debug import DebugSession

    task = _task(config, problem, solver, backend, start=start, seed=seed, tolerance=gtol)
    session = DebugSession(click.echo, stops_at_errors, profile)

    def leave(record: dict[str, Any]) -> NoReturn:
        os._exit(_print_outcome(task, record, session, config))

    parts = [f"{part} {value:.15g}" for part, value in task.case._asdict().items() if value is not None]
    say(", ".join([task.problem_label, task.solver_label, *parts]))
    allowed = f"{task.limits.cpu_seconds:g} s and {task.limits.memory_mb:g} MB"
    say(f"This run has no time limit and no memory limit; the experiment allows {allowed}. Ctrl-C ends it.")
    raise SystemExit(_print_outcome(task, session.run(task, leave), session, config))


@click.command()
@click.argument("results", type=PATH)
@click.option("--run-code", is_flag=True, help="Also check problems that are Python code, by running it.")
def verify(results: Path, run_code: bool) -> None:
    """Judge every stored point anew; exit 1 if a verdict or a value is wrong."""
    _use_worker_environment()
    from cutebench.runner import verification
    from cutebench.store.reader import results_folders

    folders, wrong = results_folders(results.parent if results.name == "runs.parquet" else results), 0
    if not folders:
        raise InputError(f"there are no results under {results}. Make some with `cutebench run`")
    for folder in folders:
        found = verification.verify(folder, run_code)
        wrong += len(found.wrong)
        say(f"{folder}: {len(found.wrong) or 'none'} wrong, of {found.checked} runs that were judged anew")
        for problem, solver, fault in found.wrong[:_MAX_NAMED]:
            click.echo(printable(f"  WRONG  {problem}  {solver}: {fault}"))
        remarks = [f"Not checked, {counted(count, 'run')}: {reason}." for reason, count in found.unchecked.items()]
        remarks += found.remarks
        for line in [f"And {len(found.wrong) - _MAX_NAMED} more."] * (len(found.wrong) > _MAX_NAMED) + remarks:
            click.echo(wrapped(line, indent="  "))
    say("Counts, times, memory limits, eigenvalues and histories can be checked only by running again.")
    raise SystemExit(1 if wrong else 0)


COMMANDS = (debug, verify)
