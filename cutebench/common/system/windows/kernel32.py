"""The calls into Windows for which neither the standard library nor psutil has a function."""

import ctypes
import os
import sys
from contextlib import suppress
from ctypes import c_int64, c_size_t, wintypes
from typing import Any

assert sys.platform == "win32"

_KERNEL32 = ctypes.WinDLL("kernel32", use_last_error=True)
_INVALID_HANDLE = wintypes.HANDLE(-1).value
_ERROR_MORE_DATA = 234
_ACCOUNTING, _PROCESS_ID_LIST, _EXTENDED_LIMITS = 1, 3, 9  # the classes of a job's information
_DIE_ON_UNHANDLED_EXCEPTION, _KILL_ON_JOB_CLOSE = 0x400, 0x2000
_PROCESS_TERMINATE, _PROCESS_SET_QUOTA = 0x1, 0x100
_FILE_APPEND_DATA, _FILE_READ_ATTRIBUTES, _SYNCHRONIZE = 0x4, 0x80, 0x100000
_SHARE_ALL, _OPEN_EXISTING, _OPEN_ALWAYS = 0x7, 3, 4
_BASIC_INFO = 0  # the class of a file's information
_UNIX_EPOCH = 116_444_736 * 10**9  # in units of 100 ns since 1601
_PROTECT_FROM_CLOSE = 0x2
_REPLACE_EXISTING, _WRITE_THROUGH = 0x1, 0x8
_FAIL_CRITICAL_ERRORS, _NO_FAULT_BOX = 0x1, 0x2
_AVX2_INSTRUCTIONS = 40


def _call(name: str, *args: Any, result: Any = wintypes.BOOL) -> Any:
    """Call a function that fails by returning 0 or an invalid handle, and raise its error."""
    function = _KERNEL32[name]
    function.restype = result
    if not (value := function(*args)) or value == _INVALID_HANDLE:
        raise ctypes.WinError(ctypes.get_last_error())
    return value


class _Accounting(ctypes.Structure):
    """JOBOBJECT_BASIC_ACCOUNTING_INFORMATION. Times are in units of 100 ns."""

    _fields_ = [
        *((name, c_int64) for name in ("user", "kernel", "period_user", "period_kernel")),
        *((name, wintypes.DWORD) for name in ("page_faults", "processes", "active", "terminated")),
    ]


class _Limits(ctypes.Structure):
    """JOBOBJECT_EXTENDED_LIMIT_INFORMATION, of which only the flags are used."""

    _fields_ = [
        ("times", c_int64 * 2),
        ("flags", wintypes.DWORD),
        ("working_set", c_size_t * 2),
        ("active_processes", wintypes.DWORD),
        ("affinity", c_size_t),
        ("classes", wintypes.DWORD * 2),
        ("io_counters", c_int64 * 6),
        ("memory", c_size_t * 4),
    ]


class Job:
    """A job object: a set of processes, which their children join."""

    def __init__(self, kills_on_close: bool) -> None:
        self._handle = wintypes.HANDLE(_call("CreateJobObjectW", None, None, result=wintypes.HANDLE))
        if kills_on_close:
            limits = _Limits(flags=_KILL_ON_JOB_CLOSE | _DIE_ON_UNHANDLED_EXCEPTION)
            _call(
                "SetInformationJobObject", self._handle, _EXTENDED_LIMITS, ctypes.byref(limits), ctypes.sizeof(limits)
            )

    def add(self, pid: int) -> None:
        access = _PROCESS_TERMINATE | _PROCESS_SET_QUOTA
        process = wintypes.HANDLE(_call("OpenProcess", access, False, pid, result=wintypes.HANDLE))
        try:
            _call("AssignProcessToJobObject", self._handle, process)
        finally:
            _call("CloseHandle", process)

    def _query(self, kind: int, answer: Any) -> Any:
        _call("QueryInformationJobObject", self._handle, kind, ctypes.byref(answer), ctypes.sizeof(answer), None)
        return answer

    def cpu_seconds(self) -> float:
        """The CPU time of all its processes, also of those that have ended."""
        used = self._query(_ACCOUNTING, _Accounting())
        return (used.user + used.kernel) / 1e7

    def has_had_others(self) -> bool:
        """Whether more than one process has ever been in it."""
        return self._query(_ACCOUNTING, _Accounting()).processes > 1

    def process_ids(self, room: int = 64) -> list[int]:
        try:
            words = self._query(_PROCESS_ID_LIST, (c_size_t * (1 + room))())  # two 32-bit counts, and then the ids
        except OSError as error:
            if error.winerror != _ERROR_MORE_DATA:
                raise
            return self.process_ids(4 * room)
        return words[1 : 1 + (words[0] >> 32)]

    def terminate(self) -> None:
        _call("TerminateJobObject", self._handle, 1)

    def close(self) -> None:
        _call("CloseHandle", self._handle)


