"""Show a run's progress: a bar on a terminal, and one plain line a run in a log."""

from collections import Counter

import click
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from cutebench.problems.backends import pycutest as fortran
from cutebench.report.table import printable
from cutebench.runner.experiment import Observer
from cutebench.runner.plan import Plan
from cutebench.store.schema import RETRIED, Row


def describe_plan(plan: Plan, total: int, to_do: int) -> None:
    experiment = plan.experiment
    sizes = f"{len(plan.problems)} problems × {len(plan.solvers)} solvers"
    click.echo(f"{printable(experiment.name)}: {sizes}; {total - to_do} runs already done, {to_do} to do")
    used = Counter(listed.spec.backend for listed in plan.problems)
    chosen = ", ".join(f"{name} for {count}" if len(used) > 1 else name for name, count in used.most_common())
    reason = fortran.why_unavailable() if experiment.backend == "auto" else None
    click.echo(f"Back end: {chosen}" + (f" (pycutest is not available: {reason})" if reason else ""))


class ProgressDisplay(Observer):
    def __init__(self) -> None:
        self._console = Console(highlight=False, markup=False, emoji=False)
        columns = (
            BarColumn(),
            MofNCompleteColumn(),
            TimeElapsedColumn(),
            TextColumn("{task.description}", markup=False),
        )
        self._bar = Progress(*columns, console=self._console, transient=True) if self._console.is_terminal else None
        self._done = self._solved = self._to_do = 0

    def starting(self, plan: Plan, total: int, to_do: int, workers: str) -> None:
        describe_plan(plan, total, to_do)
        self._to_do = to_do
        if to_do:
            click.echo(f"Running on {workers}")
        if to_do and self._bar:
            self._task = self._bar.add_task("starting", total=to_do)
            self._bar.start()

    def finished(self, row: Row) -> None:
        self._done += 1
        self._solved += row["solved"]
        pair = printable(f"{row['problem']}  {row['solver']}")
        seconds = f"  {row['cpu_time']:.3g} s" if row.get("cpu_time") is not None else ""
        reason = "" if row["solved"] else "  " + printable(row["message"].partition("\n")[0])[:200]
        line = f"[{self._done}/{self._to_do}] {pair}  {row['status']}{seconds}{reason}"
        if self._bar is None:
            click.echo(line)
            return
        self._bar.update(self._task, advance=1, description=f"{self._solved} solved; last: {pair}")
        if row["status"] in RETRIED:
            self._console.print(line)

    def close(self) -> None:
        if self._bar and self._to_do:
            self._bar.stop()
