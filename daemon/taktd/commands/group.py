"""The daemon as one of a group: it stands by, works while it has the lease, and stands by again."""

import asyncio
import gc
from collections.abc import AsyncIterator, Coroutine
from contextlib import aclosing, asynccontextmanager
from functools import partial
from typing import Any, TypeVar

from pydantic import SecretStr

from taktd.adapters import stores
from taktd.adapters.http.server import HttpServer
from taktd.adapters.http.standby import StandbySite
from taktd.adapters.http.web import Site
from taktd.adapters.mqtt.link import Link
from taktd.adapters.mqtt.reach import Reach
from taktd.commands.daemon import load_plant, log_observers, read_secrets, serve_until
from taktd.config.model import Config
from taktd.formats.durations import SECOND
from taktd.runtime.clock import SystemClock
from taktd.runtime.group import Lease, Member
from taktd.runtime.service import Service
from taktd.runtime.store import StoreError

_Result = TypeVar("_Result")


async def run_in_group(config: Config, stopped: asyncio.Event, *, force: bool) -> None:
    read_secrets(config)
    config = _with_tokens_read(_with_short_keepalive(config))
    # Two daemons on one computer may well be given one port. That must not cost the standby.
    async with aclosing(HttpServer(config.http, waits_for_port=True)) as server:
        await _GroupDaemon(config, server, stopped, force=force).run()


class _GroupDaemon:
    def __init__(
        self, config: Config, server: HttpServer, stopped: asyncio.Event, *, force: bool
    ) -> None:
        self._config, self._server, self._stopped, self._force = config, server, stopped, force
        self._clock = SystemClock()
        membership = stores.membership(config, force=force)
        self._member = Member(membership, config.store.takeover_after / SECOND)

    async def run(self) -> None:
        while not self._stopped.is_set():
            try:
                if lease := await self._stand_by():
                    async with _running(self._member.keep_lease()) as keeping:
                        await self._work(lease, keeping)
            except StoreError as error:
                self._member.note_failure(error)
            finally:
                await self._member.step_down()

    async def _stand_by(self) -> Lease | None:
        """Return None if the daemon is stopped first."""
        config, member, reach = self._config, self._member, Reach(self._config.broker)
        if config.http.listen:
            await self._server.serve(StandbySite(member, reach, config.http, self._clock))
        # The lines of the last lease are garbage now, and nothing else would soon collect them.
        gc.collect()
        async with (
            _running(reach.run()),
            _running(member.stand_by(lambda: reach.connected)) as waiting,
            _running(self._stopped.wait()) as stopping,
        ):
            await asyncio.wait([waiting, stopping], return_when=asyncio.FIRST_COMPLETED)
            return waiting.result() if waiting.done() else None

    async def _work(self, lease: Lease, keeping: asyncio.Task[None]) -> None:
        member, clock = self._member, self._clock
        config = _with_broker(self._config, client_id=lease.client_id)
        # On a thread, since the lease must be renewed meanwhile.
        plant = await asyncio.to_thread(load_plant, config, lease.store, clock, force=self._force)
        link = partial(Link, plant, holds_lease=member.holds_lease)
        service = member.service = Service(plant, clock, link, log_observers(config))
        keeping.add_done_callback(lambda _: service.stop())
        if config.http.listen:
            await self._server.serve(Site(service, config.http, clock, member))
        await serve_until(self._stopped, service)


def _with_short_keepalive(config: Config) -> Config:
    """A cut link shows within two keep-alives. A third is left for connecting again."""
    if "keepalive" in config.broker.model_fields_set:
        return config
    third = max(SECOND, config.store.takeover_after // 3)
    return _with_broker(config, keepalive=min(config.broker.keepalive, third))


def _with_tokens_read(config: Config) -> Config:
    """A file that has gone missing since the start must not end the daemon at a takeover."""
    keys: dict[str, object] = {}
    for key, token in config.http.read_tokens().items():
        keys |= {key: SecretStr(token), f"{key}_file": None}
    return config.model_copy(update={"http": config.http.model_copy(update=keys)})


def _with_broker(config: Config, **keys: object) -> Config:
    return config.model_copy(update={"broker": config.broker.model_copy(update=keys)})


@asynccontextmanager
async def _running(work: Coroutine[Any, Any, _Result]) -> AsyncIterator[asyncio.Task[_Result]]:
    """Cancel it at the end, and do not wait: a goodbye on a dead link must not delay a takeover."""
    task = asyncio.create_task(work)
    try:
        yield task
    finally:
        task.cancel()
