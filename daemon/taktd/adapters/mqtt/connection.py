"""One connection to the broker. This is the only module that reaches inside aiomqtt.

aiomqtt acknowledges a message on receipt, hides the DUP and session-present flags and a refused
publish, and can lose a message when a wait for one is cancelled. So it keeps the socket, the
keep-alive and subscriptions, and the paho client inside it does the rest. Its version is pinned.
"""

import asyncio
import logging
import socket
import ssl
from collections import deque
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from typing import Any, NamedTuple

import aiomqtt
from paho.mqtt import client as paho
from paho.mqtt.enums import MQTTErrorCode
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from taktd.adapters.mqtt.salvage import salvage, topic_text
from taktd.adapters.mqtt.security import describe_refusal, may_be_the_will, tls_context
from taktd.adapters.mqtt.terms import IN_FLIGHT, NEVER_EXPIRES, NO_QOS_1, Terms
from taktd.config.model import BrokerConfig
from taktd.errors import RunError
from taktd.protocol.fitting import HEADER_BYTES, size_of
from taktd.protocol.topics import Inbound, Outbound, quote_topic

_FAILURES = range(0x80, 0x100)
_TIMEOUT_SECONDS = 10
# AWS IoT takes no more in one packet.
_MOST_FILTERS = 8
# How long acknowledgements wait for a publish that will show their arrival, before a ping does.
_PING_AFTER_SECONDS = 0.005


class BrokerError(RunError):
    """The connection failed or was lost. The message names the cause."""


class TurnedAwayError(BrokerError):
    """The broker closed the connection before it answered, or refused the will."""


class Delivery(NamedTuple):
    message: Inbound
    packet: int | None
    dup: bool


class Session(NamedTuple):
    """Makes the broker queue messages while we are away, and hold each until it is acknowledged."""

    on_start: Callable[["Connection", bool], None]
    """Called before any delivery, with whether the broker still had the session."""


class _Sent(NamedTuple):
    message: Outbound
    done: Callable[[str | None], None]
    on_arrival: list[Callable[[], None]]
    """For the acknowledgements that went before it."""


class _LastError(logging.Handler):
    """paho reports why a socket failed only to its log."""

    text = ""

    def emit(self, record: logging.LogRecord) -> None:
        self.text = record.getMessage()


