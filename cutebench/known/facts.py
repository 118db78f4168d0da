"""What a reader of results should know of a problem: where S2MPJ is not CUTEst, and its optimal value.

`scripts/checks/s2mpj_against_sif.py` finds the differences, and `scripts/checks/optima.py` writes the values.
"""

import csv
from collections import defaultdict
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from cutebench.common.identity import ProblemIdentity
from cutebench.common.wording import listed
from cutebench.known.names import cutest_name, key

OPTIMA_FILE = Path(__file__).with_name("optima.csv")
DIFFERENCES = {
    **dict.fromkeys(("FERRISDC", "n3PK"), "objective"),
    **dict.fromkeys(("HAIFAS", "TAX13322"), "constraints"),
    **dict.fromkeys(("MATRIX2", "TARGUS"), "bounds"),
    **dict.fromkeys(("ACOPR14", "ACOPR30", "HS101", "HS102", "HS103"), "ranges"),
    **dict.fromkeys(("PDE1", "PDE2"), "the direction of some inequalities"),
}
# Hock and Schittkowski's n. S2MPJ gives all of them that of HS92, which is 6.
_OTHER_SIZES = {"HS88": 2, "HS89": 3, "HS90": 4, "HS91": 5}
# Problems that CUTEst keeps with a mistake in them, and their corrected twins, as the comments in their files say.
CORRECTED = {
    **{name: f"{name}2" for name in ("CHARDIS0", "CHARDIS1", "SINQUAD", "SISSER")},
    **{name: f"{name}C" for name in ("LUBRIF", "LUKVLE4", "LUKVLI4")},
    **{"CATENARY": "CATENA", "DANWOOD": "DANIWOOD", "DANWOODLS": "DANIWOODLS", "FLETCHBV": "FLETCBV2"},
    **{"YATP1LS": "YATP1CLS", "YATP2LS": "YATP2CLS"},
}
# Parameters that are no sizes: CUTEst's default, and S2MPJ's.
CHANGED_DEFAULTS: dict[str, dict[str, tuple[float, float]]] = {
    "WACHBIEG": {"A": (-1, 3)},
    **{f"MOSARQP{k}": {"COND": (3, 2)} for k in (1, 2)},
    **{f"LISWET{k}": {"K": (2, 3)} for k in range(1, 13) if k != 9},
}
# Of the problems that list several sizes, S2MPJ has given all but these a default of its own.
UNCHANGED_SIZES = (
    *("ARGLINA", "BLOCKQP1", "BLOCKQP2", "BLOCKQP3", "BRYBND", "CHANDHEU", "CHANDHEULS", "DEGTRID", "DEGTRID2"),
    *("ERRINROSNE", "GASOIL", "ORTHRDM2", "REPEAT", "SPMSRTLS", "WOODS"),
)


def difference(name: str) -> str | None:
    """The way in which S2MPJ's problem differs from CUTEst's, or None."""
    if name in _OTHER_SIZES:
        return f"its size, 6 for CUTEst's {_OTHER_SIZES[name]}"
    return DIFFERENCES.get(name)


def mistakes(names: Iterable[str]) -> list[str]:
    """A warning, if any of these problems has a corrected twin. It holds for every back end."""
    pairs = [f"{name} (corrected as {CORRECTED[name]})" for name in dict.fromkeys(names) if name in CORRECTED]
    return [f"CUTEst keeps a known mistake in {', '.join(pairs)}."] if pairs else []


def relaxations(labels: Iterable[str]) -> list[str]:
    """A sentence on the problems that have `relax_integers`, if there are any."""
    if not (named := list(dict.fromkeys(labels))):
        return []
    return [f"Integer variables are relaxed in {listed(named)}, so the results are those of continuous relaxations."]


def warnings(given: Iterable[ProblemIdentity]) -> list[str]:
    problems, differing = list(given), {}
    found = mistakes(problem.name for problem in problems)
    for problem in (problem for problem in problems if problem.backend == "embedded"):
        name = problem.name
        if how := difference(name):
            differing[name] = f"{cutest_name(name)} ({how})"
        for parameter, (cutests, s2mpjs) in CHANGED_DEFAULTS.get(name, {}).items():
            if problem.params.get(parameter) == s2mpjs:
                remedy = f"For CUTEst's, give `params: {{{parameter}: {cutests:g}}}`."
                found.append(f"{name} has S2MPJ's default {parameter} = {s2mpjs:g}. {remedy}")
    if differing:
        remedy = "For CUTEst's own, use `--backend sif` with the SIF files."
        found.append(f"S2MPJ differs from CUTEst on {', '.join(differing.values())}. {remedy}")
    return list(dict.fromkeys(found))


@cache
def _optima() -> dict[str, list[tuple[dict[str, float], int, float]]]:
    found = defaultdict(list)
    with OPTIMA_FILE.open(encoding="utf-8") as stream:
        for row in csv.DictReader(stream):
            params = {name: float(value) for name, value in (pair.split("=") for pair in row["params"].split())}
            found[key(row["problem"])].append((params, int(row["n"]), float(row["f"])))
    return dict(found)


def optimum(problem: ProblemIdentity, n: float) -> float | None:
    """The least f known for a built-in problem. Only a stated value that we have reached counts."""
    if problem.ignore_bounds or problem.form:
        return None
    for params, size, f in _optima().get(key(problem.name), ()):
        given = problem.params
        # pycutest's defaults are not recorded. One size parameter shows in n, but more could hide.
        if size == n and given.items() <= params.items() and (len(params) <= 1 or len(given) == len(params)):
            return f
    return None
