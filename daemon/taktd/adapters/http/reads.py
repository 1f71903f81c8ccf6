"""The API's views. They read snapshots and the store, so a line never waits for one."""

import asyncio
import re
import sys
from collections.abc import Callable
from functools import cache, partial
from time import monotonic
from typing import Any, TypeVar
from zoneinfo import ZoneInfo

import orjson
from aiohttp import web

from taktd.adapters.http.failures import RequestError, busy
from taktd.adapters.http.pacing import Pace
from taktd.adapters.http.paths import line_of
from taktd.adapters.stores import read_archive
from taktd.adapters.tables.line_export import line_as_csv
from taktd.core.events import Summary, WholePlan
from taktd.core.line import Line
from taktd.errors import InputError, RunError
from taktd.formats.spelling import out_of_order
from taktd.formats.times import parse_time
from taktd.protocol.encode import Encoder
from taktd.protocol.openapi import describe
from taktd.runtime.clock import Clock
from taktd.runtime.plant import Commit
from taktd.runtime.service import Service
from taktd.runtime.stats import line_stats

_Result = TypeVar("_Result")

_PATIENCE_SECONDS = 5
_LOOK_SECONDS = 0.005
# In an address a plus sign means a space, and few people escape the one in an offset.
_LOST_PLUS = re.compile(r"(?<=:\d\d) (?=\d\d(:?\d\d)?$)|(?<=\.\d{3}) (?=\d\d(:?\d\d)?$)")


class Reads:
    def __init__(self, service: Service, clock: Clock) -> None:
        self._service, self._clock, self._config = service, clock, service.plant.config
        self._plan_pace, self._other_pace = Pace(share=0.1, burst=1), Pace(share=0.05, burst=1)
        # A manager looks seldom, and then at several periods in a row.
        self._stats_pace = Pace(share=0.05, burst=10)
        self._versions = dict.fromkeys(self._config.lines, 0)
        self._counts: dict[str, Any] = {}
        self._plans: dict[tuple[str, str], tuple[int, bytes]] = {}
        """By line and type: the latest that was built, with its version."""
        self._building = {name: asyncio.Lock() for name in self._config.lines}
        service.observers.append(self._observe)
        self.routes = [
            web.get("/api/v1/openapi.json", self._description),
            web.get("/api/v1/lines", self._lines),
            web.get("/api/v1/lines/{line:[^/]+}/plan", self._plan),
            web.get("/api/v1/lines/{line:[^/]+}/plan.csv", self._plan_as_csv),
            web.get("/api/v1/lines/{line:[^/]+}/stats", self._stats),
        ]

    def _observe(self, commit: Commit) -> None:
        for outcome, _ in commit.batch.outcomes:
            if outcome.line in self._versions:
                self._versions[outcome.line] += 1
                for event in outcome.step.events:
                    if isinstance(event, Summary):
                        self._counts[outcome.line] = event.counts

    async def _description(self, request: web.Request) -> web.Response:
        async with self._other_pace.turn(_PATIENCE_SECONDS):
            return _json(await _off_loop(self._other_pace, _description))

    async def _lines(self, request: web.Request) -> web.Response:
        keys = {"machines", "duration", "policy", "tracking", "timezone"}
        lines = [
            {"name": name, **line.model_dump(include=keys), "counts": self._counts.get(name, {})}
            for name, line in self._config.lines.items()
        ]
        return _json(orjson.dumps({"lines": lines}))

    async def _plan(self, request: web.Request) -> web.Response:
        name = line_of(request, self._config)
        spelling = self._config.settings(name).spelling
        encoder = Encoder(self._service.plant.topics, name, sys.maxsize, spelling)
        return _json(await self._built(name, "json", partial(_line_as_json, encoder)))

    async def _plan_as_csv(self, request: web.Request) -> web.Response:
        body = await self._built(line_of(request, self._config), "csv", line_as_csv)
        return web.Response(body=body, content_type="text/csv", charset="utf-8")

    async def _built(self, name: str, form: str, build: Callable[[Line], bytes]) -> bytes:
        """Return a plan that holds all that was stored by now. Those who wait share one."""
        wanted, until = self._versions[name], monotonic() + _PATIENCE_SECONDS

        def is_old() -> bool:
            return self._plans.get((name, form), (-1,))[0] < wanted

        if is_old():
            async with self._building[name]:
                while is_old():
                    await self._wait_until_readable(name, until)
                    async with self._plan_pace.turn(until - monotonic()):
                        if self._is_readable(name):
                            with self._plan_pace.charging():
                                version, line = self._versions[name], self._line(name).snapshot()
                            body = await _off_loop(self._plan_pace, partial(build, line))
                            self._plans[name, form] = version, body
        return self._plans[name, form][1]

    async def _wait_until_readable(self, name: str, until: float) -> None:
        while monotonic() < until:
            if self._is_readable(name):
                return
            if obstacle := self._service.obstacle():
                raise RequestError(*obstacle)
            await asyncio.sleep(_LOOK_SECONDS)
        raise busy()

    def _is_readable(self, name: str) -> bool:
        """A line has no plan until it has resumed, which its first summary shows."""
        line = self._line(name)
        return self._service.is_settled(name) and bool(line.summary) and not line.awaits_reports

    def _line(self, name: str) -> Line:
        return self._service.plant.queues[name].endpoint.line

    async def _stats(self, request: web.Request) -> web.Response:
        name, now = line_of(request, self._config), self._clock().now
        zone = ZoneInfo(self._config.lines[name].timezone)
        start, end = (_time_in_query(request, key, zone, now) for key in ("from", "to"))
        if start and end and end < start:
            spelling = self._config.settings(name).spelling
            message = out_of_order(spelling, ("to", end), ("from", start))
            raise RequestError("bad_request", message)
        async with self._stats_pace.turn(_PATIENCE_SECONDS):
            return _json(await _off_loop(self._stats_pace, partial(self._count, name, start, end)))

    def _count(self, name: str, start: int | None, end: int | None) -> bytes:
        settings, now = self._config.settings(name), self._clock().now
        try:
            with read_archive(self._config.store, name) as archive:
                return orjson.dumps(line_stats(archive, name, settings, start, end, now))
        except RunError as error:
            raise RequestError("store_unavailable", str(error)) from None


async def _off_loop(pace: Pace, work: Callable[[], _Result]) -> _Result:
    """Call it in a turn of the pace."""
    return await asyncio.to_thread(pace.charging()(work))


@cache
def _description() -> bytes:
    return orjson.dumps(describe())


def _line_as_json(encoder: Encoder, line: Line) -> bytes:
    plan = WholePlan(line.state(with_orders=False).seq, line.whole_plan(), None)
    (message,) = encoder.encode(plan, line.now)
    return message.payload


def _time_in_query(request: web.Request, key: str, zone: ZoneInfo, now: int) -> int | None:
    """As on the bus, nothing and 0 mean absent."""
    values = set(request.query.getall(key, ())) - {"", "0"}
    if len(values) > 1:
        raise RequestError("bad_request", f"{key} is given twice, with different values")
    if not values:
        return None
    try:
        return parse_time(_LOST_PLUS.sub("+", re.sub("^ ", "+", values.pop())), zone, now)
    except InputError as error:
        raise RequestError("bad_request", f"{key}: {error}") from None


def _json(body: bytes) -> web.Response:
    return web.Response(body=body, content_type="application/json")
