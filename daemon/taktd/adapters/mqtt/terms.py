"""What a broker announces of itself under MQTT 5."""

from typing import NamedTuple

from paho.mqtt.properties import Properties

IN_FLIGHT = 20
"""Mosquitto's own default. More is no faster."""
NEVER_EXPIRES = 0xFFFFFFFF

NO_QOS_1 = "the broker allows only QoS 0, at which requests and decisions get lost; allow QoS 1"
NO_RETAIN = "the broker does not retain messages, which the machines' lists need; allow retain"


class Terms(NamedTuple):
    in_flight: int = IN_FLIGHT
    largest_packet: int | None = None
    session_seconds: int | None = None
    """How long it queues requests for an absent daemon, if not for ever."""
    qos: int = 1
    retains: bool = True
    has_wildcards: bool = True

    @classmethod
    def announced(cls, connack: Properties) -> "Terms":
        """paho itself obeys the broker's keep-alive."""
        expiry = getattr(connack, "SessionExpiryInterval", NEVER_EXPIRES)
        return cls(
            min(IN_FLIGHT, getattr(connack, "ReceiveMaximum", IN_FLIGHT)),
            getattr(connack, "MaximumPacketSize", None),
            None if expiry == NEVER_EXPIRES else expiry,
            min(1, getattr(connack, "MaximumQoS", 1)),
            bool(getattr(connack, "RetainAvailable", True)),
            bool(getattr(connack, "WildcardSubscriptionAvailable", True)),
        )

    @property
    def obstacle(self) -> str | None:
        """Why the daemon cannot work with this broker."""
        if not self.qos:
            return NO_QOS_1
        if not self.retains:
            return NO_RETAIN
        return None if self.has_wildcards else "the broker allows no wildcards in subscriptions"
