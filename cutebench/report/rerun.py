"""Making a run again with `cutebench debug`: the command for it, and how its outcome compares with the stored one."""

import math
from collections.abc import Callable
from pathlib import Path

from cutebench.common import system
from cutebench.common.conditions import Case, Limits
from cutebench.common.kernels import are_portable
from cutebench.common.status import Status
from cutebench.store.columns import REQUIRED_COUNTS
from cutebench.store.reader import is_results_folder, read_table
from cutebench.store.schema import Row

_COUNTS = ("iterations", *REQUIRED_COUNTS)
_NOT_IN_DEBUG = (Status.TIME_LIMIT, Status.MEMORY_LIMIT)


def debug_arguments(
    config: str,
    problem: str,
    solver: str,
    case: Case,
    portable: bool = False,
    quoted: Callable[[str], str] = system.quoted,
) -> str:
    words, options = [config, problem, solver], []
    for option, value in zip(("--start", "--seed", "--gtol"), case, strict=True):
        if value is not None:
            options += [option, repr(value).removesuffix(".0")]
    if portable:
        options.append("--portable")
    words = [*options, "--", *words] if any(word.startswith("-") for word in words) else [*words, *options]
    return " ".join(map(quoted, words))


def run_statistics(row: Row) -> str:
    parts = [f"{name} {row[name]:.9g}" for name in ("f", *_COUNTS) if row.get(name)]
    return ", ".join([*parts, f"{row.get('cpu_time') or 0:.3g} s"])


def compare_with_stored(folder: Path, new: Row, limits: Limits) -> list[str]:
    runs = read_table(folder, "runs") if is_results_folder(folder) else None
    if runs is not None:
        runs = runs[(runs["problem"] == new["problem"]) & (runs["solver"] == new["solver"])]
        runs = runs[runs["run_id"].isin([new["run_id"]]) | (len(runs) == 1)]
    if runs is None or runs.empty:
        return ["The folder has no stored run to compare this one with."]
    old = runs.astype(object).where(runs.notna(), None).iloc[0].to_dict()
    lines = [f"The stored run is {old['status']}: {run_statistics(old)}."]
    is_same_f = math.isclose(old["f"] or 0.0, new.get("f") or 0.0, rel_tol=1e-9, abs_tol=1e-15)
    if is_same_f and all(old[name] == new.get(name) for name in ("status", *_COUNTS)):
        return [*lines, "This run agrees with it."]
    return [*lines, f"This run differs from it. {_likely_cause(old, new, limits)}"]


def _likely_cause(old: Row, new: Row, limits: Limits) -> str:
    if old["status"] in _NOT_IN_DEBUG:
        return f"`debug` has no limit on time or memory, and the experiment allowed {limits.cpu_seconds:g} s."
    causes = []
    if old.get("kernels") and new.get("kernels") not in (None, old["kernels"]):
        advice = " Add --portable for the stored ones." if are_portable(old["kernels"]) else ""
        causes.append(f"other kernels, which round differently: {old['kernels']} then, {new['kernels']} now.{advice}")
    elif not old.get("kernels"):
        causes.append(f"other BLAS kernels, which round differently. Those on {old['processor']} were not recorded.")
    if old.get("libraries") and new.get("libraries") not in (None, old["libraries"]):
        causes.append(f"other libraries: {old['libraries']} then, {new['libraries']} now.")
    if old["version"] != new["version"]:
        causes.append(f"another cutebench: {old['version']} then, {new['version']} now.")
    if not causes:
        return (
            "The kernels and versions are the same, so look for a file that the folder lacks, or for unseeded chance."
        )
    return "The likely cause is " + " Another may be ".join(causes)
