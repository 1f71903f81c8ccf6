"""Keeps the plant connected to its broker, for ever, and empties its outbox."""

import asyncio
import random
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial
from time import monotonic
from typing import Any

import orjson
import structlog

from taktd.adapters.mqtt.connection import (
    BrokerError,
    Connection,
    Delivery,
    Session,
    TurnedAwayError,
    connect,
)
from taktd.adapters.mqtt.handshake import Handshake, explain_turning_away
from taktd.adapters.mqtt.watchdog import Watchdog
from taktd.errors import InputError
from taktd.protocol.probes import pong
from taktd.protocol.topics import PROBE, Inbound, Outbound, quote_topic
from taktd.runtime.batch import Receipt
from taktd.runtime.outbox import Publication
from taktd.runtime.plant import Plant

log = structlog.get_logger()

_FIRST_WAIT, _LONGEST_WAIT = 0.1, 5.0
_STEADY_SECONDS = 15.0
_FAREWELL_SECONDS = 2.0
# NATS repeats a message only after its `ack_wait`, which is 30 s by default.
_REPEATS_COME_WITHIN_SECONDS = 120.0
_REFUSED_LIST_SECONDS = 60.0
_STATUS_AGAIN_SECONDS = 5.0


async def _always() -> bool:
    return True


