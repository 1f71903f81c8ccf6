"""Mapped inputs on a virtual clock, with what they remember kept as a store would."""

import json
import tomllib

from support.floor import T0
from taktd.config.model import Config
from taktd.protocol.inputs import Translator
from taktd.protocol.topics import Inbound

LINE = """
[lines.oven]
duration = "10m"
machines = ["m1", "m2"]
tracking = "reports"
timezone = "Europe/Berlin"
"""


class Inputs:
    """Its methods return (the topic below `in/`, the payload) for each request."""

    def __init__(self, text, line=LINE):
        self.config = Config.model_validate(tomllib.loads(line + text))
        self.now, self.stored, self.errors = T0, {}, []
        self.restart()

    def restart(self):
        self.translator = Translator(self.config, self.stored)

    def publish(self, topic, payload, retained=False):
        message = Inbound(topic, _bytes(payload), retained)
        return self._note(*self.translator.from_topic(message, self.now))

    def post(self, hook, payload):
        return self._note(*self.translator.from_hook(hook, _bytes(payload), self.now))

    def wait(self, seconds):
        self.now += round(seconds * 1000)
        return self._note(self.translator.release(self.now), [])

    def _note(self, requests, failures):
        self.errors = [refusal.message for _, refusal in failures]
        changed = self.stored | self.translator.take_changes()
        self.stored = {key: record for key, record in changed.items() if record}
        return [(r.topic.partition("/in/")[2], json.loads(r.payload)) for r in requests]


def _bytes(payload):
    return payload if isinstance(payload, bytes) else json.dumps(payload).encode()
