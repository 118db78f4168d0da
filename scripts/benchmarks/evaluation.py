"""Time the embedded back end beside pycutest, or beside S2MPJ's own evaluator where CUTEst is absent.

    python scripts/benchmarks/evaluation.py [large] [others] [limit] [constrained] [small] [loading] [scaling]

Every figure is a ratio measured in this one run. Exits 1 if a target is missed.
"""

import ctypes
import platform
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
from fresh_load import fresh_load
from s2mpj_oracle import S2mpjProblem
from targets import Targets
from timing import Call, nearby_points, seconds_per_call, table1

from cutebench import load_problem
from cutebench.config.experiment import read_experiment
from cutebench.problems import catalogue
from cutebench.problems.backends import pycutest as fortran
from cutebench.problems.spec import ProblemSpec

HAS_FORTRAN = fortran.why_unavailable() is None
ROUNDS = 7 if HAS_FORTRAN else 1
CONSTRAINED: dict[str, dict[str, int]] = {
    **{name: {"N": 10_000} for name in ("LUKVLE1", "LUKVLI5", "LUKVLE10", "CVXQP1")},
    **{name: {"N": 5000} for name in ("HAGER4", "DTOC5", "GILBERT", "READING1")},
    **{"ORTHREGD": {"NPTS": 2500}, "CLNLBEAM": {"NI": 5000}, "DTOC2": {"N": 1000}, "CORKSCRW": {"T": 1000}},
}


def shared(keep: Callable[[int], bool]) -> list[ProblemSpec]:
    """Of table1's problems, those that CUTEst has too."""
    return [spec for spec in table1(keep) if catalogue.find(spec.name).source == "s2mpj"]


def rival_calls(spec: ProblemSpec, x0: np.ndarray, y: np.ndarray, v: np.ndarray) -> SimpleNamespace:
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
        prepare=lambda: None if len(y) else raw.hprod(v, x=x0),
        product=raw.hprod,
        cons=raw.cons,
        jac=lambda x: raw.scons(x, gradient=True),
        lagrangian_hess=lambda x: raw.sphess(x, y),
    )


def compare(spec: ProblemSpec, kinds: list[str]) -> dict[str, float]:
    """The rival's time over ours, for each kind of call."""
    ours, rng = load_problem(spec.name, spec.params, "embedded"), np.random.default_rng(0)
    x0, v = ours.x0, rng.standard_normal(ours.n)
    y, points = rng.standard_normal(ours.m), nearby_points(x0, 8 if HAS_FORTRAN else 2)
    rival, hessian = rival_calls(spec, x0, y, v), ours.hess_operator(x0)
    own: dict[str, Call] = {"product": lambda w: hessian @ w, "hessp": lambda x: ours.hessp(x, v)}
    own["lagrangian_hess"] = lambda x: ours.lagrangian_hess(x, y)
    ratios, cells = {}, []
    for kind in kinds:
        rival.prepare()
        theirs, mine = seconds_per_call([getattr(rival, kind), own.get(kind) or getattr(ours, kind)], points, ROUNDS)
        ratios[kind] = theirs / mine
        cells.append(f"{kind} {1e6 * theirs:7.1f}/{1e6 * mine:6.1f} µs = {ratios[kind]:5.1f}")
    print(f"{spec.name:10} n={ours.n:<6} {getattr(ours, 'hessian_strategy', ''):9}", " | ".join(cells), flush=True)
    return ratios


def large(targets: Targets) -> None:
    specs = shared(lambda n: n >= 1000)
    if not HAS_FORTRAN:  # S2MPJ's own set-up and evaluator would take hours at full size
        specs = [ProblemSpec(s.name, s.backend, catalogue.find(s.name).defaults) for s in specs]
    _time_objectives(targets, specs)


def others(targets: Targets) -> None:
    """Every second problem of the experiment `large` that table1 lacks."""
    if not HAS_FORTRAN:
        print("The other large problems are timed only against pycutest.")
        return
    timed = {listed.spec.name for listed in read_experiment("table1", "embedded").problems}
    specs = [listed.spec for listed in read_experiment("large", "embedded").problems]
    _time_objectives(targets, [spec for spec in specs if spec.name not in timed][::2])


def _time_objectives(targets: Targets, specs: list[ProblemSpec]) -> None:
    results = [compare(spec, ["fun_grad", "product", "hessp"]) for spec in specs]
    aims = {"fun_grad": ("f with g", 15, 4), "product": ("Hv at a fixed x", 11, 1), "hessp": ("Hv at a new x", 8, 3)}
    for kind, (name, mean, worst) in aims.items():
        _report(targets, name, [result[kind] for result in results], mean, worst)