class Link:
    """Fills `runtime.link.BusLink`."""

    def __init__(
        self,
        plant: Plant,
        wake: Callable[[], None],
        holds_lease: Callable[[], Awaitable[bool]] = _always,
    ) -> None:
        """`holds_lease` suspends this link before it says no. See `runtime.group`."""
        self._plant, self._wake, self._holds_lease = plant, wake, holds_lease
        self.connection: Connection | None = None
        self.retained: dict[str, bytes] | None = None
        """Set once the handshake is over, until the plant has gone online with it."""
        self.online = False
        self.announced = False
        self.connects = self.sessions_lost = 0
        self._last_fault: str | None = "not yet connected"
        self._status_refusal: str | None = None
        self._watchdog: Watchdog | None = None
        self._allowed = asyncio.Event()
        self._allowed.set()
        self._suspended_for: str | None = None
        self._leave: asyncio.Future[str | None] | None = None
        self._stopping = False

    async def run(self) -> None:
        wait, short_lived = _FIRST_WAIT, 0
        while not self._stopping:
            await self._allowed.wait()
            began = monotonic()
            try:
                # A connection would take the session from whoever has the lease now.
                if await self._holds_lease():
                    await self._serve()
                continue
            except TurnedAwayError as error:
                fault = await self._explain(error)
            except (BrokerError, InputError) as error:
                fault = str(error)
            finally:
                hung_up = self.connection is not None and self.connection.hung_up
                # An eviction comes at any time; a hang-up over a message leaves that unconfirmed.
                evicted = hung_up and self.connection is not None and not self.connection.in_flight
                self._plant.outbox.disconnected(monotonic(), by_broker=hung_up)
                self.connection = self.retained = self._watchdog = None
                self.online = self.announced = False
            if monotonic() - began > _STEADY_SECONDS:
                wait, short_lived = _FIRST_WAIT, 0
            short_lived = short_lived + evicted if hung_up else 0
            if evicted and short_lived >= 2:
                fault += (
                    f", {short_lived} times in a row: is another client using the client id "
                    f"{self._plant.config.broker.session_id!r}?"
                )
            is_news = fault != self._last_fault and not self._suspended_for
            (log.error if is_news else log.debug)("no broker", cause=fault)
            self._last_fault = fault
            if self._stopping:
                return
            await asyncio.sleep(wait * random.uniform(0.7, 1))
            wait = min(wait * 2, _LONGEST_WAIT)

    @property
    def connected(self) -> bool:
        return self.connection is not None

    @property
    def problem(self) -> str | None:
        if not (self.announced and self._watchdog):
            return self._last_fault or "reconnecting"
        return self._watchdog.doubt or self._plant.outbox.problem or self._status_refusal

    @property
    def packets_read(self) -> int:
        return self.connection.packets_read if self.connection else 0

    def go_online(self) -> None:
        assert self.connection
        assert self.retained is not None
        self._plant.go_online(self.retained, self.connection.terms.largest_packet)
        self.retained, self.online = None, True

    def acknowledger(self) -> Callable[[list[Receipt]], None]:
        connection = self.connection

        def acknowledge(receipts: list[Receipt]) -> None:
            if connection:
                arrived = partial(self._plant.receipts.settle, receipts)
                connection.acknowledge([receipt.packet for receipt in receipts], arrived)

        return acknowledge

    def suspend(self, reason: str) -> None:
        """Leave the broker, which then queues what arrives, until `resume`."""
        self._allowed.clear()
        self._suspended_for = reason
        self._request_leave(reason)

    def resume(self) -> None:
        self._suspended_for = None
        self._allowed.set()

    def stop(self) -> bool:
        self._stopping = True
        self._request_leave(None)
        return self.connected

    def pump(self) -> None:
        """Send as many messages as may be in flight."""
        connection, outbox, now = self.connection, self._plant.outbox, monotonic()
        if not (connection and self.online) or connection.lost.done():
            return
        was_full = outbox.full
        while connection.in_flight < connection.terms.in_flight and (one := outbox.take(now)):
            connection.send(one.message, partial(self._answered, one))
        if was_full and not outbox.full:
            self._wake()

    def announce(self) -> None:
        """Say `online`. Call it once the lines have resumed."""
        if self.connection and self.online:
            self._say_online(self.connection)
            self.announced, self._last_fault = True, None
            log.info("online", broker=self._plant.config.broker.url, lines=list(self._plant.queues))

    async def _serve(self) -> None:
        plant, broker = self._plant, self._plant.config.broker
        handshake = Handshake(plant.config)

        def deliver(delivery: Delivery) -> None:
            handshake.see(delivery.message)
            plant.deliver(delivery.message, delivery.packet, dup=delivery.dup)
            if self.online and delivery.message.topic.endswith(f"/in/{PROBE}"):
                self._see_probe(delivery.message)
            self._wake()

        session, will = Session(self._started), self._status("offline")
        async with connect(broker, broker.session_id, deliver, session, will) as connection:
            watchdog = self._watchdog = Watchdog(connection, broker.keepalive / 1000)
            watching = asyncio.create_task(watchdog.run(self._tick))
            expiry = asyncio.get_running_loop().call_later(
                _REPEATS_COME_WITHIN_SECONDS, plant.receipts.expect_no_repeats
            )
            try:
                await self._stay(connection, handshake, watchdog)
                await self._say_goodbye(connection)
            finally:
                watching.cancel()
                expiry.cancel()

    async def _stay(self, connection: Connection, handshake: Handshake, watchdog: Watchdog) -> None:
        """Let the plant go online, until the connection ends or there is a reason to leave."""
        plant, leave = self._plant, self._leave
        assert leave
        if not await self._holds_lease() or self._suspended_for or self._stopping:
            self._request_leave(self._suspended_for)
            return
        shaking = asyncio.create_task(
            handshake.run(connection, plant.retired, plant.inputs.former_filters)
        )
        either: list[asyncio.Future[Any]] = [shaking, leave]
        try:
            await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)
        finally:
            shaking.cancel()
        if not shaking.done():
            return
        retained = shaking.result()
        if leave.done():
            return
        self.retained, watchdog.probe_topic = retained, plant.probe_topic
        self._wake()
        try:
            await connection.wait(leave)
        except BrokerError as error:
            if connection.hung_up and (last := connection.oldest_in_flight):
                size = f"{len(last.payload):,} bytes"
                raise BrokerError(
                    f"{error}, while sending {size} on {quote_topic(last.topic)}"
                ) from None
            raise

    async def _say_goodbye(self, connection: Connection) -> None:
        assert self._leave
        reason, self.retained = self._leave.result(), None
        with suppress(TimeoutError):
            async with asyncio.timeout(_FAREWELL_SECONDS):
                while self._has_more_to_send(connection):  # noqa: ASYNC110
                    await asyncio.sleep(0.005)
        self.online = False
        # A clean disconnect does not fire the will, nor did the takeover of an earlier connection.
        with suppress(TimeoutError, BrokerError):
            async with asyncio.timeout(_FAREWELL_SECONDS):
                await connection.publish(self._status("offline", reason))
        if reason:
            raise BrokerError(reason)

    def _has_more_to_send(self, connection: Connection) -> bool:
        unsent = self._plant.outbox or connection.in_flight
        return self.online and bool(unsent) and not connection.lost.done()

    async def _explain(self, error: TurnedAwayError) -> str:
        """These connections keep the session, and acknowledge nothing, so nothing is lost."""
        broker, session = self._plant.config.broker, Session(self._note_session)
        connect_with = partial(connect, broker, broker.session_id, lambda _: None, session)
        return await explain_turning_away(connect_with, self._status("offline")) or str(error)

    def _request_leave(self, reason: str | None) -> None:
        if self.connection and self._leave and not self._leave.done():
            self._leave.set_result(reason)

    def _started(self, connection: Connection, resumed: bool) -> None:
        self.connection, self._status_refusal = connection, None
        self._leave = asyncio.get_running_loop().create_future()
        if not self.connects and (seconds := connection.terms.session_seconds) is not None:
            log.warning(
                "the broker queues requests for an absent daemon only so long", seconds=seconds
            )
        self.connects += 1
        self._note_session(connection, resumed)

    def _note_session(self, _: Connection, resumed: bool) -> None:
        if not resumed and self._plant.receipts.know_a_session:
            self.sessions_lost += 1
            log.warning("the broker lost our session: requests sent meanwhile must be sent again")
        self._plant.session_started(resumed=resumed)

    def _tick(self) -> None:
        self.pump()
        if self.online and (refused := self._plant.outbox.refused_list()):
            cause, since = refused
            held_up = any(queue.waits_for_lists() for queue in self._plant.queues.values())
            # A new connection plans again what the machine was never told, and the line goes on.
            if held_up or monotonic() - since > _REFUSED_LIST_SECONDS:
                self._request_leave(cause)

    def _see_probe(self, message: Inbound) -> None:
        self._plant.outbox.see_probe(message, monotonic())
        route = self._plant.topics.route(message.topic)
        if self.connection and route and (answer := pong(message.payload)):
            answer_on = self._plant.topics.out(route.line, PROBE)
            self.connection.send(Outbound(answer_on, answer), lambda _: None)
        self.pump()

    def _answered(self, sent: Publication, refusal: str | None) -> None:
        if self.online:
            self._plant.outbox.answered(sent, refusal, monotonic())
            self.pump()
            if sent.message.retain:
                self._wake()

    def _say_online(self, connection: Connection) -> None:
        def answered(refusal: str | None) -> None:
            topic, known = quote_topic(self._plant.topics.status), self._status_refusal
            self._status_refusal = refusal and f"the broker refused the topic {topic}: {refusal}"
            if refusal:
                if not known:
                    log.error("not published, and kept to try again", cause=self._status_refusal)
                loop = asyncio.get_running_loop()
                loop.call_later(_STATUS_AGAIN_SECONDS, self._say_online, connection)

        if self.online and connection is self.connection:
            connection.send(self._status("online"), answered)

    def _status(self, state: str, reason: str | None = None) -> Outbound:
        fields = {"state": state} | ({"reason": reason} if reason else {})
        return Outbound(self._plant.topics.status, orjson.dumps(fields), retain=True)
