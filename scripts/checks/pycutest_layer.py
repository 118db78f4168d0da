"""Compare `cutebench.pycutest` with pycutest itself: every attribute, method and count, under each ordering.

    python scripts/checks/pycutest_layer.py [--built-in] [PROBLEM ...]

It needs Fortran CUTEst, with MASTSIF set to S2MPJ's SIF files. With --built-in our side does not read them.
"""

import argparse
import itertools
import os
import sys
import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import Any
from unittest.mock import patch

import numpy as np
from scipy import sparse

from cutebench import pycutest as ours

PROBLEMS = (
    *("ROSENBR", "ALLINITU", "BOX2", "ARWHEAD", "BIGGS3", "PENALTY1", "TORSION1", "HS45", "ALLINITC", "HS71", "HS114"),
    *("HS109", "HS116", "HS118", "HS32", "CSFI1", "ARGLALE", "BRATU2D", "CATENARY", "DTOC2", "HAGER4", "CORKSCRW"),
    *("CVXQP1", "AVGASA", "SYNTHES2", "OPTCNTRL", "ORTHREGD", "BATCH", "ACOPP14", "DISC2", "SWOPF", "ROBOT"),
)
OPTIONS = ("efirst", "lfirst", "nvfirst", "drop_fixed_variables")
ATTRIBUTES = (
    *("name", "n", "m", "x0", "sifParams", "sifOptions", "vartype", "nnzh", "nonlinear_vars_first", "bl", "bu"),
    *("n_full", "n_free", "n_fixed", "eq_cons_first", "linear_cons_first", "nnzj", "v0", "cl", "cu", "is_eq_cons"),
    "is_linear_cons",
)
SEARCHES: tuple[dict[str, Any], ...] = (
    *({}, {"constraints": "unconstrained", "userN": True}, {"constraints": "fixed bound"}, {"degree": [0, 1]}),
    *({"objective": "none constant", "n": [1, 2]}, {"userM": False, "m": [1, 3]}, {"regular": False}),
    *({"origin": "real-world modelling", "internal": True}, {"objective": "sum of squares", "userN": False}),
)


def calls(problem: Any) -> Iterator[tuple[Any, ...]]:
    """Each method with its arguments. Products without a point follow a call that sets one."""
    n, m = problem.n, problem.m
    x = np.clip(problem.x0 + 0.01 * (1 + abs(problem.x0)) * np.cos(np.arange(n)), problem.bl, problem.bu)
    z, p, v = (x + problem.x0) / 2, np.sin(1.0 + np.arange(n)), np.cos(np.arange(m)) if m else None
    for s in ("", "s"):
        yield from ((f"{s}obj", x), (f"{s}obj", x, True), (f"{s}grad", x), (f"{s}cons", x), (f"{s}lagjac", x))
        yield from ((f"{s}cons", z, None, True), ("jprod", p), (f"{s}lagjac", x, v), ("jprod", v, True))
    yield from (("objcons", x), ("lag", x, v), ("lag", x, v, True), ("jprod", p, False, z), ("jprod", v, True, x))
    for sp in ("", "sp"):
        yield from ((f"{sp}hess", z, v), ("hprod", p), (f"i{sp}hess", x), (f"grad{sp}hess", x, v), ("hprod", p))
        yield from ((f"grad{sp}hess", z, v, False), ("hprod", p, x, v), ("hprod", x))
    for index in np.unique(np.linspace(0, m - 1, min(m, 6)).astype(int)).tolist():
        yield from ((name, x, index) for name in ("grad", "sgrad", "cons", "scons", "ihess", "isphess"))
        yield from ((name, x, index, True) for name in ("cons", "scons"))


def is_same(a: Any, b: Any) -> bool:
    if type(a) is not type(b):
        return False
    if isinstance(a, tuple):
        return len(a) == len(b) and all(map(is_same, a, b))
    if sparse.issparse(a):
        return is_same(a.toarray(), b.toarray())
    if not isinstance(a, float | np.ndarray):
        return bool(a == b)
    # Some files hold single-precision literals, which we read as double.
    scale = np.abs(np.asarray(b, float)[np.abs(np.asarray(b, float)) < 1e19]).max(initial=1e-3)
    is_alike = np.shape(a) == np.shape(b) and np.asarray(a).dtype == np.asarray(b).dtype
    return is_alike and np.allclose(a, b, 1e-7, 1e-9 * scale, equal_nan=True)


