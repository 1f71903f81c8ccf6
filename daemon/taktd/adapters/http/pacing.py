"""Keeps the web server to a small share of the daemon's time, which it shares with the lines."""

import asyncio
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager
from time import monotonic, thread_time

from taktd.adapters.http.failures import busy

_MOST_WAITING = 256


class Pace:
    """A token bucket of processor time. Those who find it empty wait, first come first served.

    To refuse a small request costs as much as to answer it, so only a delay slows a flood.
    """

    def __init__(self, share: float, burst: float) -> None:
        """After a quiet time, `burst` seconds of work may be done without any wait."""
        self._share, self._credit = share, burst / share
        self._free_at, self._waiting = 0.0, 0
        self._lock = asyncio.Lock()

    def charge(self, seconds: float) -> None:
        self._free_at = max(self._free_at, monotonic() - self._credit) + seconds / self._share

    @contextmanager
    def charging(self) -> Iterator[None]:
        """Charge the processor time that this thread spends in the block."""
        began = thread_time()
        try:
            yield
        finally:
            self.charge(thread_time() - began)

    @asynccontextmanager
    async def turn(self, patience: float | None = None) -> AsyncIterator[None]:
        """Let in one at a time. Refuse at once if many wait, or else after `patience` seconds."""
        if self._waiting >= _MOST_WAITING:
            raise busy()
        self._waiting += 1
        try:
            async with asyncio.timeout(patience) as waiting, self._lock:
                if (delay := self._free_at - monotonic()) > 0:
                    await asyncio.sleep(delay)
                waiting.reschedule(None)
                yield
        except TimeoutError:
            raise busy() from None
        finally:
            self._waiting -= 1
