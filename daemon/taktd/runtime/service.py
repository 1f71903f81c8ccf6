"""The daemon's main loop: let the lines decide, commit, then acknowledge and publish.

Lines and the store work through `workers`, so that a long search or a slow disk starves neither
the keep-alive nor another line.
"""

import asyncio
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from time import monotonic
from typing import TypeAlias

import structlog

from taktd.protocol.topics import Inbound, Outbound
from taktd.runtime.clock import Clock
from taktd.runtime.link import BusLink
from taktd.runtime.plant import Commit, Plant
from taktd.runtime.store import StoreError
from taktd.runtime.workers import Ending, Workers

log = structlog.get_logger()

Observer: TypeAlias = Callable[[Commit], None]

# Lines decide for this long before a commit: a large group, at a latency that nobody notices.
_SLICE_SECONDS = 0.03
# Within a slice they take turns, and the link sends on: the broker takes only a few at a time.
_TURN_SECONDS = 0.005
# An idle loop still looks this often, for a step of the clock.
_IDLE_SECONDS = 0.25
# Confirmations wait this long for a commit to share. A crash meanwhile leaves them in doubt.
_CONFIRMATION_SECONDS = 0.02
_RETRY_SECONDS = 1.0
# Long enough for the link to empty the outbox and say `offline`, at two seconds each.
_FAREWELL_SECONDS = 6.0


