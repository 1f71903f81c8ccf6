"""A line in memory, spoken to in JSON as over the bus."""

import json
from datetime import datetime

import orjson

from taktd.config.model import Config
from taktd.core.line import new_state
from taktd.core.lots import Part
from taktd.core.records import Placement, Told
from taktd.core.requests import Resume
from taktd.protocol.topics import Inbound, Topics
from taktd.runtime import codec
from taktd.runtime.endpoint import Endpoint

SECOND, MINUTE, HOUR = 1000, 60_000, 3_600_000


def ms(text):
    return round(datetime.fromisoformat(text).timestamp() * 1000)


T0 = ms("2027-03-01T08:00:00Z")  # a Monday


def make_config(limits=None, **line):
    line = {"duration": "10m", "machines": ["m1"]} | line
    return Config.model_validate({"lines": {"oven": line}, "limits": limits or {}})


def told(name, start, end=None, started=None, parts=None, *_):
    """Return a list's entry, from an order that has a load to itself or from a load's fields."""
    return Told(name, start, parts or (Part(name),))


def part_places(line):
    """Return where every open part is planned, by (order, part)."""
    loads = line.planned_loads()
    return {p[:2]: Placement(m, load.start, load.end) for m, load in loads for p in load.parts}


def fixed_parts(line):
    """Return the load of every fixed part, by (order, part)."""
    loads = (load for machine in line.state(with_orders=False).machines for load in machine.fixed)
    return {part[:2]: load for load in loads for part in load.parts}


class Floor:
    """Times given to its methods are minutes after `origin`."""

    def __init__(self, origin=T0, limits=None, **line):
        self.config, self._line = make_config(limits, **line), line
        self.origin = self.now = origin
        self.sent, self.lists, self.decisions, self.summary = [], {}, {}, None
        self.next, self._memories = {}, {}
        self._open(new_state(self.config.settings("oven")), Resume(connected=True))

    @property
    def line(self):
        return self.endpoint.line

    def at(self, minutes):
        return self.origin + round(minutes * MINUTE)

    def minutes(self, text):
        return (ms(text) - self.origin) / MINUTE

    def send(self, kind, payload, **fields):
        """Return the messages that follow, each with its `kind`."""
        raw = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
        message = Inbound(f"taktd/oven/in/{kind}", raw, **fields)
        return self._note(self.endpoint.receive(message, self.now))

    def ask(self, kind, payload):
        return self.send(kind, payload)[0]

    def submit(self, name, deadline, release=None, **fields):
        times = {"deadline": self.at(deadline), "release": release and self.at(release)}
        return self.ask("submit", {"id": name} | times | fields)

    def report(self, machine, event, task=None, until=None):
        payload = {"event": event, "task": task, "until": until and self.at(until)}
        return self.send(f"report/{machine}", payload)

    def tick(self):
        self.now = self.line.wake
        return self._note(self.endpoint.tick())

    def wait_until(self, minutes):
        messages, until = [], self.at(minutes)
        while self.line.wake and self.line.wake <= until:
            messages += self.tick()
        self.now = until
        return messages

    def restart(self, minutes=None, heard=None, **changes):
        """Come back from the stored state, having had no ticks meanwhile."""
        state = codec.load_state(orjson.loads(orjson.dumps(codec.dump_state(self.line.state()))))
        self.now = self.now if minutes is None else self.at(minutes)
        self._line |= changes
        self.config = make_config(**self._line)
        settings = self.config.settings("oven") if changes else None
        lists = {name: tuple(told(*one) for one in own) for name, own in (heard or {}).items()}
        return self._open(state, Resume(settings, lists, connected=True))

    def listed(self, machine="m1"):
        return [(t["id"], self.minutes(t["start"])) for t in self.lists[machine]["tasks"]]

    def standing(self, name):
        decision = self.decisions[name]
        promised = decision.get("promised")
        return decision["status"], promised and self.minutes(promised), decision["cause"]

    def _open(self, state, resume):
        limits = self.config.limits
        self.endpoint = Endpoint("oven", state, self._memories.get, Topics("taktd"), limits)
        return self._note(self.endpoint.resume(resume, self.now))

    def _note(self, outcome):
        self._memories |= outcome.step.history
        messages = []
        for _, message in outcome.messages:
            kind = message.topic.removeprefix("taktd/oven/out/")
            fields = json.loads(message.payload or b"{}") | {"kind": kind}
            if kind == "decision":
                self.decisions[fields["id"]] = fields
            elif kind == "summary":
                self.summary = fields
            elif kind.startswith("assignments/"):
                self.lists[kind.partition("/")[2]] = fields
            elif kind.startswith("next/"):
                self.next[kind.partition("/")[2]] = fields
            messages.append(fields)
        self.sent += messages
        return messages
