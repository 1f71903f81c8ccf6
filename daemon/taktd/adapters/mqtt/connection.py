"""One connection to the broker. This is the only module that reaches inside aiomqtt.

aiomqtt acknowledges a message on receipt, hides the DUP and session-present flags and a refused
publish, and can lose a message when a wait for one is cancelled. So it keeps the socket, the
keep-alive and subscriptions, and the paho client inside it does the rest. Its version is pinned.
"""

import asyncio
import logging
import socket
import ssl
from collections.abc import AsyncIterator, Callable, Iterable
from contextlib import asynccontextmanager, suppress
from typing import Any, NamedTuple

import aiomqtt
from paho.mqtt import client as paho
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from taktd.adapters.mqtt.security import describe_refusal, tls_context
from taktd.config.model import BrokerConfig
from taktd.errors import RunError
from taktd.protocol.topics import Inbound, Outbound

IN_FLIGHT = 20
"""Mosquitto's own default. More is no faster, and under MQTT 5 is a protocol error."""

_NEVER_EXPIRES = 0xFFFFFFFF
_FAILURES = range(0x80, 0x100)
_TIMEOUT_SECONDS = 10


class BrokerError(RunError):
    """The connection failed or was lost. The message names the cause."""


class Delivery(NamedTuple):
    message: Inbound
    packet: int | None
    repeat: bool


class Session(NamedTuple):
    """Makes the broker queue messages while we are away, and hold each until it is acknowledged."""

    will: Outbound
    on_start: Callable[["Connection", bool], None]
    """Called before any delivery, with whether the broker still had the session."""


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
    ) -> None:
        self._on_delivery, self._session = on_delivery, session
        self._version5 = broker.protocol == "5"
        self._waiting: dict[int, Callable[[str | None], None]] = {}
        self._last_error = _LastError()
        self.packets_read = 0
        self.lost: asyncio.Future[str] = asyncio.get_running_loop().create_future()
        """Resolves to the cause when the connection ends."""

        logger = logging.Logger("paho", logging.ERROR)
        logger.addHandler(self._last_error)
        properties = None
        if self._version5 and session:
            properties = _properties(PacketTypes.CONNECT, SessionExpiryInterval=_NEVER_EXPIRES)
        self._client = aiomqtt.Client(
            *broker.address,
            identifier=client_id,
            username=broker.username,
            password=broker.read_password(),
            protocol=aiomqtt.ProtocolVersion.V5 if self._version5 else aiomqtt.ProtocolVersion.V311,
            clean_session=None if self._version5 else not session,
            clean_start=(not session) if self._version5 else paho.MQTT_CLEAN_START_FIRST_ONLY,
            properties=properties,
            will=session and aiomqtt.Will(session.will.topic, session.will.payload, 1, True),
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
        self._client._disconnected.add_done_callback(self._ended)

    @property
    def in_flight(self) -> int:
        return len(self._waiting)

    def acknowledge(self, packets: Iterable[int]) -> None:
        if not self.lost.done():
            for packet in packets:
                self._paho.ack(packet, 1)

    def send(
        self, message: Outbound, done: Callable[[str | None], None], reply_to: str | None = None
    ) -> None:
        """Publish at QoS 1. `done` gets None once the broker has it, or the broker's refusal."""
        properties = None
        if self._version5 and (message.correlation or reply_to):
            properties = _properties(
                PacketTypes.PUBLISH, CorrelationData=message.correlation, ResponseTopic=reply_to
            )
        info = self._paho.publish(message.topic, message.payload, 1, message.retain, properties)
        self._waiting[info.mid] = done

    async def publish(self, message: Outbound) -> None:
        """Publish, and wait until the broker has the message."""
        confirmed: asyncio.Future[str | None] = asyncio.get_running_loop().create_future()
        self.send(message, confirmed.set_result)
        await self.wait(confirmed)
        if refusal := confirmed.result():
            raise BrokerError(f"the broker refused the topic {message.topic}: {refusal}")

    async def subscribe(self, filters: list[str]) -> None:
        asking = asyncio.ensure_future(self._client.subscribe([(name, 1) for name in filters]))
        await self.wait(asking)
        for name, code in zip(filters, asking.result(), strict=False):
            if getattr(code, "value", code) in _FAILURES:
                raise BrokerError(f"the broker refused the topic {name}: check its ACL")

    def unsubscribe(self, filters: list[str]) -> None:
        self._paho.on_unsubscribe = None
        self._paho.unsubscribe(filters)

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
        if self._session and not code.is_failure:
            self._session.on_start(self, flags.session_present)
        self._client._on_connect(client, data, flags, code, props)

    def _disconnected(
        self, client: Any, data: Any, flags: Any, code: ReasonCode, props: Any
    ) -> None:
        cause = self._last_error.text or str(code)
        if not self._client._connected.done():
            # aiomqtt would sit out its time-out, and then blame that.
            self._client._connected.set_exception(aiomqtt.MqttError(f"closed at once: {cause}"))
        self._client._on_disconnect(client, data, flags, code, props)

    def _ended(self, ended: "asyncio.Future[None]") -> None:
        error = None if ended.cancelled() else ended.exception()
        cause = self._last_error.text or getattr(error, "rc", None) or error or "closed"
        if not self.lost.done():
            self.lost.set_result(f"the connection to the broker was lost ({cause})")

    def _delivered(self, client: Any, data: Any, raw: paho.MQTTMessage) -> None:
        self.packets_read += 1
        message = Inbound(
            raw.topic,
            bytes(raw.payload),
            bool(raw.retain),
            getattr(raw.properties, "ResponseTopic", None),
            getattr(raw.properties, "CorrelationData", None),
        )
        self._on_delivery(Delivery(message, raw.mid if raw.qos else None, bool(raw.dup)))

    def _published(self, client: Any, data: Any, packet: int, code: ReasonCode, props: Any) -> None:
        self.packets_read += 1
        if done := self._waiting.pop(packet, None):
            done(str(code) if code.is_failure else None)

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
) -> AsyncIterator[Connection]:
    """With a `session`, each delivery must be acknowledged, in order, through the connection."""
    connection = Connection(broker, client_id, on_delivery, session)
    try:
        async with connection._client:
            yield connection
    except aiomqtt.MqttError as error:
        raise BrokerError(describe_refusal(broker, str(error))) from None
    finally:
        connection._close_socket()
        if not connection.lost.done():
            connection.lost.set_result("the connection to the broker was closed")


def _properties(packet_type: int, **values: object) -> Properties:
    properties = Properties(packet_type)  # type: ignore[no-untyped-call]
    for name, value in values.items():
        if value is not None:
            setattr(properties, name, value)
    return properties
