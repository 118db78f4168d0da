"""Find where S2MPJ's problems differ from the SIF files of the same names, at S2MPJ's default parameters.

    python scripts/checks/s2mpj_against_sif.py FOLDER

FOLDER is S2MPJ's own folder `sif`. Exits 1 unless the differences are those that the catalogue warns of.
"""

import re
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from cutebench import InputError, Problem, load_problem
from cutebench.known.facts import CHANGED_DEFAULTS, DIFFERENCES
from cutebench.problems import catalogue
from cutebench.problems.catalogue.entry import Entry
from cutebench.problems.catalogue.parameters import parameter_lines
from cutebench.problems.sources.s2mpj.installed import problem_names


def _parts(problem: Problem) -> dict[str, list[Any]]:
    rng = np.random.default_rng(0)
    v, y = rng.standard_normal(problem.n), rng.standard_normal(problem.m)
    points = [
        np.clip(problem.x0 + reach * (1 + abs(problem.x0)) * v, problem.lower, problem.upper) for reach in (0.01, 0.3)
    ]
    return {
        "bounds": [problem.lower, problem.upper],
        "start": [problem.x0],
        "ranges": [problem.cons_lower, problem.cons_upper],
        "objective": [value for x in points for value in (*problem.fun_grad(x), problem.hessp(x, v))],
        "constraints": [
            value
            for x in points
            for value in (problem.cons(x), problem.jac(x) @ v, problem.lagrangian_operator(x, y, 0.0) @ v)
        ],
    }


def _agree(a: Any, b: Any) -> bool:
    scale = np.abs(np.nan_to_num(a, nan=0, posinf=0, neginf=0)).max(initial=1e-10)
    return np.shape(a) == np.shape(b) and np.allclose(a, b, 1e-7, 1e-7 * scale, equal_nan=True)


def differences(folder: Path, name: str) -> list[str]:
    try:
        theirs = _parts(load_problem(name, backend="sif", sif_folder=folder))
    except InputError:
        return []  # it has no file that we can read
    ours = _parts(load_problem(name, backend="embedded"))
    if len(ours["start"][0]) != len(theirs["start"][0]) or not _agree(ours["bounds"], theirs["bounds"]):
        return ["bounds"]  # which move the points at which the rest is compared
    return [part for part in ours if not all(map(_agree, ours[part], theirs[part]))]


def changed_defaults(folder: Path, entry: Entry) -> dict[str, tuple[float, float]]:
    """Its files mark each default that S2MPJ changed, after the original.

    Sizes are left out: whole numbers that it lowered, and a first parameter that it raised.
    """
    path, found = folder / f"{entry.name}.SIF", dict[str, tuple[float, float]]()
    pattern = re.compile(r"^(\*.*\$-PARAMETER.*)\n( .*\$-PARAMETER +modified for S2X.*)", re.MULTILINE)
    for pair in pattern.findall(path.read_text("latin-1")) if path.is_file() else ():
        lines = parameter_lines("\n".join(pair))
        if len(lines) == 2 and lines[0].name == lines[1].name:
            original, changed = lines[0].value, lines[1].value
            is_size = isinstance(original, int) and (changed < original or lines[0].name == next(iter(entry.defaults)))
            if changed != original and not is_size:
                found[lines[0].name] = original, changed
    return found


if __name__ == "__main__":
    folder, names = Path(sys.argv[1]), problem_names()
    with ProcessPoolExecutor() as pool, np.errstate(all="ignore"):
        parts = dict(zip(names, pool.map(partial(differences, folder), names, chunksize=4), strict=True))
        defaults = dict(
            zip(names, pool.map(partial(changed_defaults, folder), map(catalogue.find, names)), strict=True)
        )
    for name in names:
        if parts[name] or defaults[name]:
            print(name, *parts[name], defaults[name] or "")
    differing, changed = {name for name in names if parts[name]}, {k: v for k, v in defaults.items() if v}
    sys.exit(0 if differing == set(DIFFERENCES) and changed == CHANGED_DEFAULTS else 1)