def silence_error_dialogs() -> None:
    _KERNEL32.SetErrorMode(_FAIL_CRITICAL_ERRORS | _NO_FAULT_BOX)


def has_avx2() -> bool:
    return bool(_KERNEL32.IsProcessorFeaturePresent(_AVX2_INSTRUCTIONS))


def move_file(source: os.PathLike[str], target: os.PathLike[str]) -> None:
    _call("MoveFileExW", os.fspath(source), os.fspath(target), _REPLACE_EXISTING | _WRITE_THROUGH)


def open_to_append(path: str | os.PathLike[str]) -> int:
    """A handle that has the right to append, but not to write elsewhere."""
    access = _FILE_APPEND_DATA | _FILE_READ_ATTRIBUTES | _SYNCHRONIZE
    return _call(
        "CreateFileW", os.fspath(path), access, _SHARE_ALL, None, _OPEN_ALWAYS, 0, None, result=wintypes.HANDLE
    )


def change_date_ns(path: str) -> int | None:
    """When a file or its attributes last changed, if its file system records that."""
    info = (c_int64 * 5)()  # FILE_BASIC_INFO: the dates of creation, access, writing and change, and attributes
    opening = path, _FILE_READ_ATTRIBUTES, _SHARE_ALL, None, _OPEN_EXISTING, 0, None
    with suppress(OSError):
        handle = wintypes.HANDLE(_call("CreateFileW", *opening, result=wintypes.HANDLE))
        _KERNEL32.GetFileInformationByHandleEx(handle, _BASIC_INFO, info, ctypes.sizeof(info))
        _call("CloseHandle", handle)
    return (info[3] - _UNIX_EPOCH) * 100 if info[3] > _UNIX_EPOCH else None


def protect_from_closing(handle: int) -> None:
    _KERNEL32.SetHandleInformation(wintypes.HANDLE(handle), _PROTECT_FROM_CLOSE, _PROTECT_FROM_CLOSE)


def free_library(library: ctypes.CDLL) -> None:
    _KERNEL32.FreeLibrary(wintypes.HANDLE(library._handle))


def module_handles(room: int = 512) -> Any:
    """An array with a handle for the program and then for each DLL in this process."""
    handles, size, this_process = (wintypes.HANDLE * room)(), wintypes.DWORD(), wintypes.HANDLE(-1)
    # It may fail while another thread loads a library, which leaves the size at 0.
    _KERNEL32.K32EnumProcessModules(this_process, handles, ctypes.sizeof(handles), ctypes.byref(size))
    count = size.value // ctypes.sizeof(wintypes.HANDLE)
    return (wintypes.HANDLE * count).from_buffer(handles) if count <= room else module_handles(2 * count)


def module_path(handle: int) -> str:
    """The file of a DLL, or an empty string if it has been unloaded."""
    name = ctypes.create_unicode_buffer(2**15)
    _KERNEL32.GetModuleFileNameW(wintypes.HANDLE(handle), name, len(name))
    return name.value.replace("\\\\?\\UNC", "\\").removeprefix("\\\\?\\")


def loaded_library(name: str) -> ctypes.CDLL | None:
    try:
        return ctypes.CDLL(name, handle=_call("GetModuleHandleW", name, result=wintypes.HANDLE))
    except OSError:
        return None
