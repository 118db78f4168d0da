"""The memory of the processes that a solver starts, which counts as the solver's."""

from collections.abc import Iterable
from contextlib import suppress

import psutil

from cutebench.common import system


def resident_bytes(pids: Iterable[int]) -> dict[int, int]:
    sizes = {}
    for pid in pids:
        with suppress(psutil.Error):
            sizes[pid] = psutil.Process(pid).memory_info().rss
    return sizes


def added_bytes(processes: list[psutil.Process], negligible: float) -> int:
    """The memory that processes do not share. That is slow to find, so it is 0 if they hold at most `negligible`."""
    resident = unique = 0
    for process in processes:
        with suppress(psutil.Error):
            resident += process.memory_info().rss
    if resident <= negligible:
        return 0
    for process in processes:
        with suppress(psutil.Error):
            unique += system.unshared_bytes(process)
    return unique
