"""Choose the setting of a sweep on the tuning families, and judge it on the test families."""

import logging
import math
from collections import defaultdict
from collections.abc import Mapping
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from cutebench.analysis.costs import uncharged_derivatives, was_starved, without_starved
from cutebench.common import identity
from cutebench.common.arguments import argument, documented
from cutebench.common.files import named_folder
from cutebench.common.wording import listed
from cutebench.config.experiment import Experiment, ListedSolver
from cutebench.errors import InputError, WorkError
from cutebench.known import families
from cutebench.report.options import require_before_any_run
from cutebench.report.results import Results
from cutebench.runner.experiment import RunOptions, execute_plan, experiment_of, observer_for
from cutebench.runner.planning.plan import Plan, describe
from cutebench.store.description import Description, Tuning
from cutebench.store.reader import is_results_folder
from cutebench.tuning.outcome import Tuned

_log = logging.getLogger("cutebench")


@documented()
def tune(
    config: str | Path | Mapping[str, Any],
    out: str | Path | None = None,
    *,
    metric: str | None = None,
    backend: str | None = None,
    jobs: int | None = None,
    cpu_seconds: float | None = None,
    fresh: bool = False,
    scheduler: str | None = None,
    portable: bool = False,
    wait: float = RunOptions.wait,
    progress: bool | None = None,
) -> Tuned:
    """Choose the best setting of each sweep on the tuning families, and run it on the test families.

    The solvers without a sweep are run on both sides. Runs that are stored already are not made again. If all the
    problems are of one family, its instances take the place of the families.

    Parameters
    ----------
    config
        An experiment with a `sweep`, as for `run`.
    out
        The folder for `tuning/`, `test/` and `chosen.yaml`. By default it is `results/` followed by the file's name
        and `_tuned`.
    metric
        The cost to choose by. By default it is the first of the experiment's `costs`, or else the conclusion's.
    """
    options = RunOptions(jobs, fresh, scheduler, portable, wait)
    experiment = experiment_of(config, out, backend, cpu_seconds)
    folder = named_folder(Path("results"), f"{experiment.name}_tuned") if out is None else Path(out)
    sweeps, (tuning, test) = _sweeps(experiment), _halves(experiment)
    if metric is not None:
        require_before_any_run(metric, experiment.costs, any(solver.spec.code for solver in experiment.solvers))
    if is_results_folder(folder):
        raise InputError(f"{folder} holds the results of `run`. Choose another {argument('out')}")

    def results_of(half: Experiment) -> Results:
        assert half.tuning is not None
        with closing(observer_for(progress)) as observer:
            execute_plan(Plan(half), folder / half.tuning.side, options, observer)
        return Results(folder / half.tuning.side, histories=False)

    tuned_on = results_of(tuning)
    # Under a list of tolerances the tightest decides, as it heads the report.
    deciding = tuned_on.select(where=f"tolerance={experiment.stop.gtol!r}") if experiment.gtols else tuned_on
    metric = metric or next(iter(experiment.costs), None) or _usual_cost(deciding, sweeps)
    chosen = [_best(deciding, settings, metric) for settings in sweeps]
    record = Tuning(
        side=families.TEST,
        metric=metric.partition("=")[0].strip(),
        chosen={best.label: len(settings) for best, settings in zip(chosen, sweeps, strict=True)},
        problems=len(tuning.problems),
        families=deciding.runs["family"].nunique(),
        only_family=tuning.tuning.only_family if tuning.tuning else None,
    )
    solvers = [solver for solver in experiment.solvers if solver.sweep is None or solver in chosen]
    tested = results_of(replace(test, solvers=solvers, tuning=record))
    outcome = Tuned(folder, metric, [solver.as_written for solver in chosen], tuned_on, tested, record)
    outcome.save()
    return outcome


def _sweeps(experiment: Experiment) -> list[list[ListedSolver]]:
    """The settings of each sweep. At least one sweep must have two."""
    by_entry: dict[int, list[ListedSolver]] = {}
    for solver in experiment.solvers:
        if solver.sweep is not None:
            by_entry.setdefault(solver.sweep, []).append(solver)
    if not any(len(settings) > 1 for settings in by_entry.values()):
        raise InputError(
            f"{experiment.name} has no sweep, so there is nothing to tune. Give a solver one with at least two "
            "settings, such as `sweep: {memory: [3, 10, 30]}`"
        )
    return list(by_entry.values())


