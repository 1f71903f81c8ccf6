"""Daemons that share a store form a group. One is active, and the others stand by.

The database gives one of them the *lease*. Only that one can commit, and so acknowledge. On any
failure of the database it gives the lease up and forgets all that it holds in memory, as if it had
been killed. Whoever gets the lease next reads from the store whether the last commit was made.

The broker's session passes on with the lease, and the broker gives it to the newest connection. A
daemon publishes only on a connection that it opened *before* it last saw itself hold the lease. Its
successor connects later than that, and so has closed that connection before it says anything.
"""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from math import inf
from time import monotonic
from typing import Protocol, TypeVar

import structlog

from taktd.runtime.service import Service
from taktd.runtime.store import Store, StoreError

log = structlog.get_logger()

_Result = TypeVar("_Result")

_POLL_SECONDS = 0.2
_RETRY_SECONDS = 0.5
_RENEWALS_PER_PATIENCE = 10
_LONGEST_RENEWAL_SECONDS = 1.0


class Lease(Protocol):
    """The right to work. Once anything has raised `StoreError`, it is gone for good."""

    store: Store
    client_id: str
    """Names the group's session on the broker."""
    term: int
    """How many leases the group has given out, this one included."""

    def renew(self) -> int:
        """Prove that it still holds. Return how many standbys reach the broker."""


class Membership(Protocol):
    def try_lease(self, *, reaches_broker: bool) -> Lease | None:
        """Take the lease if it is free, unless it is better left to one that reaches the broker."""

    def leave(self) -> None:
        """Give up the lease, or the place in the queue for it. `try_lease` joins again."""


class Member:
    """This daemon's part in its group."""

    def __init__(self, membership: Membership, takeover_seconds: float) -> None:
        self._membership, self._takeover_seconds = membership, takeover_seconds
        # Its own, so that no amount of other work can make a renewal late.
        self._thread = ThreadPoolExecutor(1, "lease")
        self.lease: Lease | None = None
        self.service: Service | None = None
        """Set it once the lines are loaded."""
        self.store_problem: str | None = "not yet connected to the database"
        self.standbys = self.takeovers = 0
        self._said_standby = self._has_had_lease = False
        self._renewed_at = -inf

    @property
    def is_active(self) -> bool:
        """A daemon that has just woken from a freeze does not know yet, and must not say yes."""
        return bool(self.lease) and monotonic() - self._renewed_at < self._takeover_seconds

    async def stand_by(self, reaches_broker: Callable[[], bool]) -> Lease:
        """Wait for the lease, for ever."""
        # After a failure, another daemon gets the first chance, and a lasting one is no busy loop.
        await asyncio.sleep(_RETRY_SECONDS if self._has_had_lease and self.store_problem else 0)
        while not self.lease:
            attempt = partial(self._membership.try_lease, reaches_broker=reaches_broker())
            try:
                self.lease = await self._call(attempt)
            except StoreError as error:
                self.note_failure(error)
                await asyncio.sleep(_RETRY_SECONDS)
                continue
            if not self.lease:
                if self.store_problem or not self._said_standby:
                    log.info("standby")
                self.store_problem, self._said_standby = None, True
                await asyncio.sleep(_POLL_SECONDS)
        self.store_problem, self._said_standby = None, False
        self._has_had_lease = True
        self.takeovers += self.lease.term > 1
        log.info("active", term=self.lease.term, client_id=self.lease.client_id)
        return self.lease

    async def keep_lease(self) -> None:
        """Renew it until it is lost, or until a standby can do better."""
        pause = min(self._takeover_seconds / _RENEWALS_PER_PATIENCE, _LONGEST_RENEWAL_SECONDS)
        connected_at = monotonic()
        while await self.holds_lease():
            if not self.service or self.service.link.connected:
                connected_at = monotonic()
            elif self.standbys and monotonic() - connected_at > self._takeover_seconds / 3:
                log.warning("handing over to a standby that reaches the broker")
                self.service.stop()
                connected_at = monotonic()
            await asyncio.sleep(pause)

    async def holds_lease(self) -> bool:
        """Ask the database. If the lease is lost, the service stops."""
        assert self.lease
        asked_at = monotonic()
        try:
            self.standbys = await self._call(self.lease.renew)
        except StoreError as error:
            self.note_failure(error)
            if self.service:
                self.service.abandon(error)
            return False
        self._renewed_at = asked_at
        return True

    async def step_down(self) -> None:
        await self._call(self._membership.leave)
        self.lease, self.service, self.standbys = None, None, 0

    def note_failure(self, error: StoreError) -> None:
        problem = f"the database is not available: {error}"
        if problem != self.store_problem:
            log.error("no database: nothing is decided or acknowledged", cause=str(error))
        self.store_problem = problem

    async def _call(self, work: Callable[[], _Result]) -> _Result:
        return await asyncio.get_running_loop().run_in_executor(self._thread, work)
