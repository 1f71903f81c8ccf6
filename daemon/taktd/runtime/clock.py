"""The wall clock, and how far it has jumped."""

import time
from collections.abc import Callable
from threading import Lock
from typing import NamedTuple, TypeAlias

LEAST_STEP = 60_000
"""A smaller jump forward counts as time passing; after a smaller one back, time stands still."""


class Reading(NamedTuple):
    now: int
    stepped: int = 0
    """The sum of all jumps so far."""


Clock: TypeAlias = Callable[[], Reading]


class SystemClock:
    def __init__(self) -> None:
        self._lock = Lock()
        self._offset = _wall() - _steady()
        self._stepped = 0

    def __call__(self) -> Reading:
        with self._lock:
            now = _wall()
            offset = now - _steady()
            if abs(offset - self._offset) >= LEAST_STEP:
                self._stepped += offset - self._offset
            self._offset = offset
            return Reading(now, self._stepped)


def _wall() -> int:
    return time.time_ns() // 1_000_000


def _steady() -> int:
    # Unlike the monotonic clock, this one runs on while the machine is suspended.
    if hasattr(time, "CLOCK_BOOTTIME"):
        return time.clock_gettime_ns(time.CLOCK_BOOTTIME) // 1_000_000
    return time.monotonic_ns() // 1_000_000
