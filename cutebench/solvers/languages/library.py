"""Open a user's shared library, or say why it cannot be used."""

import ctypes
import os
import platform
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from cutebench.errors import InputError
from cutebench.solvers.languages.abi import VERSION

_ELF_MACHINES = {
    3: "32-bit x86",
    21: "PowerPC",
    22: "IBM Z",
    40: "32-bit ARM",
    62: "x86-64",
    183: "ARM64",
    243: "RISC-V",
}
_OTHER_SYSTEMS = {b"\xcf\xfa\xed\xfe": "macOS", b"\xca\xfe\xba\xbe": "macOS", b"MZ": "Windows"}


def _built_for(path: Path) -> str | None:
    with path.open("rb") as stream:
        head = stream.read(20)
    if head.startswith(b"\x7fELF"):
        machine = int.from_bytes(head[18:], "big" if head[5:6] == b"\2" else "little")
        return f"Linux on {_ELF_MACHINES.get(machine, f'the CPU with ELF number {machine}')}"
    return next((system for mark, system in _OTHER_SYSTEMS.items() if head.startswith(mark)), None)


def _why_not(path: Path, error: OSError) -> str:
    """For another CPU's library the loader only says that there is no such file."""
    theirs, ours = _built_for(path), _built_for(Path(sys.executable))
    if theirs is None:
        return f"{path.name} is not a shared library. Build it with -shared -fPIC"
    if theirs != ours:
        return f"{path.name} was built for {theirs}, but this is {ours or platform.machine()}. Build it here"
    return f"cannot load {path.name}: {str(error).replace(f'{path}: ', '')}"


def open_function(path: Path, name: str, cleanup: ExitStack) -> Any:
    """The library is closed with `cleanup`, so that the next run finds its static variables as they were at first."""
    os.environ["GFORTRAN_UNBUFFERED_PRECONNECTED"] = "y"  # or what it prints would reach a later run's log
    try:
        library = ctypes.CDLL(str(path))
    except OSError as error:
        raise InputError(_why_not(path, error)) from None
    cleanup.callback(ctypes.CDLL(None).dlclose, ctypes.c_void_p(library._handle))
    try:
        version = ctypes.c_int.in_dll(library, "cutebench_version").value
    except ValueError:
        raise InputError(
            f"{path.name} was not built with cutebench.h or cutebench.f90: it lacks their symbol cutebench_version. "
            "`cutebench init --language c` writes a working example"
        ) from None
    if not 1 <= version <= VERSION:
        raise InputError(
            f"{path.name} was built with version {version} of cutebench.h, but this cutebench has version {VERSION}. "
            "Build it with the header that `cutebench init --language c` writes"
        )
    try:
        return library[name]
    except AttributeError:
        hint = "In C or C++ define it with CUTEBENCH_SOLVER, and in Fortran with bind(c)"
        raise InputError(f"{path.name} has no function {name!r}. {hint}") from None
