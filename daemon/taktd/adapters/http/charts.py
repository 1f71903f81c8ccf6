"""Builds each line's chart off the loop, from a snapshot, and shares it among all browsers."""

import asyncio
from collections import deque
from contextlib import suppress
from time import monotonic, thread_time
from typing import NamedTuple

import orjson

from taktd.adapters.board.chart import live_chart
from taktd.adapters.board.orders import Orders
from taktd.adapters.board.past import Past, StoredPast, read_past
from taktd.adapters.stores import read_archive
from taktd.core.events import Decision
from taktd.core.line import Line
from taktd.core.records import Order, State
from taktd.errors import RunError
from taktd.formats.durations import HOUR
from taktd.runtime.clock import Clock
from taktd.runtime.plant import Commit
from taktd.runtime.service import Service

_DONE_SHOWN = 500
# However many browsers ask, a line's chart takes at most a twentieth of the daemon's time.
_REST_PER_BUILD = 20
_LEAST_REST_SECONDS = 0.4


class Built(NamedTuple):
    version: str
    chart: bytes
    orders: Orders


class Charts:
    def __init__(self, service: Service, clock: Clock, run: str) -> None:
        self._service, self._clock, self._run = service, clock, run
        self.pasts = {name: Past(_DONE_SHOWN) for name in service.plant.queues}
        self._rejected = {name: deque[Order](maxlen=_DONE_SHOWN) for name in self.pasts}
        self._changes = dict.fromkeys(self.pasts, 0)
        self._built: dict[str, Built] = {}
        self._rest_until = dict.fromkeys(self.pasts, 0.0)
        self._building = asyncio.Lock()
        self._restoring = {name: asyncio.Lock() for name in self.pasts}

    def observe(self, commit: Commit) -> None:
        for outcome, outgoing in commit.batch.outcomes:
            if outcome.line in self.pasts and (
                outgoing or outcome.step.machines or outcome.step.logbook
            ):
                self.pasts[outcome.line].add(outcome)
                self._rejected[outcome.line] += (
                    event.order
                    for event in outcome.step.events
                    if isinstance(event, Decision) and event.is_news
                    if event.order.status == "rejected"
                )
                self._changes[outcome.line] += 1

    def version(self, name: str) -> str:
        """It also changes by the hour, since a chart has the closed times of some days only."""
        return f"{self._run}/{self._changes[name]}/{self._clock().now // HOUR}"

    async def get(self, name: str) -> Built | None:
        """Return the latest that there is. Before the line has resumed, it has no plan to draw."""
        await self.restore(name)
        async with self._building:
            built, version = self._built.get(name), self.version(name)
            is_old = not built or built.version != version
            line = self._service.plant.queues[name].endpoint.line
            is_readable = self._service.is_settled(name) and not line.awaits_reports
            if is_old and is_readable and line.summary and monotonic() > self._rest_until[name]:
                held = line.snapshot(), self.pasts[name].copy(), list(self._rejected[name])
                built, cost = await asyncio.to_thread(_build, name, version, *held)
                self._built[name] = built
                rest = max(_LEAST_REST_SECONDS, cost * _REST_PER_BUILD)
                self._rest_until[name] = monotonic() + rest
            return built

    async def restore(self, name: str) -> None:
        """Only at the first look, so that a restart is no slower for it."""
        async with self._restoring[name]:
            past, line = self.pasts[name], self._service.plant.queues[name].endpoint.line
            if not past.is_restored and line.summary and self._service.is_settled(name):
                # If the store cannot be read, the board does without until the next look.
                with suppress(RunError):
                    past.restore(await asyncio.to_thread(self._read_past, name, line.state()))
                    self._changes[name] += 1

    def _read_past(self, name: str, state: State) -> StoredPast:
        with read_archive(self._service.plant.config.store, name) as archive:
            return read_past(archive, name, state, _DONE_SHOWN)


def _build(
    name: str, version: str, line: Line, past: Past, rejected: list[Order]
) -> tuple[Built, float]:
    began = thread_time()
    done = (made.order for made in past.done if not made.pieces)
    orders = Orders(line, [*rejected, *done, *past.ended])
    chart = orjson.dumps(live_chart(name, orders, past) | {"version": version})
    return Built(version, chart, orders), thread_time() - began