def _usual_cost(results: Results, sweeps: list[list[ListedSolver]]) -> str:
    swept = results.select(solvers=[solver.label for settings in sweeps for solver in settings])
    metric = swept.leading_metric
    if free := uncharged_derivatives(swept.runs, metric):
        _log.warning(
            "the choice goes by %s, which treats %s as free. To charge for that, give `costs` or %s",
            *(metric, listed(free), argument("metric")),
        )
    return metric


def _best(results: Results, settings: list[ListedSolver], metric: str) -> ListedSolver:
    """The first in the ranking of these settings alone. Of equals, the one that solves most, and then the first."""
    own = results.select(solvers=[solver.label for solver in settings])
    (runs, starved), ranking = without_starved(own.runs), own.ranking(metric).to_frame()
    if not runs["solved"].any():
        reason = runs["message"].iloc[0].partition("\n")[0]
        raise WorkError(f"no setting solves any tuning problem, so none can be chosen. The first run: {reason}")
    solved = runs.groupby("solver")["solved"].sum()
    ratios, costed = ranking["ratio"].to_dict(), own.means(metric).to_frame().index
    lacking = [label for label in solved.index[solved > 0] if label not in costed]
    if was_starved(runs).any():
        raise WorkError(f"no setting can be chosen. {starved[0]}")
    if len(lacking) == (solved > 0).sum() and len(settings) > 1:
        raise InputError(
            f"no setting can be chosen by {metric}, since no solved run of {listed(lacking)} reports or uses any. "
            f"Give another {argument('metric')}; the runs are kept"
        )
    for note in starved:
        _log.warning("%s", note.gist)
    if lacking and len(settings) > 1:
        warning = "the choice passes over %s, whose solved runs report or use no %s"
        _log.warning(warning, listed(lacking), metric)
    if not ratios and len(settings) > 1:
        warning = "the settings do not differ in %s where they succeed, so the first of those that solve most is taken"
        _log.warning(warning, metric)
    return min(settings, key=lambda solver: (ratios.get(solver.label, math.inf), -solved[solver.label]))


def _halves(experiment: Experiment) -> list[Experiment]:
    """The tuning half and the test half: by family, or by instance if all the problems are of one family."""
    description = describe(experiment)
    family_of = description.family_of_problem
    if len(found := set(family_of.values())) == 1:
        return _by_instance(experiment, description, found.pop())
    return [_of_families(experiment, family_of, side) for side in families.SIDES]


def _of_families(experiment: Experiment, family_of: dict[str, str], side: str) -> Experiment:
    problems = [problem for problem in experiment.problems if families.side(family_of[problem.label]) == side]
    if not problems:
        raise InputError(
            f"none of the problems is in a {side} family, and `tune` needs both sides. Add problems, or take "
            f"`split` out of a selection; `cutebench problems --split {side}` lists those of that side"
        )
    name = f"{experiment.name}, {side} families"
    return replace(experiment, name=name, problems=problems, published=None, tuning=Tuning(side=side))


def _by_instance(experiment: Experiment, description: Description, family: str) -> list[Experiment]:
    """The halves of one family's instances. Each becomes a family, so that intervals resample instances."""
    instance_of = _instances(description)
    # Equal halves, since a hash of each name alone would often leave one side of a few instances empty.
    order = sorted(set(instance_of.values()), key=identity.key_of)
    if len(order) < 2:
        raise InputError(
            f"all the problems are one instance of {family}, and `tune` needs at least two. Add problems, or give a "
            "function that makes them a `sweep`, such as `sweep: {seed: [0, 1, 2, 3]}`"
        )
    problems = [replace(problem, family=instance_of[problem.label]) for problem in experiment.problems]
    middle = len(order) // 2
    return [
        replace(
            experiment,
            name=f"{experiment.name}, {side} instances",
            problems=[problem for problem in problems if problem.family in own],
            published=None,
            tuning=Tuning(side=side, only_family=family),
        )
        for side, own in zip(families.SIDES, (set(order[:middle]), set(order[middle:])), strict=True)
    ]


def _instances(description: Description) -> dict[str, str]:
    """The instance of each label. Copies with the same parameters are one, named by the first of their labels."""
    copies = defaultdict[str, set[str]](set)
    for entry in description.problems:
        copies[identity.key_of([description.original_of_problem[entry.label], entry.params])].add(entry.label)
    return {label: min(labels) for labels in copies.values() for label in labels}
