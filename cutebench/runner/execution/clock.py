"""Time a solver, without the harness's own work, and interrupt it at its limits."""

import mmap
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path

import psutil

from cutebench.common import system
from cutebench.common.conditions import Limits
from cutebench.solvers.stop import Stop

GRACE_SECONDS = 0.25  # between telling a solver that time is up and interrupting it
_POLL_SECONDS = 0.05
_SECONDS_BETWEEN_LISTINGS = 0.1  # of the solver's processes, for the times in a history
_SIZE = 24  # bytes of three floats


class TimeLimitInterrupt(BaseException):
    """Interrupts a solver at its time limit. It is no Exception, so that `except Exception` does not swallow it."""


class UntimedSeconds:
    """Time that is not charged to the solver, shared with the supervisor through a mapped file.

    The file holds the seconds of all finished pauses, the start of the present one or 0, and the seconds of compiling.
    """

    def __init__(self, folder: Path) -> None:
        with (folder / "untimed").open("a+b") as file:
            file.truncate(_SIZE)
            self._mapped = mmap.mmap(file.fileno(), _SIZE)
        self._numbers = memoryview(self._mapped).cast("d")

    def close(self) -> None:
        self._numbers.release()
        self._mapped.close()

    def reset(self) -> None:
        self._numbers[0] = self._numbers[1] = self._numbers[2] = 0.0

    def begin(self) -> None:
        self._numbers[1] = time.perf_counter()

    def end(self, was_compiling: bool = False) -> None:
        self._numbers[2 if was_compiling else 0] += time.perf_counter() - self._numbers[1]
        self._numbers[1] = 0.0

    @contextmanager
    def compiling_within_a_pause(self) -> Iterator[None]:
        """Count a part of the present pause as compiling, so that it does not use up the time for tests."""
        began = time.perf_counter()
        try:
            yield
        finally:
            if self._numbers[1]:  # or another thread has ended the pause
                self._numbers[1] += (seconds := time.perf_counter() - began)
                self.add_compiling(seconds)

    def add_compiling(self, seconds: float) -> None:
        self._numbers[2] += seconds

    @property
    def compiling(self) -> float:
        return self._numbers[2]

    @property
    def seconds(self) -> float:
        began, finished = self._numbers[1], self._numbers[0]
        return finished + (time.perf_counter() - began if began else 0.0)


