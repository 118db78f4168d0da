"""Measure the loading of problems, each in a new process that has already imported the back end."""

import importlib
import json
import os
import pkgutil
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple


class Request(NamedTuple):
    """What to load. With the back end "formula" or "jax", `name` is a function of array_formulas.py."""

    name: str
    params: dict[str, Any]
    backend: str
    imports_first: bool = True  # whether the modules that a load imports lazily are imported before the clock starts
    with_product: bool = False


class Load(NamedTuple):
    """A load with f, g and any Jacobian at the start. Memory is in bytes. `cpu` includes compilers that it started."""

    seconds: float
    cpu: float
    before: int
    kept: int
    peak: int
    f: float
    cpu_with_product: float  # up to the end of a first Hessian product, if that was asked for


def fresh_loads(requests: Sequence[Request], cache: str | None = None, source: Path | None = None) -> list[Load]:
    """Each has an empty cache, unless one is given. `source` is the folder of another version of cutebench."""
    environment = {key: value for key, value in os.environ.items() if key != "PYCUTEST_CACHE"}
    environment |= {"PYTHONPATH": str(source)} if source else {}
    # Through a shell that forks, because a process inherits the peak memory of the one it replaces.
    command = ["sh", "-c", '"$@"; exit $?', "sh", sys.executable, __file__, json.dumps([requests, cache])]
    output = subprocess.run(command, env=environment, capture_output=True, text=True, check=True).stdout
    return [Load(*json.loads(line)) for line in output.splitlines()[-len(requests) :]]


def fresh_load(name: str, params: dict[str, Any], backend: str, cache: str) -> Load:
    return fresh_loads([Request(name, params, backend, imports_first=False)], cache)[0]


def _import_for(request: Request) -> None:
    if request.backend == "jax":
        return
    from cutebench import load_problem, problems  # noqa: F401
    from cutebench.problems.backends import pycutest

    if request.backend == "pycutest":
        pycutest.require()
    if request.imports_first:
        own = [module.name for module in pkgutil.walk_packages(problems.__path__, "cutebench.problems.")]
        for name in (*own, "scipy.sparse", "filelock"):
            importlib.import_module(name)


def _of_jax(request: Request) -> Callable[[], tuple[float, Any]]:
    import array_formulas
    import jax
    from jax.experimental.sparse import BCOO

    jax.config.update("jax_enable_x64", True)
    jax.devices()
    fun, x0 = getattr(array_formulas, request.name)(**request.params, xp=jax.numpy, sparse=BCOO.from_scipy_sparse)
    return lambda: (float(jax.block_until_ready(jax.jit(jax.value_and_grad(fun))(x0))[0]), None)


def _of_cutebench(request: Request) -> Callable[[], tuple[float, Any]]:
    import numpy as np

    from cutebench import Formula, load_problem

    arguments: tuple[Any, ...] = request[:3]
    if request.backend == "formula":
        import array_formulas

        arguments = (Formula(*getattr(array_formulas, request.name)(**request.params, xp=np, sparse=lambda a: a)),)

    def load() -> tuple[float, Any]:
        problem = load_problem(*arguments)
        f, _ = problem.fun_grad(problem.x0)
        if problem.m:
            problem.jac(problem.x0)
        return f, problem

    return load


def _cpu_seconds() -> float:
    return time.process_time() + sum(os.times()[2:4])


def _measure(request: Request, cache: str | None) -> None:
    import psutil

    with tempfile.TemporaryDirectory() as empty:
        os.environ["CUTEBENCH_CACHE"] = cache or empty
        _import_for(request)
        load = _of_jax(request) if request.backend == "jax" else _of_cutebench(request)
        before, start, cpu_at_start = psutil.Process().memory_info().rss, time.perf_counter(), _cpu_seconds()
        f, problem = load()
        seconds, cpu = time.perf_counter() - start, _cpu_seconds() - cpu_at_start
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        kept = psutil.Process().memory_info().rss - before
        if request.with_product:
            problem.hessp(problem.x0, problem.x0)
        print(json.dumps(Load(seconds, cpu, before, kept, peak, f, _cpu_seconds() - cpu_at_start)), flush=True)


def _main() -> None:
    listed, cache = json.loads(sys.argv[1])
    requests = [Request(*each) for each in listed]
    if len(requests) == 1:
        return _measure(requests[0], cache)
    _import_for(requests[0])  # once, for all the processes that are forked below
    for request in requests:
        if not os.fork():
            _measure(request, cache)
            os._exit(0)
        if os.wait()[1]:
            sys.exit(f"{request.name} did not load")


if __name__ == "__main__":
    _main()
