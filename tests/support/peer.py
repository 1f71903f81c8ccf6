"""Another client on the bus, which shares no code with the daemon's."""

import json
import socket
from secrets import token_hex

from paho.mqtt import client as paho

from support.processes import eventually


class Peer:
    def __init__(
        self, port, topics=("taktd/+/out/#", "taktd/status"), login=None, tls=None, version=4
    ):
        self.messages, self.raw, self._subscribed = [], [], False
        self.client = client = paho.Client(
            paho.CallbackAPIVersion.VERSION2, token_hex(6), protocol=version
        )
        client.reconnect_delay_set(0.05, 0.2)
        if login:
            client.username_pw_set(*login)
        if tls:
            client.tls_set_context(tls)
        client.on_socket_open = lambda _c, _d, sock: sock.setsockopt(6, socket.TCP_NODELAY, 1)
        client.on_connect = lambda *_: client.subscribe([(topic, 1) for topic in topics])
        client.on_subscribe = lambda *_: setattr(self, "_subscribed", True)
        client.on_disconnect = lambda *_: setattr(self, "_subscribed", False)
        client.on_message = self._on_message
        client.connect("127.0.0.1", port)
        client.loop_start()
        self.ready()

    def ready(self):
        eventually(lambda: self._subscribed, "the subscription")

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()

    def send(self, kind, payload, line="oven", **options):
        raw = payload if isinstance(payload, bytes) else json.dumps(payload)
        return self.client.publish(f"taktd/{line}/in/{kind}", raw, 1, **options)

    def ask(self, kind, payload, line="oven"):
        """Send a request, and return its answer."""
        request_id = token_hex(4)
        self.send(kind, payload | {"request_id": request_id}, line)
        return self.expect("", request_id=request_id)

    def on(self, suffix):
        return [fields for topic, fields in self.messages if topic.endswith(suffix)]

    def expect(self, suffix, **wanted):
        def found():
            return next((m for m in self.on(suffix) if wanted.items() <= m.items()), None)

        return eventually(found, f"{wanted} on {suffix}")

    def _on_message(self, _client, _data, message):
        self.raw.append(message)
        self.messages.append((message.topic, json.loads(message.payload or "{}")))
