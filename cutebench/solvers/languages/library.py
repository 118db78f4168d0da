"""Open a user's shared library, or say why it cannot be used."""

import ctypes
import os
import platform
import re
import sys
from contextlib import ExitStack
from ctypes import byref, c_byte, c_int, c_short, c_size_t, c_ssize_t, c_void_p
from pathlib import Path
from typing import Any

import numpy as np

from cutebench.common import system
from cutebench.common.system import loaded_libraries
from cutebench.errors import InputError
from cutebench.solvers.languages.abi import VERSION
from cutebench.usercode import observer
from cutebench.usercode.other_languages import FileCode
from cutebench.usercode.paths import absolute

_RUNTIME = re.compile(r"lib([gi]?omp|tbb|openblas|mkl|gfortran)|^(vcomp|tbb|openblas|mkl).*\.dll$", re.IGNORECASE)
_ELF_MACHINES = {
    3: "32-bit x86",
    21: "PowerPC",
    22: "IBM Z",
    40: "32-bit ARM",
    62: "x86-64",
    183: "ARM64",
    243: "RISC-V",
}
_PE_MACHINES = {0x14C: "32-bit x86", 0x8664: "x86-64", 0xAA64: "ARM64"}
_OTHER_SYSTEMS = {b"\xcf\xfa\xed\xfe": "macOS", b"\xca\xfe\xba\xbe": "macOS"}


def _built_for(path: Path) -> str | None:
    with path.open("rb") as stream:
        head = stream.read(4096)
    if head.startswith(b"\x7fELF"):
        machine = int.from_bytes(head[18:20], "big" if head[5:6] == b"\2" else "little")
        return f"Linux on {_ELF_MACHINES.get(machine, f'the CPU with ELF number {machine}')}"
    if head.startswith(b"MZ"):
        header = int.from_bytes(head[60:64], "little")
        kind = _PE_MACHINES.get(int.from_bytes(head[header + 4 : header + 6], "little"))
        return f"Windows on {kind}" if kind else "Windows"
    return next((system for mark, system in _OTHER_SYSTEMS.items() if head.startswith(mark)), None)


def _load_failure(path: Path, error: OSError) -> str:
    """Explain why a library did not load. Of one for another CPU, the loader only says that there is no such file."""
    theirs, ours = _built_for(path), _built_for(Path(sys.executable))
    if theirs is None:
        return f"{path.name} is not a shared library. Build it with -shared -fPIC"
    if theirs != ours:
        return f"{path.name} was built for {theirs}, but this is {ours or platform.machine()}. Build it here"
    if isinstance(error, FileNotFoundError):
        return f"cannot load {path.name}: a library that it needs is neither beside it nor on PATH"
    return f"cannot load {path.name}: {str(error).replace(f'{path}: ', '')}"


class SharedLibrary:
    """An open library. It is closed with `cleanup`, so that the next run finds its static variables reset."""

    def __init__(self, code: FileCode, cleanup: ExitStack) -> None:
        path, before = Path(code.files[0].path), loaded_libraries()
        self._name = path.name
        with observer.loading():
            try:
                self._library = system.open_library(str(path))
            except OSError as error:
                raise InputError(_load_failure(path, error)) from None
        # A runtime may leave threads behind, as OpenMP's does, which crash if it is closed under them.
        for name in set(loaded_libraries()) - {*before, str(path)}:
            if _RUNTIME.search(os.path.basename(name)) or not code.is_near(absolute(name)):
                ctypes.CDLL(name)  # which is never closed
        cleanup.callback(system.close_library, self._library)
        cleanup.callback(observer.look_for_libraries)
        self._require_known_version()

    def _require_known_version(self) -> None:
        try:
            version = c_int.in_dll(self._library, "cutebench_version").value
        except ValueError:
            raise InputError(
                f"{self._name} was not built with cutebench.h or cutebench.f90: it lacks their symbol "
                "cutebench_version. `cutebench init --language c` writes a working example"
            ) from None
        if not 1 <= version <= VERSION:
            raise InputError(
                f"{self._name} was built with version {version} of cutebench.h, but this cutebench has version "
                f"{VERSION}. Build it with the header that `cutebench init --language c` writes"
            )

    def function(self, name: str) -> Any:
        try:
            return self._library[name]
        except AttributeError:
            hint = "In C or C++ define it with CUTEBENCH_SOLVER, and in Fortran with bind(c)"
            raise InputError(f"{self._name} has no function {name!r}. {hint}") from None

    def seed_fortran(self, seed: int) -> None:
        """Seed `random_number` and `rand` in the gfortran runtime that it links to, if there is one."""
        runtime = system.fortran_runtime(self._library)
        if not hasattr(runtime, "_gfortran_random_seed_i4"):
            return
        random_seed, size = runtime._gfortran_random_seed_i4, c_int()
        random_seed(byref(size), None, None)
        words = np.random.SeedSequence(seed).generate_state(size.value)
        put = _FortranArray(words.ctypes.data, -1, words.itemsize, 0, 1, 1, 0, words.itemsize, 1, 1, len(words))
        random_seed(None, byref(put), None)
        if hasattr(runtime, "_gfortran_srand"):
            runtime._gfortran_srand(byref(c_int(seed + 1)))  # 0 would stand for a default


class _FortranArray(ctypes.Structure):
    """The descriptor of an array of one dimension, as gfortran has had it since version 8."""

    _fields_ = [
        ("address", c_void_p),
        ("offset", c_ssize_t),
        ("item_size", c_size_t),
        ("version", c_int),
        ("rank", c_byte),
        ("type", c_byte),
        ("attribute", c_short),
        ("span", c_ssize_t),
        ("stride", c_ssize_t),
        ("first", c_ssize_t),
        ("last", c_ssize_t),
    ]
