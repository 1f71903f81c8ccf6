"""Asks whether a daemon runs a line. The retained status cannot say: daemons may share it."""

from contextlib import suppress
from secrets import token_hex
from time import monotonic

from taktd.adapters.mqtt.bus import Bus
from taktd.adapters.mqtt.connection import BrokerError
from taktd.protocol.probes import ping, pong
from taktd.protocol.topics import PROBE, Outbound

_ECHO_SECONDS = 1.0


async def ask_presence(bus: Bus, lines: list[str], seconds: float) -> dict[str, bool]:
    """Leave out the lines that this login may not ask. Other messages are dropped meanwhile."""
    topics, question = bus.topics, ping(token_hex(8))
    present: dict[str, bool] = {}
    with suppress(BrokerError):
        for line in lines:
            await bus.connection.subscribe([topics.into(line, PROBE), topics.out(line, PROBE)], 0)
            await bus.connection.publish(Outbound(topics.into(line, PROBE), question))
        # Our own question comes back at once, if the broker lets it through.
        began, wait = monotonic(), min(seconds, _ECHO_SECONDS)
        while sum(present.values()) < len(lines) and (
            message := await bus.receive(began + wait - monotonic())
        ):
            route = topics.route(message.topic)
            if route and message.payload == pong(question):
                present[route.line] = True
            elif route and message.payload == question:
                present.setdefault(route.line, False)
                wait = seconds
    return present
