"""The C library and other shared libraries, on Windows."""

from __future__ import annotations

import _winapi
import ctypes
import msvcrt
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import IO, Any

from cutebench.common.system.descriptors import descriptor_1_sent_to
from cutebench.common.system.windows import kernel32

assert sys.platform == "win32"  # for mypy

LIBRARY_ENDING = ".dll"
LIBRARIES_SHARE_NAMES = True
_ALTERED_SEARCH_PATH = 0x8
_last: tuple[bytes, list[str]] = (b"", [])


@cache
def c_library() -> ctypes.CDLL:
    return ctypes.CDLL("ucrtbase")


def math_function(name: str) -> Any:
    """The functions that come from POSIX, such as jn, have an underscore before their names."""
    return c_library()[name if hasattr(c_library(), name) else f"_{name}"]


def seed_c_generators(seed: int) -> None:
    c_library().srand(seed)
    if older := kernel32.loaded_library("msvcrt"):  # which MinGW's libraries may use
        older.srand(seed)


def kernel_symbols(math_names: list[str]) -> dict[str, Any]:
    """LLVM would take the first DLL that has the name. `__chkstk` is called by a function with a large frame."""
    found = {name: math_function(name) for name in math_names}
    found |= {name: c_library()[name] for name in ("memcpy", "memmove", "memset")}
    return found | {"__chkstk": ctypes.CDLL("ntdll")["__chkstk"]}


def open_library(path: str) -> ctypes.CDLL:
    """The DLLs that it needs are looked for beside it and on PATH, where a compiler keeps its runtime."""
    return ctypes.CDLL(path, winmode=_ALTERED_SEARCH_PATH)


def close_library(library: ctypes.CDLL) -> None:
    kernel32.free_library(library)


def fortran_runtime(library: ctypes.CDLL) -> ctypes.CDLL:
    """A DLL does not pass on the functions of those that it needs."""
    return kernel32.loaded_library("libgfortran-5") or library


def flush_c_streams() -> None:
    """MinGW's libraries may use msvcrt, an older C runtime with streams and descriptors of its own."""
    for runtime in filter(None, (c_library(), kernel32.loaded_library("msvcrt"))):
        runtime.fflush(None)


class _Stream(ctypes.Structure):
    """msvcrt's FILE, as its stdio.h declares it."""

    _fields_ = [
        *(("next", ctypes.c_void_p), ("count", ctypes.c_int), ("buffer", ctypes.c_void_p)),
        *((name, ctypes.c_int) for name in ("flags", "descriptor", "character", "size")),
        ("name", ctypes.c_void_p),
    ]


@cache
def _keep_first_output_open() -> None:
    """dup2 closes the handle that it replaces, of which msvcrt and click have kept the number."""
    kernel32.protect_from_closing(msvcrt.get_osfhandle(1))


@contextmanager
def c_output_sent_to(file: IO[bytes]) -> Iterator[None]:
    older, process = ctypes.CDLL("msvcrt"), _winapi.GetCurrentProcess()
    streams = ctypes.CFUNCTYPE(ctypes.POINTER(_Stream))(("__iob_func", older))()
    handle = _winapi.DuplicateHandle(
        process, msvcrt.get_osfhandle(file.fileno()), process, 0, False, _winapi.DUPLICATE_SAME_ACCESS
    )
    descriptor = older._open_osfhandle(ctypes.c_void_p(handle), os.O_WRONLY)
    _keep_first_output_open()
    with ExitStack() as stack:
        stack.callback(older._close, descriptor)
        stack.callback(setattr, streams[1], "descriptor", streams[1].descriptor)
        stack.enter_context(descriptor_1_sent_to(file, flush_c_streams))
        streams[1].descriptor = descriptor
        yield


def loaded_libraries() -> list[str]:
    global _last
    if (handles := kernel32.module_handles()) and bytes(handles) != _last[0]:
        _last = bytes(handles), list(filter(None, map(kernel32.module_path, handles[1:])))
    return _last[1]
