"""First loads, beside the `ipopt` program, JAX and an earlier commit, and at ten times the size.

    python scripts/benchmarks/loading.py [nl_files] [formulas] [large] [sizes] [hessian]

Each load has a new process and an empty cache. Our clock covers `load_problem`, which reads or traces, compiles and
writes the cache, and one evaluation of f, g and any Jacobian. It leaves out the start of Python and all imports, also
those that a load makes lazily. No clock covers the making of a model's file or of a formula's data. The two sides take
turns and must give the same f, and the best of up to three rounds counts. SIZE replaces 100,000, for a quick trial.
"""

import math
import os
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import array_formulas
import numpy as np
import pyomo_models
from against_commit import ROOT, earlier_source
from fresh_load import Load, Request, fresh_loads
from targets import Targets
from timing import nearby_points, seconds_per_call, table1

from cutebench import load_problem
from cutebench.config.experiment import read_experiment
from cutebench.problems.export.saving import save
from cutebench.problems.spec import ProblemSpec

SIZE = int(os.environ.get("SIZE", 100_000))
BASE = os.environ.get("BASE", "0010d61")
ROUNDS = 3
ENOUGH_SECONDS = 12  # after which no further round begins
PROBLEMS_A_TURN = 15


class IpoptRun(NamedTuple):
    seconds: float
    f: float
    output: str


def best_of(*sides: Callable[[], Any]) -> list[Any]:
    """The result of each side that has the fewest `seconds`."""
    began, rounds = time.perf_counter(), list[list[Any]]()
    while len(rounds) < ROUNDS and time.perf_counter() - began < ENOUGH_SECONDS:
        rounds.append([side() for side in sides])
    return [min(results, key=lambda result: result.seconds) for results in zip(*rounds, strict=True)]


def first_load(name: str, backend: str = "auto", **params: int) -> Load:
    return fresh_loads([Request(name, params, backend)])[0]


def require_same_f(name: str, ours: float, theirs: float) -> None:
    if not math.isclose(ours, theirs, rel_tol=1e-9):
        sys.exit(f"{name} has f = {ours!r}, but the other side has {theirs!r}")


@contextmanager
def missed_if_it_fails(targets: Targets, name: str) -> Iterator[None]:
    try:
        yield
    except subprocess.CalledProcessError as error:
        print(error.stderr[-1000:])
        targets.at_most(f"{name}, failures to load", 1, 0)


def ipopt(path: str, *options: str) -> IpoptRun:
    program = shutil.which("ipopt") or shutil.which("ipopt", path=ROOT / ".venv" / "programs" / "bin")
    if program is None:
        sys.exit("There is no `ipopt` program. .ci/install-programs installs it")
    began = time.perf_counter()
    output = subprocess.run([program, path, *options], capture_output=True, text=True).stdout
    seconds = time.perf_counter() - began
    return IpoptRun(seconds, number_after(r"Objective\.+: +\S+", output), output)


def number_after(pattern: str, output: str) -> float:
    if (found := re.search(rf"{pattern} +(\S+)", output)) is None:
        sys.exit(f"ipopt did not print {pattern}:\n{output[-1000:]}")
    return float(found[1])


@contextmanager
def written(model_at: Callable[[int], Any], size: int) -> Iterator[tuple[str, float]]:
    """The path of a Pyomo model's .nl file, and its f at the start."""
    with tempfile.TemporaryDirectory() as folder:
        model, path = model_at(size), f"{folder}/{model_at.__name__}.nl"
        model.write(path)
        f = model.cost()
        del model
        yield path, f


def nl_files(targets: Targets) -> None:
    """Wall time, over that of the whole command `ipopt FILE max_iter=0`.

    That includes its start, and any factorisation for its first multipliers. It writes no solution.
    """
    for model_at in pyomo_models.MODELS:
        name = model_at.__name__
        with written(model_at, SIZE) as (path, _), missed_if_it_fails(targets, name):
            ours, theirs = best_of(partial(first_load, path), partial(ipopt, path, "max_iter=0"))
            require_same_f(name, ours.f, theirs.f)
            what = f"{name}.nl, {ours.seconds:.2f} s over ipopt's {theirs.seconds:.2f} s"
            targets.at_most(what, ours.seconds / theirs.seconds, 3)


def formulas(targets: Targets) -> None:
    """Wall time, over that of `jax.jit(jax.value_and_grad(f))` and its first call, in float64.

    JAX's device is started before its clock. On both sides the data are constants of f.
    """
    for name in (formula.__name__ for formula in array_formulas.FORMULAS):
        with missed_if_it_fails(targets, name):
            ours, theirs = best_of(*(partial(first_load, name, side, size=SIZE) for side in ("formula", "jax")))
            require_same_f(name, ours.f, theirs.f)
            what = f"{name}, {ours.seconds:.2f} s over JAX's {theirs.seconds:.2f} s"
            targets.at_most(what, ours.seconds / theirs.seconds, 5)


