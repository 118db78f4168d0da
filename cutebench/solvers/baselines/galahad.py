"""GALAHAD's TRU and ARC, and the entry of its LANCELOT B."""

import math
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from importlib import import_module, metadata
from typing import Any

import numpy as np

from cutebench.common.status import Status
from cutebench.errors import InputError, Unsupported
from cutebench.problems.base import Params, Problem, Vector
from cutebench.solvers.baselines import lancelot
from cutebench.solvers.baselines.baseline import EVERYTHING, GRADIENTS, Baseline, Extra
from cutebench.solvers.baselines.monitor import RunMonitor
from cutebench.solvers.stop import Outcome, Stop

EXTRA = Extra("galahad", "galahad-optrove", ("galahad",), brings_gcc_runtime=True)
_MAX_DENSE = 300
LANCELOT_RELEASES = ("5.5.0", "5.5.1", "5.5.2", "5.5.3")  # whose types lancelot_library.py was checked against


class _LancelotExtra(Extra):
    """The extra at a release whose LANCELOT is known. With other types it could give wrong numbers, and not crash."""

    def require(self, user: str) -> str:
        module = super().require(user)
        try:
            version = metadata.version(self.package)
        except metadata.PackageNotFoundError:
            version = "a build that pip did not install"
        if version not in LANCELOT_RELEASES:
            raise InputError(
                f"{user} has been checked with GALAHAD {LANCELOT_RELEASES[0]} to {LANCELOT_RELEASES[-1]}, and this is "
                f"{version}. Run: pip install {self.package}=={LANCELOT_RELEASES[-1]}"
            )
        return module


@contextmanager
def _openmp_settings() -> Iterator[None]:
    """Its direct solvers refuse to run without these. Other solvers in the same worker must not inherit them."""
    settings = {"OMP_CANCELLATION": "TRUE", "OMP_PROC_BIND": "TRUE"}
    settings["OMP_THREAD_LIMIT"] = "1"  # or they start a thread a core, and spend most of their time waiting for it
    if hasattr(os, "sched_getaffinity"):  # or binding would put every worker on the first core
        settings["OMP_PLACES"] = "{" + ",".join(map(str, os.sched_getaffinity(0))) + "}"
    before = {key: os.environ[key] for key in settings if key in os.environ}
    os.environ.update(settings)
    try:
        yield
    finally:
        for key in settings:
            del os.environ[key]
        os.environ.update(before)


@_openmp_settings()
def _solve(method: str, problem: Problem, stop: Stop, params: Params) -> Outcome:
    from scipy import sparse

    package, n, monitor = import_module(f"galahad.{method}"), problem.n, RunMonitor(problem, stop)
    rows, columns, first_hessian = _lower_pattern(problem)

    def value(x: Vector) -> float:
        return problem.fun(x.copy())

    def gradient(x: Vector) -> Vector:
        # GALAHAD knows only the 2-norm and has no callback. A zero gradient is how it is told to stop.
        values = problem.grad(x.copy())
        if (x != monitor.x).any():
            stop.report(x)
        monitor.x = x.copy()
        monitor.status = Status.SOLVED if stop.converged(values) else Status.TIME_LIMIT if stop.out_of_time else ""
        return np.zeros(n) if monitor.status else values

    def hessian(x: Vector) -> Vector:
        if n <= _MAX_DENSE:
            return problem.hess_dense(x.copy())[rows, columns]
        matrix = first_hessian.pop() if first_hessian else sparse.tril(problem.hess(x.copy()), format="csr")
        values = matrix[rows, columns]
        if np.count_nonzero(values) < matrix.count_nonzero():
            raise Unsupported("GALAHAD needs a Hessian whose sparsity pattern does not grow")
        return values

    functions = [*map(monitor.guarded, (value, gradient, hessian), (math.inf, np.zeros(n), np.zeros(len(rows))))]

    def attempt(start: Vector, is_thorough: bool) -> tuple[Vector, str, dict[str, Any]]:
        options = package.initialize()
        try:
            options |= {"maxit": stop.max_iterations - monitor.iterations, "stop_s": 0.0}
            options |= {"stop_g_absolute": 0.0, "stop_g_relative": 0.0}
            options |= {"maximum_radius": 1e100} if method == "tru" else {}
            options["gltr_options" if method == "tru" else "glrt_options"] |= (
                {"rminvr_zero": 0.0} if is_thorough else {}
            )
            options["print_level"] = int(stop.verbose)
            options["alive_unit"] = 0  # or it writes a file into the working directory
            if not stop.verbose:
                options["error"] = 0  # its complaints repeat its status
            options |= params
            package.load(n, "coordinate", len(rows), rows, columns, None, options)
            try:
                with warnings.catch_warnings(action="ignore"):  # they repeat its status
                    return package.solve(n, len(rows), start, *functions)[0], "", package.information()
            except (RuntimeError, ValueError) as error:
                return monitor.x, f"GALAHAD gave up: {error}", package.information()
        finally:
            package.terminate()

    x = problem.x0
    # The usual subproblem gives no step for a small gradient. TRU does better with it until then; ARC would hang.
    for is_thorough in (False, True) if method == "tru" else (True,):
        x, complaint, report = attempt(x.copy(), is_thorough)
        monitor.iterations += report["iter"]
        if monitor.is_over or stop.limit_reached(monitor.iterations, report["obj"]):
            break
    monitor.iterations = monitor.iterations if monitor.status else min(monitor.iterations, stop.max_iterations)
    status = stop.limit_reached(monitor.iterations, report["obj"]) or Status.STALLED
    return monitor.outcome(x, complaint or f"GALAHAD status {report['status']}", status=status)