class Service:
    def __init__(
        self,
        plant: Plant,
        clock: Clock,
        make_link: Callable[[Callable[[], None]], BusLink],
        observers: Iterable[Observer] = (),
    ) -> None:
        """`make_link` is given the function by which the link wakes this loop."""
        self.plant, self._clock, self.observers = plant, clock, list(observers)
        self._awake = asyncio.Event()
        self._resting = asyncio.Event()
        self.link = make_link(self._awake.set)
        self.store_problem: str | None = None
        self._workers = Workers(len(plant.queues) + 1)
        self._working: dict[str, Ending] = {}
        self._failed_at: dict[str, float] = {}
        self._last_commit = monotonic()
        self._stopping = False

    @property
    def problem(self) -> str | None:
        """Why the daemon cannot decide just now, or None if it is ready."""
        failing = [f"line {name} is failing" for name in self._failed_at]
        return self.store_problem or self.link.problem or next(iter(failing), None)

    async def settles(self, line: str) -> bool:
        """Tell whether a line may be read: no thread has it, and all that it holds is stored.

        This waits for the end of a slice. The answer holds until the caller next awaits.
        """
        with suppress(TimeoutError):
            async with asyncio.timeout(_IDLE_SECONDS):
                await self._resting.wait()
        busy = line in self._working or self.plant.queues[line].done
        return not busy and not self.store_problem

    async def ask(self, line: str, kind: str, payload: bytes) -> list[Outbound]:
        """Take a request from anywhere but the bus, and return its answers once they are stored.

        It is decided, journalled and published as one from the bus is, so it waits while the
        daemon has a `problem`. Cancelling the wait does not withdraw it.
        """
        answers: asyncio.Future[list[Outbound]] = asyncio.get_running_loop().create_future()
        self.plant.enqueue(Inbound(self.plant.topics.into(line, kind), payload), answers.set_result)
        self._awake.set()
        return await asyncio.shield(answers)

    def stop(self) -> None:
        self._stopping = True
        self._awake.set()

    async def run(self) -> None:
        link = asyncio.create_task(self.link.run())
        link.add_done_callback(lambda _: self.stop())
        try:
            while not self._stopping:
                self._resting.clear()
                await self._advance()
                self._resting.set()
                await self._rest()
            await self._commit()
            if self.link.stop():
                await asyncio.wait([link], timeout=_FAREWELL_SECONDS)
            await self._commit()
        finally:
            link.cancel()
            with suppress(asyncio.CancelledError):
                await link
            await self._workers.close()

    async def _advance(self) -> None:
        plant, link = self.plant, self.link
        await self._collect()
        if link.retained is not None and not self._working:
            await self._commit()
            if link.retained is not None:
                link.go_online()
        await self._decide()
        stale = monotonic() - self._last_commit >= _CONFIRMATION_SECONDS
        if plant.must_commit or stale:
            await self._commit()
        if link.online and not link.announced:
            queues = [queue for name, queue in plant.queues.items() if name not in self._failed_at]
            if not any(queue.pending_resume or queue.done for queue in queues):
                link.announce()

    async def _decide(self) -> None:
        """Give the lines turns for one slice, or until they have nothing to do."""
        ends, waiting = monotonic() + _SLICE_SECONDS, list(self.plant.queues)
        while waiting:
            waiting = [name for name in waiting if await self._give_turn(name)]
            await self._collect()
            if monotonic() >= ends:
                return

    async def _give_turn(self, name: str) -> bool:
        """Tell whether the line used its whole turn."""
        queue, now = self.plant.queues[name], monotonic()
        resting = now < self._failed_at.get(name, -_RETRY_SECONDS) + _RETRY_SECONDS
        if name in self._working or resting or not (self._may_decide and queue.has_work()):
            return False
        until = now + _TURN_SECONDS
        work = self._workers.start(partial(queue.work, lambda: monotonic() < until))
        self._working[name] = work
        await asyncio.sleep(0)
        if not work.done():
            work.add_done_callback(self._work_ended)
        return monotonic() >= until

    @property
    def _may_decide(self) -> bool:
        return self.link.online and not self.plant.outbox.full

    def _work_ended(self, work: Ending) -> None:
        work.exception()  # `_collect` deals with it; unread, asyncio would log it again.
        self._awake.set()

    async def _collect(self) -> None:
        for name in [name for name, work in self._working.items() if work.done()]:
            error = self._working[name].exception()
            if error:
                log.error("line failed, and is reloaded from the store", line=name, exc_info=error)
                await self._commit()
                with suppress(StoreError):
                    self.plant.reload(name)
                    del self._working[name]
                self._failed_at[name] = monotonic()
            else:
                del self._working[name]
                self._failed_at.pop(name, None)

    async def _commit(self) -> None:
        """Write everything so far. Until that succeeds nothing is acknowledged, sent or decided."""
        if self.store_problem or not (self.plant.must_commit or self.plant.has_confirmations):
            return
        acknowledge, commit = self.link.acknowledger(), self.plant.prepare()
        while not await self._write(commit):
            if self._stopping:
                return
            await asyncio.sleep(_RETRY_SECONDS)
        self._last_commit = monotonic()
        self.plant.committed(commit)
        # In this order, the broker's confirmation of an answer shows that it has the rest.
        acknowledge(commit.acknowledge)
        self.link.pump()
        for observer in self.observers:
            observer(commit)

    async def _write(self, commit: Commit) -> bool:
        writing = self._workers.start(partial(self.plant.store.commit, commit.batch))
        await asyncio.sleep(0)
        if not writing.done():
            await asyncio.wait([writing])
        try:
            writing.result()
        except StoreError as error:
            if not self.store_problem:
                self.store_problem = f"the store cannot be written: {error}"
                log.error(
                    "store failed: nothing is acknowledged until it recovers", cause=str(error)
                )
                self.link.suspend(self.store_problem)
            return False
        if self.store_problem:
            self.store_problem = None
            log.info("store recovered")
            self.link.resume()
        return True

    async def _rest(self) -> None:
        """Wait for something to do. The rest of the loop gets a round in any case."""
        if self._awake.is_set():
            await asyncio.sleep(0)
        else:
            timer = asyncio.get_running_loop().call_later(self._time_to_rest(), self._awake.set)
            await self._awake.wait()
            timer.cancel()
        self._awake.clear()

    def _time_to_rest(self) -> float:
        delay, now = _IDLE_SECONDS, self._clock().now
        if monotonic() - self._last_commit < _IDLE_SECONDS:
            delay = _CONFIRMATION_SECONDS
        if self._may_decide:
            for name, queue in self.plant.queues.items():
                if name in self._working or name in self._failed_at:
                    continue
                if queue.has_work():
                    delay = 0
                elif (wake := queue.endpoint.line.wake) and wake > now:
                    delay = min(delay, (wake - now) / 1000)
        return delay