def _counts(problem: Any, without: list[str]) -> dict[str, Any]:
    return {key: value for key, value in problem.report().items() if key not in ("tsetup", "trun", *without)}


def _theirs(name: str, options: dict[str, bool]) -> Any:
    import pycutest

    # pycutest keeps a build's orderings, so each needs a name of its own in the cache.
    return pycutest.import_problem(name, name + "".join(str(int(options[key])) for key in OPTIONS[:3]), **options)


def differences(name: str, options: dict[str, bool], is_built_in: bool) -> list[str]:
    theirs = _theirs(name, options)
    with patch.dict(os.environ, MASTSIF="" if is_built_in else os.environ["MASTSIF"]), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        mine = ours.import_problem(name, **options)  # type: ignore[arg-type]
    # S2MPJ keeps no types of variables, and CUTEst forgets to reorder them.
    skipped = ["vartype"] * (is_built_in or options["nvfirst"])
    found = [key for key in ATTRIBUTES if key not in skipped and not is_same(getattr(mine, key), getattr(theirs, key))]
    for method, *arguments in calls(theirs) if mine.n == theirs.n else ():
        found += [method] * (not is_same(getattr(mine, method)(*arguments), getattr(theirs, method)(*arguments)))
        # CUTEst does not count a single constraint unless it has a group function.
        uncounted = ["c"] * any(type(argument) is int for argument in arguments)
        found += ["report"] * (_counts(mine, uncounted) != _counts(theirs, uncounted))
    return list(dict.fromkeys(found))


def takes_effect(options: dict[str, bool]) -> bool:
    """pycutest 1.8.2 hands CUTEst these flags as single bytes, so that some are lost. HS114 needs each ordering."""
    with_all = _theirs("HS114", options)
    for key in filter(options.get, OPTIONS[:3]):
        without = _theirs("HS114", options | {key: False})
        if all(is_same(getattr(with_all, name), getattr(without, name)) for name in ("x0", "cu", "is_linear_cons")):
            return False
    return True


def search_differences() -> list[str]:
    import pycutest

    def as_documented(search: dict[str, Any]) -> set[str]:
        # pycutest 1.8.2 ignores userN=False and userM=False, which by its manual ask for a fixed size.
        fixed = [size for size in "nm" if search.get(f"user{size.upper()}") is False]
        listed = pycutest.find_problems(**search)
        return {name for name in listed if all(pycutest.problem_properties(name)[size] != "variable" for size in fixed)}

    found = [f"find_problems({k})" for k in SEARCHES if set(ours.find_problems(**k)) != as_documented(k)]
    names = pycutest.find_problems()
    return found + [name for name in names if ours.problem_properties(name) != pycutest.problem_properties(name)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--built-in", action="store_true")
    parser.add_argument("problems", nargs="*")
    given, faults = parser.parse_args(), 0
    settings = [dict(zip(OPTIONS, flags, strict=True)) for flags in itertools.product([False, True], repeat=4)]
    with ProcessPoolExecutor(1) as pool:
        lost = [options for options in settings[1::2] if not pool.submit(takes_effect, options).result()]
    for options in lost:
        print("Not compared, since pycutest does not apply it:", *filter(options.get, OPTIONS[:3]))
    settings = [options for options in settings if options | {OPTIONS[3]: True} not in lost]
    for name in given.problems or PROBLEMS:
        # pycutest's Fortran is not safe to set up twice in one process.
        with ProcessPoolExecutor(1) as first, ProcessPoolExecutor(1) as second:
            pools = {False: first, True: second}
            found = [pools[o[OPTIONS[3]]].submit(differences, name, o, given.built_in).result() for o in settings]
        faults += any(found)
        print(f"{name:10}", "agrees" if not any(found) else sorted({key for own in found for key in own}), flush=True)
    if not given.problems:
        print("searches  ", (found_in_searches := search_differences()) or "agree")
        faults += bool(found_in_searches)
    sys.exit(1 if faults else 0)


if __name__ == "__main__":
    main()
