"""The C library and other shared libraries, on Linux and macOS."""

from __future__ import annotations

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from ctypes import c_char_p, c_int, c_size_t, c_uint16, c_uint64, c_void_p
from functools import cache
from typing import IO, Any

from cutebench.common.system.descriptors import descriptor_1_sent_to

assert sys.platform != "win32"  # for mypy

LIBRARY_ENDING = ".so"
LIBRARIES_SHARE_NAMES = False  # whether two wheels that bring libraries of one name get only the first one loaded
_LIBC = ctypes.PyDLL(None)
_last: tuple[int, list[str]] = (-1, [])


@cache
def c_library() -> ctypes.CDLL:
    return ctypes.CDLL(None)


def math_function(name: str) -> Any:
    """A function of C's math.h, as a new object of ctypes."""
    return c_library()[name]


def seed_c_generators(seed: int) -> None:
    for name in ("srand", "srandom", "srand48"):
        getattr(c_library(), name)(seed)


def kernel_symbols(math_names: list[str]) -> dict[str, Any]:
    """The functions that compiled kernels may call, and whose addresses LLVM must be given. Here it finds all."""
    return {}


def open_library(path: str) -> ctypes.CDLL:
    """Load a user's shared library. FileNotFoundError means that one which it needs is missing."""
    return ctypes.CDLL(path)


def close_library(library: ctypes.CDLL) -> None:
    c_library().dlclose(ctypes.c_void_p(library._handle))


def fortran_runtime(library: ctypes.CDLL) -> ctypes.CDLL:
    """Where to look for the functions of gfortran's runtime, if this library links to it."""
    return library


def flush_c_streams() -> None:
    """Write out all that native code has printed."""
    c_library().fflush(None)


@contextmanager
def c_output_sent_to(file: IO[bytes]) -> Iterator[None]:
    """Make native code print to a file in place of the standard output."""
    with descriptor_1_sent_to(file, flush_c_streams):
        yield


class _LibraryInfo(ctypes.Structure):
    """The start of `struct dl_phdr_info`. `loads` counts all that the process has ever loaded."""

    _fields_ = [
        ("address", c_void_p),
        ("name", c_char_p),
        ("headers", c_void_p),
        ("header_count", c_uint16),
        ("loads", c_uint64),
    ]


_Visitor = ctypes.PYFUNCTYPE(c_int, ctypes.POINTER(_LibraryInfo), c_size_t, c_void_p)


def loaded_libraries() -> list[str]:
    """The paths of the shared libraries in this process. It is quick while nothing new has been loaded."""
    global _last
    if sys.platform == "darwin":
        _LIBC._dyld_get_image_name.restype = c_char_p
        return [os.fsdecode(_LIBC._dyld_get_image_name(index)) for index in range(_LIBC._dyld_image_count())]
    loads, names = _last[0], list[str]()

    def visit(info: Any, _: int, __: int) -> bool:
        nonlocal loads
        loads = info[0].loads
        if loads != _last[0] and info[0].name and b"/" in info[0].name:
            names.append(os.fsdecode(info[0].name))
        return loads == _last[0]  # which ends the walk

    _LIBC.dl_iterate_phdr(_Visitor(visit), None)
    if loads != _last[0]:
        _last = loads, names
    return _last[1]
