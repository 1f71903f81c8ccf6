"""Puts the daemon together, and takes it apart again."""

import asyncio
import gc
import signal
import sys
from collections.abc import AsyncIterator, Callable
from contextlib import aclosing, asynccontextmanager
from functools import partial

from taktd.adapters.http.server import HttpServer
from taktd.adapters.http.web import Site
from taktd.adapters.mqtt.link import Link
from taktd.adapters.mqtt.security import tls_context
from taktd.adapters.sql.tables import DamagedError
from taktd.adapters.stores import owned_store
from taktd.commands.logs import LongNextWarning, log_commit
from taktd.config.model import Config
from taktd.errors import InputError
from taktd.runtime.clock import Clock, SystemClock
from taktd.runtime.plant import Plant
from taktd.runtime.service import Observer, Service
from taktd.runtime.store import Store, StoreError


async def run_alone(config: Config, stopped: asyncio.Event, *, force: bool) -> None:
    async with daemon(config, force=force) as service:
        await serve_until(stopped, service)


@asynccontextmanager
async def daemon(config: Config, *, force: bool = False) -> AsyncIterator[Service]:
    """Yield a service on an SQLite store that is ready to `run`."""
    assert not config.store.url, "that is for `run_in_group`"
    read_secrets(config)
    with owned_store(config.store) as store:
        clock = SystemClock()
        try:
            plant = load_plant(config, store, clock, force=force)
        except StoreError as error:
            raise DamagedError(config.store.name, error) from None
        service = Service(plant, clock, partial(Link, plant), log_observers(config))
        # If nobody asked for this port, its being taken must not stop the scheduling.
        waits = "listen" not in config.http.model_fields_set
        async with aclosing(HttpServer(config.http, waits_for_port=waits)) as server:
            if config.http.listen:
                await server.serve(Site(service, config.http, clock))
            yield service


def read_secrets(config: Config) -> None:
    """A missing secret is a mistake to report now, not a server to wait for."""
    config.broker.read_password()
    config.store.read_password()
    config.http.read_tokens()
    tls_context(config.broker)


def load_plant(config: Config, store: Store, clock: Clock, *, force: bool) -> Plant:
    try:
        return Plant(config, store, clock, force=force)
    except InputError:
        raise
    except (ValueError, TypeError, KeyError) as error:
        raise DamagedError(config.store.name, error) from None


def log_observers(config: Config) -> list[Observer]:
    return [log_commit, LongNextWarning(name for name, line in config.lines.items() if line.next)]


async def serve_until(stopped: asyncio.Event, service: Service) -> None:
    if stopped.is_set():
        return
    stopping = asyncio.create_task(stopped.wait())
    stopping.add_done_callback(lambda _: service.stop())
    try:
        await service.run()
    finally:
        stopping.cancel()


def tune_interpreter() -> None:
    # While a line searches, the loop waits this long for each turn that it needs.
    sys.setswitchinterval(0.0005)
    # A replan makes thousands of short-lived tuples and no cycles; collecting them is wasted.
    gc.set_threshold(20_000)
    # Nor need a full collection go through the imported modules.
    gc.freeze()


def on_stop_signals(stop: Callable[[], None]) -> None:
    loop = asyncio.get_running_loop()
    for number in (signal.SIGTERM, signal.SIGINT):
        loop.add_signal_handler(number, stop)
