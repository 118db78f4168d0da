"""The kind of machine and the versions that results came from. No path is named."""

import os
import platform
import re
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from cutebench import __version__

_PACKAGES = (
    *("numpy", "scipy", "numba", "llvmlite", "optiprofiler", "pycutest", "pyarrow"),
    *("galahad-optrove", "ipyopt", "cyipopt", "unopy"),
)


@cache
def processor() -> str:
    with suppress(OSError):
        text = Path("/proc/cpuinfo").read_text()
        found = [re.search(rf"^{key}\s*: (.+)", text, re.MULTILINE) for key in ("model name", "cpu family", "model")]
        name, family, model = (match[1] if match else None for match in found)
        if name:  # virtual machines often hide the model in the name
            return f"{name} (family {family}, model {model})"
    return platform.processor() or platform.machine()


def host() -> str:
    return os.environ.get("CUTEBENCH_HOST") or platform.node()


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def provenance() -> dict[str, Any]:
    versions = {"cutebench": __version__, "python": platform.python_version()}
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    kind = {"system": platform.system(), "architecture": platform.machine(), "processor": processor()}
    return {"versions": versions, "machine": kind | {"cores": core_count()}}
