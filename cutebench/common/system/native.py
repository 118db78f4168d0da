"""What native code needs of the system: compiled kernels, shared libraries, and solvers that are programs."""

from __future__ import annotations

import ctypes
import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from typing import IO, Any

from cutebench.common import system


@contextmanager
def _descriptor_1_sent_to(file: IO[bytes]) -> Iterator[None]:
    flush_c_streams()
    original = os.dup(1)
    os.dup2(file.fileno(), 1)
    try:
        yield
    finally:
        flush_c_streams()
        os.dup2(original, 1)
        os.close(original)


if sys.platform == "win32":
    import _winapi
    import msvcrt

    from cutebench.common.system import kernel32

    _WSL = "Use cutebench under WSL for that"
    LACKING = {
        "octave": f"solvers in Octave do not run on Windows, as they need POSIX pipes. {_WSL}",
        "julia": f"solvers in Julia do not run on Windows, as they need POSIX pipes. {_WSL}",
        "pycutest": "Fortran CUTEst does not run on Windows, as pycutest builds it only for Linux and macOS",
    }
    CUTEST_NEEDS_MASTSIF = True
    LIBRARY_ENDING = ".dll"
    LIBRARIES_SHARE_NAMES = True
    HOW_TO_MAKE_EXECUTABLE = "On Windows, the name of a program ends in .exe, .bat or .cmd"
    _PROGRAM_ENDINGS = (".com", ".exe", ".bat", ".cmd")  # all else in PATHEXT needs a shell
    _ALTERED_SEARCH_PATH, _PROTECT_FROM_CLOSE = 0x8, 0x2

    def kernel_symbols(math_names: list[str]) -> dict[str, Any]:
        """LLVM would take the first DLL that has the name. `__chkstk` is called by a function with a large frame."""
        found = {name: system.math_function(name) for name in math_names}
        found |= {name: system.c_library()[name] for name in ("memcpy", "memmove", "memset")}
        return found | {"__chkstk": ctypes.CDLL("ntdll")["__chkstk"]}

    def open_library(path: str) -> ctypes.CDLL:
        """The DLLs that it needs are looked for beside it and on PATH, where a compiler keeps its runtime."""
        return ctypes.CDLL(path, winmode=_ALTERED_SEARCH_PATH)

    def close_library(library: ctypes.CDLL) -> None:
        ctypes.WinDLL("kernel32").FreeLibrary(ctypes.c_void_p(library._handle))

    def fortran_runtime(library: ctypes.CDLL) -> ctypes.CDLL:
        """A DLL does not pass on the functions of those that it needs."""
        return kernel32.loaded_library("libgfortran-5") or library

    def flush_c_streams() -> None:
        """MinGW's libraries may use msvcrt, an older C runtime with streams and descriptors of its own."""
        for runtime in filter(None, (system.c_library(), kernel32.loaded_library("msvcrt"))):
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
        handle = ctypes.c_void_p(msvcrt.get_osfhandle(1))
        ctypes.WinDLL("kernel32").SetHandleInformation(handle, _PROTECT_FROM_CLOSE, _PROTECT_FROM_CLOSE)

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
            stack.enter_context(_descriptor_1_sent_to(file))
            streams[1].descriptor = descriptor
            yield

    def find_program(command: str) -> str | None:
        """shutil.which would look in the working directory first, and before Python 3.12 adds no ending to a path."""
        usual = [each for each in os.environ.get("PATHEXT", "").lower().split(";") if each in _PROGRAM_ENDINGS]
        endings = [""] if command.lower().endswith(_PROGRAM_ENDINGS) else usual or _PROGRAM_ENDINGS
        folders = [""] if os.path.dirname(command) else [each.strip('"') for each in os.get_exec_path() if each]
        paths = (os.path.join(folder, command + ending) for folder in folders for ending in endings)
        return next(filter(os.path.isfile, paths), None)

    def unsafe_characters(program: str) -> str:
        """cmd runs a batch file, and interprets its arguments however they are quoted."""
        return '"%!^&|<>' if program.lower().endswith((".bat", ".cmd")) else ""

    def reaches_a_program(text: str) -> bool:
        """C's `main` gets its arguments in the system's code page."""
        return text.encode("mbcs", "replace").decode("mbcs") == text

    def wait_for(process: subprocess.Popen[bytes]) -> int:
        """Python handles no signal during a wait, so each is short."""
        while True:
            with suppress(subprocess.TimeoutExpired):
                return process.wait(0.05)

else:
    LACKING: dict[str, str] = {}  # each language or back end that cannot run on this system, with the reason
    CUTEST_NEEDS_MASTSIF = sys.platform == "linux"  # on macOS, pycutest also looks where Homebrew installs
    LIBRARY_ENDING = ".so"
    LIBRARIES_SHARE_NAMES = False  # whether two wheels that bring libraries of one name get only the first one loaded
    HOW_TO_MAKE_EXECUTABLE = "Run: chmod +x {}"

    def kernel_symbols(math_names: list[str]) -> dict[str, Any]:
        """The functions that compiled kernels may call, and whose addresses LLVM must be given. Here it finds all."""
        return {}

    def open_library(path: str) -> ctypes.CDLL:
        """Load a user's shared library. FileNotFoundError means that one which it needs is missing."""
        return ctypes.CDLL(path)

    def close_library(library: ctypes.CDLL) -> None:
        system.c_library().dlclose(ctypes.c_void_p(library._handle))

    def fortran_runtime(library: ctypes.CDLL) -> ctypes.CDLL:
        """Where to look for the functions of gfortran's runtime, if this library links to it."""
        return library

    def flush_c_streams() -> None:
        """Write out all that native code has printed."""
        system.c_library().fflush(None)

    @contextmanager
    def c_output_sent_to(file: IO[bytes]) -> Iterator[None]:
        """Make native code print to a file in place of the standard output."""
        with _descriptor_1_sent_to(file):
            yield

    def find_program(command: str) -> str | None:
        """The file that a name on PATH or a path runs, or None if there is none that can be executed."""
        return shutil.which(command)

    def unsafe_characters(program: str) -> str:
        """The characters that this program cannot be given in an argument."""
        return ""

    def reaches_a_program(text: str) -> bool:
        """Whether any program would get this argument unchanged."""
        return True

    def wait_for(process: subprocess.Popen[bytes]) -> int:
        """Wait for a process's exit status, in a way that an Alarm or Ctrl-C can interrupt."""
        return process.wait()
