"""The shared libraries that are loaded into this process."""

import ctypes
import os
import sys
from ctypes import c_char_p, c_int, c_size_t, c_uint16, c_uint64, c_void_p
from typing import Any

_LIBC = ctypes.PyDLL(None) if sys.platform != "win32" else None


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
_last: tuple[int, list[str]] = (-1, [])


def loaded_libraries() -> list[str]:
    """The paths by which the loader found the libraries. It is quick while nothing new has been loaded."""
    global _last
    if _LIBC is None:
        return []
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
