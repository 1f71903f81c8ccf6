"""The daemon's main loop: let the lines decide, commit, then acknowledge and publish.

Lines and the store work on threads, so that a long search or a slow disk starves neither the
keep-alive nor another line. The loop first waits for them in place: nearly all work is over in a
moment, and two threads that share the interpreter are slower than one.
"""

import asyncio
from collections.abc import Callable, Iterable
from concurrent import futures
from contextlib import suppress
from functools import partial
from time import monotonic
from typing import Literal, NamedTuple, TypeAlias

import structlog

from taktd.protocol.topics import Inbound, Outbound
from taktd.runtime.clock import Clock
from taktd.runtime.link import BusLink
from taktd.runtime.plant import Commit, Plant
from taktd.runtime.store import StoreError

log = structlog.get_logger()

Observer: TypeAlias = Callable[[Commit], None]

# A line decides for this long before a commit: a large group, at a latency that nobody notices.
_SLICE_SECONDS = 0.03
# A little more than a slice, so that only one long search sends a line into the background.
_IN_PLACE_SECONDS = 0.05
# An idle loop still looks this often, for a step of the clock.
_IDLE_SECONDS = 0.25
# Confirmations wait this long for a commit to share. A crash meanwhile leaves them in doubt.
_CONFIRMATION_SECONDS = 0.02
_RETRY_SECONDS = 1.0
# Long enough for the link to empty the outbox and say `offline`, at two seconds each.
_FAREWELL_SECONDS = 6.0