class Connection:
    """Never reused: a used aiomqtt client can report a connection that the broker refused."""

    def __init__(
        self,
        broker: BrokerConfig,
        client_id: str,
        on_delivery: Callable[[Delivery], None],
        session: Session | None,
        will: Outbound | None,
    ) -> None:
        self._on_delivery, self._session = on_delivery, session
        self._version5 = broker.protocol == "5"
        self._waiting: dict[int, _Sent] = {}
        self._unproved: list[Callable[[], None]] = []
        self._pings: deque[list[Callable[[], None]]] = deque()
        self.terms = Terms()
        self.hung_up = False
        """Whether the connection ended, and not by our own doing."""
        self.deliveries = self.unacknowledged = 0
        self._last_error = _LastError()
        self.packets_read = 0
        self.lost: asyncio.Future[str] = asyncio.get_running_loop().create_future()
        """Resolves to the cause when the connection ends."""

        logger = logging.Logger("paho", logging.ERROR)
        logger.addHandler(self._last_error)
        properties = None
        if self._version5 and session:
            properties = _properties(PacketTypes.CONNECT, SessionExpiryInterval=NEVER_EXPIRES)
        self._client = aiomqtt.Client(
            *broker.address,
            identifier=client_id,
            username=broker.username,
            password=broker.read_password(),
            protocol=aiomqtt.ProtocolVersion.V5 if self._version5 else aiomqtt.ProtocolVersion.V311,
            clean_session=None if self._version5 else not session,
            clean_start=(not session) if self._version5 else paho.MQTT_CLEAN_START_FIRST_ONLY,
            properties=properties,
            will=will and aiomqtt.Will(will.topic, will.payload, 1, will.retain),
            keepalive=broker.keepalive // 1000,
            timeout=_TIMEOUT_SECONDS,
            tls_context=tls_context(broker),
            max_inflight_messages=IN_FLIGHT,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
            logger=logger,
        )
        self._paho = self._client._client
        self._paho.manual_ack_set(session is not None)
        self._paho.on_connect = self._connected
        self._paho.on_disconnect = self._disconnected
        self._paho.on_message = self._delivered
        self._paho.on_publish = self._published
        self._paho.on_socket_register_write = self._has_output
        for name in ("_handle_publish", "_send_pingreq", "_handle_pingresp"):
            setattr(self._paho, name, getattr(self, name))
        self._client._disconnected.add_done_callback(self._ended)

    @property
    def in_flight(self) -> int:
        return len(self._waiting)

    @property
    def oldest_in_flight(self) -> Outbound | None:
        return next((sent.message for sent in self._waiting.values()), None)

    @property
    def progress(self) -> tuple[int, int]:
        """Changes for as long as messages, or the bytes of a large one, keep coming."""
        return self.deliveries, self._paho._in_packet["to_process"]

    def acknowledge(self, packets: list[int], on_arrival: Callable[[], None]) -> None:
        """`on_arrival` is called once the broker has answered something that was sent later."""
        if not packets or self.lost.done():
            return
        for packet in packets:
            self._paho.ack(packet, 1)
        self.unacknowledged -= len(packets)
        if not self._unproved:
            asyncio.get_running_loop().call_later(_PING_AFTER_SECONDS, self._ping_if_unproved)
        self._unproved.append(on_arrival)

    def abort(self, cause: str) -> None:
        """End the connection without a goodbye, which might never get through."""
        if not self.lost.done():
            self.lost.set_result(cause)
            self._close_socket()

    def send(self, message: Outbound, done: Callable[[str | None], None]) -> None:
        """Publish at QoS 1. `done` gets None once the broker has it, or the broker's refusal."""
        properties = None
        if self._version5 and message.correlation:
            properties = _properties(PacketTypes.PUBLISH, CorrelationData=message.correlation)
        info = self._paho.publish(message.topic, message.payload, 1, message.retain, properties)
        self._waiting[info.mid] = _Sent(message, done, self._unproved)
        self._unproved = []

    async def publish(self, message: Outbound) -> None:
        """Publish, and wait until the broker has the message."""
        if (most := self.terms.largest_packet) and size_of(message) + HEADER_BYTES > most:
            raise BrokerError(f"the broker takes no message over {most:,} bytes")
        confirmed: asyncio.Future[str | None] = asyncio.get_running_loop().create_future()
        self.send(message, confirmed.set_result)
        try:
            await self.wait(confirmed)
        except BrokerError as error:
            raise BrokerError(f"{error}, while sending on {quote_topic(message.topic)}") from None
        if refusal := confirmed.result():
            raise BrokerError(
                f"the broker refused the topic {quote_topic(message.topic)}: {refusal}"
            )

    async def subscribe(self, filters: list[str], qos: int = 1) -> None:
        for first in range(0, len(filters), _MOST_FILTERS):
            some = filters[first : first + _MOST_FILTERS]
            asking = asyncio.ensure_future(self._client.subscribe([(name, qos) for name in some]))
            await self.wait(asking)
            for name, code in zip(some, asking.result(), strict=False):
                granted = getattr(code, "value", code)
                if granted in _FAILURES:
                    raise BrokerError(
                        f"the broker refused the topic {quote_topic(name)}: check its ACL, and "
                        "that it takes every character of that name"
                    )
                if qos and not granted:
                    raise BrokerError(f"{NO_QOS_1} on {quote_topic(name)}")

    async def unsubscribe(self, filters: list[str]) -> None:
        for first in range(0, len(filters), _MOST_FILTERS):
            some = filters[first : first + _MOST_FILTERS]
            await self.wait(asking := asyncio.ensure_future(self._client.unsubscribe(some)))
            asking.result()

    async def wait(self, future: "asyncio.Future[Any]") -> None:
        """Wait for a future, unless the connection ends first."""
        try:
            await asyncio.wait([future, self.lost], return_when=asyncio.FIRST_COMPLETED)
        finally:
            if isinstance(future, asyncio.Task):
                future.cancel()
        if not future.done():
            raise BrokerError(self.lost.result())

    def _connected(self, client: Any, data: Any, flags: Any, code: ReasonCode, props: Any) -> None:
        if not code.is_failure:
            self.terms = Terms.announced(props)
            self._paho._max_inflight_messages = self.terms.in_flight
        if self._session and not code.is_failure:
            self._session.on_start(self, flags.session_present)
        self._client._on_connect(client, data, flags, code, props)

    def _disconnected(
        self, client: Any, data: Any, flags: Any, code: ReasonCode, props: Any
    ) -> None:
        cause = self._last_error.text or str(code)
        if not self._client._connected.done():
            # aiomqtt would sit out its time-out, and then blame that.
            is_silent = str(code) == "Keep alive timeout"
            cause = "it does not answer" if is_silent else f"closed at once: {cause}"
            self._client._connected.set_exception(aiomqtt.MqttError(cause))
        self._client._on_disconnect(client, data, flags, code, props)

    def _ended(self, ended: "asyncio.Future[None]") -> None:
        error = None if ended.cancelled() else ended.exception()
        cause = self._last_error.text or getattr(error, "rc", None) or error or "closed"
        if not self.lost.done():
            self.hung_up = True
            self.lost.set_result(f"the connection to the broker was lost ({cause})")

    def _has_output(self, client: Any, data: Any, sock: Any) -> None:
        """aiomqtt would watch the socket's number even if the socket closes first."""
        loop = self.lost.get_loop()

        def watch() -> None:
            if self._paho.socket() is sock and sock:
                loop.add_writer(sock.fileno(), self._write)

        loop.call_soon_threadsafe(watch)

    def _write(self) -> None:
        try:
            self._paho.loop_write()
        except Exception as error:
            if not self._client._disconnected.done():
                self._client._disconnected.set_exception(error)

    def _handle_publish(self) -> MQTTErrorCode:
        before, incoming = self.deliveries, self._paho._in_packet
        try:
            return paho.Client._handle_publish(self._paho)
        except Exception:
            if self.deliveries != before:
                raise  # paho read it well, and the fault is ours.
        header = incoming["command"]
        message, packet = salvage(header, bytes(incoming["packet"]), version5=self._version5)
        self._deliver(Delivery(message, packet, bool(header & 0b1000)))
        if packet and not self._session:
            self._paho._send_puback(packet)
        return paho.MQTT_ERR_SUCCESS

    def _ping_if_unproved(self) -> None:
        if self._unproved and not self.lost.done():
            self._send_pingreq()

    def _send_pingreq(self) -> MQTTErrorCode:
        self._pings.append(self._unproved)
        self._unproved = []
        return paho.Client._send_pingreq(self._paho)

    def _handle_pingresp(self) -> MQTTErrorCode:
        for on_arrival in self._pings.popleft() if self._pings else ():
            on_arrival()
        return paho.Client._handle_pingresp(self._paho)

    def _delivered(self, client: Any, data: Any, raw: paho.MQTTMessage) -> None:
        message = Inbound(
            topic_text(raw._topic),
            bytes(raw.payload),
            bool(raw.retain),
            getattr(raw.properties, "ResponseTopic", None),
            getattr(raw.properties, "CorrelationData", None),
        )
        self._deliver(Delivery(message, raw.mid if raw.qos else None, bool(raw.dup)))

    def _deliver(self, delivery: Delivery) -> None:
        self.packets_read += 1
        self.deliveries += 1
        if self._session and delivery.packet is not None:
            self.unacknowledged += 1
        self._on_delivery(delivery)

    def _published(self, client: Any, data: Any, packet: int, code: ReasonCode, props: Any) -> None:
        self.packets_read += 1
        if sent := self._waiting.pop(packet, None):
            for on_arrival in sent.on_arrival:
                on_arrival()
            sent.done(str(code) if code.is_failure else None)

    def _close_socket(self) -> None:
        """Free the socket of a connection that never said goodbye."""
        with suppress(OSError, ssl.SSLError, RuntimeError):
            self._paho._sock_close()


@asynccontextmanager
async def connect(
    broker: BrokerConfig,
    client_id: str,
    on_delivery: Callable[[Delivery], None],
    session: Session | None = None,
    will: Outbound | None = None,
) -> AsyncIterator[Connection]:
    """With a `session`, each delivery must be acknowledged, in order, through the connection."""
    connection = Connection(broker, client_id, on_delivery, session, will)
    try:
        async with connection._client:
            yield connection
    except aiomqtt.MqttError as error:
        kind = TurnedAwayError if may_be_the_will(str(error)) else BrokerError
        raise kind(describe_refusal(broker, str(error))) from None
    finally:
        connection._close_socket()
        if not connection.lost.done():
            connection.lost.set_result("the connection to the broker was closed")


def _properties(packet_type: int, **values: object) -> Properties:
    properties = Properties(packet_type)  # type: ignore[no-untyped-call]
    for name, value in values.items():
        setattr(properties, name, value)
    return properties
