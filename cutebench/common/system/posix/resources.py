"""Measure time, memory and the processor, on Linux and macOS."""

from __future__ import annotations

import re
import resource
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import psutil

assert sys.platform != "win32"  # for mypy


class Alarm:
    """A wall-clock timer, whose handler runs in the main thread and may raise there. Only one may be open."""

    def __init__(self, handler: Callable[..., None]) -> None:
        signal.signal(signal.SIGALRM, handler)

    def set(self, seconds: float) -> None:
        """Go off after this time, or with 0 not at all."""
        signal.setitimer(signal.ITIMER_REAL, seconds)

    def go_off(self) -> None:
        signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGALRM)

    def close(self) -> None:
        signal.signal(signal.SIGALRM, signal.SIG_IGN)


def refined_cpu_seconds(cpu: float, wall: float, paused: float) -> float:
    """The best estimate of a run's CPU time. Both clocks leave out its pauses, which took `paused` seconds of CPU.

    Here the CPU clock is exact.
    """
    return cpu


def peak_bytes() -> int:
    """The most memory that this process has held."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def unshared_bytes(process: psutil.Process) -> int:
    """The resident memory that a process does not share, as with the one that it was forked from."""
    import psutil

    try:
        return process.memory_full_info().uss
    except psutil.AccessDenied:  # macOS tells only root, so there the shared pages count too
        return process.memory_info().rss


def processor_name() -> str | None:
    with suppress(OSError, subprocess.CalledProcessError):
        if sys.platform == "darwin":  # where Python says only "arm" or "i386"
            return subprocess.check_output(["/usr/sbin/sysctl", "-n", "machdep.cpu.brand_string"], text=True).strip()
        return described_in(Path("/proc/cpuinfo").read_text())
    return None


def described_in(cpuinfo: str) -> str | None:
    def values(key: str) -> list[str]:
        return re.findall(rf"^{key}[ \t]*: (.+)", cpuinfo, re.MULTILINE)

    # ARM gives numbers and no name, and one chip may have cores of several designs.
    if cores := sorted(set(zip(values("CPU implementer"), values("CPU part"), strict=False))):
        return f"ARM ({' and '.join(f'implementer {maker}, part {part}' for maker, part in cores)})"
    name, family, model = (next(iter(values(key)), None) for key in ("model name", "cpu family", "model"))
    return name and f"{name} (family {family}, model {model})"  # virtual machines often hide the model in the name


def has_avx2() -> bool:
    """Whether an x86-64 processor has AVX2 with FMA, as far as the system tells."""
    cpuinfo = Path("/proc/cpuinfo")
    return not cpuinfo.is_file() or {"avx2", "fma"} <= set(cpuinfo.read_text().split())
