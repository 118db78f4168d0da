"""The code that BLAS, NumPy and Numba choose by the CPU. It decides how a solver's sums are rounded."""

import os
import platform
from collections.abc import Mapping
from functools import cache
from importlib import metadata

from cutebench.common import system
from cutebench.errors import WorkError

_HASWELL = (
    *("64bit", "cmov", "cx16", "sse", "sse2", "sse3", "ssse3", "sse4.1", "sse4.2", "popcnt", "avx", "avx2", "fma"),
    *("bmi", "bmi2", "f16c", "lzcnt", "movbe"),
)
_BEYOND_AVX2 = "X86_V4 AVX512_ICL AVX512_SPR"
_BEYOND_AVX2_BEFORE_NUMPY_2_4 = "AVX512F AVX512CD AVX512_KNL AVX512_KNM AVX512_SKX AVX512_CLX AVX512_CNL AVX512_ICL"


def portable_settings(environment: Mapping[str, str]) -> dict[str, str]:
    """The variables to add for AVX2 kernels. A library for which the user has set one keeps all of its own."""
    _require_avx2()
    is_recent = tuple(map(int, metadata.version("numpy").split(".")[:2])) >= (2, 4)
    beyond = _BEYOND_AVX2 if is_recent else f"{_BEYOND_AVX2_BEFORE_NUMPY_2_4} AVX512_SPR"
    by_library: list[dict[str, str]] = [
        {"OPENBLAS_CORETYPE": "Haswell"},
        {"MKL_CBWR": "AVX2"},
        {"BLIS_ARCH_TYPE": "haswell"},
        {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": ",".join(f"+{name}" for name in _HASWELL)},
    ]
    if "NPY_ENABLE_CPU_FEATURES" not in environment:  # NumPy refuses to have both
        by_library.append({"NPY_DISABLE_CPU_FEATURES": beyond})
    untouched = [settings for settings in by_library if environment.keys().isdisjoint(settings)]
    return {name: value for settings in untouched for name, value in settings.items()}


@cache
def _require_avx2() -> None:
    is_x86 = platform.machine().lower() in ("x86_64", "amd64")
    if not is_x86 or not system.has_avx2():
        raise WorkError("--portable needs an x86-64 processor with AVX2, which this machine does not have")


@cache
def in_use() -> str:
    """The kernels of this process, for the column `kernels`, as `library choice, library choice`."""
    import llvmlite.binding as llvm
    import scipy.linalg  # noqa: F401  (which loads a BLAS of its own)
    from numpy.lib.introspect import opt_func_info
    from threadpoolctl import threadpool_info

    blas = {
        library["internal_api"]: library.get("architecture") or os.environ.get("MKL_CBWR", "native")
        for library in threadpool_info()
        if library["user_api"] == "blas"
    }
    targets = {choice["current"].replace(" ", "+") for each in opt_func_info().values() for choice in each.values()}
    widest = max(targets, key=lambda name: ("512" in name or "V4" in name, "baseline" not in name, name), default="")
    compiled = os.environ.get("NUMBA_CPU_NAME") or llvm.get_host_cpu_name()
    choices = [*sorted(blas.items()), ("numpy", widest or "baseline"), ("numba", compiled)]
    return ", ".join(f"{library} {choice}" for library, choice in choices)


def are_portable(kernels: object) -> bool:
    """Whether a value of the column `kernels` is what --portable gives."""
    return isinstance(kernels, str) and kernels.endswith("numba haswell")
