"""perprof-py's format: one file a solver, a YAML header, then `problem flag cost`, and perhaps f, on each line."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from cutebench.common.arguments import argument
from cutebench.common.files import portable_names, safe_name
from cutebench.errors import InputError
from cutebench.store.imported.options import ReadOptions

_COLUMN_KEYS = {"col_name": 1, "col_exit": 2, "col_time": 3}  # of the header, with their defaults


def is_perprof(text: str) -> bool:
    """Whether a text has perprof's header. A file without one is taken for perprof's only if it is nothing else."""
    return bool(re.search(r"\A\s*---\s*\n(.*\n)*?---\s*\n(?!\s*[|#\\])|^#Name ", text[:10_000], re.MULTILINE))


def perprof_table(path: Path, text: str, options: ReadOptions) -> pd.DataFrame:
    header: list[str] = []
    lines, in_header, defaults = {}, False, {"algname": path.stem}
    for number, line in enumerate(text.split("\n"), start=1):
        words = line.split()
        if words[:1] == ["---"]:
            in_header = not in_header
        elif in_header:
            header.append(line)
        elif words[:1] == ["#Name"] and len(words) > 1:
            defaults["algname"] = words[1]
        elif words and not words[0].startswith("#"):
            lines[number] = words
    try:
        settings = defaults | (yaml.safe_load("\n".join(header)) or {})
        columns = [int(settings.get(key, default)) - 1 for key, default in _COLUMN_KEYS.items()]
        f_column = int(settings.get("col_fval", 4)) - 1
        shortest, longest = float(settings.get("mintime", 0)), float(settings.get("maxtime", np.inf))
    except (yaml.YAMLError, TypeError, ValueError) as error:
        raise InputError(f"{path}: the header between the `---` lines cannot be read: {error}") from None
    success = list(options.success) or settings.get("success", "c")
    flags = {str(flag).strip() for flag in (success if isinstance(success, list) else str(success).split(","))}
    rows = {}
    for number, words in lines.items():
        try:
            problem, flag, cost = words[columns[0]], words[columns[1]], float(words[columns[2]])
        except (IndexError, ValueError):
            raise InputError(
                f"{path}, line {number}: expected perprof's `problem flag cost`, or a table with a column `problem`"
            ) from None
        if flag not in flags and flag != "d" and not settings.get("free_format"):
            raise InputError(
                f"{path}, line {number}: the flag {flag!r} is neither `d` nor among `success` in the header. "
                f"If it means success, give {argument('success', flag)}"
            )
        rows[number] = (problem, str(settings["algname"]), flag in flags and cost < longest, flag, max(cost, shortest))
    table = pd.DataFrame(rows.values(), list(rows), ["problem", "solver", "solved", "status", "time"])
    if f_column not in columns and any(len(words) > f_column for words in lines.values()):
        values = [" ".join(words[f_column : f_column + 1]) for words in lines.values()]
        table["f"] = pd.to_numeric(values, errors="coerce")
    return table


def write_perprof(costs: pd.DataFrame, folder: Path) -> list[Path]:
    """Write a file for each solver. `costs` has a row per problem and a column per solver, with ∞ for a failure."""
    # perprof splits lines at white space and reads _ as -, so such names must be kept apart.
    names = pd.Series([re.sub(r"[\s_]+|^#|^---$", "-", problem) for problem in costs.index])
    names = names.where(~names.duplicated(keep=False), names + "~" + names.index.astype(str))
    # perprof drops a line whose cost is not finite, which would shrink the denominator.
    failure_cost = float(np.max(costs.to_numpy(), where=np.isfinite(costs.to_numpy()), initial=1.0))
    folder.mkdir(parents=True, exist_ok=True)
    paths, files = [], portable_names(map(safe_name, costs.columns))
    for solver in costs.columns:
        settings = {"algname": solver, "success": "c", "free_format": False}
        header = yaml.safe_dump(settings, allow_unicode=True, width=10**6)
        lines = [
            f"{name} c {cost!r}" if np.isfinite(cost) else f"{name} d {failure_cost!r}"
            for name, cost in zip(names, costs[solver].tolist(), strict=True)
        ]
        paths.append(folder / f"{files[safe_name(solver)]}.table")
        paths[-1].write_text(f"---\n{header}---\n" + "\n".join(lines) + "\n", encoding="utf-8", newline="\n")
    return paths
