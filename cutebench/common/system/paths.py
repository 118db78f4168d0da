"""Paths, the dates of files, and loaded libraries. The POSIX side documents the names."""

import ctypes
import os
import sys
from ctypes import c_char_p, c_int, c_int64, c_size_t, c_uint16, c_uint32, c_uint64, c_void_p
from typing import Any

if sys.platform == "win32":
    _VARIABLES = ("SystemRoot", "ProgramFiles", "ProgramFiles(x86)", "ProgramData")
    SYSTEM_FOLDERS = (
        *filter(None, map(os.environ.get, _VARIABLES)),
        *("~/AppData/Local/Programs", "~/AppData/Local/Microsoft", "~/.matplotlib"),
    )
    SEPARATOR_PATTERN = r"(?:/|\\{1,2})"  # repr doubles a backslash
    HOMES_PATTERN = rf"[A-Z]:{SEPARATOR_PATTERN}Users"
    IGNORES_CASE = True

    _KERNEL32 = ctypes.WinDLL("kernel32")
    _KERNEL32.CreateFileW.restype = c_void_p
    _READ_ATTRIBUTES, _SHARE_ALL, _OPEN_EXISTING, _BASIC_INFO = 0x80, 0x7, 3, 0
    _UNIX_EPOCH = 116_444_736 * 10**9  # in units of 100 ns since 1601
    _last: tuple[bytes, list[str]] = (b"", [])

    def changed_ns(path: str, found: os.stat_result) -> int:
        """Here st_ctime is the date of creation. NTFS keeps the date of change too, though FAT does not."""
        info = (c_int64 * 5)()  # FILE_BASIC_INFO: the dates of creation, access, writing and change, and attributes
        handle = c_void_p(_KERNEL32.CreateFileW(path, _READ_ATTRIBUTES, _SHARE_ALL, None, _OPEN_EXISTING, 0, None))
        if handle.value != c_void_p(-1).value:
            _KERNEL32.GetFileInformationByHandleEx(handle, _BASIC_INFO, info, ctypes.sizeof(info))
            _KERNEL32.CloseHandle(handle)
        return (info[3] - _UNIX_EPOCH) * 100 if info[3] > _UNIX_EPOCH else max(found.st_mtime_ns, found.st_ctime_ns)

    def shell_command(command: Any) -> Any:
        return f"cmd /c {command}"

    def _module_handles(room: int = 512) -> Any:
        handles, size, this_process = (c_void_p * room)(), c_uint32(), c_void_p(-1)
        # It may fail while another thread loads a library, which leaves the size at 0.
        _KERNEL32.K32EnumProcessModules(this_process, handles, ctypes.sizeof(handles), ctypes.byref(size))
        count = size.value // ctypes.sizeof(c_void_p)
        return (c_void_p * count).from_buffer(handles) if count <= room else _module_handles(2 * count)

    def loaded_libraries() -> list[str]:
        global _last
        if (handles := _module_handles()) and bytes(handles) != _last[0]:
            name, names = ctypes.create_unicode_buffer(2**15), []
            for handle in handles[1:]:  # the first is the program
                if _KERNEL32.GetModuleFileNameW(c_void_p(handle), name, len(name)):
                    names.append(name.value.replace("\\\\?\\UNC", "\\").removeprefix("\\\\?\\"))
            _last = bytes(handles), names
        return _last[1]

else:
    # The folders whose files are not the user's. They may begin with ~.
    SYSTEM_FOLDERS = (
        *("/proc", "/sys", "/dev", "/run", "/etc", "/bin", "/sbin", "/lib", "/lib64", "/snap", "/nix/store"),
        *(f"/usr{top}/{name}" for top in ("", "/local") for name in ("bin", "etc", "lib", "lib64", "libexec", "share")),
        *("/var/cache", "/System", "/Library", "/Applications", "/private/etc", "/opt/homebrew", "/usr/local/Cellar"),
        *("/gnu/store", "~/.local/share/octave", "~/.config/matplotlib"),
    )
    SEPARATOR_PATTERN = "/"  # between the parts of a path in a message
    HOMES_PATTERN = "/(?:home|Users)"  # of the folder that holds everyone's home
    IGNORES_CASE = False  # in paths

    _LIBC = ctypes.PyDLL(None)
    _last: tuple[int, list[str]] = (-1, [])

    def changed_ns(path: str, found: os.stat_result) -> int:
        """When a file last changed in any way. Setting its date of modification back does not hide that."""
        return found.st_ctime_ns

    def shell_command(command: Any) -> Any:
        """What `os.system` runs for a command, in the form that the audit hook gets from `subprocess`."""
        return ["sh", "-c", command]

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
