"""Between a stream and a live broker, in both directions."""

import asyncio
from collections.abc import Callable, Iterable

from taktd.adapters.mqtt.bus import open_bus
from taktd.adapters.mqtt.connection import BrokerError
from taktd.adapters.recordings.format import Record
from taktd.adapters.recordings.mapped import through_inputs
from taktd.config.model import Config
from taktd.protocol.inputs import Translator
from taktd.protocol.topics import PROBE, Outbound, Topics
from taktd.runtime.clock import SystemClock

_RECONNECT_SECONDS = 1.0


def _is_request(topics: Topics, topic: str) -> bool:
    route = topics.route(topic)
    return route is not None and route.direction == "in" and route.rest != PROBE


async def play(records: Iterable[Record], config: Config, speed: float) -> int:
    """Publish a stream's requests, unaltered, `speed` times as fast. Return how many.

    A plant's own topics may have other listeners, so only the requests that they give are sent.
    """
    loop, sent, origin = asyncio.get_running_loop(), 0, None
    async with open_bus(config) as bus:
        for record in through_inputs(records, config):
            if _is_request(bus.topics, record.topic) and not record.retained:
                origin = origin or (loop.time(), record.at)
                await asyncio.sleep(
                    origin[0] + (record.at - origin[1]) / 1000 / speed - loop.time()
                )
                await bus.connection.publish(Outbound(record.topic, record.payload))
                sent += 1
    return sent


async def record(
    config: Config, write: Callable[[Record], None], note: Callable[[str], None]
) -> None:
    """Write the requests and the inputs' messages until cancelled.

    Only the first connect may fail.
    """
    clock, connected, ever_connected = SystemClock(), False, False
    inputs = Translator(config, {})
    while True:
        try:
            async with open_bus(config) as bus:
                requests = [bus.topics.into(name, "#") for name in config.lines]
                await bus.connection.subscribe(requests + config.filters)
                note("recording")
                connected = ever_connected = True
                while message := await bus.receive():
                    if _is_request(bus.topics, message.topic) or inputs.takes(message.topic):
                        write(Record(clock().now, *message[:3]))
        except BrokerError as error:
            if not ever_connected:
                raise
            if connected:
                note(f"{error}; requests sent until it is back will be missing")
            connected = False
            await asyncio.sleep(_RECONNECT_SECONDS)
