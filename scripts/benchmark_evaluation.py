"""Time the embedded back end beside pycutest, or beside S2MPJ's own evaluator where CUTEst is absent.

    python scripts/benchmark_evaluation.py [large] [small] [loading] [scaling]

Every figure is a ratio measured in this one run. Exits 1 if a target is missed.
"""

import itertools
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np
from fresh_load import fresh_load
from s2mpj_oracle import S2mpjProblem
from targets import Targets

from cutebench import load_problem
from cutebench.config.experiment import read_experiment
from cutebench.problems import catalogue
from cutebench.problems.backends import pycutest as fortran
from cutebench.problems.load import ProblemSpec

HAS_FORTRAN = fortran.why_unavailable() is None
ROUNDS = 7 if HAS_FORTRAN else 1
Call = Callable[[np.ndarray], Any]


def table1(keep: Callable[[int], bool]) -> list[ProblemSpec]:
    specs = [listed.spec for listed in read_experiment("table1", "embedded").problems]
    shared = [spec for spec in specs if catalogue.find(spec.name).source == "s2mpj"]
    return [spec for spec in shared if keep(load_problem(spec.name, spec.params, "embedded").n)]


def seconds_per_call(calls: list[Call], points: list[np.ndarray]) -> list[float]:
    """The best of several rounds, taken in turn so that all see the same machine, over changing points."""
    best = [np.inf] * len(calls)
    for _, (index, call) in itertools.product(range(ROUNDS), enumerate(calls)):
        start, count = time.perf_counter(), 0
        while time.perf_counter() - start < 0.02:
            for point in points:
                call(point)
            count += len(points)
        best[index] = min(best[index], (time.perf_counter() - start) / count)
    return best


def rival_calls(spec: ProblemSpec, x0: np.ndarray, v: np.ndarray) -> SimpleNamespace:
    """pycutest's own methods, each in its fastest form and without our wrapper."""
    if not HAS_FORTRAN:
        oracle = S2mpjProblem(spec.name, spec.params)
        return SimpleNamespace(
            fun=oracle.fun,
            fun_grad=oracle.fun_grad,
            hessp=lambda x: oracle.hessp(x, v),
            hess=oracle.hess,
            hess_dense=lambda x: oracle.hess(x).toarray(),
            prepare=lambda: None,
            product=lambda w: oracle.hessp(x0, w),
        )
    loaded: Any = load_problem(spec.name, spec.params, "pycutest")
    raw = loaded.pycutest
    return SimpleNamespace(
        fun=raw.obj,
        fun_grad=lambda x: raw.obj(x, gradient=True),
        hessp=lambda x: raw.hprod(v, x=x),
        hess=raw.isphess,
        hess_dense=raw.ihess,
        prepare=lambda: raw.hprod(v, x=x0),
        product=raw.hprod,
    )


def compare(spec: ProblemSpec, kinds: list[str]) -> dict[str, float]:
    """The rival's time over ours, for each kind of call."""
    ours, rng = load_problem(spec.name, spec.params, "embedded"), np.random.default_rng(0)
    x0, v = ours.x0, rng.standard_normal(ours.n)
    points = [x0 + 0.01 * (1 + abs(x0)) * rng.standard_normal(ours.n) for _ in range(8 if HAS_FORTRAN else 2)]
    rival, hessian = rival_calls(spec, x0, v), ours.hess_operator(x0)
    own: dict[str, Call] = {"product": lambda w: hessian @ w, "hessp": lambda x: ours.hessp(x, v)}
    ratios, cells = {}, []
    for kind in kinds:
        rival.prepare()
        theirs, mine = seconds_per_call([getattr(rival, kind), own.get(kind) or getattr(ours, kind)], points)
        ratios[kind] = theirs / mine
        cells.append(f"{kind} {1e6 * theirs:7.1f}/{1e6 * mine:6.1f} µs = {ratios[kind]:5.1f}")
    print(f"{spec.name:10} n={ours.n:<6} {getattr(ours, 'hessian_strategy', ''):9}", " | ".join(cells), flush=True)
    return ratios


def large(targets: Targets) -> None:
    specs = table1(lambda n: n >= 1000)
    if not HAS_FORTRAN:  # S2MPJ's own set-up and evaluator would take hours at full size
        specs = [ProblemSpec(s.name, s.backend, catalogue.find(s.name).defaults) for s in specs]
    results = [compare(spec, ["fun_grad", "product", "hessp"]) for spec in specs]
    for kind, name in (("fun_grad", "f with g"), ("product", "Hv at a fixed x")):
        ratios = [result[kind] for result in results]
        targets.at_least(f"{name}, geometric mean over {len(ratios)} problems", statistics.geometric_mean(ratios), 3)
        targets.at_least(f"{name}, worst problem", min(ratios), 1)
    ratios = [result["hessp"] for result in results]
    print(f"Hv at a new x (no target): geometric mean {statistics.geometric_mean(ratios):.3g}, worst {min(ratios):.3g}")


def small(targets: Targets) -> None:
    kinds = ["fun", "fun_grad", "product", "hessp", "hess", "hess_dense"]
    results = [compare(spec, kinds) for spec in table1(lambda n: n <= 20)]
    for kind in kinds:
        worst = max(1 / result[kind] for result in results)
        targets.at_most(f"{kind}, our time over theirs, worst of {len(results)} small problems", worst, 1.5)


def loading(targets: Targets) -> None:
    times = []
    for spec in table1(lambda n: n <= 20):
        with tempfile.TemporaryDirectory() as cache:
            backends = ["embedded", "embedded", "pycutest"][: 2 + HAS_FORTRAN]
            times.append([fresh_load(spec.name, spec.params, backend, cache).seconds for backend in backends])
    first, again, *rival = zip(*times, strict=True)
    print(f"Median load: first {statistics.median(first):.3f} s, cached {1000 * statistics.median(again):.1f} ms")
    targets.at_most("cached load in ms, worst problem", 1000 * max(again), 50)
    if rival:
        print(f"Median first load through pycutest: {statistics.median(rival[0]):.2f} s")
        targets.at_most("first load, ours over pycutest's, median", float(np.median(np.divide(first, rival[0]))), 0.5)


def scaling(targets: Targets) -> None:
    figures = []
    for size in (10_000, 100_000):
        with tempfile.TemporaryDirectory() as cache:
            first = fresh_load("GENROSE", {"N": size}, "embedded", cache)
            seconds, peak = first.seconds, first.peak - first.before
            kept = fresh_load("GENROSE", {"N": size}, "embedded", cache).kept
        problem = load_problem("GENROSE", {"N": size}, "embedded")
        points = [problem.x0 + shift for shift in np.linspace(0, 0.1, 4)]
        calls = [problem.fun_grad, problem.hess_operator(problem.x0).matvec]
        evaluation, product = np.min([seconds_per_call(calls, points) for _ in range(3)], axis=0)
        figures.append([seconds, evaluation, product, peak, kept])
        print(
            f"GENROSE N={size}: set-up {seconds:.2f} s, f with g {1e6 * evaluation:.0f} µs, peak {peak / 2**20:.0f} MB"
        )
    names = ("set-up time", "f with g", "Hv", "peak memory of set-up", "memory once loaded")
    for name, smaller, larger in zip(names, *figures, strict=True):
        targets.at_most(f"GENROSE at ten times the size, {name}", larger / smaller, 15)


if __name__ == "__main__":
    print("The rival is", "pycutest" if HAS_FORTRAN else "S2MPJ's own evaluator, since there is no Fortran CUTEst")
    Targets().run([large, small, loading, scaling], sys.argv[1:])