def _report(targets: Targets, name: str, ratios: list[float], mean: float, worst: float) -> None:
    targets.at_least(f"{name}, geometric mean over {len(ratios)} problems", statistics.geometric_mean(ratios), mean)
    targets.at_least(f"{name}, worst problem", min(ratios), worst)


def limit(targets: Targets) -> None:
    """Against loops written by hand, called from Python and returning a new gradient as we do."""
    with tempfile.TemporaryDirectory() as folder:
        source, built = Path(__file__).with_name("hand_fused.c"), Path(folder, "hand_fused.so")
        options = ["-O3", "-march=native", "-ffast-math", "-fPIC", "-c"]
        options += ["-mprefer-vector-width=512"] * (platform.machine() == "x86_64")
        subprocess.run(["cc", *options, source, "-o", built.with_suffix(".o")], check=True)
        subprocess.run(["cc", "-shared", built.with_suffix(".o"), "-o", built, "-lm"], check=True)
        library = ctypes.CDLL(str(built))
    for name in ("GENROSE", "ARWHEAD", "LIARWHD", "COSINE"):
        problem, loop = load_problem(name, {"N": 10_000}, "embedded"), getattr(library, name)
        loop.restype, loop.argtypes = ctypes.c_double, [ctypes.c_long, *[ctypes.POINTER(ctypes.c_double)] * 2]

        def by_hand(x: np.ndarray, loop: Any = loop, first: Any = ctypes.c_double.from_buffer) -> Any:
            gradient = np.empty(len(x))
            return loop(len(x), first(x), first(gradient)), gradient

        points = nearby_points(problem.x0)
        np.testing.assert_allclose(np.append(*by_hand(points[0])), np.append(*problem.fun_grad(points[0])), 1e-9, 1e-9)
        theirs, ours = seconds_per_call([by_hand, problem.fun_grad], points)
        targets.at_most(f"{name}, our {1e6 * ours:.1f} µs over its loop's {1e6 * theirs:.1f}", ours / theirs, 1.4)


def constrained(targets: Targets) -> None:
    if not HAS_FORTRAN:
        print("Constrained problems are timed only against pycutest.")
        return
    names = {"cons": "constraints", "jac": "Jacobian", "lagrangian_hess": "the Lagrangian's Hessian"}
    results = [compare(ProblemSpec(name, "embedded", params), list(names)) for name, params in CONSTRAINED.items()]
    for kind, name in names.items():
        _report(targets, name, [result[kind] for result in results], 8, 1)


def small(targets: Targets) -> None:
    kinds = ["fun", "fun_grad", "product", "hessp", "hess", "hess_dense"]
    results = [compare(spec, kinds) for spec in shared(lambda n: n <= 20)]
    for kind in kinds:
        worst = max(1 / result[kind] for result in results)
        targets.at_most(f"{kind}, our time over theirs, worst of {len(results)} small problems", worst, 1.5)


def loading(targets: Targets) -> None:
    times = []
    for spec in shared(lambda n: n <= 20):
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
            fresh_load("GENROSE", {"N": size}, "embedded", cache)  # to fill the cache; loading.py times first loads
            kept = fresh_load("GENROSE", {"N": size}, "embedded", cache).kept
        problem = load_problem("GENROSE", {"N": size}, "embedded")
        points = [problem.x0 + shift for shift in np.linspace(0, 0.1, 4)]
        calls = [problem.fun_grad, problem.hess_operator(problem.x0).matvec]
        evaluation, product = np.min([seconds_per_call(calls, points) for _ in range(3)], axis=0)
        figures.append([evaluation, product, kept])
        print(f"GENROSE N={size}: f with g {1e6 * evaluation:.0f} µs, {kept / 2**20:.0f} MB once loaded")
    names = ("f with g", "Hv", "memory once loaded")
    for name, smaller, larger in zip(names, *figures, strict=True):
        targets.at_most(f"GENROSE at ten times the size, {name}", larger / smaller, 15)


if __name__ == "__main__":
    print("The rival is", "pycutest" if HAS_FORTRAN else "S2MPJ's own evaluator, since there is no Fortran CUTEst")
    Targets().run([large, others, limit, constrained, small, loading, scaling], sys.argv[1:])
