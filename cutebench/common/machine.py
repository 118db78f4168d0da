"""The kind of machine and the versions that results came from. No path is named."""

import os
import platform
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cache
from importlib import metadata
from typing import Any

from cutebench import __version__
from cutebench.common import system

_PACKAGES = (
    *("numpy", "scipy", "numba", "llvmlite", "optiprofiler", "pycutest", "pyarrow"),
    *("galahad-optrove", "ipyopt", "cyipopt", "unopy", "nlopt", "pycgdescent"),
)
# Libraries read these as they load. One thread keeps times comparable and rounding the same.
RUN_ENVIRONMENT = {
    **{f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "NUMEXPR")},
    "VECLIB_MAXIMUM_THREADS": "1",
    "GFORTRAN_UNBUFFERED_PRECONNECTED": "y",  # or what Fortran prints would miss its run's log
}


@cache
def processor() -> str:
    return system.processor_name() or platform.processor() or platform.machine()


def host() -> str:
    return os.environ.get("CUTEBENCH_HOST") or platform.node()


def cores() -> set[int]:
    """The numbers of the cores that this process may use."""
    return os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else set(range(os.cpu_count() or 1))


def core_count() -> int:
    return len(cores())


@cache
def _distributions() -> Mapping[str, list[str]]:
    return metadata.packages_distributions()


def versions(packages: Sequence[str], modules: Iterable[str] = ()) -> dict[str, str]:
    """The versions of Python, of `packages`, and of whatever provides `modules`, which go by their import names."""
    further = [
        name for module in sorted(set(modules) - {"cutebench", *packages}) for name in _distributions().get(module, ())
    ]
    found = {"python": platform.python_version()}
    for package in (*packages, *further):
        with suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    return found


def provenance(modules: Iterable[str] = ()) -> dict[str, Any]:
    kind = {"system": platform.system(), "architecture": platform.machine(), "processor": processor()}
    return {
        "versions": {"cutebench": __version__} | versions(_PACKAGES, modules),
        "machine": kind | {"cores": core_count()},
    }
