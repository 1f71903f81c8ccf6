"""TLS, and plain words for the ways in which a broker turns a client away."""

import ssl

from taktd.adapters.mqtt.terms import NO_QOS_1, NO_RETAIN
from taktd.config.model import BrokerConfig
from taktd.errors import InputError


def tls_context(broker: BrokerConfig) -> ssl.SSLContext | None:
    """The broker's certificate and name are always verified. Files are read on each connect."""
    if not broker.tls:
        return None
    key, path = "ca_file", broker.ca_file
    try:
        context = ssl.create_default_context(cafile=path)
        if broker.cert_file:
            key, path = "cert_file and key_file", broker.cert_file
            # With no password OpenSSL would prompt for one, and a daemon would hang.
            context.load_cert_chain(broker.cert_file, broker.key_file, password=b"")
    except OSError as error:
        raise InputError(f"broker.{key}: cannot use {path}: {error.strerror or error}") from None
    return context


def may_be_the_will(cause: str) -> bool:
    """A will is retained, at QoS 1, and on a topic of its own. A broker may refuse any of that."""
    return any(words in cause.lower() for words in ("closed at once", "not authorized"))


def describe_refusal(broker: BrokerConfig, cause: str) -> str:
    """Name what went wrong, given the words of paho or OpenSSL."""
    lowered = cause.lower()
    if "not authorized" in lowered or "user name or password" in lowered:
        who = f"of {broker.username!r}" if broker.username else "without a username"
        return f"the broker refused the login {who}: check the username and password ({cause})"
    if "certificate_verify_failed" in lowered:
        return f"the broker's certificate was refused: check broker.ca_file and the host ({cause})"
    if broker.tls and ("alert" in lowered or "closed at once" in lowered):
        return f"the broker refused our client certificate: check broker.cert_file ({cause})"
    if "protocol version" in lowered:
        return f"the broker refused MQTT {broker.protocol}: check broker.protocol ({cause})"
    if "retain not supported" in lowered:
        return NO_RETAIN
    if "qos not supported" in lowered:
        return NO_QOS_1
    if "closed at once" in lowered:
        return f"{broker.url} hung up: does it need TLS (mqtts://) or another protocol? ({cause})"
    return f"cannot reach the broker at {broker.url}: {cause}"
