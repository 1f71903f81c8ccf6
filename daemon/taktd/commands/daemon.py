"""Puts the daemon together, and takes it apart again."""

import asyncio
import gc
import signal
import sys
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from functools import partial

from taktd.adapters.http.web import serve_http
from taktd.adapters.mqtt.link import Link
from taktd.adapters.mqtt.security import tls_context
from taktd.adapters.stores import damaged, owned_store
from taktd.commands.logs import LongNextWarning, log_commit
from taktd.config.model import Config
from taktd.errors import InputError
from taktd.runtime.clock import SystemClock
from taktd.runtime.plant import Plant
from taktd.runtime.service import Service
from taktd.runtime.store import StoreError


@asynccontextmanager
async def daemon(config: Config, *, force: bool = False) -> AsyncIterator[Service]:
    """Yield a service that is ready to `run`."""
    # A missing secret is a mistake to report now, not a broker to wait for.
    config.broker.read_password()
    config.http.read_tokens()
    tls_context(config.broker)
    with owned_store(config.store) as store:
        clock = SystemClock()
        try:
            plant = Plant(config, store, clock, force=force)
        except InputError:
            raise
        except (StoreError, ValueError, TypeError, KeyError) as error:
            raise damaged(config.store, error) from None
        long_next = LongNextWarning(name for name, line in config.lines.items() if line.next)
        service = Service(plant, clock, partial(Link, plant), [log_commit, long_next])
        async with serve_http(service, config.http, clock):
            yield service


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