class Clock:
    def __init__(self, limits: Limits, untimed: UntimedSeconds, compiling_seconds: float = 0.0) -> None:
        """`compiling_seconds` is how long a solver may take beyond its limit to report that it was compiling."""
        self._limits, self._untimed, self._compiling_seconds = limits, untimed, compiling_seconds
        self._over_limit_since: float | None = None
        self._reported_at = self._listed_at = 0.0
        self._descendants: list[psutil.Process] = []
        self._alarm: system.Alarm | None = None
        self.cpu = self.wall = self._excluded_cpu = self._cpu_start = self._wall_start = self._paused_at = 0.0
        self.exceeded = ""
        self.has_interrupted = self.is_running = self.is_paused = self._is_alarm_due = False

    @contextmanager
    def running(self, stop: Stop, on_swallowed: Callable[[], None]) -> Iterator[None]:
        """Time the solver. `on_swallowed` is called if it is still at work well after it was interrupted."""

        # A wall-clock timer, set again as often as needed: a CPU timer would make the CPU clock coarse.
        def on_alarm(*_: object) -> None:
            if self.is_paused:
                self._is_alarm_due = True
                return
            if self.has_interrupted:
                on_swallowed()
            was_told = bool(self.exceeded)
            remaining = self._read()
            if not was_told and self._may_be_compiling():
                self.exceeded, remaining = "", _POLL_SECONDS
            stop.out_of_time = bool(self.exceeded)
            alarm.set(GRACE_SECONDS if self.exceeded else max(remaining, 0.002))
            if was_told:
                self.has_interrupted = True
                raise TimeLimitInterrupt

        self._excluded_cpu = 0.0
        self._untimed.reset()
        self._alarm = alarm = system.Alarm(on_alarm)
        # Looking for children takes time, so our own clocks are read after it here, and before it in `_read`.
        self._cpu_start, self._wall_start = self._cpu_of_children() + time.process_time(), time.perf_counter()
        alarm.set(self._limits.cpu_seconds)
        self.is_running = True
        try:
            yield
        finally:
            self.halt()
            alarm.close()

    def _may_be_compiling(self) -> bool:
        """Whether a limit seems passed, but the solver has not reported its compiling time since."""
        if not (self.exceeded and self._compiling_seconds):
            self._over_limit_since = None
            return False
        now = time.perf_counter()
        self._over_limit_since = self._over_limit_since or now
        return self._reported_at < self._over_limit_since and now - self._over_limit_since < self._compiling_seconds

    def excuse_compiling(self, cpu: float, wall: float) -> None:
        """Take compiling time off the clock, up to a bound, so that a solver that only ever compiles still ends."""
        if self._untimed.compiling < self._limits.testing_seconds:
            self._excluded_cpu += cpu
            self._untimed.add_compiling(wall)
        self._reported_at = time.perf_counter()

    def halt(self) -> None:
        self.is_running, self.is_paused = False, True
        when_interrupted = self.cpu, self.exceeded
        self._read()
        if self.has_interrupted and not self.exceeded:  # processes that were killed meanwhile took their time with them
            self.cpu, self.exceeded = when_interrupted
        if self._alarm:
            self._alarm.set(0)

    def _read(self) -> float:
        """Update `cpu`, `wall` and `exceeded`, and return the seconds until the nearer limit."""
        self.wall = self._wall_so_far()
        self.cpu = self._charged(time.process_time() + self._cpu_of_children(), self.wall)
        self.exceeded = self._limits.time_exceeded(self.cpu, self.wall, self._untimed.seconds)
        return min(self._limits.cpu_seconds - self.cpu, self._limits.wall_seconds - self.wall)

    def cpu_so_far(self) -> float:
        """The solver's CPU time until now. It must be called during a pause."""
        in_pause = time.thread_time() - self._paused_at
        own = time.process_time() - in_pause
        return self._charged(own + self._cpu_of_children(_SECONDS_BETWEEN_LISTINGS), self._wall_so_far())

    def _wall_so_far(self) -> float:
        return time.perf_counter() - self._wall_start - self._untimed.seconds - self._untimed.compiling

    def _charged(self, cpu: float, wall: float) -> float:
        """The solver's share of the CPU time that this process and its children have used."""
        return system.refined_cpu_seconds(
            max(cpu - self._cpu_start - self._excluded_cpu, 0.0), wall, self._excluded_cpu
        )

    def _cpu_of_children(self, oldest_listing: float = 0.0) -> float:
        """The CPU time of the processes that the solver started, whether or not they have ended.

        Listing them takes milliseconds. At each call of a solver in Julia, that would leave its next call a cold core.
        """
        if not self._descendants or time.perf_counter() - self._listed_at >= oldest_listing:
            self._descendants, self._listed_at = system.own_descendants(), time.perf_counter()
        return system.children_cpu_seconds(self._descendants)

    @contextmanager
    def paused(self, is_compiling: bool = False) -> Iterator[None]:
        """Stop the clock for this thread only, so that a solver gains nothing by working in another meanwhile."""
        if self.is_paused:
            with self._untimed.compiling_within_a_pause() if is_compiling else nullcontext():
                yield
            return
        self.is_paused = True
        self._untimed.begin()
        self._paused_at = time.thread_time()
        try:
            yield
        finally:
            self._excluded_cpu += time.thread_time() - self._paused_at
            self._untimed.end(is_compiling)
            self.is_paused = False
            if self._is_alarm_due and self._alarm:
                self._is_alarm_due = False
                self._alarm.go_off()  # in the main thread, which may be waiting for this one
