"""Tries on a broker all that the daemon will need of it, without changing what clients hold."""

import asyncio
from functools import partial
from secrets import token_hex

import orjson

from taktd.adapters.mqtt.bus import Bus, client_id, open_bus
from taktd.adapters.mqtt.connection import BrokerError, Delivery, TurnedAwayError, connect
from taktd.adapters.mqtt.handshake import Handshake, explain_turning_away
from taktd.adapters.mqtt.presence import ask_presence
from taktd.adapters.mqtt.terms import NO_RETAIN, Terms
from taktd.adapters.mqtt.watchdog import Watchdog
from taktd.config.model import Config
from taktd.formats.spelling import exact_span
from taktd.protocol.probes import probe
from taktd.protocol.topics import PROBE, Outbound, Topics, quote_topic

_ECHO_SECONDS = 3.0
_QUIET_SECONDS = 0.5


async def inspect_broker(config: Config, *, has_run: bool) -> str:
    """Return what was found, or raise what would stop the daemon."""
    terms = await _shake_hands(config)
    async with open_bus(config) as bus:
        watching = asyncio.create_task(Watchdog(bus.connection, 0).run())
        try:
            await _try_retain(bus, next(iter(config.lines)))
            await _try_rights(bus, config, has_run=has_run)
        finally:
            watching.cancel()
    found = [f"{config.broker.url}: messages pass through every line's in/ and out/"]
    if terms.largest_packet:
        found.append(f"it takes up to {terms.largest_packet:,} bytes")
    if terms.session_seconds is not None:
        span = exact_span(terms.session_seconds * 1000)
        found.append(f"it queues requests for an absent daemon for {span}")
    return "; ".join(found)


async def _shake_hands(config: Config) -> Terms:
    """Connect as the daemon does, with a will that does no harm if it is published."""
    handshake = Handshake(config)
    will = Outbound(Topics(config.broker.prefix).out(next(iter(config.lines)), PROBE), b"", True)

    def see(delivery: Delivery) -> None:
        handshake.see(delivery.message)

    connect_with = partial(connect, config.broker, client_id(), see, None)
    try:
        async with connect_with(will) as connection:
            watching = asyncio.create_task(Watchdog(connection, 0).run())
            try:
                await handshake.run(connection)
                return connection.terms
            finally:
                watching.cancel()
    except TurnedAwayError as error:
        raise BrokerError(await explain_turning_away(connect_with, will) or str(error)) from None


async def _try_retain(bus: Bus, line: str) -> None:
    message = Outbound(bus.topics.out(line, PROBE), probe(token_hex(8)), retain=True)
    try:
        await bus.connection.publish(message)
    except BrokerError as error:
        raise BrokerError(f"{NO_RETAIN} ({error})") from None
    try:
        await bus.connection.subscribe([message.topic])
        if await _missing(bus, [message]):
            raise BrokerError(NO_RETAIN)
    finally:
        await bus.connection.publish(message._replace(payload=b""))


async def _try_rights(bus: Bus, config: Config, *, has_run: bool) -> None:
    """Say again, without the retain flag, what each retained topic already says.

    Where nothing is retained, an empty message says as much. That is sent only before the first
    start, when no machine can have a list that the broker has lost; and on `next`, which is
    new whenever its key has just been turned on.
    """
    topics = bus.topics
    running = await ask_presence(bus, list(config.lines), _QUIET_SECONDS)
    wanted, nexts = [topics.status], []
    for name, line in config.lines.items():
        own = [topics.out(name, f"next/{machine}") for machine in line.machines if line.next]
        nexts += own
        # An old list must not follow a running daemon's new one.
        if not running.get(name):
            wanted += [topics.out(name, f"assignments/{machine}") for machine in line.machines]
            wanted += [*own, topics.out(name, "summary")]
    await bus.connection.subscribe([*dict.fromkeys(wanted + nexts)])
    held = {topics.status: orjson.dumps({"state": "offline"})}
    while message := await bus.receive(_QUIET_SECONDS):
        held[message.topic] = message.payload
    tried = [t for t in wanted if t in held or not has_run] + [t for t in nexts if t not in held]
    sent = [Outbound(t, held.get(t, b"")) for t in dict.fromkeys(tried)]
    for one in sent:
        await bus.connection.publish(one)
    if missing := await _missing(bus, sent):
        raise BrokerError(
            f"the broker refused the topic {quote_topic(missing[0])}: a message sent there never "
            f"came back. Its ACL must let this login read and write {topics.prefix}/#"
        )


async def _missing(bus: Bus, sent: list[Outbound]) -> list[str]:
    """Return the topics on which what was sent does not come back."""
    waiting = {message.topic: message.payload for message in sent}
    while waiting and (message := await bus.receive(_ECHO_SECONDS)):
        if waiting.get(message.topic) == message.payload:
            del waiting[message.topic]
    return list(waiting)