def _lower_pattern(problem: Problem) -> tuple[Any, Any, list[Any]]:
    """The entries to pass, and the Hessian at x0 if finding them took it."""
    from scipy import sparse

    if problem.n <= _MAX_DENSE:
        return *np.tril_indices(problem.n), []
    first = []
    if problem.backend == "callables":  # whose structure is dense unless they give one
        first = [sparse.tril(problem.hess(problem.x0), format="csr")]
    rows, columns = first[0].tocoo().coords if first else problem.hess_structure()
    pattern = sparse.coo_array((np.ones(len(rows)), (rows, columns)), (problem.n, problem.n))
    rows, columns = (pattern + sparse.eye_array(problem.n)).tocoo().coords
    return rows.astype(np.int64), columns.astype(np.int64), first


_SHARED = ("non_monotone", "norm", "subproblem_direct", "eta_successful", "eta_very_successful")
BASELINES = {
    f"galahad:{method}": Baseline(
        f"GALAHAD's {summary}", partial(_solve, method), GRADIENTS | {"hess"}, options=(*_SHARED, *own), extra=EXTRA
    )
    for method, summary, own in [
        ("tru", "trust-region method", ("initial_radius", "maximum_radius")),
        ("arc", "cubic regularisation", ("initial_weight", "minimum_weight")),
    ]
}
BASELINES["galahad:lancelot"] = Baseline(
    "GALAHAD's augmented Lagrangian method, LANCELOT B",
    _openmp_settings()(lancelot.solve),  # whichever solver loads the library first fixes them
    GRADIENTS | {"jac", "lagrangian_hess"},
    EVERYTHING,
    options=lancelot.OPTIONS,
    extra=_LancelotExtra(EXTRA.name, EXTRA.package, EXTRA.modules, EXTRA.brings_gcc_runtime),
)

REFERENCES = r"""
% Cited for: galahad:lancelot
@book{ConnGouldToint1992,
  author = {Conn, A. R. and Gould, N. I. M. and Toint, Ph. L.},
  title = {{LANCELOT}: A {Fortran} Package for Large-Scale Nonlinear Optimization ({Release A})},
  series = {Springer Series in Computational Mathematics},
  volume = {17},
  publisher = {Springer},
  year = {1992},
}
% Cited for: galahad:*
@article{GouldOrbanToint2003,
  author = {Gould, N. I. M. and Orban, D. and Toint, Ph. L.},
  title = {{GALAHAD}, a library of thread-safe {Fortran} 90 packages for large-scale nonlinear optimization},
  journal = {ACM Transactions on Mathematical Software},
  volume = {29},
  number = {4},
  pages = {353--372},
  year = {2003},
  doi = {10.1145/962437.962438},
}
"""
