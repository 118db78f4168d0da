"""Measure time, memory and the processor, on Windows."""

from __future__ import annotations

import _thread
import queue
import re
import signal
import sys
import threading
import winreg
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING

from cutebench.common.system.windows import kernel32

if TYPE_CHECKING:
    import psutil

assert sys.platform == "win32"  # for mypy

TICK_SECONDS = 1 / 64  # of the CPU clocks


class Alarm:
    """A thread that makes Python handle SIGBREAK. Unlike a true signal, that does not end a sleep."""

    def __init__(self, handler: Callable[..., None]) -> None:
        self._previous = signal.signal(signal.SIGBREAK, handler)
        self._requests = queue.SimpleQueue[float | None]()  # which, unlike a lock, is safe in a signal's handler
        self._thread = threading.Thread(target=self._wait, name="cutebench alarm", daemon=True)
        self._thread.start()

    def _wait(self) -> None:
        seconds: float | None = 0.0
        while seconds is not None:
            try:
                seconds = self._requests.get(timeout=min(seconds, threading.TIMEOUT_MAX / 2) or None)
            except queue.Empty:
                seconds = 0.0
                self.go_off()

    def set(self, seconds: float) -> None:
        self._requests.put(seconds)

    def go_off(self) -> None:
        _thread.interrupt_main(signal.SIGBREAK)

    def close(self) -> None:
        self._requests.put(None)
        self._thread.join()
        signal.signal(signal.SIGBREAK, self._previous)


def refined_cpu_seconds(cpu: float, wall: float, paused: float) -> float:
    """The CPU clock advances in ticks, longer than many a run. So take the wall clock, as far as the ticks allow.

    They err by up to one. Each also falls in a pause or outside by chance, which adds two binomial standard deviations.
    """
    variance = TICK_SECONDS * cpu * paused / (cpu + paused) if paused > 0 else 0.0
    error = TICK_SECONDS + 2 * variance**0.5
    return max(min(max(wall, cpu - error), cpu + error), 0.0)


def peak_bytes() -> int:
    import psutil

    return psutil.Process().memory_info().peak_wset


def unshared_bytes(process: psutil.Process) -> int:
    """Without forks, little but libraries is shared, so there is no need to look at each page."""
    used = process.memory_info()
    return min(used.rss, used.private)


def processor_name() -> str | None:
    key = r"HARDWARE\DESCRIPTION\System\CentralProcessor\0"
    with suppress(OSError), winreg.OpenKey(winreg.HKEY_LOCAL_MACHINE, key) as processor:
        name, identifier = (winreg.QueryValueEx(processor, each)[0] for each in ("ProcessorNameString", "Identifier"))
        numbers = re.search(r"Family (\w+) Model (\w+)", identifier)
        return name.strip() + (f" (family {numbers[1]}, model {numbers[2]})" if numbers else "")
    return None


def has_avx2() -> bool:
    return kernel32.has_avx2()
