"""Starts the embedded broker, the daemon and the simulated floor."""

import asyncio
import os
import secrets
import shlex
import socket
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from zoneinfo import available_timezones

from taktd.adapters.mqtt.bus import open_bus
from taktd.commands.daemon import daemon, on_stop_signals
from taktd.commands.demo import bakery, workshop
from taktd.config.load import load_config
from taktd.config.model import Config
from taktd.errors import RunError
from taktd.protocol.wording import status_word
from taktd.runtime.service import Service

_CONFIG = """\
[broker]
url = "mqtt://127.0.0.1:{broker_port}"

[http]
listen = "127.0.0.1:{http_port}"
write_token = "{token}"

[lines.{bakery.LINE}]
timezone = "{zone}"
duration = "{bakery.SECONDS}s"
machines = {ovens}
tracking = "reports"
confidence = 0.9
repair = "{repair}s"
freeze = "1s"
capacity = {bakery.CAPACITY}
unit = "{bakery.UNIT}"
share = true
recipes = {{ rye = {{ duration = "4s" }}, baguette = {{}}, brioche = {{ capacity = 30 }} }}
rush = true

[lines.{bakery.TEST_LINE}]
timezone = "{zone}"
duration = "5s"
machines = ["bench"]

[lines.{workshop.LINE}]
timezone = "{zone}"
duration = "{workshop.MINUTES}m"
machines = {lathes}
tracking = "reports"
margin = "15m"
capacity = {workshop.CAPACITY}
rush = true
"""
_WELCOME = """\
taktd demo: three ovens, a test bench and a workshop, on a broker of its own. Ctrl-C stops it.

  Board:  http://127.0.0.1:{http_port}/#token={token}

  The ovens run by themselves. The workshop waits for you, as its planner and its operator:
    http://127.0.0.1:{http_port}/#line={workshop.LINE}&token={token}
    http://127.0.0.1:{http_port}/#line={workshop.LINE}&machine={workshop.LATHES[0]}&token={token}

  Send an order of your own from another terminal, with either of:
    {program} submit --config {path} --line oven --id MINE-1 --deadline +20s
    mosquitto_pub -p {broker_port} -q 1 -t taktd/oven/in/submit -m '{{"id": "MINE-2", "deadline": "+20s"}}'
"""  # noqa: E501


def free_port(preferred: int = 0) -> int:
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind(("127.0.0.1", preferred))
        except OSError:
            probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


@contextmanager
def embedded_broker(port: int) -> Iterator[None]:
    try:
        from iotcore import Broker
    except ImportError:
        raise RunError(
            "the demo needs its embedded broker: install taktd with the extra `demo`, "
            "as in pip install '.[demo]'"
        ) from None
    # Its defaults are every interface, and payloads of 20 KB.
    with Broker(port=port, listen="127.0.0.1", max_payload_size=32 << 20):
        yield


def _local_zone() -> str:
    """Return this computer's zone, so that the board's times are those of the clock on the wall."""
    named = os.environ.get("TZ") or str(Path("/etc/localtime").resolve())
    name = named.rpartition("zoneinfo/")[2].removeprefix(":")
    return name if name in available_timezones() else "UTC"


def run_demo(seconds: float | None) -> None:
    ports = {"broker_port": free_port(), "http_port": free_port(8080)}
    with TemporaryDirectory(prefix="taktd-demo-") as folder, embedded_broker(ports["broker_port"]):
        path = Path(folder) / "taktd.toml"
        shared = {"bakery": bakery, "workshop": workshop, "token": secrets.token_hex(8), **ports}
        machines = {"ovens": list(bakery.OVENS), "lathes": list(workshop.LATHES)}
        repair = 2 * bakery.REPAIR_SECONDS
        path.write_text(_CONFIG.format(repair=repair, zone=_local_zone(), **machines, **shared))
        # The environment may point at a real plant, which the demo must never touch.
        config = load_config(path, environment={})
        program = shlex.quote(str(Path(sys.argv[0]).absolute()))
        welcome = _WELCOME.format(program=program, path=shlex.quote(str(path)), **shared)
        asyncio.run(_run(config, seconds, welcome))


async def _run(config: Config, seconds: float | None, welcome: str) -> None:
    stop = asyncio.Event()
    on_stop_signals(stop.set)
    plant = bakery.Bakery(config.settings(bakery.LINE), seconds)
    async with daemon(config) as service:
        serving = asyncio.create_task(service.run())
        print(welcome, flush=True)
        working = asyncio.create_task(_work(config, plant, service))
        working.add_done_callback(lambda _: stop.set())
        with suppress(TimeoutError):
            await asyncio.wait_for(stop.wait(), seconds)
        # Ctrl-C reaches the broker too, so a floor that fails just then is no news.
        working.cancel()
        (failure,) = await asyncio.gather(working, return_exceptions=True)
        service.stop()
        await serving
    if isinstance(failure, Exception):
        raise RunError(f"the simulated floor stopped: {failure!r}")
    for name, queue in service.plant.queues.items():
        if summary := queue.endpoint.line.summary:
            counts = ", ".join(f"{n} {status_word(s)}" for s, n in summary.counts.items() if n)
            print(f"{name}: {counts}")
    if plant.first_dates.total:
        print(f"{bakery.LINE}: first dates kept: {plant.first_dates}")


async def _work(config: Config, plant: bakery.Bakery, service: Service) -> None:
    while service.problem:  # noqa: ASYNC110
        await asyncio.sleep(0.02)
    await workshop.take_orders(service)
    async with open_bus(config) as bus:
        await plant.run(bus)
