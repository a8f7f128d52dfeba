"""Time and waiting. Everything that waits does it through a `Clock`, so it can run in virtual time."""

import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Protocol, TypeVar

T = TypeVar("T")


class Clock(Protocol):
    def now(self) -> float:
        """Seconds on a monotonic scale that goes on while the PC sleeps."""

    def utc(self) -> float:
        """Seconds since 1970. It can step, so it labels records and never measures stress."""

    def sleep(self, duration_s: float) -> None: ...

    def spawn(self, job: Callable[[], T]) -> Future[T]:
        """Start a job that may block, so that its caller need not wait for it."""


def _settle(future: Future[T], job: Callable[[], T]) -> None:
    try:
        future.set_result(job())
    except Exception as error:
        future.set_exception(error)


class RealClock:
    def now(self) -> float:
        if sys.platform == "linux":
            # time.monotonic() stands still during a suspend, which would hide it.
            return time.clock_gettime(time.CLOCK_BOOTTIME)
        else:  # noqa: RET505 - the type checker follows platforms only through if and else
            return time.perf_counter()  # before Python 3.13, monotonic() on Windows moves in steps of 16 ms

    def utc(self) -> float:
        return time.time()

    def sleep(self, duration_s: float) -> None:
        time.sleep(max(duration_s, 0.0))

    def spawn(self, job: Callable[[], T]) -> Future[T]:
        future: Future[T] = Future()
        # A daemon, because a call stuck in a vendor library must not keep the process alive.
        threading.Thread(target=_settle, args=(future, job), daemon=True).start()
        return future


class VirtualClock:
    """Time passes only when someone sleeps: at once, or at `speed` times real time."""

    def __init__(self, start_s: float = 0.0, utc_offset_s: float = 0.0, speed: float | None = None) -> None:
        self._now = start_s
        self.utc_offset_s = utc_offset_s
        self._speed = speed
        self._due = time.monotonic()

    def now(self) -> float:
        return self._now

    def utc(self) -> float:
        return self._now + self.utc_offset_s

    def sleep(self, duration_s: float) -> None:
        if duration_s <= 0:
            return
        self._now += duration_s
        if self._speed is not None:
            real = time.monotonic()
            self._due = max(self._due, real - 1.0) + duration_s / self._speed
            time.sleep(max(self._due - real, 0.0))

    def jump(self, duration_s: float) -> None:
        """Let time pass that nobody waited for."""
        self._now += duration_s

    def spawn(self, job: Callable[[], T]) -> Future[T]:
        future: Future[T] = Future()
        _settle(future, job)
        return future
