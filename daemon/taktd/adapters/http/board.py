"""The board's routes. They only read: its buttons write through the API, as any client does."""

import asyncio
import secrets
from collections.abc import Callable
from functools import cache
from typing import Any

import orjson
from aiohttp import web

from taktd.adapters.board import listing
from taktd.adapters.board.floor import Floor
from taktd.adapters.board.orders import JudgedOrder, Orders
from taktd.adapters.board.page import edition, render_page
from taktd.adapters.board.refused import Refused
from taktd.adapters.http.access import Access
from taktd.adapters.http.charts import Built, Charts
from taktd.adapters.http.failures import RequestError
from taktd.adapters.http.pacing import Pace
from taktd.protocol.parse import KINDS
from taktd.runtime.clock import Clock
from taktd.runtime.plant import Commit
from taktd.runtime.service import Service

_PATIENCE_SECONDS = 5
_SETTINGS = {
    "duration", "timezone", "tracking", "policy", "capacity", "rush", "window",
    "share", "unit",
}  # fmt: skip


class Board:
    def __init__(self, service: Service, access: Access, clock: Clock) -> None:
        self._service, self._access, self._clock = service, access, clock
        # Versions count from 0 at each start, so a page must know one run from the next.
        self._run = secrets.token_hex(4)
        self._config, self._charts = service.plant.config, Charts(service, clock, self._run)
        self._floors = {
            name: Floor(queue.endpoint.line.state().orders)
            for name, queue in service.plant.queues.items()
        }
        self._refused = {name: Refused() for name in self._config.lines}
        self._indexes = {name: listing.SearchIndex() for name in self._config.lines}
        self._settings = {
            name: line.model_dump(include=_SETTINGS)
            | {"hasMargin": bool(line.margin or line.confidence), "recipes": [*line.recipes]}
            for name, line in self._config.lines.items()
        }
        self._listing = Pace(share=0.05, burst=1)
        service.observers += [self._charts.observe, self._observe]
        self.routes = [
            web.get("/", self._page),
            web.get("/board/status", self._status),
            web.get("/board/machine", self._machine),
            web.get("/board/chart", self._chart),
            web.get("/board/orders", self._orders),
            web.get("/board/orders.csv", self._orders_as_csv),
            web.get("/board/named", self._named_orders),
            web.get("/board/refused", self._refusals),
        ]

    def note_refusal(self, request: web.Request, error: RequestError) -> None:
        """Take a write that reached no line. Only known names are kept: a path may hold a token."""
        names, lines = request.match_info, self._config.lines
        if error.pending:
            return
        if "name" in names:
            is_known = any(one.hook == names["name"] for one in self._config.inputs)
            source, told = f"/hooks/{names['name'] if is_known else '…'}", list(lines)
        else:
            line, kind = names["line"], names["request"]
            told = [line] if line in lines else list(lines)
            reports = (f"report/{machine}" for machine in lines[told[0]].machines)
            kind = kind if kind in KINDS or kind in reports else "…"
            source = f"/api/v1/lines/{line if line in lines else '…'}/{kind}"
        for line in told:
            self._refused[line].note(self._clock().now, source, error.code, error.message)

    def _observe(self, commit: Commit) -> None:
        for outcome, _ in commit.batch.outcomes:
            if outcome.line in self._floors:
                self._floors[outcome.line].add(outcome)
                self._refused[outcome.line].add(outcome)

    async def _page(self, request: web.Request) -> web.Response:
        """The page holds no data, and it takes the page to ask for a token."""
        page = web.Response(body=_live_page(), content_type="text/html", charset="utf-8")
        try:
            self._access.check_reading(request, is_for_operators=True)
        except RequestError:
            page.set_status(web.HTTPUnauthorized.status_code)
            page.headers["WWW-Authenticate"] = "Bearer"
        return page

    async def _status(self, request: web.Request) -> web.Response:
        """A page asks twice a second. It asks for more only when a version here has changed."""
        self._access.check_reading(request, is_for_operators=True)
        names, now, rights = list(self._floors), self._clock().now, self._access.rights(request)
        name = request.query.get("line", "")
        name = name if name in names else names[0]
        line = {"name": name, **self._settings[name], "machines": self._floors[name].machines()}
        if rights["read"]:
            rows = self._refused[name].rows(now)
            line["version"] = self._charts.version(name)
            line["latest"] = self._charts.pasts[name].latest()
            line["refused"] = {
                "count": len(rows),
                "at": rows[0]["at"] if rows else 0,
                "version": self._refused[name].version,
            }
        status = {"run": self._run, "page": edition(), "now": now, "problem": self._service.problem}
        return _json(status | {"rights": rights, "lines": names, "line": line})

    async def _machine(self, request: web.Request) -> web.Response:
        self._access.check_reading(request, is_for_operators=True)
        floor = self._floors[line := self._line(request)]
        if not floor.is_restored:
            await self._charts.restore(line)
            if (past := self._charts.pasts[line]).is_restored:
                floor.restore(past.done)
        return _json(floor.machine(request.query.get("machine", ""), self._clock().now))

    async def _chart(self, request: web.Request) -> web.Response:
        built = await self._snapshot(request)
        return web.Response(body=built.chart if built else b"null", content_type="application/json")

    async def _orders(self, request: web.Request) -> web.Response:
        def page(built: Built) -> bytes:
            orders = built.orders
            found = self._select(request, orders)
            most = request.query.get("most", "")
            shown = found[: int(most)] if most.isdecimal() and len(most) < 10 else found
            rows = [listing.as_row(orders, judged) for judged in shown]
            head = {"version": built.version, "counts": orders.counts, "total": len(found)}
            return orjson.dumps(head | {"rows": rows})

        return await self._from_orders(request, page, "application/json")

    async def _orders_as_csv(self, request: web.Request) -> web.Response:
        def table(built: Built) -> bytes:
            orders = built.orders
            return listing.as_csv(orders, self._select(request, orders))

        return await self._from_orders(request, table, "text/csv")

    async def _named_orders(self, request: web.Request) -> web.Response:
        def named(built: Built) -> bytes:
            orders = built.orders
            found = filter(None, map(orders.by_id.get, set(request.query.getall("id", ()))))
            whole = "whole" in request.query
            rows = [listing.as_row(orders, judged, whole=whole) for judged in found]
            return orjson.dumps({"version": built.version, "rows": rows})

        return await self._from_orders(request, named, "application/json")

    async def _refusals(self, request: web.Request) -> web.Response:
        self._access.check_reading(request)
        return _json(self._refused[self._line(request)].rows(self._clock().now))

    async def _from_orders(
        self, request: web.Request, build: Callable[[Built], bytes], content_type: str
    ) -> web.Response:
        if not (built := await self._snapshot(request)):
            return _json(None)
        async with self._listing.turn(_PATIENCE_SECONDS):
            body = await asyncio.to_thread(self._listing.charging()(build), built)
        return web.Response(body=body, content_type=content_type, charset="utf-8")

    async def _snapshot(self, request: web.Request) -> Built | None:
        """Return None if there is none yet, or none other than the version that the page has."""
        self._access.check_reading(request)
        built = await self._charts.get(self._line(request))
        return built if built and built.version != request.query.get("have") else None

    def _select(self, request: web.Request, orders: Orders) -> list[JudgedOrder]:
        return listing.select(orders, _query(request, orders), self._indexes[self._line(request)])

    def _line(self, request: web.Request) -> str:
        if (name := request.query.get("line", "")) not in self._floors:
            raise RequestError("unknown_line", "No such line.")
        return name


def _query(request: web.Request, orders: Orders) -> listing.Query:
    given = request.query.get
    name, sort = given("list", "open"), given("sort", "deadline")
    if name not in orders.lists or sort.removeprefix("-") not in listing.SORTS:
        raise RequestError("bad_request", "No such list, or no such column to sort by.")
    filters = given("search", ""), given("machine", "")
    return listing.Query(name, *filters, sort.removeprefix("-"), sort.startswith("-"))


@cache
def _live_page() -> bytes:
    return render_page().encode()


def _json(document: Any) -> web.Response:
    return web.Response(body=orjson.dumps(document), content_type="application/json")
