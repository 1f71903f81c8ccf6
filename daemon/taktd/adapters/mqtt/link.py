"""Keeps the plant connected to its broker, for ever, and empties its outbox."""

import asyncio
import random
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from time import monotonic

import orjson
import structlog

from taktd.adapters.mqtt.connection import (
    IN_FLIGHT,
    BrokerError,
    Connection,
    Delivery,
    Session,
    connect,
)
from taktd.adapters.mqtt.handshake import Handshake
from taktd.errors import InputError
from taktd.protocol.topics import Outbound
from taktd.runtime.batch import OutboxMessage
from taktd.runtime.plant import Plant

log = structlog.get_logger()

_FIRST_WAIT, _LONGEST_WAIT = 0.1, 5.0
_STEADY_SECONDS = 15.0
_FAREWELL_SECONDS = 2.0


class Link:
    """Fills `runtime.link.BusLink`."""

    def __init__(self, plant: Plant, wake: Callable[[], None]) -> None:
        self._plant, self._wake = plant, wake
        self.connection: Connection | None = None
        self.retained: dict[str, bytes] | None = None
        """Set once the handshake is over, until the plant has gone online with it."""
        self.online = False
        self.announced = False
        self.problem: str | None = "not yet connected"
        self.connects = 0
        self._allowed = asyncio.Event()
        self._allowed.set()
        self._leave: asyncio.Future[str | None] | None = None
        self._stopping = False

    async def run(self) -> None:
        wait, short_lived = _FIRST_WAIT, 0
        while not self._stopping:
            await self._allowed.wait()
            began, connects = monotonic(), self.connects
            try:
                await self._serve()
                continue
            except (BrokerError, InputError) as error:
                problem = str(error)
            finally:
                was_connected = self.connection is not None and self.connection.lost.done()
                self.connection, self.retained = None, None
                self.online = self.announced = False
            if monotonic() - began > _STEADY_SECONDS:
                wait, short_lived = _FIRST_WAIT, 0
            dropped = was_connected and self.connects > connects and "refused" not in problem
            short_lived = short_lived + 1 if dropped else 0
            if short_lived >= 2:
                problem += (
                    f", {short_lived} times in a row: is another client using the client id "
                    f"{self._plant.config.broker.session_id!r}, or is a message larger than the "
                    "broker takes (limits.outgoing_bytes)?"
                )
            (log.error if problem != self.problem else log.debug)("no broker", cause=problem)
            self.problem = problem
            await asyncio.sleep(wait * random.uniform(0.7, 1))
            wait = min(wait * 2, _LONGEST_WAIT)

    @property
    def packets_read(self) -> int:
        return self.connection.packets_read if self.connection else 0

    def go_online(self) -> None:
        self.retained, self.online = None, True

    def acknowledger(self) -> Callable[[list[int]], None]:
        return self.connection.acknowledge if self.connection else lambda _: None

    def suspend(self, reason: str) -> None:
        """Leave the broker, which then queues what arrives, until `resume`."""
        self._allowed.clear()
        self._request_leave(reason)

    def resume(self) -> None:
        self._allowed.set()

    def stop(self) -> bool:
        self._stopping = True
        return self._request_leave(None)

    def pump(self) -> None:
        """Send as many messages as may be in flight."""
        connection, outbox = self.connection, self._plant.outbox
        while connection and self.online and outbox and connection.in_flight < IN_FLIGHT:
            item = outbox.take()
            connection.send(item.message, partial(self._confirmed, item))

    def announce(self) -> None:
        """Say `online`. Call it once the lines have resumed."""
        if self.connection and self.online:
            self.connection.send(self._status("online"), self._status_sent)
            self.announced, self.problem = True, None
            log.info("online", broker=self._plant.config.broker.url, lines=list(self._plant.queues))

    async def _serve(self) -> None:
        plant = self._plant
        handshake = Handshake(plant.topics, plant.queues)

        def deliver(delivery: Delivery) -> None:
            handshake.see(delivery.message)
            plant.deliver(delivery.message, delivery.packet, repeat=delivery.repeat)
            self._wake()

        broker, session = plant.config.broker, Session(self._status("offline"), self._started)
        async with connect(broker, broker.session_id, deliver, session) as connection:
            retained = await handshake.run(connection, plant.retired)
            if not self._allowed.is_set():
                return
            self.retained, self._leave = retained, asyncio.get_running_loop().create_future()
            self._wake()
            await connection.wait(self._leave)
            reason = self._leave.result()
            with suppress(TimeoutError):
                async with asyncio.timeout(_FAREWELL_SECONDS):
                    while self.online and (plant.outbox or connection.in_flight):  # noqa: ASYNC110
                        await asyncio.sleep(0.005)
            self.online = False
            # A clean disconnect does not fire the will.
            with suppress(TimeoutError):
                async with asyncio.timeout(_FAREWELL_SECONDS):
                    await connection.publish(self._status("offline", reason))
            if reason:
                raise BrokerError(reason)

    def _request_leave(self, reason: str | None) -> bool:
        if not (self.connection and self._leave and not self._leave.done()):
            return False
        self._leave.set_result(reason)
        return True

    def _started(self, connection: Connection, resumed: bool) -> None:
        self.connection, self._leave = connection, None
        self.connects += 1
        self._plant.session_started(resumed=resumed)

    def _confirmed(self, sent: OutboxMessage, refusal: str | None) -> None:
        if refusal:
            problem = f"the broker refused the topic {sent.message.topic}: {refusal}"
            log.error("not published", cause=problem)
            if sent.machine:
                # The machine has not been told, so the line must not go on as if it had.
                self.online = False
                self._request_leave(problem)
        if not self.online:
            return
        was_full = self._plant.outbox.full
        self._plant.confirm(sent)
        self.pump()
        if sent.machine or was_full:
            self._wake()

    def _status_sent(self, refusal: str | None) -> None:
        if refusal:
            topic = self._plant.topics.status
            log.error("not published", cause=f"the broker refused the topic {topic}: {refusal}")

    def _status(self, state: str, reason: str | None = None) -> Outbound:
        fields = {"state": state} | ({"reason": reason} if reason else {})
        return Outbound(self._plant.topics.status, orjson.dumps(fields), retain=True)
