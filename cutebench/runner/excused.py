"""How long the harness has spent on its own work inside the current run, shared by a worker and its supervisor."""

import mmap
import os
import time

_SIZE = 16


class Excused:
    """Two numbers in a mapped file: the seconds of all finished pauses, and when the present one began, if any."""

    def __init__(self, descriptor: int | None = None) -> None:
        if descriptor is not None:
            os.ftruncate(descriptor, _SIZE)
        self._numbers = memoryview(mmap.mmap(-1 if descriptor is None else descriptor, _SIZE)).cast("d")

    def reset(self) -> None:
        self._numbers[0] = self._numbers[1] = 0.0

    def begin(self) -> None:
        self._numbers[1] = time.monotonic()

    def end(self) -> None:
        self._numbers[0], self._numbers[1] = self.seconds, 0.0

    @property
    def seconds(self) -> float:
        began, finished = self._numbers[1], self._numbers[0]
        return finished + (time.monotonic() - began if began else 0.0)