class Obstacle(NamedTuple):
    code: Literal["stopping", "store_unavailable", "broker_unavailable"]
    message: str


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
        self.link = make_link(self._awake.set)
        self.store_problem: str | None = None
        self._threads = futures.ThreadPoolExecutor(len(plant.queues) + 1, "line")
        self._working: dict[str, futures.Future[None]] = {}
        self._failed_at: dict[str, float] = {}
        self._last_commit = monotonic()
        self._stopping = asyncio.Event()

    @property
    def problem(self) -> str | None:
        """Why the daemon cannot decide just now, or None if it is ready."""
        failing = [f"line {name} is failing" for name in self._failed_at]
        return self.store_problem or self.link.problem or next(iter(failing), None)

    def obstacle(self) -> Obstacle | None:
        """Tell what keeps every request from being decided. Some `problem`s do not."""
        if self.store_problem:
            return Obstacle("store_unavailable", self.store_problem)
        if self._stopping.is_set():
            return Obstacle("stopping", "taktd is stopping")
        # A large answer fills the outbox too, but only for as long as it takes to send.
        if (cause := self.link.problem) and (not self.link.online or self.plant.outbox.full):
            return Obstacle("broker_unavailable", f"the broker is not available: {cause}")
        return None

    def is_settled(self, line: str) -> bool:
        """Tell whether a line may be read: no thread has it, and all that it holds is stored."""
        busy = line in self._working or self.plant.queues[line].done
        return not busy and not self.store_problem

    async def ask(self, line: str, kind: str, payload: bytes) -> list[Outbound]:
        """Take a request from anywhere but the bus, and return its answers once they are stored.

        It is decided, journalled and published as one from the bus is, so it waits while there
        is an `obstacle`. Cancelling the wait does not withdraw it.
        """
        answers: asyncio.Future[list[Outbound]] = asyncio.get_running_loop().create_future()
        self.plant.enqueue(Inbound(self.plant.topics.into(line, kind), payload), answers.set_result)
        self._awake.set()
        return await asyncio.shield(answers)

    async def hook(self, name: str, payload: bytes) -> list[Outbound]:
        """As `ask`, for a plant's own message. One that is ignored or held back has no answers."""
        answers: asyncio.Future[list[Outbound]] = asyncio.get_running_loop().create_future()
        self.plant.take_hook(name, payload, answers.set_result)
        self._awake.set()
        return await asyncio.shield(answers)

    def stop(self) -> None:
        self._stopping.set()
        self._awake.set()

    def abandon(self, cause: StoreError) -> None:
        """Stop without another commit: the store is no longer this daemon's."""
        self._suspend(cause)
        self.stop()

    async def run(self) -> None:
        link = asyncio.create_task(self.link.run())
        link.add_done_callback(lambda _: self.stop())
        try:
            while not self._stopping.is_set():
                await self._turn()
                await self._rest()
            await self._commit()
            if self.link.stop():
                await asyncio.wait([link], timeout=_FAREWELL_SECONDS)
            await self._commit()
        finally:
            link.cancel()
            with suppress(asyncio.CancelledError):
                await link
            await asyncio.to_thread(self._threads.shutdown)

    async def _turn(self) -> None:
        plant, link = self.plant, self.link
        await self._collect()
        if link.retained is not None and not self._working:
            await self._commit()
            if link.retained is not None and not self.store_problem:
                await self._go_online()
        if self.store_problem:
            return
        if link.online and not plant.outbox.full:
            plant.release_held()
            for name in plant.queues:
                self._start(name)
            await self._collect()
        stale = monotonic() - self._last_commit >= _CONFIRMATION_SECONDS
        if plant.must_commit or stale:
            await self._commit()
        if link.online and not (link.announced or self.store_problem):
            queues = [queue for name, queue in plant.queues.items() if name not in self._failed_at]
            if not any(queue.pending_resume or queue.done for queue in queues):
                link.announce()

    async def _go_online(self) -> None:
        try:
            self.link.go_online()
        except StoreError as error:
            log.error("the store cannot be read", cause=str(error))
            await self._wait_to_retry()

    def _start(self, name: str) -> None:
        queue = self.plant.queues[name]
        resting = monotonic() < self._failed_at.get(name, -_RETRY_SECONDS) + _RETRY_SECONDS
        if name in self._working or resting or not queue.has_work():
            return
        until = monotonic() + _SLICE_SECONDS
        work = self._threads.submit(queue.work, lambda: monotonic() < until)
        self._working[name] = work
        if not _done_in_place(work):
            asyncio.wrap_future(work).add_done_callback(self._work_ended)

    def _work_ended(self, work: "asyncio.Future[None]") -> None:
        if not work.cancelled():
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
            await self._wait_to_retry()
            if self._stopping.is_set():
                return
        self._last_commit = monotonic()
        self.plant.committed(commit)
        # In this order, the broker's confirmation of an answer shows that it has the rest.
        acknowledge(commit.acknowledge)
        self.link.pump()
        for observer in self.observers:
            observer(commit)

    async def _write(self, commit: Commit) -> bool:
        writing = self._threads.submit(partial(self.plant.store.commit, commit.batch))
        try:
            if not _done_in_place(writing):
                await asyncio.wrap_future(writing)
            writing.result()
        except StoreError as error:
            self._suspend(error)
            return False
        if self.store_problem and not self._stopping.is_set():
            self.store_problem = None
            log.info("store recovered")
            self.link.resume()
        return True

    def _suspend(self, cause: StoreError) -> None:
        if not self.store_problem:
            self.store_problem = f"the store cannot be written: {cause}"
            log.error("store failed: nothing is acknowledged until it recovers", cause=str(cause))
            self.link.suspend(self.store_problem)

    async def _wait_to_retry(self) -> None:
        with suppress(TimeoutError):
            await asyncio.wait_for(self._stopping.wait(), _RETRY_SECONDS)

    async def _rest(self) -> None:
        """Wait for something to do, then read all that has arrived, to commit it as one group."""
        if self._stopping.is_set():
            return
        delay, now = _IDLE_SECONDS, self._clock().now
        if monotonic() - self._last_commit < _IDLE_SECONDS:
            delay = _CONFIRMATION_SECONDS
        if self.link.online and not self.plant.outbox.full:
            if held_until := self.plant.inputs.wake:
                delay = min(delay, max(0, held_until - now) / 1000)
            for name, queue in self.plant.queues.items():
                if name in self._working or name in self._failed_at:
                    continue
                if queue.has_work():
                    delay = 0
                elif (wake := queue.endpoint.line.wake) and wake > now:
                    delay = min(delay, (wake - now) / 1000)
        timer = asyncio.get_running_loop().call_later(delay, self._awake.set)
        await self._awake.wait()
        timer.cancel()

        read, until = -1, monotonic() + _SLICE_SECONDS
        while read != self.link.packets_read and monotonic() < until:
            read = self.link.packets_read
            await asyncio.sleep(0)
        self._awake.clear()


def _done_in_place(work: "futures.Future[None]") -> bool:
    try:
        work.exception(_IN_PLACE_SECONDS)
    except TimeoutError:
        return False
    return True