def _both_versions(specs: Sequence[ProblemSpec], rounds: int) -> tuple[np.ndarray, np.ndarray]:
    """CPU times now and at BASE, with a row for each problem: without a first Hessian product, and with one."""
    times = np.full((2, len(specs), 2), np.inf)
    for start in [*range(0, len(specs), PROBLEMS_A_TURN)] * rounds:
        turn = slice(start, start + PROBLEMS_A_TURN)
        requests = [Request(spec.name, spec.params, "embedded", with_product=True) for spec in specs[turn]]
        versions = [fresh_loads(requests, source=source) for source in (ROOT, earlier_source(BASE))]
        for request, now, before in zip(requests, *versions, strict=True):
            require_same_f(request.name, now.f, before.f)
        found = [[(load.cpu, load.cpu_with_product) for load in loads] for loads in versions]
        times[:, turn] = np.minimum(times[:, turn], found)
    return times[0], times[1]


def large(targets: Targets) -> None:
    """CPU time, over that of the commit in BASE: the problems of `large` once, and table1's with n ≤ 20 twice."""
    specs = [listed.spec for listed in read_experiment(ROOT / "configs" / "large.yaml", "embedded").problems]
    (now, now_with), (before, before_with) = (times.sum(axis=0) for times in _both_versions(specs, 1))
    targets.at_most(f"{len(specs)} large problems, {now:.1f} s over {before:.1f} s at {BASE}", now / before, 0.5)
    print(f"       with a Hessian product, {now_with:.1f} s over {before_with:.1f} s: {now_with / before_with:.3g}")

    specs = table1(lambda n: n <= 20)
    ratios, ratios_with = np.divide(*_both_versions(specs, 2)).T
    worst = f"the worst is {specs[ratios.argmax()].name}, with {ratios.max():.2f}"
    targets.at_most(f"{len(specs)} small problems, geometric mean ({worst})", statistics.geometric_mean(ratios), 1)
    print(f"       with a Hessian product: {statistics.geometric_mean(ratios_with):.3g}")


def _growth(targets: Targets, name: str, load_at: Callable[[int], Load], f_at: Callable[[int], float]) -> None:
    with missed_if_it_fails(targets, name):
        small, big = best_of(partial(load_at, SIZE), partial(load_at, 10 * SIZE))
        require_same_f(name, small.f, f_at(SIZE))
        require_same_f(name, big.f, f_at(10 * SIZE))
        targets.at_most(f"{name}, time, {big.cpu:.2f} s over {small.cpu:.2f} s", big.cpu / small.cpu, 12)
        less, more = ((load.peak - load.before) / 1e6 for load in (small, big))
        targets.at_most(f"{name}, peak memory, {more:.0f} MB over {less:.0f} MB", more / less, 12)
        if name.endswith("SIF"):
            targets.at_most(f"{name}, peak of the process in GB", big.peak / 1e9, 1.5)


def sizes(targets: Targets) -> None:
    """CPU time, and the peak of the memory that the load adds, at n = 1,000,000 over n = 100,000."""

    def f_of_chain(n: int) -> float:
        fun, x0 = array_formulas.anharmonic_chain(n, np, lambda matrix: matrix)
        return fun(x0)

    _growth(targets, "anharmonic_chain", lambda n: first_load("anharmonic_chain", "formula", size=n), f_of_chain)
    model_at = pyomo_models.neighbour_products
    with written(model_at, SIZE) as small, written(model_at, 10 * SIZE) as big:
        files = {SIZE: small, 10 * SIZE: big}
        _growth(targets, "neighbour_products.nl", lambda n: first_load(files[n][0]), lambda n: files[n][1])
    # At its start, x = 2, each of the n − 1 terms (xᵢ² + xᵢ₊₁²)² − 4xᵢ + 3 of ENGVAL1 is 59.
    _growth(targets, "ENGVAL1 from S2MPJ", lambda n: first_load("ENGVAL1", "embedded", N=n), lambda n: 59 * (n - 1))
    if os.environ.get("MASTSIF"):
        _growth(targets, "ENGVAL1 from SIF", lambda n: first_load("ENGVAL1", "sif", N=n), lambda n: 59 * (n - 1))
    else:
        print("A SIF file is not measured, since MASTSIF is not set")


def hessian(targets: Targets) -> None:
    """The Hessian of CURLY10 as a .nl file, over that of AMPL's solver library, as Ipopt times it in 20 iterations."""
    with tempfile.TemporaryDirectory() as folder:
        path = str(save(load_problem("CURLY10", {"N": SIZE // 10}, "embedded"), Path(folder, "CURLY10.nl"))[0])
        problem, ours, theirs = load_problem(path), [], []
        require_same_f("CURLY10", problem.fun(problem.x0), ipopt(path, "max_iter=0").f)
        for _ in range(ROUNDS):
            output = ipopt(path, "max_iter=20", "print_timing_statistics=yes").output
            count = number_after("Lagrangian Hessian evaluations +=", output)
            theirs.append(number_after(r" Lagrangian Hessian\.+:.*wall:", output.replace(")", "")) / count)
            ours += seconds_per_call([lambda x: problem.hess_values(x, np.empty(0))], nearby_points(problem.x0))
    what = f"CURLY10.nl, Hessian in {1e3 * min(ours):.3g} ms over the library's {1e3 * min(theirs):.3g} ms"
    targets.at_most(what, min(ours) / min(theirs), 1)


if __name__ == "__main__":
    Targets().run([nl_files, formulas, large, sizes, hessian], sys.argv[1:])
