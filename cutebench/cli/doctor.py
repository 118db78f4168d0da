"""Try each back end for real, and look at the cache and at what else is installed."""

import tempfile

from cutebench.common import machine, system
from cutebench.common.cache import cache_folder
from cutebench.errors import InputError
from cutebench.problems.backends import pycutest as fortran
from cutebench.problems.catalogue import Catalogue
from cutebench.problems.load import load_problem
from cutebench.problems.sources.sif.sif_file import HOW_TO_GET, default_folders, files_in
from cutebench.solvers.baselines import EXTRAS
from cutebench.solvers.baselines.baseline import Extra
from cutebench.solvers.languages import LANGUAGES


def diagnose() -> tuple[dict[str, str], bool]:
    """A finding for each part, and whether any back end works."""
    versions = machine.provenance()["versions"]
    findings = {"versions": ", ".join(f"{name} {version}" for name, version in versions.items())}
    findings["machine"] = f"{machine.processor()}, {machine.core_count()} cores"
    working = []
    reasons = {
        "sif": None if default_folders() else f"MASTSIF names no folder of SIF files. For CUTEst's, run: {HOW_TO_GET}",
        "embedded": None,
        "pycutest": (reason := fortran.why_unavailable()) and f"{reason}. See {fortran.INSTALL_GUIDE}",
    }
    for backend, reason in reasons.items():
        reason = system.LACKING.get(backend, reason)
        try:
            findings[backend] = f"not available: {reason}" if reason else _try_backend(backend)
            if not reason:
                working.append(backend)
        except Exception as error:
            findings[backend] = f"broken: {error}"
    findings["auto"] = "uses " + (", then ".join(reversed(working)) or "nothing")
    findings["cache"] = _cache()
    for extra in (Extra("dask", system.quoted("dask[distributed]"), ("distributed",)), *EXTRAS):
        module = extra.installed()
        findings[extra.name] = f"installed ({module})" if module else f"not installed; run: pip install {extra.package}"
    for name in ("julia", "octave"):
        findings[name] = f"not available: {system.LACKING[name]}" if name in system.LACKING else _language(name)
    return findings, bool(working)


def _language(name: str) -> str:
    try:
        return f"installed ({LANGUAGES[name].versions()[name]})"
    except InputError as error:
        return str(error)


def _try_backend(backend: str) -> str:
    if backend == "embedded":
        names = [entry.name for entry in Catalogue(backend).entries()]
    else:
        names = [path.stem for path in files_in(default_folders() or [fortran.sif_folder()])]
    if not names:
        raise RuntimeError("MASTSIF holds no SIF files")
    problem = load_problem("ROSENBR" if "ROSENBR" in names else names[0], backend=backend)
    return f"works, {len(names)} problems; f(x0) of {problem.name} is {problem.fun(problem.x0):.6g}"


def _cache() -> str:
    folder = cache_folder()
    try:
        tempfile.TemporaryFile(dir=folder).close()
        size = sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())
    except OSError as error:
        return f"{folder} is not writable ({error.strerror}), so problems are compiled at every load"
    return (
        f"{folder}, writable, {len(list(folder.glob('embedded/*.bin')))} entries, {size / 2**20:.1f} MB; safe to delete"
    )
